//! Safe wrappers for the C library: the only `unsafe` code of this program.
#![allow(unsafe_code)]

mod fd;
mod process;
mod wait;

use std::{fmt, io};

pub use fd::*;
pub use process::*;
pub use wait::*;

/// The value of `errno` after a failed call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub libc::c_int);

impl fmt::Debug for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", io::Error::from_raw_os_error(self.0))
    }
}

impl Errno {
    fn last() -> Self {
        Self(io::Error::last_os_error().raw_os_error().unwrap_or(0))
    }
}

pub type Result<T> = std::result::Result<T, Errno>;

fn check<T: From<i8> + PartialEq>(returned: T) -> Result<T> {
    if returned == T::from(-1) {
        Err(Errno::last())
    } else {
        Ok(returned)
    }
}

/// Repeats a call for as long as signals interrupt it.
pub fn retry<T>(mut call: impl FnMut() -> Result<T>) -> Result<T> {
    loop {
        match call() {
            Err(Errno(libc::EINTR)) => {}
            result => return result,
        }
    }
}

/// Checks that a call failed with `errno`.
#[track_caller]
pub fn fails<T>(result: Result<T>, errno: libc::c_int) {
    assert_eq!(result.err(), Some(Errno(errno)));
}
