//! Sends verbs to a terminal in hosted mode.

use core::ffi::c_int;
use std::io;
use std::os::fd::BorrowedFd;

use libtermios::Errno;
use libtermios::control::{Command, Verb};

use crate::Result;

/// Errors which say that a descriptor may be one of Linux's own terminals.
pub(crate) const NOT_OURS: &[Errno] = &[Errno::ENOTTY, Errno::EINVAL];

fn errno(error: io::Error) -> Errno {
    error.raw_os_error().map_or(Errno::EINVAL, Errno)
}

fn borrow(fd: &c_int) -> BorrowedFd<'_> {
    // SAFETY: `ioctl` has refused -1, and system calls refuse any other that is not open.
    unsafe { BorrowedFd::borrow_raw(*fd) }
}

pub(crate) fn query<const N: usize>(fd: c_int, verb: Verb) -> Result<[u8; N]> {
    termios_client::query(borrow(&fd), verb).map_err(errno)
}

pub(crate) fn command(fd: c_int, verb: Verb, payload: &[u8]) -> Result<()> {
    termios_client::command(borrow(&fd), Command::decode(verb, payload)?).map_err(errno)
}
