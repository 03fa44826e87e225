//! Making pseudo terminals, and logging in on them.

use core::ffi::{c_char, c_int, c_void};
use core::ptr::null_mut;

use libc::{O_NOCTTY, O_RDWR, size_t};
use libtermios::Errno;
use spin::mutex::SpinMutex;

use super::attributes::{Attributes, ttysuite_tcsetattr, ttysuite_tcsetwinsize};
use super::open::ttysuite_open;
use crate::ioctl::ttysuite_ioctl;
use crate::{Fd, Result, from_c, set_errno, to_c};

/// A slave's path, and NULs after it.
type Name = [u8; 32];

unsafe extern "C" {
    fn ptsname_r(master: c_int, name: *mut c_char, size: size_t) -> c_int;
    safe fn unlockpt(master: c_int) -> c_int;
    safe fn close(fd: c_int) -> c_int;
    safe fn dup2(from: c_int, to: c_int) -> c_int;
    safe fn setsid() -> c_int;
}

/// `posix_openpt`. Its master always reads as a plain stream, as POSIX has it.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_posix_openpt(flags: c_int) -> c_int {
    let flags = flags & !libc::O_CREAT | O_NOCTTY;
    // SAFETY: the path is a C string.
    match from_c(unsafe { ttysuite_open(c"/scheme/pty/ptmx".as_ptr(), flags, 0) }) {
        Err(Errno::ENOSPC) => to_c(Err(Errno::EAGAIN)),
        result => to_c(result),
    }
}

/// The slave's path. relibc's `ptsname_r` puts the final NUL one byte too far, so the buffer is
/// zeroed first, and is one byte longer than relibc is told.
fn slave_name(master: c_int) -> Result<Name> {
    let mut name = Name::default();
    // SAFETY: the buffer is longer than the size that is given.
    match unsafe { ptsname_r(master, name.as_mut_ptr().cast(), name.len() - 1) } {
        0 => Ok(name),
        errno => Err(Errno(errno)),
    }
}

/// The name, with one NUL.
fn terminated(name: &Name) -> &[u8] {
    name.split_inclusive(|&byte| byte == 0)
        .next()
        .unwrap_or(name)
}

/// `ptsname_r`.
///
/// # Safety
/// `buffer` must be null, or have `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_ptsname_r(
    master: c_int,
    buffer: *mut c_char,
    size: size_t,
) -> c_int {
    match slave_name(master).as_ref().map(terminated) {
        _ if buffer.is_null() => libc::EINVAL,
        Ok(name) if name.len() > size => libc::ERANGE,
        Ok(name) => {
            // SAFETY: the buffer has room.
            unsafe { name.as_ptr().copy_to(buffer.cast(), name.len()) };
            0
        }
        Err(errno) => errno.0,
    }
}

/// `ptsname`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_ptsname(master: c_int) -> *mut c_char {
    static LAST: SpinMutex<Name> = SpinMutex::new([0; _]);
    match slave_name(master) {
        Ok(name) => {
            *LAST.lock() = name;
            LAST.as_mut_ptr().cast()
        }
        Err(errno) => {
            set_errno(errno);
            null_mut()
        }
    }
}

/// Returns a master and its slave.
///
/// # Safety
/// The pointers must be as for `openpty`.
unsafe fn open_pair(
    name_out: *mut c_char,
    attributes: Option<&Attributes>,
    size: *const c_void,
) -> Result<(Fd, Fd)> {
    let master = Fd(from_c(ttysuite_posix_openpt(O_RDWR))?);
    from_c(unlockpt(master.0))?;
    let name = slave_name(master.0)?;
    let name = terminated(&name);
    // SAFETY: the name is a C string.
    let slave = Fd(from_c(unsafe {
        ttysuite_open(name.as_ptr().cast(), O_RDWR | O_NOCTTY, 0)
    })?);
    if attributes.is_some() {
        from_c(ttysuite_tcsetattr(slave.0, libc::TCSANOW, attributes))?;
    }
    if !size.is_null() {
        // SAFETY: the caller vouches for the pointer.
        from_c(unsafe { ttysuite_tcsetwinsize(slave.0, size) })?;
    }
    if !name_out.is_null() {
        // SAFETY: the caller vouches that there is room for a name.
        unsafe { name.as_ptr().copy_to(name_out.cast(), name.len()) };
    }
    Ok((master, slave))
}

/// `openpty`. Unlike relibc's, it gets O_NOCTTY to the daemon.
///
/// # Safety
/// The pointers must be as for `openpty`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_openpty(
    master_out: *mut c_int,
    slave_out: *mut c_int,
    name: *mut c_char,
    attributes: Option<&Attributes>,
    size: *const c_void,
) -> c_int {
    // SAFETY: the caller vouches for the pointers.
    to_c(unsafe {
        open_pair(name, attributes, size).map(|(master, slave)| {
            master_out.write(master.into_raw());
            slave_out.write(slave.into_raw());
            0
        })
    })
}

/// `login_tty`. Unlike relibc's, it gets TIOCSCTTY to the daemon.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_login_tty(fd: c_int) -> c_int {
    // This fails for a caller that leads a session already, which is as good.
    setsid();
    // SAFETY: the request takes its argument as a number.
    let acquired = unsafe { ttysuite_ioctl(fd, libc::TIOCSCTTY, null_mut()) } == 0;
    if !acquired || (0..3).any(|standard| dup2(fd, standard) < 0) {
        return -1;
    }
    if fd > 2 {
        close(fd);
    }
    0
}

/// `forkpty`, whose child gets a controlling terminal.
///
/// # Safety
/// The pointers must be as for `openpty`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_forkpty(
    master_out: *mut c_int,
    name: *mut c_char,
    attributes: Option<&Attributes>,
    size: *const c_void,
) -> c_int {
    // SAFETY: the caller vouches for the pointers.
    let pair = unsafe { open_pair(name, attributes, size) };
    to_c(pair.and_then(|(master, slave)| {
        // SAFETY: the caller asked for a fork.
        let child = from_c(unsafe { libc::fork() })?;
        if child != 0 {
            // SAFETY: the caller vouches for the pointer.
            unsafe { master_out.write(master.into_raw()) };
            return Ok(child);
        }
        drop(master);
        if ttysuite_login_tty(slave.into_raw()) < 0 {
            // SAFETY: it takes no pointer.
            unsafe { libc::_exit(127) };
        }
        Ok(0)
    }))
}
