//! Ends all descendants, restores the terminal and removes the private directory. Both the launcher
//! and init do this, in case the other is killed.

use std::io;
use std::path::PathBuf;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, getpid, kill_process, set_child_subreaper};
use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};
use tty_runtime::linux::procfs;

/// How long processes have to save their work after SIGHUP.
const GRACE_PERIOD: Duration = Duration::from_millis(500);
/// How long to go on killing. A process of another user's cannot be killed at all.
const KILL_TIMEOUT: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(2);

#[derive(Clone)]
pub(crate) struct Teardown {
    directory: PathBuf,
    terminal: Option<Termios>,
}

impl Teardown {
    /// Notes what to put back, and makes this process the parent of its orphaned descendants.
    pub(crate) fn prepare(directory: PathBuf, uses_terminal: bool) -> io::Result<Self> {
        set_child_subreaper(Some(getpid()))?;
        Ok(Self {
            directory,
            terminal: tcgetattr(io::stdin()).ok().filter(|_| uses_terminal),
        })
    }

    /// The caller has blocked SIGTTOU, as it may be in the background by now.
    pub(crate) fn run(&self) {
        // First, so that a shell which has seen the launcher die finds the terminal as it left it.
        self.restore_terminal();
        if has_children() {
            let start = Instant::now();
            signal_descendants(&[Signal::HUP, Signal::TERM, Signal::CONT]);
            while has_children() && start.elapsed() < KILL_TIMEOUT {
                if start.elapsed() > GRACE_PERIOD {
                    signal_descendants(&[Signal::KILL]);
                }
                sleep(POLL_INTERVAL);
            }
        }
        let _ = std::fs::remove_dir_all(&self.directory);
    }

    fn restore_terminal(&self) {
        if let Some(termios) = &self.terminal {
            // A terminal that has hung up needs no restoring.
            let _ = tcsetattr(io::stdin(), OptionalActions::Now, termios);
        }
    }
}

/// Reaps the children that have exited, and returns whether any is left.
fn has_children() -> bool {
    loop {
        match crate::intercept::tracer::wait() {
            Ok(Some(_)) => {}
            Ok(None) => return true,
            // ECHILD.
            Err(_) => return false,
        }
    }
}

fn signal_descendants(signals: &[Signal]) {
    let descendants = procfs::descendants().into_iter();
    for pid in descendants.filter_map(|pid| Pid::from_raw(pid.0 as i32)) {
        for &signal in signals {
            let _ = kill_process(pid, signal);
        }
    }
}
