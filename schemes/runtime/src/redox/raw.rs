//! Requests as the kernel wrote them, before redox-scheme decodes them.
#![allow(unsafe_code)]

use std::ops::Range;

use redox_scheme::Request;
use syscall::StdFsCallKind;
use syscall::schemev2::{Opcode, Sqe};

/// An opcode that redox-scheme hands back undecoded.
const UNKNOWN: u8 = u8::MAX;

/// The request with this entry. Its [`buffer`] must be mapped for as long as it is used.
#[inline]
pub(super) fn request(mut entry: Sqe) -> Request {
    make_safe(&mut entry);
    // SAFETY: `Request` is `repr(transparent)` over `Sqe`.
    unsafe { std::mem::transmute::<Sqe, Request>(entry) }
}

/// Rewrites the requests whose buffer redox-scheme takes for a structure. It panics if that is
/// short or misaligned, and the kernel passes on whatever the client gave.
fn make_safe(entry: &mut Sqe) {
    match Opcode::try_from_raw(entry.opcode) {
        // The newer form of the same call has a buffer of bytes.
        Some(Opcode::Fstat) => {
            entry.opcode = Opcode::StdFsCall as u8;
            entry.args[3] = StdFsCallKind::Fstat as u64;
        }
        Some(Opcode::Fstatvfs | Opcode::Futimens) => entry.opcode = UNKNOWN,
        _ => {}
    }
}

/// The addresses of the client's buffer. They are empty for a request that has none.
#[inline]
pub(super) fn buffer(entry: &Sqe) -> Range<usize> {
    use Opcode::*;
    match Opcode::try_from_raw(entry.opcode) {
        Some(
            OpenAt | UnlinkAt | Dup | Read | Write | Flink | Fpath | Frename | Fstat | Call
            | StdFsCall | Getdents,
        ) => {
            let (start, len) = (entry.args[1] as usize, entry.args[2] as usize);
            start..start.saturating_add(len)
        }
        _ => 0..0,
    }
}
