//! What job control needs to know of processes, and to do to them.

use alloc::vec::Vec;

/// A process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pid(pub u32);

/// A process group, numbered after its leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Group(pub u32);

/// A session, numbered after its leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Session(pub u32);

impl Session {
    /// The process that made the session.
    pub fn leader(self) -> Pid {
        Pid(self.0)
    }
}

/// An effective user and group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct User {
    /// The user's number.
    pub uid: u32,
    /// The group's number.
    pub gid: u32,
}

impl User {
    /// The superuser.
    pub const ROOT: Self = Self { uid: 0, gid: 0 };

    /// Whether this is the superuser.
    pub fn is_root(self) -> bool {
        self.uid == 0
    }
}

/// The signals that a terminal sends. Redox and Linux number them alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// SIGHUP.
    Hangup = 1,
    /// SIGINT.
    Interrupt = 2,
    /// SIGQUIT.
    Quit = 3,
    /// SIGCONT.
    Continue = 18,
    /// SIGTSTP.
    Suspend = 20,
    /// SIGTTIN.
    BackgroundRead = 21,
    /// SIGTTOU.
    BackgroundWrite = 22,
    /// SIGWINCH.
    WindowChange = 28,
    /// SIGIO.
    Io = 29,
}

/// Who gets a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// One process.
    Process(Pid),
    /// Every process of a group.
    Group(Group),
}

/// The group and session of a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Membership {
    /// Its process group.
    pub group: Group,
    /// Its session.
    pub session: Session,
}

/// A living process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process {
    /// Its number.
    pub pid: Pid,
    /// Its parent.
    pub parent: Pid,
    /// Its process group.
    pub group: Group,
    /// Its session.
    pub session: Session,
    /// Whom it acts for.
    pub user: User,
    /// Whether a signal has stopped it.
    pub stopped: bool,
}

/// What a signal would do to a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disposition {
    /// It would stop the process or run a handler.
    Delivered,
    /// It is ignored or blocked.
    Withheld,
    /// The system does not tell, as on Redox.
    Unknown,
}

/// The system's processes.
pub trait Processes {
    /// The group and session of a process. This is the cheap question.
    fn membership(&self, pid: Pid) -> Option<Membership>;

    /// Every living process.
    fn all(&self) -> Vec<Process>;

    /// One process, if it lives.
    fn find(&self, pid: Pid) -> Option<Process> {
        self.all().into_iter().find(|process| process.pid == pid)
    }

    /// What `signal` would do to a process.
    fn disposition(&self, pid: Pid, signal: Signal) -> Disposition;

    /// Sends a signal. A target that is gone is no error.
    fn signal(&mut self, target: Target, signal: Signal);
}
