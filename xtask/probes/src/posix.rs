//! The C library calls that std does not wrap.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;

// The libc crate does not declare all of these for Redox.
unsafe extern "C" {
    safe fn posix_openpt(flags: c_int) -> c_int;
    safe fn grantpt(fd: c_int) -> c_int;
    safe fn unlockpt(fd: c_int) -> c_int;
    fn ptsname_r(fd: c_int, buffer: *mut c_char, length: usize) -> c_int;
    safe fn setsid() -> c_int;
}

fn checked(result: c_int) -> io::Result<c_int> {
    match result {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(result),
    }
}

/// Opens a new pty. Returns its master and the path of its slave.
pub fn open_pty() -> io::Result<(File, String)> {
    let fd = checked(posix_openpt(libc::O_RDWR | libc::O_NOCTTY))?;
    // SAFETY: the descriptor is new, and nothing else owns it.
    let master = unsafe { File::from_raw_fd(fd) };
    checked(grantpt(fd))?;
    checked(unlockpt(fd))?;

    let mut name = [0_u8; 64];
    // SAFETY: the pointer and the length describe `name`.
    if unsafe { ptsname_r(fd, name.as_mut_ptr().cast(), name.len()) } != 0 {
        return Err(io::Error::last_os_error());
    }
    let name = CStr::from_bytes_until_nul(&name).map_err(io::Error::other)?;
    Ok((master, name.to_string_lossy().into_owned()))
}

/// Makes this process the leader of a new session.
pub fn new_session() -> io::Result<()> {
    checked(setsid()).map(drop)
}
