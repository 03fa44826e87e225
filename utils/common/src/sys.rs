//! The system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};
use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::ptr::null_mut;

use crate::fd::check;
use crate::signals;

// The libc crate does not declare this for Redox.
unsafe extern "C" {
    safe fn getsid(pid: libc::pid_t) -> libc::pid_t;
}

pub(crate) fn effective_user() -> u32 {
    // SAFETY: it takes no argument.
    unsafe { libc::geteuid() as u32 }
}

/// Makes `file` standard input, output and error.
pub fn make_standard(file: &File) -> io::Result<()> {
    // SAFETY: nothing owns descriptors 0 to 2 but the standard streams, which stay valid.
    (0..3).try_for_each(|fd| check(unsafe { libc::dup2(file.as_raw_fd(), fd) }).map(drop))
}

fn text(buffer: &[c_char]) -> String {
    let bytes: Vec<u8> = buffer.iter().map(|&unit| unit as u8).collect();
    let text = CStr::from_bytes_until_nul(&bytes).unwrap_or_default();
    text.to_string_lossy().into_owned()
}

/// The path of the terminal on standard input.
pub fn input_terminal() -> Option<String> {
    let mut path = [0; 256];
    // SAFETY: the length is the buffer's.
    let status = unsafe { libc::ttyname_r(0, path.as_mut_ptr(), path.len()) };
    (status == 0).then(|| text(&path))
}

/// What `uname` tells.
#[derive(Debug, Default)]
pub struct SystemName {
    /// The operating system.
    pub system: String,
    /// The host.
    pub node: String,
    /// The kernel's release.
    pub release: String,
    /// The kernel's version.
    pub version: String,
    /// The architecture.
    pub machine: String,
}

/// Asks `uname`. The names are empty if it fails.
pub fn system_name() -> SystemName {
    // SAFETY: the structure holds only characters, so zeroes are a value of it.
    let mut names: libc::utsname = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to that structure.
    unsafe { libc::uname(&mut names) };
    SystemName {
        system: text(&names.sysname),
        node: text(&names.nodename),
        release: text(&names.release),
        version: text(&names.version),
        machine: text(&names.machine),
    }
}

/// The local date and time, as `strftime` writes them.
pub fn local_time(format: &CStr) -> String {
    let mut buffer = [0; 64];
    let mut parts = MaybeUninit::uninit();
    // SAFETY: `parts` is read only if `localtime_r` filled it, and the length is the buffer's.
    unsafe {
        let now = libc::time(null_mut());
        let parts = libc::localtime_r(&now, parts.as_mut_ptr());
        if !parts.is_null() {
            libc::strftime(buffer.as_mut_ptr(), buffer.len(), format.as_ptr(), parts);
        }
    }
    text(&buffer)
}

/// Makes this process a session leader, unless it is one. A group leader cannot become one.
pub fn lead_session() -> io::Result<()> {
    if getsid(0) as u32 == std::process::id() {
        return Ok(());
    }
    // SAFETY: it takes no argument.
    check(unsafe { libc::setsid() }).map(drop)
}

/// Runs `work` in a child process, whose exit status it gives, and waits for that process.
/// The caller must have only one thread.
pub fn in_child(work: impl FnOnce() -> u8) -> io::Result<ExitStatus> {
    // SAFETY: with one thread, the child is a whole copy of this process.
    let child = check(unsafe { libc::fork() })?;
    if child == 0 {
        std::process::exit(work().into());
    }
    let mut status = 0;
    loop {
        // SAFETY: the pointer is to a local.
        match check(unsafe { libc::waitpid(child, &mut status, 0) }) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result.map(|_| ExitStatus::from_raw(status)),
        }
    }
}

/// Has `command` start a session with default signal handling. With `control`, its standard
/// input becomes that session's terminal. The caller must have only one thread.
pub fn in_new_session(command: &mut Command, control: bool) {
    let prepare = move || {
        signals::restore_defaults();
        lead_session()?;
        if control {
            let acquire = libtermios::control::Command::Acquire { steal: false };
            termios_client::command(io::stdin(), acquire)?;
        }
        Ok(())
    };
    // SAFETY: with one thread, no lock is held across the fork.
    unsafe { command.pre_exec(prepare) };
}
