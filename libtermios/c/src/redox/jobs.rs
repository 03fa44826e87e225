//! Job control: the foreground group, and reads and writes from the background.

use core::ffi::{c_int, c_ulong, c_void};

use libc::{iovec, size_t, ssize_t};
use libtermios::Errno;
use libtermios::control::Verb;

use super::control::{confirm_terminal, dup};
use super::signals::is_withheld;
use crate::ioctl::ttysuite_ioctl;
use crate::{Fd, Result, from_c, to_c};

const TIOCGSID: c_ulong = 0x5429;

// The libc crate does not declare this for Redox.
unsafe extern "C" {
    safe fn getsid(pid: c_int) -> c_int;
}

/// Whether the caller is in init's session, as is every login that Redox's stock getty starts.
/// Under POSIX's rules such a login has no controlling terminal, so its calls fall back on the
/// daemons' lenient rules for stock programs.
pub(super) fn is_stock_login() -> bool {
    getsid(0) == 1
}

fn get_id(fd: c_int, request: c_ulong) -> Result<c_int> {
    let mut id: c_int = 0;
    // SAFETY: both callers' requests write an int.
    from_c(unsafe { ttysuite_ioctl(fd, request, (&raw mut id).cast()) })?;
    Ok(id)
}

/// `tcgetsid`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcgetsid(fd: c_int) -> c_int {
    to_c(get_id(fd, TIOCGSID))
}

/// `tcgetpgrp`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcgetpgrp(fd: c_int) -> c_int {
    // SAFETY: it takes no pointer.
    let stock = || from_c(unsafe { libc::tcgetpgrp(fd) });
    to_c(match get_id(fd, libc::TIOCGPGRP) {
        // A login that is only part of a session begins with no foreground group.
        Ok(0) => stock(),
        Err(Errno::ENOTTY) if is_stock_login() => stock().map_err(|_| Errno::ENOTTY),
        result => result,
    })
}

/// `tcsetpgrp`, which returns 0.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcsetpgrp(fd: c_int, mut group: c_int) -> c_int {
    // SAFETY: the request reads an int.
    let result = from_c(unsafe { ttysuite_ioctl(fd, libc::TIOCSPGRP, (&raw mut group).cast()) });
    to_c(match result {
        Err(Errno::ENOTTY) if is_stock_login() && confirm_terminal(fd).is_ok() => {
            // SAFETY: it takes no pointer.
            from_c(unsafe { libc::tcsetpgrp(fd, group) }).map(|_| 0)
        }
        result => result,
    })
}

/// If `signal` is ignored or blocked and `fd` is one of our terminals, a copy of `fd` whose reads
/// and writes tell the daemon so.
fn withheld_copy(fd: c_int, signal: c_int) -> Option<Fd> {
    if !is_withheld(signal) {
        return None;
    }
    dup(fd, Verb::Termios.name().as_bytes()).ok()?;
    dup(fd, b"withheld").ok()
}

/// Whether job control refuses a read of `fd`. If so, errno is set.
///
/// This is tested with an empty read. The real read may wait for a long time, and if a signal
/// handler jumped out of it, the copy of `fd` would never be closed.
fn is_read_refused(fd: c_int) -> bool {
    withheld_copy(fd, libc::SIGTTIN).is_some_and(|copy| {
        // SAFETY: no byte is written.
        from_c(unsafe { libc::read(copy.0, [0_u8].as_mut_ptr().cast(), 0) }) == Err(Errno::EIO)
    })
}

/// `read`, which is EIO in the background if SIGTTIN is ignored or blocked.
///
/// # Safety
/// The arguments must be as for `read`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_read(fd: c_int, buffer: *mut c_void, size: size_t) -> ssize_t {
    if is_read_refused(fd) {
        return -1;
    }
    // SAFETY: the caller vouches for the buffer.
    unsafe { libc::read(fd, buffer, size) }
}

/// `readv`, with the same rule as [`ttysuite_read`].
///
/// # Safety
/// The arguments must be as for `readv`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_readv(fd: c_int, parts: *const iovec, count: c_int) -> ssize_t {
    if is_read_refused(fd) {
        return -1;
    }
    // SAFETY: the caller vouches for the buffers.
    unsafe { libc::readv(fd, parts, count) }
}

/// `write`, which passes TOSTOP if SIGTTOU is ignored or blocked.
///
/// # Safety
/// The arguments must be as for `write`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_write(fd: c_int, bytes: *const c_void, size: size_t) -> ssize_t {
    let copy = withheld_copy(fd, libc::SIGTTOU);
    // SAFETY: the caller vouches for the bytes.
    unsafe { libc::write(copy.as_ref().map_or(fd, |copy| copy.0), bytes, size) }
}

/// `writev`, with the same rule as [`ttysuite_write`].
///
/// # Safety
/// The arguments must be as for `writev`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_writev(fd: c_int, parts: *const iovec, count: c_int) -> ssize_t {
    let copy = withheld_copy(fd, libc::SIGTTOU);
    // SAFETY: the caller vouches for the buffers.
    unsafe { libc::writev(copy.as_ref().map_or(fd, |copy| copy.0), parts, count) }
}
