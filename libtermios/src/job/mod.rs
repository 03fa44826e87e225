//! Job control: the session that a terminal controls, and its foreground group.
//!
//! Section numbers are those of POSIX.1-2024, Base Definitions, chapter 11.

mod background;
mod deprecated;
mod signals;

use alloc::vec::Vec;

pub use background::{Access, Intent, Verdict};
pub use deprecated::{Standing, Tie, descends};

use crate::Errno;
use crate::process::{Group, Membership, Pid, Process, Processes, Session, Signal, Table};

/// How many processes may have left a session's terminal one by one.
const MAX_DETACHED: usize = 64;

/// The login that a terminal controls: a whole session, or one process of it with its descendants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Owner {
    /// The session.
    pub session: Session,
    /// The controlling process. If it is the session's leader, the login is the whole session.
    pub controller: Pid,
    /// [`Tie::Firm`], unless a deprecated method made the owner.
    pub tie: Tie,
}

impl Owner {
    /// Whether the whole session has this terminal, and not just a part of it.
    pub fn is_whole_session(&self) -> bool {
        self.session.leader() == self.controller
    }

    fn includes(&self, table: &Table, process: &Process) -> bool {
        process.session == self.session
            && (self.is_whole_session()
                || table
                    .ancestry(process.pid)
                    .any(|pid| pid == self.controller))
    }
}

/// One terminal's job-control state.
///
/// A method that must look a process up returns the error of a lookup that fails, and then has
/// changed nothing.
#[derive(Debug, Default)]
pub struct Jobs {
    owner: Option<Owner>,
    foreground: Option<Group>,
    /// The sessions that ended here and may have left processes behind.
    ended: Vec<Session>,
    /// The last process that gave the terminal to a group other than its own.
    shell: Option<Pid>,
    /// The processes that have left by TIOCNOTTY, taking their descendants along.
    detached: Vec<Pid>,
    /// Processes lately found [allowed](Access::Allowed). A lookup can cost as much as a read.
    allowed: [Option<Pid>; 4],
}

impl Jobs {
    /// The login that the terminal controls.
    pub fn owner(&self) -> Option<Owner> {
        self.owner
    }

    /// The foreground group.
    pub fn foreground(&self) -> Option<Group> {
        self.foreground
    }

    /// Whether a session has ended here and may have left processes, so that every call must be
    /// checked by [`access`](Self::access).
    pub fn has_ended_session(&self) -> bool {
        !self.ended.is_empty()
    }

    /// Forgets what was looked up, since processes can change their groups unseen.
    pub fn forget_lookups(&mut self) {
        self.allowed = Default::default();
    }

    /// Forgets the ended sessions and the detached processes of which nothing is left.
    pub fn reap(&mut self, processes: &dyn Processes) {
        if self.ended.is_empty() && self.detached.is_empty() {
            return;
        }
        if let Ok(table) = processes.table() {
            self.ended
                .retain(|&session| table.iter().any(|process| process.session == session));
            self.detached.retain(|&pid| table.get(pid).is_some());
        }
    }

    /// Whether this is known to be the controlling terminal of `pid`.
    pub fn controls(&self, processes: &dyn Processes, pid: Pid) -> bool {
        self.includes(processes, pid) == Ok(true)
    }

    /// Whether `pid` is in the terminal's login, and so has it as its controlling terminal (11.1.3).
    pub fn includes(&self, processes: &dyn Processes, pid: Pid) -> Result<bool, Errno> {
        let Some(owner) = self.owner else {
            return Ok(false);
        };
        let session = processes.try_membership(pid)?.map(|caller| caller.session);
        if session != Some(owner.session) {
            return Ok(false);
        }
        if owner.is_whole_session() && self.detached.is_empty() {
            return Ok(true);
        }
        let table = processes.table()?;
        let is_inside = |process| owner.includes(&table, process);
        let has_left = table.ancestry(pid).any(|pid| self.detached.contains(&pid));
        Ok(table.get(pid).is_some_and(is_inside) && !has_left)
    }

    /// Makes `pid` the controlling process, in place of any other (11.1.3).
    ///
    /// If it leads its session, that session gets the terminal and its group the foreground. If
    /// not, only it and its descendants get it, and no group is in the foreground yet. Whether
    /// it may have the terminal is for the caller to decide.
    pub fn assign(&mut self, processes: &dyn Processes, pid: Pid) -> Result<(), Errno> {
        let Membership { group, session } = processes.try_membership(pid)?.ok_or(Errno::ESRCH)?;
        let owner = Owner {
            session,
            controller: pid,
            tie: Tie::Firm,
        };
        self.disown();
        self.owner = Some(owner);
        if owner.is_whole_session() {
            self.foreground = Some(group);
            // Its leader lives, so an ended session with this number was another one.
            self.ended.retain(|&ended| ended != session);
        }
        Ok(())
    }

    /// Takes the terminal from its login, and tells nobody.
    pub fn disown(&mut self) {
        *self = Self {
            ended: core::mem::take(&mut self.ended),
            ..Self::default()
        };
    }

    /// TIOCNOTTY. The controlling process gives the terminal up for its whole login.
    pub fn release(&mut self, processes: &mut dyn Processes, pid: Pid) -> Result<(), Errno> {
        if !self.includes(processes, pid)? {
            return Err(Errno::ENOTTY);
        }
        if self.owner.is_some_and(|owner| owner.controller == pid) {
            self.signal_foreground(processes, Signal::Hangup);
            self.signal_foreground(processes, Signal::Continue);
            self.disown();
            return Ok(());
        }
        self.reap(processes);
        if self.detached.len() >= MAX_DETACHED {
            return Err(Errno::ENOSPC);
        }
        self.detached.push(pid);
        Ok(())
    }

    /// Ends the login if its controlling process is known to have exited, and returns whether it did.
    pub fn check_controller(&mut self, processes: &mut dyn Processes) -> bool {
        let has_exited = |owner: Owner| processes.try_find(owner.controller) == Ok(None);
        let ends = self.owner.is_some_and(has_exited);
        if ends {
            self.controller_exited(processes);
        }
        ends
    }

    /// The controlling process has exited. The foreground group gets SIGHUP, and the rest of
    /// its session loses the terminal (11.1.3, and `_exit`).
    pub fn controller_exited(&mut self, processes: &mut dyn Processes) {
        self.signal_foreground(processes, Signal::Hangup);
        if let Some(owner) = self.owner.filter(Owner::is_whole_session) {
            self.ended.push(owner.session);
        }
        self.disown();
        self.reap(processes);
    }

    /// `tcsetpgrp`: the caller must be in the login, and the group in its session.
    pub fn set_foreground(
        &mut self,
        processes: &dyn Processes,
        pid: Pid,
        group: Group,
    ) -> Result<(), Errno> {
        if !self.includes(processes, pid)? {
            return Err(Errno::ENOTTY);
        }
        let caller = processes.try_membership(pid)?.ok_or(Errno::ENOTTY)?;
        if caller.group != group {
            if !has_member_in(processes, group, caller.session)? {
                return Err(Errno::EPERM);
            }
            self.shell = Some(pid);
        }
        self.foreground = Some(group);
        self.forget_lookups();
        Ok(())
    }
}

fn has_member_in(processes: &dyn Processes, group: Group, session: Session) -> Result<bool, Errno> {
    // The leader is cheap to ask about, and counts even if it has exited and is not yet reaped.
    if processes.try_membership(Pid(group.0))? == Some(Membership { group, session }) {
        return Ok(true);
    }
    let is_member = |process: &Process| process.group == group && process.session == session;
    Ok(processes.table()?.iter().any(is_member))
}
