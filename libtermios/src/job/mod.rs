//! Job control: the session that a terminal controls, and who may use it when.
//!
//! Stock Redox programs never say that they want a controlling terminal, and several of them
//! share one session. So besides POSIX's firm tie there is a loose one, which a program gets by
//! acting as if it had the terminal, and loses to anyone with a better claim.

mod access;

use alloc::vec::Vec;

pub use access::{Intent, Standing, Verdict};

use crate::Errno;
use crate::process::{Group, Membership, Pid, Process, Processes, Session, Signal, Target};

/// How many processes may have left a session's terminal one by one.
const MOST_DETACHED: usize = 64;

/// How a session holds a terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tie {
    /// It asked, by POSIX's rules.
    Firm,
    /// It was assumed to want it.
    Loose,
}

/// The session that a terminal controls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Owner {
    /// The session.
    pub session: Session,
    /// The controlling process: the session's leader, or the shell that adopted the terminal.
    pub controller: Pid,
    /// How it holds the terminal.
    pub tie: Tie,
}

impl Owner {
    /// Whether the whole session has this terminal, and not just one shell in it.
    pub fn is_whole_session(&self) -> bool {
        self.session.leader() == self.controller
    }
}

/// One terminal's job-control state.
#[derive(Debug, Default)]
pub struct Jobs {
    owner: Option<Owner>,
    foreground: Option<Group>,
    /// The last session whose leader exited.
    ended: Option<Session>,
    /// The last process that gave the terminal to a group other than its own.
    shell: Option<Pid>,
    detached: Vec<Pid>,
    /// Processes lately found [free](Standing::Free). Asking costs as much as a read on Redox.
    known_free: [Option<Pid>; 4],
}

impl Jobs {
    /// The session that the terminal controls.
    pub fn owner(&self) -> Option<Owner> {
        self.owner
    }

    /// The foreground group.
    pub fn foreground(&self) -> Option<Group> {
        self.foreground
    }

    /// Whether a session has ended here, so that even writers must be checked.
    pub fn has_ended_session(&self) -> bool {
        self.ended.is_some()
    }

    /// Forgets what was looked up, since processes can change their groups unseen.
    pub fn forget_lookups(&mut self) {
        self.known_free = Default::default();
    }

    /// Whether this is the controlling terminal of `pid`.
    pub fn controls(&self, processes: &dyn Processes, pid: Pid) -> bool {
        let Some(owner) = self.owner_for(processes.membership(pid)) else {
            return false;
        };
        if owner.is_whole_session() && self.detached.is_empty() {
            return true;
        }
        let table = processes.all();
        let inside = owner.is_whole_session() || descends(&table, pid, owner.controller);
        inside
            && !self
                .detached
                .iter()
                .any(|&gone| descends(&table, pid, gone))
    }

    fn owner_for(&self, membership: Option<Membership>) -> Option<Owner> {
        self.owner
            .filter(|owner| Some(owner.session) == membership.map(|member| member.session))
    }

    /// Gives the terminal to the session that `pid` leads, which the caller has checked has no
    /// other. Taking it from a firm owner needs `steal`.
    pub fn acquire(
        &mut self,
        processes: &dyn Processes,
        pid: Pid,
        tie: Tie,
        steal: bool,
    ) -> Result<(), Errno> {
        let Membership { group, session } = processes.membership(pid).ok_or(Errno::ESRCH)?;
        match &mut self.owner {
            _ if session.leader() != pid => return Err(Errno::EPERM),
            Some(owner) if owner.controller == pid && owner.session == session => {
                if tie == Tie::Firm {
                    owner.tie = tie;
                }
                return Ok(());
            }
            Some(owner) if !steal && (owner.tie == Tie::Firm || tie == Tie::Loose) => {
                return Err(Errno::EPERM);
            }
            _ => {}
        }
        self.set_owner(Some(Owner {
            session,
            controller: pid,
            tie,
        }));
        self.foreground = Some(group);
        Ok(())
    }

    fn set_owner(&mut self, owner: Option<Owner>) {
        *self = Self {
            owner,
            ended: self.ended,
            ..Self::default()
        };
    }

    /// Takes the terminal from its session, and tells nobody.
    pub fn disown(&mut self) {
        self.set_owner(None);
    }

    /// TIOCNOTTY. The controlling process gives the terminal up for its whole session.
    pub fn release(&mut self, processes: &mut dyn Processes, pid: Pid) -> Result<(), Errno> {
        if !self.controls(processes, pid) {
            return Err(Errno::ENOTTY);
        }
        if self.owner.is_some_and(|owner| owner.controller == pid) {
            self.signal_foreground(processes, Signal::Hangup);
            self.signal_foreground(processes, Signal::Continue);
            self.disown();
            return Ok(());
        }
        self.detached
            .retain(|&gone| processes.membership(gone).is_some());
        if self.detached.len() >= MOST_DETACHED {
            return Err(Errno::ENOSPC);
        }
        self.detached.push(pid);
        Ok(())
    }

