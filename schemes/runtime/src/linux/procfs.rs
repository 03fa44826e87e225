//! Linux's process table.

use std::fs;

use libtermios::process::{Group, Membership, Process, Session, Table};

use crate::{Errno, Pid, User};

/// The text of `/proc/N/status`, for a process or a thread.
pub struct Status(String);

impl Status {
    /// Reads it, if the task exists.
    pub fn of(task: u32) -> Option<Self> {
        Self::read(task).unwrap_or(None)
    }

    /// Reads it, and tells a task that is gone from a failure, such as a lack of descriptors.
    pub(super) fn read(task: u32) -> Result<Option<Self>, Errno> {
        match fs::read(format!("/proc/{task}/status")).map_err(|error| crate::errno(&error)) {
            Ok(bytes) => Ok(Some(Self(String::from_utf8_lossy(&bytes).into_owned()))),
            // With `hidepid`, another user's process cannot be read, nor signalled either.
            Err(Errno::ENOENT | Errno::ESRCH | Errno::EPERM | Errno::EACCES) => Ok(None),
            Err(errno) => Err(errno),
        }
    }

    fn field(&self, name: &str, column: usize) -> Option<&str> {
        let line = self
            .0
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
        line.split_whitespace().nth(column)
    }

    fn number(&self, name: &str, column: usize) -> Option<u32> {
        self.field(name, column)?.parse().ok()
    }

    /// The scheduler's state letter.
    pub fn state(&self) -> Option<char> {
        self.field("State", 0)?.chars().next()
    }

    pub(super) fn name(&self) -> Option<&str> {
        self.field("Name", 0)
    }

    pub(super) fn membership(&self) -> Option<Membership> {
        Some(Membership {
            group: Group(self.number("NSpgid", 0)?),
            session: Session(self.number("NSsid", 0)?),
        })
    }

    /// The process that the task belongs to, unless it has exited.
    pub fn process(&self) -> Option<Process> {
        let state = self.state()?;
        // A process whose first thread has exited looks dead while the others run.
        if matches!(state, 'Z' | 'X') && self.number("Threads", 0)? <= 1 {
            return None;
        }
        let Membership { group, session } = self.membership()?;
        Some(Process {
            pid: Pid(self.number("Tgid", 0)?),
            parent: Pid(self.number("PPid", 0)?),
            group,
            session,
            user: User {
                uid: self.number("Uid", 1)?,
                gid: self.number("Gid", 1)?,
            },
            stopped: state == 'T',
        })
    }

    /// Whether the signal with this number is ignored or blocked.
    pub(super) fn withholds(&self, signal: u32) -> bool {
        let mask = |name| u64::from_str_radix(self.field(name, 0)?, 16).ok();
        let masks = ["SigBlk", "SigIgn"].into_iter().filter_map(mask);
        masks.fold(0, |all, mask| all | mask) >> (signal - 1) & 1 == 1
    }
}

/// This process's living descendants, or none if the processes cannot all be read.
pub fn descendants() -> Vec<Pid> {
    let table = Table::from(table().unwrap_or_default());
    let own = Pid(std::process::id());
    let pids = table.iter().map(|process| process.pid);
    pids.filter(|&pid| pid != own && table.ancestry(pid).any(|ancestor| ancestor == own))
        .collect()
}

pub(super) fn table() -> Result<Vec<Process>, Errno> {
    let mut processes = Vec::new();
    for entry in fs::read_dir("/proc").map_err(|error| crate::errno(&error))? {
        let name = entry.map_err(|error| crate::errno(&error))?.file_name();
        if let Some(pid) = name.to_str().and_then(|name| name.parse().ok()) {
            processes.extend(Status::read(pid)?.and_then(|status| status.process()));
        }
    }
    Ok(processes)
}
