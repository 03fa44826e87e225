//! Encodes a record's value.
//!
//! Nearly every call encodes a terminal, whose fields are mostly small numbers. postcard's own
//! outputs would call `memcpy` for each of them.

use postcard::ser_flavors::Flavor;
use serde::Serialize;

/// The most bytes that postcard makes of a 64-bit number.
const MAX_NUMBER_LEN: usize = 10;

struct Output<'a>(&'a mut Vec<u8>);

impl Flavor for Output<'_> {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        if bytes.len() <= MAX_NUMBER_LEN {
            bytes.iter().for_each(|&byte| self.0.push(byte));
        } else {
            self.0.extend_from_slice(bytes);
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Replaces the contents of `buffer` with the encoding of `value`.
#[inline]
pub(super) fn encode(value: &impl Serialize, buffer: &mut Vec<u8>) {
    buffer.clear();
    postcard::serialize_with_flavor(value, Output(buffer)).expect("a record can be encoded");
}
