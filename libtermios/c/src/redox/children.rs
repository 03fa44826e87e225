//! Waiting for children.
//!
//! If a child has been continued, Redox's process manager never answers a wait without WCONTINUED.
//! So every wait here has that flag, and skips the reports that the caller did not ask for.
//! relibc's `system` and `pclose` do their own waiting, so they are replaced too.

use alloc::vec::Vec;
use core::ffi::{CStr, c_char, c_int};
use core::ptr::{null, null_mut};

use libc::{FILE, WCONTINUED, pid_t};
use libtermios::Errno;
use spin::mutex::SpinMutex;

use crate::{Fd, Result, errno, from_c, set_errno, to_c};

/// The child behind each stream that `popen` has made, by the stream's address.
static PIPED: SpinMutex<Vec<(usize, pid_t)>> = SpinMutex::new(Vec::new());

/// Returns the child, or 0 for none, and its status.
fn wait_for(pid: pid_t, options: c_int) -> Result<(pid_t, c_int)> {
    loop {
        let mut status = 0;
        // SAFETY: the pointer is to a local.
        let child = from_c(unsafe { libc::waitpid(pid, &mut status, options | WCONTINUED) })?;
        if child == 0 || options & WCONTINUED != 0 || !libc::WIFCONTINUED(status) {
            return Ok((child, status));
        }
    }
}

/// `waitpid`.
///
/// # Safety
/// `status_out` must be null, or point to an int.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_waitpid(
    pid: pid_t,
    status_out: *mut c_int,
    options: c_int,
) -> pid_t {
    to_c(wait_for(pid, options).map(|(child, status)| {
        if !status_out.is_null() {
            // SAFETY: the caller vouches for the pointer.
            unsafe { status_out.write(status) };
        }
        child
    }))
}

/// `wait`.
///
/// # Safety
/// `status_out` must be null, or point to an int.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_wait(status_out: *mut c_int) -> pid_t {
    // SAFETY: the caller vouches for the pointer.
    unsafe { ttysuite_waitpid(-1, status_out, 0) }
}

fn exit_status(child: pid_t) -> Result<c_int> {
    loop {
        match wait_for(child, 0) {
            Err(Errno::EINTR) => {}
            result => return result.map(|(_, status)| status),
        }
    }
}

/// Starts a shell on `command`, in a child that first calls `prepare`.
fn start_shell(command: &CStr, prepare: impl FnOnce() -> Result<()>) -> Result<pid_t> {
    let arguments = [c"sh".as_ptr(), c"-c".as_ptr(), command.as_ptr(), null()];
    // SAFETY: the child only changes descriptors, and then runs the shell or exits.
    unsafe {
        let child = from_c(libc::fork())?;
        if child == 0 {
            if prepare().is_ok() {
                libc::execv(c"/bin/sh".as_ptr(), arguments.as_ptr().cast());
            }
            libc::_exit(127);
        }
        Ok(child)
    }
}

/// `system`.
///
/// # Safety
/// `command` must be a C string or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_system(command: *const c_char) -> c_int {
    let run = |command| start_shell(command, || Ok(())).and_then(exit_status);
    if command.is_null() {
        return (run(c"exit 0") == Ok(0)).into();
    }
    // SAFETY: the caller vouches for the string.
    to_c(run(unsafe { CStr::from_ptr(command) }))
}

fn set_close_on_exec(fd: c_int, on: bool) -> Result<()> {
    let flags = if on { libc::FD_CLOEXEC } else { 0 };
    // SAFETY: it takes no pointer.
    from_c(unsafe { libc::fcntl(fd, libc::F_SETFD, flags) }).map(drop)
}

fn open_piped(command: &CStr, mode: &CStr) -> Result<*mut FILE> {
    let mut ends = [0; 2];
    // SAFETY: there is room for both ends.
    from_c(unsafe { libc::pipe(ends.as_mut_ptr()) })?;
    let [reader, writer] = ends.map(Fd);
    let (ours, theirs, standard, mode) = match mode.to_bytes() {
        b"r" | b"re" | b"er" => (reader, writer, 1, c"r"),
        b"w" | b"we" | b"ew" => (writer, reader, 0, c"w"),
        _ => return Err(Errno::EINVAL),
    };
    // POSIX has later children of `popen` close this end too.
    set_close_on_exec(ours.0, true)?;
    let child = start_shell(command, || {
        if theirs.0 != standard {
            // SAFETY: neither takes a pointer, and the child never drops `theirs`.
            unsafe {
                from_c(libc::dup2(theirs.0, standard))?;
                libc::close(theirs.0);
            }
        }
        set_close_on_exec(standard, false)
    })?;
    // SAFETY: the mode is a C string.
    let stream = unsafe { libc::fdopen(ours.0, mode.as_ptr()) };
    if stream.is_null() {
        return Err(errno());
    }
    ours.into_raw();
    PIPED.lock().push((stream.addr(), child));
    Ok(stream)
}

/// `popen`. The stream's descriptor is always closed on `exec`.
///
/// # Safety
/// Both arguments must be C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_popen(command: *const c_char, mode: *const c_char) -> *mut FILE {
    // SAFETY: the caller vouches for the strings.
    let (command, mode) = unsafe { (CStr::from_ptr(command), CStr::from_ptr(mode)) };
    open_piped(command, mode).unwrap_or_else(|errno| {
        set_errno(errno);
        null_mut()
    })
}

/// `pclose`.
///
/// # Safety
/// `stream` must come from `popen`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_pclose(stream: *mut FILE) -> c_int {
    let mut piped = PIPED.lock();
    let found = piped.iter().rposition(|entry| entry.0 == stream.addr());
    let child = found.map(|index| piped.remove(index).1);
    drop(piped);
    let Some(child) = child else {
        // SAFETY: the stream is not ours, so it comes from relibc's own `popen`.
        return unsafe { libc::pclose(stream) };
    };
    // SAFETY: the caller gives the stream up.
    unsafe { libc::fclose(stream) };
    to_c(exit_status(child))
}