    /// Ends the session if its controlling process has exited, and returns whether it did.
    pub fn check_controller(&mut self, processes: &mut dyn Processes) -> bool {
        let Some(owner) = self
            .owner
            .filter(|owner| processes.find(owner.controller).is_none())
        else {
            return false;
        };
        if owner.is_whole_session() {
            self.signal_foreground(processes, Signal::Hangup);
            self.ended = Some(owner.session);
        }
        self.disown();
        true
    }

    /// The line is gone: tells the controlling process and the foreground group, and ends the tie.
    pub fn hang_up(&mut self, processes: &mut dyn Processes) {
        let Some(Owner { controller, .. }) = self.owner else {
            return;
        };
        let group = processes.membership(controller).map(|member| member.group);
        for signal in [Signal::Hangup, Signal::Continue] {
            if group.is_some() && group != self.foreground {
                processes.signal(Target::Process(controller), signal);
            }
            self.signal_foreground(processes, signal);
        }
        self.disown();
    }

    /// Signals the foreground group, if there is one.
    pub fn signal_foreground(&self, processes: &mut dyn Processes, signal: Signal) {
        if let Some(group) = self.foreground {
            self.signal_group(processes, group, signal);
        }
    }

    fn signal_group(&self, processes: &mut dyn Processes, group: Group, signal: Signal) {
        let Some(shell) = self.owner.filter(|owner| !owner.is_whole_session()) else {
            return processes.signal(Target::Group(group), signal);
        };
        // In a shared session a group may hold other users' processes, and even the daemons.
        let table = processes.all();
        let user = table
            .iter()
            .find(|process| process.pid == shell.controller)
            .map(|shell| shell.user);
        let is_own = |process: &Process| Some(process.user) == user && !process.user.is_root();
        for process in table.iter().filter(|process| process.group == group) {
            if is_own(process) || descends(&table, process.pid, shell.controller) {
                processes.signal(Target::Process(process.pid), signal);
            }
        }
    }

    /// `tcsetpgrp`, by POSIX's rules.
    pub fn set_foreground(
        &mut self,
        processes: &dyn Processes,
        pid: Pid,
        group: Group,
    ) -> Result<(), Errno> {
        let caller = processes
            .membership(pid)
            .filter(|_| !self.detached.contains(&pid));
        let owner = self.owner_for(caller).ok_or(Errno::ENOTTY)?;
        if session_of(processes, group) != Some(owner.session) {
            return Err(Errno::EPERM);
        }
        if caller.is_some_and(|caller| caller.group != group) {
            self.shell = Some(pid);
        }
        self.foreground = Some(group);
        self.forget_lookups();
        Ok(())
    }

    /// Lets a stock shell have a terminal that nobody has a better claim to.
    pub fn adopt(&mut self, processes: &dyn Processes, pid: Pid) {
        if let Some(Membership { session, .. }) = self.adopter(processes, pid) {
            self.set_owner(Some(Owner {
                session,
                controller: pid,
                tie: Tie::Loose,
            }));
        }
    }

    /// The membership of `pid`, if it is not the terminal's but could adopt it.
    fn adopter(&self, processes: &dyn Processes, pid: Pid) -> Option<Membership> {
        let caller = processes
            .membership(pid)
            .filter(|caller| Some(caller.session) != self.ended)?;
        let free = self.owner.is_none_or(|owner| {
            let abandoned = || {
                self.foreground
                    .and_then(|group| session_of(processes, group))
                    .is_none()
            };
            owner.tie == Tie::Loose
                && owner.session != caller.session
                && (caller.session.leader() == pid || abandoned())
        });
        free.then_some(caller)
    }

    /// `tcgetpgrp` for a stock program. A shell waits until it is in the foreground before it
    /// takes the terminal, so one that could adopt it is told that it is.
    pub fn stock_foreground(&self, processes: &dyn Processes, pid: Pid) -> Result<Group, Errno> {
        if let Some(caller) = self.adopter(processes, pid) {
            return Ok(caller.group);
        }
        let caller = processes.membership(pid);
        self.owner_for(caller).ok_or(Errno::ENOTTY)?;
        self.foreground
            .or(caller.map(|caller| caller.group))
            .ok_or(Errno::ENOTTY)
    }
}

fn session_of(processes: &dyn Processes, group: Group) -> Option<Session> {
    let leader = processes
        .membership(Pid(group.0))
        .filter(|leader| leader.group == group);
    let member = || {
        processes
            .all()
            .into_iter()
            .find(|process| process.group == group)
    };
    leader
        .map(|leader| leader.session)
        .or_else(|| Some(member()?.session))
}

/// Whether `pid` is `ancestor`, or a descendant of it.
pub fn descends(table: &[Process], pid: Pid, ancestor: Pid) -> bool {
    let parent = |pid: &Pid| {
        table
            .iter()
            .find(|process| process.pid == *pid)
            .map(|process| process.parent)
    };
    // Redox's init is its own parent.
    let line = core::iter::successors(Some(pid), |pid| parent(pid).filter(|parent| parent != pid));
    line.take(table.len() + 1)
        .any(|forebear| forebear == ancestor)
}
