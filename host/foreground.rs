//! The launcher's process group, which the user's terminal has in the foreground.
//!
//! A group or session has the number 0 if it began outside our PID namespace, or is the one that
//! the kernel gave PID 1. rustix's `getpgid` and `getsid` panic on that, so we ask `/proc`.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use libtermios::process::Process;
use rustix::process::Pid;
use tty_runtime::linux::procfs::Status;

/// How a process that we start gets to use the user's terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Foreground {
    /// It joins this group, which init has left.
    Joined(Pid),
    /// The group has no number to join it by, so init stays in it and passes it on.
    Inherited,
}

impl Foreground {
    /// For the group that `launcher` is in.
    pub(crate) fn of(launcher: Pid) -> io::Result<Self> {
        let group = Pid::from_raw(look_up(launcher)?.group.0 as i32);
        Ok(group.map_or(Self::Inherited, Self::Joined))
    }

    /// Puts a child of init's in the group.
    pub(crate) fn apply_to(self, command: &mut Command) {
        if let Self::Joined(group) = self {
            command.process_group(group.as_raw_nonzero().get());
        }
    }
}

/// Whether `pid` leads its session.
pub(crate) fn leads_session(pid: Pid) -> io::Result<bool> {
    look_up(pid).map(|process| process.session.leader() == process.pid)
}

fn look_up(pid: Pid) -> io::Result<Process> {
    // Another namespace's /proc gives our numbers to strangers, whom we would go on to signal.
    let own = std::process::id().to_string();
    if !std::fs::read_link("/proc/self").is_ok_and(|link| link.as_os_str() == own.as_str()) {
        return Err(io::Error::other(
            "/proc is not mounted for this PID namespace (unshare needs --mount-proc)",
        ));
    }
    Status::of(pid.as_raw_nonzero().get().unsigned_abs())
        .and_then(|status| status.process())
        .ok_or_else(|| io::Error::other("the process that started this one has gone"))
}
