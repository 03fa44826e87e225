//! Terminal access control (11.1.4): what a process outside the foreground may do.

use super::Jobs;
use crate::Errno;
use crate::process::{Disposition, Group, Pid, Process, Processes, Session, Signal, Table};

/// What job control says of a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// It is in the foreground, or this is not its controlling terminal.
    Allowed,
    /// It is in this background group.
    Background(Group),
    /// Its session has ended, and it has lost the terminal.
    Revoked,
}

/// What a background process wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// To read.
    Read,
    /// To write under TOSTOP.
    Write,
    /// To change the terminal.
    Configure,
}

/// What becomes of a background process's call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It goes ahead.
    Proceed,
    /// It fails with EIO.
    Refuse,
    /// Its group has been signalled, and the signal will interrupt it.
    Signalled,
    /// Its group has been signalled, but the signal may be ignored or blocked. If the process
    /// does not stop soon, take it to be so: a read fails, and a write goes ahead.
    SignalledBlindly,
}

impl Jobs {
    /// Whether `pid` may use the terminal. [`Access::Allowed`] is cached until the foreground group
    /// changes or [`forget_lookups`](Self::forget_lookups) is called.
    pub fn access(&mut self, processes: &dyn Processes, pid: Pid) -> Result<Access, Errno> {
        if self.allowed.contains(&Some(pid)) || (self.foreground.is_none() && self.ended.is_empty())
        {
            return Ok(Access::Allowed);
        }
        let Some(caller) = processes.try_membership(pid)? else {
            return Ok(Access::Revoked);
        };
        if self.has_ended(processes, caller.session)? {
            return Ok(Access::Revoked);
        }
        if self.foreground.is_some_and(|group| group != caller.group)
            && self.includes(processes, pid)?
        {
            return Ok(Access::Background(caller.group));
        }
        self.remember_allowed(pid);
        self.check_invariants();
        Ok(Access::Allowed)
    }

    pub(super) fn remember_allowed(&mut self, pid: Pid) {
        self.allowed.rotate_right(1);
        self.allowed[0] = Some(pid);
    }

    /// Whether `session` ended on this terminal. If it has a leader again, its number has been
    /// reused by a new session, and the old one is forgotten.
    fn has_ended(&mut self, processes: &dyn Processes, session: Session) -> Result<bool, Errno> {
        if !self.ended.contains(&session) {
            return Ok(false);
        }
        let leader = processes.try_find(session.leader())?;
        let is_new = leader.is_some_and(|leader| leader.session == session);
        if is_new {
            self.ended.retain(|&ended| ended != session);
        }
        Ok(!is_new)
    }

    /// Decides the call of `pid`, a member of the background group `group`, and sends SIGTTIN or
    /// SIGTTOU if that is due.
    pub fn check_background(
        &self,
        processes: &mut dyn Processes,
        pid: Pid,
        group: Group,
        intent: Intent,
    ) -> Result<Verdict, Errno> {
        self.check_background_as(processes, pid, group, intent, Disposition::Unknown)
    }

    /// Like [`check_background`](Self::check_background), for a caller that has `stated` whether it
    /// ignores or blocks the signal.
    ///
    /// The statement is used only where the system cannot tell. It is safe to believe, since the
    /// caller could make it true with `sigaction`.
    pub fn check_background_as(
        &self,
        processes: &mut dyn Processes,
        pid: Pid,
        group: Group,
        intent: Intent,
        stated: Disposition,
    ) -> Result<Verdict, Errno> {
        let signal = match intent {
            Intent::Read => Signal::BackgroundRead,
            Intent::Write | Intent::Configure => Signal::BackgroundWrite,
        };
        let is_shell =
            self.shell == Some(pid) || self.owner.is_some_and(|owner| owner.controller == pid);
        let disposition = match processes.disposition(pid, signal) {
            Disposition::Unknown => stated,
            known => known,
        };
        let verdict = match disposition {
            Disposition::Withheld if intent == Intent::Read => return Ok(Verdict::Refuse),
            Disposition::Withheld => return Ok(Verdict::Proceed),
            // Shells ignore or block these signals, and expect their calls to go ahead. A change of
            // settings is taken to come from such a program too.
            Disposition::Unknown if intent == Intent::Configure || is_shell => {
                return Ok(Verdict::Proceed);
            }
            Disposition::Unknown => Verdict::SignalledBlindly,
            Disposition::Delivered => Verdict::Signalled,
        };
        if is_orphaned(&processes.table()?, group) {
            return Ok(Verdict::Refuse);
        }
        self.signal_group(processes, group, signal);
        Ok(verdict)
    }
}

/// Whether `group` is an orphaned process group: no member has a parent in another group of the
/// same session. If it were stopped, no shell would continue it.
fn is_orphaned(table: &Table, group: Group) -> bool {
    let has_parent_outside = |member: &Process| {
        let parent = table.get(member.parent);
        parent.is_some_and(|parent| parent.session == member.session && parent.group != group)
    };
    let mut members = table.iter().filter(|process| process.group == group);
    !members.any(has_parent_outside)
}
