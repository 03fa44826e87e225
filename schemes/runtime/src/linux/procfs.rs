//! Linux's process table.

use std::fs;

use libtermios::process::{Group, Process, Session};

use crate::{Pid, User};

/// The text of `/proc/N/status`, for a process or a thread.
pub struct Status(String);

impl Status {
    /// Reads it, if the task exists.
    pub fn of(task: u32) -> Option<Self> {
        let bytes = fs::read(format!("/proc/{task}/status")).ok()?;
        Some(Self(String::from_utf8_lossy(&bytes).into_owned()))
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

    /// The process that the task belongs to, unless it has exited.
    pub fn process(&self) -> Option<Process> {
        let state = self.state()?;
        // A process whose first thread has exited looks dead while the others run.
        if matches!(state, 'Z' | 'X') && self.number("Threads", 0)? <= 1 {
            return None;
        }
        Some(Process {
            pid: Pid(self.number("Tgid", 0)?),
            parent: Pid(self.number("PPid", 0)?),
            group: Group(self.number("NSpgid", 0)?),
            session: Session(self.number("NSsid", 0)?),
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

/// Every living process.
pub fn all() -> Vec<Process> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.filter_map(|pid| Status::of(pid)?.process()).collect()
}
