//! Sending, ignoring and waiting for signals.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io::{self, PipeReader, Read};
use std::os::fd::IntoRawFd;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;

pub use libc::{SIGCHLD, SIGHUP, SIGINT, SIGKILL, SIGTERM};

use crate::fd;
use crate::wait::wait_readable;

/// Sends `signal` to the group that `leader` leads. It may be gone already.
pub fn send_to_group(leader: u32, signal: c_int) {
    // SAFETY: it takes no pointer.
    unsafe { libc::kill(-(leader as libc::pid_t), signal) };
}

/// Ignores SIGHUP, until [`restore_defaults`].
pub fn ignore_hangups() {
    // SAFETY: no handler is installed.
    unsafe { libc::signal(SIGHUP, libc::SIG_IGN) };
}

/// Unblocks all signals, and stops ignoring or catching those that a terminal sends.
pub fn restore_defaults() {
    use libc::{SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU};
    let stops = [SIGTSTP, SIGTTIN, SIGTTOU];
    for signal in [SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM]
        .into_iter()
        .chain(stops)
    {
        // SAFETY: no handler is installed.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    block_only(&[]);
}

fn block_only(signals: &[c_int]) {
    // SAFETY: a set is plain bits, each call is given that set, and the old mask is not asked for.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        for &signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        libc::sigprocmask(libc::SIG_SETMASK, &set, null_mut());
    }
}

/// The write end of the pipe that carries signals out of their handler.
static PIPE_WRITER: AtomicI32 = AtomicI32::new(-1);

extern "C" fn write_to_pipe(signal: c_int) {
    let byte = signal as u8;
    // SAFETY: `write` may be called in a handler, and the length is the buffer's.
    unsafe {
        libc::write(
            PIPE_WRITER.load(Ordering::Relaxed),
            (&raw const byte).cast(),
            1,
        )
    };
}

/// Signals that interrupt nothing, and are kept until they are asked for.
///
/// They go through a pipe, because on Redox a signal does not end `sigtimedwait`.
pub struct Held {
    signals: &'static [c_int],
    pipe: PipeReader,
}

impl Held {
    /// Starts to hold these signals back. A process does this once.
    pub fn new(signals: &'static [c_int]) -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        fd::set_blocking(&pipe, false)?;
        fd::set_blocking(&writer, false)?;
        PIPE_WRITER.store(writer.into_raw_fd(), Ordering::Relaxed);
        block_only(signals);
        for &signal in signals {
            // SAFETY: the handler makes one call, which is safe there.
            unsafe { libc::signal(signal, write_to_pipe as *const () as libc::sighandler_t) };
        }
        Ok(Self { signals, pipe })
    }

    /// Takes the next signal. It may return none before the time has run out.
    pub fn wait(&mut self, limit: Option<Duration>) -> Option<c_int> {
        block_only(&[]);
        // EINTR only means that a signal has come, and the pipe says which.
        let _ = wait_readable(&self.pipe, limit);
        block_only(self.signals);
        let mut byte = [0];
        self.pipe.read_exact(&mut byte).ok()?;
        Some(byte[0].into())
    }
}
