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

/// What the client sent with a write or a control call. The [`buffer`] must be mapped.
#[inline]
pub(super) fn payload(entry: &Sqe) -> &[u8] {
    if ![Opcode::Write as u8, Opcode::Call as u8].contains(&entry.opcode) {
        return &[];
    }
    let buffer = buffer(entry);
    // SAFETY: the kernel keeps the buffer readable until the call is answered. The address of an
    // empty one is not null.
    unsafe { std::slice::from_raw_parts(buffer.start as *const u8, buffer.len()) }
}

/// Where the answer to a read or a control call goes. The [`buffer`] must be mapped.
#[inline]
pub(super) fn room_for_answer(entry: &mut Sqe) -> &mut [u8] {
    if ![Opcode::Read as u8, Opcode::Call as u8].contains(&entry.opcode) {
        return &mut [];
    }
    let buffer = buffer(entry);
    // SAFETY: as above, and for these calls it is writable too. It belongs to this call alone.
    unsafe { std::slice::from_raw_parts_mut(buffer.start as *mut u8, buffer.len()) }
}
