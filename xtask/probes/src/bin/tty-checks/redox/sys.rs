//! The system calls that std does not wrap.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::time::{Duration, Instant};

use super::support::{TIMEOUT, sleep_briefly};

unsafe extern "C" {
    // SAFETY: each of these takes and returns plain integers.
    pub safe fn getpgrp() -> c_int;
    pub safe fn tcgetpgrp(fd: c_int) -> c_int;
    pub safe fn tcsetpgrp(fd: c_int, group: c_int) -> c_int;
    pub safe fn kill(pid: c_int, signal: c_int) -> c_int;
    pub safe fn setpriority(which: c_int, who: u32, nice: c_int) -> c_int;
    pub safe fn grantpt(fd: c_int) -> c_int;
    pub safe fn unlockpt(fd: c_int) -> c_int;
    pub safe fn redox_cur_procfd_v0() -> usize;
    safe fn setpgid(pid: c_int, group: c_int) -> c_int;
    safe fn setresuid(real: u32, effective: u32, saved: u32) -> c_int;
    safe fn setresgid(real: u32, effective: u32, saved: u32) -> c_int;
    safe fn _exit(status: c_int) -> !;
}

/// A forked process, which is killed when this is dropped.
pub struct Child {
    pub pid: c_int,
    status: Option<c_int>,
}

impl Child {
    /// Runs `work` in a new process. The caller must have no other threads.
    pub fn fork(work: impl FnOnce()) -> Self {
        // SAFETY: the checks fork only from processes with one thread.
        let pid = unsafe { libc::fork() };
        assert!(pid >= 0, "fork: {}", io::Error::last_os_error());
        if pid == 0 {
            work();
            _exit(0);
        }
        Self { pid, status: None }
    }

    /// The status of `waitpid`, unless the process outlasts `limit`.
    pub fn wait_for(&mut self, limit: Duration) -> Option<c_int> {
        let deadline = Instant::now() + limit;
        while self.status.is_none() && Instant::now() < deadline {
            // Redox never answers a wait that meets a stop or a continue which it did not ask for.
            let (mut status, flags) = (0, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED);
            let found = libredox::call::waitpid(self.pid as usize, &mut status, flags);
            let has_ended = !libc::WIFSTOPPED(status) && !libc::WIFCONTINUED(status);
            if found.is_ok_and(|pid| pid == self.pid as usize) && has_ended {
                self.status = Some(status);
            } else {
                sleep_briefly();
            }
        }
        self.status
    }

    /// Waits for the process to succeed.
    #[track_caller]
    pub fn join(mut self) {
        assert_eq!(self.wait_for(TIMEOUT), Some(0), "the child's status");
    }

    pub fn signal(&self, signal: c_int) {
        assert_eq!(kill(self.pid, signal), 0);
    }

    pub fn kill_group(&self) {
        kill(-self.pid, libc::SIGKILL);
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.status.is_none() {
            kill(self.pid, libc::SIGKILL);
            self.wait_for(TIMEOUT);
        }
    }
}

/// Sets the name under which the process table lists this process, as `exec` does.
pub fn rename(path: &str) {
    let (mut name, call) = ([0; 32], libredox::protocol::ProcCall::Rename as u64);
    name[..path.len()].copy_from_slice(path.as_bytes());
    let flags = syscall::CallFlags::empty();
    libredox::call::call_rw(redox_cur_procfd_v0(), &mut name, flags, &[call]).unwrap();
}

pub fn new_group() {
    assert_eq!(setpgid(0, 0), 0);
}

/// Becomes the user, and the group, with this number.
pub fn become_user(id: u32) {
    assert_eq!((setresgid(id, id, id), setresuid(id, id, id)), (0, 0));
}

/// Has `signal` interrupt calls, and do nothing else.
pub fn catch(signal: c_int) {
    extern "C" fn nothing(_: c_int) {}
    // SAFETY: all zeroes is a valid `sigaction`, and the handler touches nothing.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = nothing as *const () as usize;
        assert_eq!(libc::sigaction(signal, &action, std::ptr::null_mut()), 0);
    }
}

/// Waits in `poll` until the file is readable. With a time-out, the kernel would not wake us sooner.
pub fn await_readable(file: &File) {
    let mut entry = libc::pollfd {
        fd: file.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    // SAFETY: the pointer is to one entry.
    assert_eq!(unsafe { libc::poll(&mut entry, 1, -1) }, 1);
}

/// An `ioctl` whose argument is the address of at most eight bytes.
pub fn ioctl(fd: c_int, request: libc::c_ulong, mut argument: [u8; 8]) -> io::Result<[u8; 8]> {
    // SAFETY: callers name requests that take an integer or a window size.
    match unsafe { libc::ioctl(fd, request, argument.as_mut_ptr()) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(argument),
    }
}

/// Takes charge of a new descriptor.
pub fn own(fd: usize) -> File {
    // SAFETY: callers pass a descriptor that nothing else closes.
    unsafe { File::from_raw_fd(fd as c_int) }
}

/// The older `fstat` system call, with any buffer.
pub fn raw_fstat(file: &File, buffer: &mut [u8]) -> syscall::Result<usize> {
    let (fd, address) = (file.as_raw_fd() as usize, buffer.as_mut_ptr() as usize);
    // SAFETY: the call writes only within the buffer.
    unsafe { syscall::syscall3(syscall::SYS_FSTAT, fd, address, buffer.len()) }
}

/// Pages that have never been touched, and may be read-only.
pub struct Pages(*mut u8);

impl Pages {
    const LENGTH: usize = 4 * 4096;

    pub fn new(protection: c_int) -> Self {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let anywhere = std::ptr::null_mut();
        // SAFETY: a new mapping disturbs no other.
        let address = unsafe { libc::mmap(anywhere, Self::LENGTH, protection, flags, -1, 0) };
        assert_ne!(address, libc::MAP_FAILED);
        Self(address.cast())
    }

    pub fn read_from(&self, file: &File) -> isize {
        // SAFETY: no reference to the pages exists.
        unsafe { libc::read(file.as_raw_fd(), self.0.cast(), Self::LENGTH) }
    }

    pub fn write_to(&self, file: &File) -> isize {
        // SAFETY: as above.
        unsafe { libc::write(file.as_raw_fd(), self.0.cast(), Self::LENGTH) }
    }
}
