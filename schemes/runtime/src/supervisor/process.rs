//! Forking the daemon, waiting for it, and passing SIGTERM on.
#![allow(unsafe_code)]

use std::io;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

use super::Death;

/// The process that SIGTERM is passed to, or 0.
static DAEMON: AtomicI32 = AtomicI32::new(0);
static STOPPING: AtomicBool = AtomicBool::new(false);

extern "C" fn stop(_: libc::c_int) {
    STOPPING.store(true, SeqCst);
    if let daemon @ 1.. = DAEMON.load(SeqCst) {
        // SAFETY: the call takes plain integers, and may be made in a signal handler. A daemon
        // that has been stopped by a signal must run to end.
        unsafe {
            libc::kill(daemon, libc::SIGTERM);
            libc::kill(daemon, libc::SIGCONT);
        }
    }
}

fn set_action(action: libc::sighandler_t) {
    // SAFETY: the action is the default, or `stop`, which is safe in a signal handler.
    unsafe { libc::signal(libc::SIGTERM, action) };
}

/// From now on SIGTERM ends the daemon, and no other is started.
pub(super) fn catch_sigterm() {
    set_action(stop as *const () as libc::sighandler_t);
}

/// Whether the supervisor has been sent SIGTERM.
pub(super) fn is_stopping() -> bool {
    STOPPING.load(SeqCst)
}

/// The daemon, as its supervisor sees it.
pub(super) struct Child(libc::pid_t);

/// Returns `None` in the new process. The caller has no other thread.
pub(super) fn fork() -> io::Result<Option<Child>> {
    // SAFETY: with one thread, no lock is held across the fork.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        0 => {
            set_action(libc::SIG_DFL);
            if is_stopping() {
                // SAFETY: the call takes a plain integer.
                unsafe { libc::raise(libc::SIGTERM) };
            }
            Ok(None)
        }
        pid => {
            DAEMON.store(pid, SeqCst);
            if is_stopping() {
                stop(libc::SIGTERM);
            }
            Ok(Some(Child(pid)))
        }
    }
}

impl Child {
    /// Waits for a daemon that is already on its way out.
    pub(super) fn wait(self) -> io::Result<Death> {
        // Its number may be given to another process as soon as the wait is over.
        DAEMON.store(0, SeqCst);
        loop {
            let mut status = 0;
            // SAFETY: the status is ours to write. Without WCONTINUED, Redox can hang here once
            // the child has been stopped and continued.
            if unsafe { libc::waitpid(self.0, &mut status, libc::WCONTINUED) } == -1 {
                let error = io::Error::last_os_error();
                if error.kind() != io::ErrorKind::Interrupted {
                    return Err(error);
                }
            } else if libc::WIFEXITED(status) {
                return Ok(Death::Exit(libc::WEXITSTATUS(status)));
            } else if libc::WIFSIGNALED(status) && !libc::WIFCONTINUED(status) {
                return Ok(match libc::WTERMSIG(status) {
                    libc::SIGKILL => Death::Killed,
                    signal => Death::Signal(signal),
                });
            }
        }
    }
}

/// Ends the process at once. The other threads of a daemon that has panicked must not go on.
pub(super) fn exit_now(status: i32) -> ! {
    // SAFETY: the call takes a plain integer.
    unsafe { libc::_exit(status) }
}
