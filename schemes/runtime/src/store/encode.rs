//! Encodes a record's value.
//!
//! The format is as plain as can be. Fields follow each other with no names, and a number has its
//! full width, lowest byte first. A sequence starts with its length in four bytes, and an enum with
//! its variant's number in one.
//!
//! Nearly every call encodes a terminal. A compact format such as postcard's would add a tenth to
//! the time of a call on Redox, whereas this one compiles to little more than a copy of each field.

use std::fmt;

use serde::ser::{self, Serialize};

const MIN_BUFFER_SIZE: usize = 1024;
/// More than any run of fields of fixed size in a terminal.
const HEADROOM: usize = 256;

/// Encodes `value` at the start of `buffer`, and returns the length. The buffer grows as needed,
/// and its size stays a whole number of words.
#[inline]
pub(super) fn encode(value: &impl Serialize, buffer: &mut Vec<u8>) -> usize {
    loop {
        let size = buffer.len();
        let mut encoder = Encoder {
            room: buffer,
            missing: 0,
        };
        if encoder.check_headroom().is_ok() && value.serialize(&mut encoder).is_ok() {
            return size - encoder.room.len();
        }
        let extra = encoder.missing;
        grow(buffer, extra);
    }
}

#[cold]
fn grow(buffer: &mut Vec<u8>, extra: usize) {
    let size = MIN_BUFFER_SIZE.max(2 * buffer.len() + extra);
    *buffer = vec![0; size.next_multiple_of(8)];
}

/// The buffer is too small.
#[derive(Debug)]
struct Full;

impl fmt::Display for Full {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("the buffer is full")
    }
}

impl std::error::Error for Full {}

impl ser::Error for Full {
    /// Any other failure is a fault in the type that is saved, whatever its value.
    fn custom<T: fmt::Display>(message: T) -> Self {
        panic!("a record cannot be encoded: {message}")
    }
}

type Result<T = ()> = std::result::Result<T, Full>;

struct Encoder<'a> {
    room: &'a mut [u8],
    /// The length of the string of bytes that did not fit. A font takes megabytes in one.
    missing: usize,
}

impl Encoder<'_> {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) -> Result {
        let target = self.room.split_off_mut(..bytes.len()).ok_or(Full)?;
        target.copy_from_slice(bytes);
        Ok(())
    }

    /// Follows each value of unknown size, so that the compiler can drop the next fields' checks.
    #[inline(always)]
    fn check_headroom(&self) -> Result {
        (self.room.len() >= HEADROOM).then_some(()).ok_or(Full)
    }

    /// Each element takes memory, and the whole store has less than 4 GiB, so the length fits.
    #[inline(always)]
    fn put_len(&mut self, len: Option<usize>) -> Result<&mut Self> {
        let len = len.expect("a saved sequence knows its length");
        self.put(&(len as u32).to_le_bytes())?;
        Ok(self)
    }

    #[inline(always)]
    fn put_variant(&mut self, index: u32) -> Result<&mut Self> {
        self.put(&[u8::try_from(index).expect("a saved enum has at most 256 variants")])?;
        Ok(self)
    }
}

macro_rules! numbers {
    ($($method:ident: $number:ty),*) => {$(
        #[inline(always)]
        fn $method(self, number: $number) -> Result {
            self.put(&number.to_le_bytes())
        }
    )*};
}

type Name = &'static str;

impl ser::Serializer for &mut Encoder<'_> {
    type Ok = ();
    type Error = Full;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    numbers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);
    numbers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    numbers!(serialize_u128: u128, serialize_i128: i128, serialize_f32: f32, serialize_f64: f64);

    #[inline(always)]
    fn serialize_bool(self, value: bool) -> Result {
        self.serialize_u8(value.into())
    }

    #[inline(always)]
    fn serialize_char(self, value: char) -> Result {
        self.serialize_u32(value.into())
    }

    #[inline(always)]
    fn serialize_str(self, text: &str) -> Result {
        self.serialize_bytes(text.as_bytes())
    }

    #[inline(always)]
    fn serialize_bytes(self, bytes: &[u8]) -> Result {
        self.put_len(Some(bytes.len()))?;
        if !bytes.is_empty() {
            self.put(bytes)
                .inspect_err(|_| self.missing = bytes.len())?;
        }
        self.check_headroom()
    }

    #[inline(always)]
    fn serialize_none(self) -> Result {
        self.serialize_bool(false)
    }

    #[inline(always)]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result {
        self.serialize_bool(true)?;
        value.serialize(self)
    }

    #[inline(always)]
    fn serialize_unit(self) -> Result {
        Ok(())
    }

    #[inline(always)]
    fn serialize_unit_struct(self, _: Name) -> Result {
        Ok(())
    }

    #[inline(always)]
    fn serialize_unit_variant(self, _: Name, index: u32, _: Name) -> Result {
        self.put_variant(index).map(drop)
    }

    #[inline(always)]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Result {
        value.serialize(self)
    }

    #[inline(always)]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        index: u32,
        _: Name,
        value: &T,
    ) -> Result {
        value.serialize(self.put_variant(index)?)
    }

    #[inline(always)]
    fn serialize_seq(self, len: Option<usize>) -> Result<Self> {
        self.put_len(len)
    }

    #[inline(always)]
    fn serialize_map(self, len: Option<usize>) -> Result<Self> {
        self.put_len(len)
    }

    #[inline(always)]
    fn serialize_tuple(self, _: usize) -> Result<Self> {
        Ok(self)
    }

    #[inline(always)]
    fn serialize_tuple_struct(self, _: Name, _: usize) -> Result<Self> {
        Ok(self)
    }

    #[inline(always)]
    fn serialize_struct(self, _: Name, _: usize) -> Result<Self> {
        Ok(self)
    }

    #[inline(always)]
    fn serialize_tuple_variant(self, _: Name, index: u32, _: Name, _: usize) -> Result<Self> {
        self.put_variant(index)
    }

    #[inline(always)]
    fn serialize_struct_variant(self, _: Name, index: u32, _: Name, _: usize) -> Result<Self> {
        self.put_variant(index)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

/// The parts of every compound value simply follow each other.
macro_rules! compound {
    ($kind:ident: $($method:ident($($name:ty)?)),* $(; $check:ident)?) => {
        impl ser::$kind for &mut Encoder<'_> {
            type Ok = ();
            type Error = Full;

            $(
                #[inline(always)]
                fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Result {
                    part.serialize(&mut **self)
                }
            )*

            #[inline(always)]
            fn end(self) -> Result {
                $(self.$check()?;)?
                Ok(())
            }
        }
    };
}

compound!(SerializeSeq: serialize_element(); check_headroom);
compound!(SerializeTuple: serialize_element());
compound!(SerializeTupleStruct: serialize_field());
compound!(SerializeTupleVariant: serialize_field());
compound!(SerializeMap: serialize_key(), serialize_value());
compound!(SerializeStruct: serialize_field(Name));
compound!(SerializeStructVariant: serialize_field(Name));
