//! What a process outside the foreground may do.

use super::{Jobs, session_of};
use crate::process::{Disposition, Group, Pid, Process, Processes, Signal};

/// Where a process stands with a terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It is in the foreground, or job control does not apply to it.
    Free,
    /// It is in this background group.
    Background(Group),
    /// Its session has ended, and it has lost the terminal.
    Shut,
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
    /// Whether [`standing`](Self::standing) would answer without looking the process up.
    pub fn is_known_free(&self, pid: Pid) -> bool {
        self.known_free.contains(&Some(pid))
    }

    /// Notes that `pid` is free to use the terminal as things stand.
    pub fn note_free(&mut self, pid: Pid) {
        self.known_free.rotate_right(1);
        self.known_free[0] = Some(pid);
    }

    /// Where `pid` stands.
    pub fn standing(&mut self, processes: &dyn Processes, pid: Pid) -> Standing {
        if self.is_known_free(pid) || (self.foreground.is_none() && self.ended.is_none()) {
            return Standing::Free;
        }
        let Some(caller) = processes.membership(pid) else {
            return Standing::Shut;
        };
        match self.owner_for(Some(caller)) {
            None if Some(caller.session) == self.ended => return Standing::Shut,
            Some(owner) if self.foreground.is_some_and(|group| group != caller.group) => {
                // A shell in a shared session leaves no sign when it goes but its empty group.
                let alive = |group| session_of(processes, group).is_some();
                let abandoned = !owner.is_whole_session() && !self.foreground.is_some_and(alive);
                if !abandoned && self.controls(processes, pid) {
                    return Standing::Background(caller.group);
                }
                if abandoned {
                    return Standing::Free;
                }
            }
            _ => {}
        }
        self.note_free(pid);
        Standing::Free
    }

    /// Decides the call of `pid`, a member of the background group `group`.
    pub fn challenge(
        &self,
        processes: &mut dyn Processes,
        pid: Pid,
        group: Group,
        intent: Intent,
    ) -> Verdict {
        let signal = if intent == Intent::Read {
            Signal::BackgroundRead
        } else {
            Signal::BackgroundWrite
        };
        let is_shell =
            self.shell == Some(pid) || self.owner.is_some_and(|owner| owner.controller == pid);
        let verdict = match processes.disposition(pid, signal) {
            Disposition::Withheld if intent == Intent::Read => return Verdict::Refuse,
            Disposition::Withheld => return Verdict::Proceed,
            // Shells block these signals and count on getting through. A guess must not stop one.
            Disposition::Unknown if intent == Intent::Configure || is_shell => {
                return Verdict::Proceed;
            }
            Disposition::Unknown => Verdict::SignalledBlindly,
            Disposition::Delivered => Verdict::Signalled,
        };
        if is_orphaned(&processes.all(), group) {
            return Verdict::Refuse;
        }
        self.signal_group(processes, group, signal);
        verdict
    }
}

/// Whether no member of `group` has a parent that could continue it.
fn is_orphaned(table: &[Process], group: Group) -> bool {
    let has_keeper = |member: &Process| {
        let mut parents = table.iter().filter(|parent| parent.pid == member.parent);
        parents.any(|parent| parent.session == member.session && parent.group != group)
    };
    !table
        .iter()
        .filter(|process| process.group == group)
        .any(has_keeper)
}
