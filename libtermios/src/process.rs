//! What job control needs to know of processes, and to do to them.

use alloc::rc::Rc;
use alloc::vec::Vec;

use crate::Errno;

/// A process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Pid(pub u32);

/// A process group, numbered after its leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Group(pub u32);

/// A session, numbered after its leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Session(pub u32);

impl Session {
    /// The process that made the session.
    pub fn leader(self) -> Pid {
        Pid(self.0)
    }
}

/// An effective user and group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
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
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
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
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub enum Disposition {
    /// It would stop the process or run a handler.
    Delivered,
    /// It is ignored or blocked.
    Withheld,
    /// The system does not tell, as on Redox.
    Unknown,
}

/// Every living process at one moment. A clone shares the rows.
#[derive(Clone, Debug)]
pub struct Table(Rc<[Process]>);

impl From<Vec<Process>> for Table {
    fn from(mut processes: Vec<Process>) -> Self {
        processes.sort_unstable_by_key(|process| process.pid);
        Self(processes.into())
    }
}

impl Table {
    /// The processes, by number.
    pub fn iter(&self) -> impl Iterator<Item = &Process> {
        self.0.iter()
    }

    /// One process, if it lives.
    pub fn get(&self, pid: Pid) -> Option<&Process> {
        let index = self.0.binary_search_by_key(&pid, |process| process.pid);
        Some(&self.0[index.ok()?])
    }

    /// `pid`, then its parent, and so on.
    pub fn ancestry(&self, pid: Pid) -> impl Iterator<Item = Pid> {
        // The first process may be its own parent, and a table read over time may hold a cycle.
        let parent = |&pid: &Pid| Some(self.get(pid)?.parent).filter(|&parent| parent != pid);
        core::iter::successors(Some(pid), parent).take(self.0.len() + 1)
    }
}

/// The system's processes.
///
/// A system that can fail to answer overrides the three methods that return a `Result`. Job
/// control uses those, so that it never takes a failure to mean that a process has gone.
pub trait Processes {
    /// The group and session of a process. This is the cheap question.
    fn membership(&self, pid: Pid) -> Option<Membership>;

    /// Every living process.
    fn all(&self) -> Vec<Process>;

    /// One process, if it lives.
    fn find(&self, pid: Pid) -> Option<Process> {
        self.all().into_iter().find(|process| process.pid == pid)
    }

    /// [`membership`](Self::membership), or why it cannot be had.
    fn try_membership(&self, pid: Pid) -> Result<Option<Membership>, Errno> {
        Ok(self.membership(pid))
    }

    /// [`all`](Self::all), or why it cannot be had.
    fn table(&self) -> Result<Table, Errno> {
        Ok(self.all().into())
    }

    /// [`find`](Self::find), or why it cannot be had.
    fn try_find(&self, pid: Pid) -> Result<Option<Process>, Errno> {
        Ok(self.find(pid))
    }

    /// What `signal` would do to a process.
    fn disposition(&self, pid: Pid, signal: Signal) -> Disposition;

    /// Sends a signal. A target that is gone is no error.
    fn signal(&mut self, target: Target, signal: Signal);
}
