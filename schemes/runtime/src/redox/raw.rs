//! Requests as the kernel wrote them, before redox-scheme decodes them.
#![allow(unsafe_code)]

use redox_scheme::Request;
use syscall::StdFsCallKind;
use syscall::schemev2::{Opcode, Sqe};

/// An opcode that redox-scheme hands back undecoded.
const UNKNOWN: u8 = u8::MAX;

/// The kernel's entry inside a request.
pub(super) fn entry(request: &mut Request) -> &mut Sqe {
    // SAFETY: `Request` is `repr(transparent)` over `Sqe`.
    unsafe { &mut *std::ptr::from_mut(request).cast() }
}

/// Rewrites the requests whose buffer redox-scheme takes for a structure. It panics if that is
/// short or misaligned, and the kernel passes on whatever the client gave.
pub(super) fn make_safe(entry: &mut Sqe) {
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

/// The handle that a request asks for events on, if it does.
pub(super) fn subscriber(entry: &Sqe) -> Option<u32> {
    let handle = entry.args[0].try_into().ok();
    handle.filter(|_| entry.opcode == Opcode::Fevent as u8)
}
