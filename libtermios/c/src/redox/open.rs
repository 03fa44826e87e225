//! Opening with O_NOCTTY, and opening `/dev/tty`.
//!
//! relibc replaces the low 16 bits of the flags, where O_NOCTTY is, with the mode argument. Without
//! O_CREAT the mode is unused, so O_NOCTTY is passed as the mode.

use core::ffi::{CStr, c_char, c_int, c_uint};
use core::ptr::null_mut;

use libc::{FILE, O_NOCTTY};
use libtermios::Errno;

use super::jobs::is_stock_login;
use crate::{Result, errno, from_c, set_errno, to_c};

const AT_FDCWD: c_int = -100;

unsafe extern "C" {
    fn openat(directory: c_int, path: *const c_char, flags: c_int, ...) -> c_int;
    safe fn isatty(fd: c_int) -> c_int;
}

/// Calls `open` on `path`. `/dev/tty` is taken to mean the controlling terminal, where relibc would
/// use `$TTY`.
fn resolve<T>(path: &CStr, open: impl Fn(&CStr) -> Result<T>) -> Result<T> {
    const OWN_TERMINAL: &CStr = c"/scheme/tty/self";
    if path != c"/dev/tty" {
        return open(path);
    }
    let opened = match open(OWN_TERMINAL) {
        // Stock relibc drops TIOCSCTTY, so our parent's may never have arrived. The daemon then
        // assigns the terminal when it is first used, which `isatty` does.
        Err(Errno::ENXIO) if isatty(0) == 1 => open(OWN_TERMINAL),
        opened => opened,
    };
    match opened {
        Ok(file) => Ok(file),
        Err(Errno::ENXIO) if !is_stock_login() => Err(Errno::ENXIO),
        // The scheme may be missing, or outside this user's namespace.
        Err(_) => open(path),
    }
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
    if path.is_null() {
        return to_c(Err(Errno(libc::EFAULT)));
    }
    // SAFETY: the caller vouches for the string.
    to_c(resolve(unsafe { CStr::from_ptr(path) }, |path| {
        if flags & (O_NOCTTY | libc::O_CREAT) == O_NOCTTY
            && let Ok(text) = path.to_str()
            && (directory == AT_FDCWD || text.starts_with('/'))
        {
            let opened = libredox::call::open(text, flags, O_NOCTTY as u16);
            return opened
                .map(|fd| fd as c_int)
                .map_err(|error| Errno(error.errno()));
        }
        // SAFETY: the path is a C string.
        from_c(unsafe { openat(directory, path.as_ptr(), flags, mode) })
    }))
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

/// `fopen`.
///
/// # Safety
/// Both arguments must be C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_fopen(path: *const c_char, mode: *const c_char) -> *mut FILE {
    // SAFETY: the caller vouches for the string.
    let opened = resolve(unsafe { CStr::from_ptr(path) }, |path| {
        // SAFETY: both are C strings.
        let stream = unsafe { libc::fopen(path.as_ptr(), mode) };
        if stream.is_null() {
            Err(errno())
        } else {
            Ok(stream)
        }
    });
    opened.unwrap_or_else(|errno| {
        set_errno(errno);
        null_mut()
    })
}
