//! Opening descriptors and setting their modes.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

/// Turns the result of a C function that sets `errno` into a `Result`.
pub(crate) fn check(status: c_int) -> io::Result<c_int> {
    if status < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(status)
    }
}

/// Opens `path` with O_NOCTTY and O_CLOEXEC.
#[cfg(target_os = "redox")]
pub(crate) fn open_terminal(path: &str, flags: c_int) -> io::Result<File> {
    // relibc drops the low half of the flags, and sends the mode in its place.
    const NOCTTY: u16 = 0x200;
    let fd = libredox::call::open(path, flags | libc::O_CLOEXEC, NOCTTY)?;
    // SAFETY: the descriptor is new, and nothing else owns it.
    Ok(unsafe { std::os::fd::FromRawFd::from_raw_fd(fd as c_int) })
}

/// Opens `path` with O_NOCTTY and O_CLOEXEC.
#[cfg(not(target_os = "redox"))]
pub(crate) fn open_terminal(path: &str, flags: c_int) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;
    File::options()
        .read(true)
        .write(flags & libc::O_ACCMODE == libc::O_RDWR)
        .custom_flags(flags | libc::O_NOCTTY)
        .open(path)
}

pub(crate) fn set_blocking(file: &impl AsRawFd, blocking: bool) -> io::Result<()> {
    let fd = file.as_raw_fd();
    // SAFETY: neither call takes a pointer.
    unsafe {
        let flags = check(libc::fcntl(fd, libc::F_GETFL))? & !libc::O_NONBLOCK;
        let mode = if blocking { 0 } else { libc::O_NONBLOCK };
        check(libc::fcntl(fd, libc::F_SETFL, flags | mode)).map(drop)
    }
}
