//! The signals that a terminal sends to its login, and to nobody else.

use alloc::vec::Vec;

use super::Jobs;
use crate::process::{Group, Process, Processes, Signal, Target};

impl Jobs {
    /// Signals the foreground group, if there is one. Nothing is sent if the process table
    /// cannot be read.
    pub fn signal_foreground(&self, processes: &mut dyn Processes, signal: Signal) {
        if let Some(group) = self.foreground {
            self.signal_group(processes, group, signal);
        }
    }

    /// The line is gone: tells the controlling process (11.1.10) and the foreground group, and
    /// takes the terminal from its login.
    pub fn hang_up(&mut self, processes: &mut dyn Processes) {
        let Some(owner) = self.owner else {
            return;
        };
        let controller = processes
            .membership(owner.controller)
            .filter(|found| found.session == owner.session);
        // The controlling process must not get each signal twice. Without the process table,
        // though, the foreground group gets none.
        let signalled_with_group =
            controller.map(|found| found.group) == self.foreground && processes.table().is_ok();
        for signal in [Signal::Hangup, Signal::Continue] {
            if controller.is_some() && !signalled_with_group {
                processes.signal(Target::Process(owner.controller), signal);
            }
            self.signal_foreground(processes, signal);
        }
        self.disown();
    }

    /// Signals those members of `group` that are in the login. Others may be in it too: its number
    /// may have been reused, or the login may be only a part of its session.
    pub(super) fn signal_group(&self, processes: &mut dyn Processes, group: Group, signal: Signal) {
        let (Some(owner), Ok(table)) = (self.owner, processes.table()) else {
            return;
        };
        let (inside, outside): (Vec<&Process>, Vec<&Process>) = table
            .iter()
            .filter(|process| process.group == group)
            .partition(|process| owner.includes(&table, process));
        if inside.is_empty() {
            return;
        }
        if outside.is_empty() {
            processes.signal(Target::Group(group), signal);
            return;
        }
        // Once its parent has exited, a process can no longer be traced to the login. It is
        // signalled all the same if it has the same user as a member that can, since that user
        // could signal it anyway. Root's processes are left out.
        let is_orphan_of_the_job = |process: &&Process| {
            process.session == owner.session
                && !process.user.is_root()
                && inside.iter().any(|own| own.user.uid == process.user.uid)
        };
        let orphans = outside.iter().copied().filter(is_orphan_of_the_job);
        for process in inside.iter().copied().chain(orphans) {
            processes.signal(Target::Process(process.pid), signal);
        }
    }
}
