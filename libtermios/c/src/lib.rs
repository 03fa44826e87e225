//! The whole terminal interface for C programs.
//!
//! A static C library cannot be overridden a function at a time. So the functions here have
//! names of their own, and the headers in `include/` bind the standard names to them. That also
//! leaves the C library's versions within reach, for everything that is not our terminal.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io;

mod ioctl;
#[cfg(target_os = "redox")]
mod open;
#[cfg(target_os = "redox")]
mod posix;
mod requests;
mod ttyent;

unsafe extern "C" {
    safe fn __errno_location() -> *mut c_int;
}

fn error(errno: c_int) -> io::Error {
    io::Error::from_raw_os_error(errno)
}

fn set_errno(errno: c_int) {
    // SAFETY: the pointer is to this thread's errno.
    unsafe { *__errno_location() = errno };
}

/// Gives a result to C: the value, or -1 with errno set.
fn to_c(result: io::Result<c_int>) -> c_int {
    result.unwrap_or_else(|error| {
        let fallback = match error.kind() {
            io::ErrorKind::FileTooLarge => libc::EFBIG,
            _ => libc::EINVAL,
        };
        set_errno(error.raw_os_error().unwrap_or(fallback));
        -1
    })
}

/// Takes a result from C.
fn from_c(status: c_int) -> io::Result<c_int> {
    if status < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(status)
    }
}
