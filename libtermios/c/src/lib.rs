//! The whole terminal interface for ports, in C or Rust.
//!
//! The functions of a static C library cannot be overridden one at a time. So our version of a
//! function `f` is called `ttysuite_f`, and `libc::f` is the C library's. A port gets ours through
//! the headers in `include/`, or through the linker's `--wrap`, for which `package.sh` renames the
//! symbols.
//!
//! Only the functions of `ttyent.h`, `ptsname` and `popen` allocate or lock. The rest can be called
//! from a signal handler.
#![no_std]
#![allow(unsafe_code)]

extern crate alloc;
// A build that unwinds, or a hosted one, takes its panic handler and allocator from std.
#[cfg(not(all(target_os = "redox", panic = "abort")))]
extern crate std;

use core::ffi::c_int;

use libtermios::Errno;

mod ioctl;
#[cfg_attr(target_os = "linux", path = "hosted.rs")]
#[cfg_attr(target_os = "redox", path = "redox/mod.rs")]
mod platform;
mod requests;
mod ttyent;

type Result<T> = core::result::Result<T, Errno>;

unsafe extern "C" {
    safe fn __errno_location() -> *mut c_int;
}

fn errno() -> Errno {
    // SAFETY: the pointer is to this thread's errno.
    Errno(unsafe { *__errno_location() })
}

fn set_errno(errno: Errno) {
    // SAFETY: the pointer is to this thread's errno.
    unsafe { *__errno_location() = errno.0 };
}

/// Converts a result to C's convention: the value, or -1 with errno set.
fn to_c(result: Result<c_int>) -> c_int {
    result.unwrap_or_else(|errno| {
        set_errno(errno);
        -1
    })
}

/// Converts a C function's return value, and errno, to a `Result`.
fn from_c<T: Default + PartialOrd>(status: T) -> Result<T> {
    if status < T::default() {
        Err(errno())
    } else {
        Ok(status)
    }
}

/// A descriptor of the library's own, closed when dropped.
struct Fd(c_int);

#[cfg(target_os = "redox")]
impl Fd {
    fn into_raw(self) -> c_int {
        core::mem::ManuallyDrop::new(self).0
    }
}

impl Drop for Fd {
    fn drop(&mut self) {
        // SAFETY: nothing else owns the descriptor.
        unsafe { libc::close(self.0) };
    }
}
