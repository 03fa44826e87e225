//! Who may reach a pty, worked out with none of the daemon's code.
//!
//! On a strict system the model knows the pty's session exactly. On a stock one it does not repeat
//! the guesses. It gives the widest circle that any guess may draw: the logins of the processes
//! that have shown that they may read the pty.

use std::collections::{BTreeMap, BTreeSet};

use libtermios::process::{Group, Process, Session};
use tty_runtime::{Caller, OpenFlags, Pid};

pub type Processes = BTreeMap<Pid, Process>;

pub struct Model {
    pub maker: Caller,
    pub owner: u32,
    pub mode: u16,
    /// Strict: the session that has the pty, and its foreground group.
    pub session: Option<(Session, Group)>,
    /// Strict: the sessions that ended here and have members left.
    pub ended: BTreeSet<Session>,
    /// Stock: the living processes that may be taken for the first of a login.
    pub holders: BTreeSet<Pid>,
    /// Stock: the sessions of holders that have exited. Their end still sends SIGHUP.
    pub mourners: BTreeSet<Session>,
    /// The living processes that have asked for SIGIO and may read.
    pub listeners: BTreeSet<Pid>,
}

fn descends(all: &Processes, process: &Process, ancestor: Pid) -> bool {
    process.pid == ancestor
        || all
            .get(&process.parent)
            .is_some_and(|parent| descends(all, parent, ancestor))
}

impl Model {
    pub fn new(maker: Caller) -> Self {
        Self {
            maker,
            owner: maker.user.uid,
            mode: 0o600,
            session: None,
            ended: BTreeSet::new(),
            holders: BTreeSet::new(),
            mourners: BTreeSet::new(),
            listeners: BTreeSet::new(),
        }
    }

    /// Each user is alone in a group, so only the owner's bits and the others' count.
    pub fn mode_permits(&self, process: &Process, flags: OpenFlags) -> bool {
        let uid = process.user.uid;
        let bits = if uid == self.owner {
            self.mode >> 6
        } else {
            self.mode
        };
        let needs = |flag, bit| !flags.contains(flag) || bits & bit != 0;
        uid == 0 || (needs(OpenFlags::READ, 4) && needs(OpenFlags::WRITE, 2))
    }

    pub fn is_in_session(&self, process: &Process) -> bool {
        self.session
            .is_some_and(|(session, _)| session == process.session)
    }

    pub fn may_be_in_login(&self, all: &Processes, process: &Process) -> bool {
        let includes = |holder: &Pid| {
            process.session == all[holder].session
                && (process.session.leader() == *holder || descends(all, process, *holder))
        };
        self.is_in_session(process) || self.holders.iter().any(includes)
    }

    pub fn may_read(&self, all: &Processes, process: &Process, handle: OpenFlags) -> bool {
        handle.contains(OpenFlags::READ)
            || self.mode_permits(process, OpenFlags::READ)
            || self.may_be_in_login(all, process)
    }

    /// Stock: a leader's exit is noticed a second or two late.
    pub fn may_seem_logged_in(&self, process: &Process) -> bool {
        self.mourners.contains(&process.session)
    }

    /// Stock: `process` has opened the pty for reading, used a readable handle, or asked for it.
    pub fn add_holder(&mut self, all: &Processes, process: &Process) {
        self.holders.insert(process.pid);
        // What one process of a user holds, that user's session leader may be taken to hold.
        let leader = all.get(&process.session.leader());
        let is_same_user =
            |leader: &&Process| leader.user == process.user && !process.user.is_root();
        self.holders
            .extend(leader.filter(is_same_user).map(|leader| leader.pid));
    }

    /// Stock: whether a signal from the pty may reach `process`.
    pub fn may_signal(&self, all: &Processes, process: &Process) -> bool {
        let is_with_its_user = |other: &Process| {
            (other.group, other.user) == (process.group, process.user)
                && !other.user.is_root()
                && self.may_be_in_login(all, other)
        };
        let leader = all.get(&process.session.leader());
        let is_makers_to_signal = leader.is_some_and(|leader| leader.parent == self.maker.pid)
            && (self.maker.user.is_root() || self.maker.user == process.user);
        self.may_be_in_login(all, process)
            || self.may_seem_logged_in(process)
            || all.values().any(is_with_its_user)
            || is_makers_to_signal
    }

    /// Strict: the processes that a signal key reaches.
    pub fn foreground(&self, all: &Processes) -> BTreeSet<Pid> {
        let is_member = |process: &&Process| self.session == Some((process.session, process.group));
        all.values()
            .filter(is_member)
            .map(|process| process.pid)
            .collect()
    }

    /// `all` no longer has `process`.
    pub fn exited(&mut self, all: &Processes, process: &Process) {
        self.listeners.remove(&process.pid);
        if process.session.leader() == process.pid {
            if self.holders.contains(&process.pid) {
                self.mourners.insert(process.session);
            }
            if self.is_in_session(process) {
                self.session = None;
                self.ended.insert(process.session);
            }
        }
        self.holders.remove(&process.pid);
        self.ended
            .retain(|&session| all.values().any(|other| other.session == session));
    }
}
