//! In hosted mode a verb is an ioctl, which the runner passes to the daemon.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use libtermios::control::Verb;

/// The type byte of our ioctl numbers. No driver of Linux's uses it.
pub const IOCTL_GROUP: u32 = 0xE7;

const TO_TERMINAL: u32 = 1;
const FROM_TERMINAL: u32 = 2;

fn number(direction: u32, verb: Verb, size: usize) -> libc::Ioctl {
    (direction << 30 | (size as u32 & 0x3FFF) << 16 | IOCTL_GROUP << 8 | verb as u32) as libc::Ioctl
}

fn check(status: i32) -> io::Result<()> {
    if status < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(())
    }
}

pub(crate) fn read(fd: BorrowedFd, verb: Verb, answer: &mut [u8]) -> io::Result<()> {
    let request = number(FROM_TERMINAL, verb, answer.len());
    // SAFETY: the request carries the buffer's size, and no more than that is written.
    check(unsafe { libc::ioctl(fd.as_raw_fd(), request, answer.as_mut_ptr()) })
}

pub(crate) fn write(fd: BorrowedFd, verb: Verb, payload: &[u8]) -> io::Result<()> {
    let request = number(TO_TERMINAL, verb, payload.len());
    // SAFETY: the request carries the buffer's size, and the buffer is only read.
    check(unsafe { libc::ioctl(fd.as_raw_fd(), request, payload.as_ptr()) })
}
