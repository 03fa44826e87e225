//! Deprecated names, kept so that programs written against them still work.
//!
//! Most of them guess what a stock Redox program means. The daemons now do that themselves.

use super::{Access, Intent, Jobs, Verdict, has_member_in};
use crate::Errno;
use crate::process::{Group, Membership, Pid, Process, Processes, Table};

/// How a session holds a terminal, for [`Jobs::acquire`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub enum Tie {
    /// It asked, by POSIX's rules.
    Firm,
    /// It was assumed to want it.
    Loose,
}

/// [`Access`], for [`Jobs::standing`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// [`Access::Allowed`].
    Free,
    /// [`Access::Background`].
    Background(Group),
    /// [`Access::Revoked`].
    Shut,
}

/// Whether `pid` is `ancestor`, or a descendant of it. [`Table::ancestry`] is faster.
pub fn descends(table: &[Process], pid: Pid, ancestor: Pid) -> bool {
    let table = Table::from(table.to_vec());
    table.ancestry(pid).any(|pid| pid == ancestor)
}

impl Jobs {
    /// Gives the terminal to the session that `pid` leads, which the caller has checked has no
    /// other. Taking it from a firm owner needs `steal`.
    #[deprecated = "decide who may have the terminal, and call `assign`"]
    pub fn acquire(
        &mut self,
        processes: &dyn Processes,
        pid: Pid,
        tie: Tie,
        steal: bool,
    ) -> Result<(), Errno> {
        let session = processes.membership(pid).ok_or(Errno::ESRCH)?.session;
        if session.leader() != pid {
            return Err(Errno::EPERM);
        }
        match &mut self.owner {
            Some(owner) if owner.controller == pid && owner.session == session => {
                if tie == Tie::Firm {
                    owner.tie = tie;
                }
                Ok(())
            }
            Some(owner) if !steal && (owner.tie == Tie::Firm || tie == Tie::Loose) => {
                Err(Errno::EPERM)
            }
            Some(_) | None => self.assign_with(processes, pid, tie),
        }
    }

    fn assign_with(&mut self, processes: &dyn Processes, pid: Pid, tie: Tie) -> Result<(), Errno> {
        self.assign(processes, pid)?;
        if let Some(owner) = &mut self.owner {
            owner.tie = tie;
        }
        Ok(())
    }

    /// Lets a stock shell have a terminal that nobody has a better claim to.
    #[deprecated = "decide who may have the terminal, and call `assign`"]
    pub fn adopt(&mut self, processes: &dyn Processes, pid: Pid) {
        if self.adopter(processes, pid).is_some()
            && self.assign_with(processes, pid, Tie::Loose).is_ok()
        {
            self.foreground = None;
        }
    }

    /// The membership of `pid`, if it is not the terminal's but could adopt it.
    fn adopter(&self, processes: &dyn Processes, pid: Pid) -> Option<Membership> {
        let caller = processes.membership(pid)?;
        let is_free = self.owner.is_none_or(|owner| {
            let is_gone = |group| has_member_in(processes, group, owner.session) == Ok(false);
            owner.tie == Tie::Loose
                && owner.session != caller.session
                && (caller.session.leader() == pid || self.foreground.is_none_or(is_gone))
        });
        (is_free && !self.ended.contains(&caller.session)).then_some(caller)
    }

    /// `tcgetpgrp` for a stock program. One that could adopt the terminal is told its own group.
    #[deprecated = "use `foreground`"]
    pub fn stock_foreground(&self, processes: &dyn Processes, pid: Pid) -> Result<Group, Errno> {
        if let Some(caller) = self.adopter(processes, pid) {
            return Ok(caller.group);
        }
        match (self.owner, processes.membership(pid)) {
            (Some(owner), Some(caller)) if owner.session == caller.session => {
                Ok(self.foreground.unwrap_or(caller.group))
            }
            _ => Err(Errno::ENOTTY),
        }
    }

    /// Whether [`access`](Self::access) would answer without looking the process up.
    #[deprecated = "`access` keeps track of this itself"]
    pub fn is_known_free(&self, pid: Pid) -> bool {
        self.allowed.contains(&Some(pid))
    }

    /// Notes that `pid` is free to use the terminal as things stand.
    #[deprecated = "`access` keeps track of this itself"]
    pub fn note_free(&mut self, pid: Pid) {
        self.remember_allowed(pid);
    }

    /// Where `pid` stands. Nobody is in the background of a loose owner whose foreground is gone.
    #[deprecated = "use `access`"]
    pub fn standing(&mut self, processes: &dyn Processes, pid: Pid) -> Standing {
        match (self.access(processes, pid), self.owner, self.foreground) {
            (Ok(Access::Background(_)), Some(owner), Some(foreground))
                if !owner.is_whole_session()
                    && has_member_in(processes, foreground, owner.session) == Ok(false) =>
            {
                Standing::Free
            }
            (Ok(Access::Allowed), ..) => Standing::Free,
            (Ok(Access::Background(group)), ..) => Standing::Background(group),
            (Ok(Access::Revoked) | Err(_), ..) => Standing::Shut,
        }
    }

    /// Decides the call of `pid`, a member of the background group `group`.
    #[deprecated = "use `check_background`"]
    pub fn challenge(
        &self,
        processes: &mut dyn Processes,
        pid: Pid,
        group: Group,
        intent: Intent,
    ) -> Verdict {
        self.check_background(processes, pid, group, intent)
            .unwrap_or(Verdict::Refuse)
    }
}
