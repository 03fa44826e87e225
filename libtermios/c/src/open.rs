//! Opening with O_NOCTTY.
//!
//! relibc drops the low half of the flags, where O_NOCTTY is, and sends the mode in its place.
//! Without O_CREAT no scheme reads the mode as one, so the flag can travel there.

use std::ffi::{CStr, c_char, c_int, c_uint};

use crate::to_c;

const O_NOCTTY: c_int = 0x200;
const AT_FDCWD: c_int = -100;

unsafe extern "C" {
    fn openat(directory: c_int, path: *const c_char, flags: c_int, ...) -> c_int;
}

/// `openat`.
///
/// # Safety
/// `path` must be a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_openat(
    directory: c_int,
    path: *const c_char,
    flags: c_int,
    mode: c_uint,
) -> c_int {
    if flags & (O_NOCTTY | libc::O_CREAT) == O_NOCTTY
        && !path.is_null()
        // SAFETY: the caller vouches for the string.
        && let Ok(text) = unsafe { CStr::from_ptr(path) }.to_str()
        && (directory == AT_FDCWD || text.starts_with('/'))
    {
        let opened = libredox::call::open(text, flags, O_NOCTTY as u16);
        return to_c(opened.map(|fd| fd as c_int).map_err(Into::into));
    }
    // SAFETY: the caller vouches for the string.
    unsafe { openat(directory, path, flags, mode) }
}

/// `open`.
///
/// # Safety
/// `path` must be a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_open(path: *const c_char, flags: c_int, mode: c_uint) -> c_int {
    // SAFETY: the caller vouches for the string.
    unsafe { ttysuite_openat(AT_FDCWD, path, flags, mode) }
}

/// `posix_openpt`. Its master always reads as a plain stream, as POSIX has it.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_posix_openpt(flags: c_int) -> c_int {
    let flags = flags & !libc::O_CREAT | O_NOCTTY;
    // SAFETY: the path is a C string.
    unsafe { ttysuite_open(c"/scheme/pty/ptmx".as_ptr(), flags, 0) }
}
