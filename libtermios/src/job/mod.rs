//! Job control: the session that a terminal controls, and its foreground group.
//!
//! [`Jobs`] says what to call, and in which order.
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

/// The most processes that may have given up one terminal by TIOCNOTTY and still be alive.
const MAX_DETACHED: usize = 64;

/// The processes whose controlling terminal this is, called its *login*.
///
/// In POSIX that is always a whole session. Here it may also be one process and its descendants,
/// because stock Redox programs start a shell on a terminal without calling `setsid`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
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

/// One terminal's job-control state: its [login](Owner) and its foreground process group.
///
/// It looks processes up, and signals them, through the [`Processes`] that it is given. A method
/// returns the error of a lookup that fails, and has then changed nothing.
///
/// 1. When a process acquires the terminal, call [`assign`](Self::assign).
/// 2. Before a read, a write under TOSTOP or a change of settings, call [`access`](Self::access).
///    If the caller is in the background, [`check_background`](Self::check_background) decides
///    what becomes of its call.
/// 3. For `tcsetpgrp` call [`set_foreground`](Self::set_foreground), and for a signal from the
///    line discipline [`signal_foreground`](Self::signal_foreground).
/// 4. Nothing tells `Jobs` when processes exit or change groups. Call
///    [`check_controller`](Self::check_controller), [`forget_lookups`](Self::forget_lookups) and
///    [`reap`](Self::reap) whenever they may have.
/// 5. The login ends with [`controller_exited`](Self::controller_exited), with
///    [`hang_up`](Self::hang_up) when the line drops, or with [`release`](Self::release) for
///    TIOCNOTTY.
///
/// ```
/// use libtermios::job::{Access, Intent, Jobs, Verdict};
/// use libtermios::process::*;
///
/// /// A shell that leads session 10, and its child in a group of its own.
/// #[derive(Default)]
/// struct System {
///     sent: Vec<(Target, Signal)>,
/// }
///
/// impl Processes for System {
///     fn all(&self) -> Vec<Process> {
///         let process = |pid, parent| Process {
///             pid: Pid(pid),
///             parent: Pid(parent),
///             group: Group(pid),
///             session: Session(10),
///             user: User::ROOT,
///             stopped: false,
///         };
///         vec![process(10, 1), process(11, 10)]
///     }
///
///     fn membership(&self, pid: Pid) -> Option<Membership> {
///         let Process { group, session, .. } = self.find(pid)?;
///         Some(Membership { group, session })
///     }
///
///     fn disposition(&self, _: Pid, _: Signal) -> Disposition {
///         Disposition::Delivered
///     }
///
///     fn signal(&mut self, target: Target, signal: Signal) {
///         self.sent.push((target, signal));
///     }
/// }
///
/// let (shell, child, job) = (Pid(10), Pid(11), Group(11));
/// let mut system = System::default();
/// let mut jobs = Jobs::default();
/// jobs.assign(&system, shell)?;
///
/// // The child reads from the background, and its group gets SIGTTIN.
/// assert_eq!(jobs.access(&system, child)?, Access::Background(job));
/// let verdict = jobs.check_background(&mut system, child, job, Intent::Read)?;
/// assert_eq!(verdict, Verdict::Signalled);
/// assert_eq!(system.sent.pop(), Some((Target::Group(job), Signal::BackgroundRead)));
///
/// // After the shell's `fg` it may read, and ^C goes to it.
/// jobs.set_foreground(&system, shell, job)?;
/// assert_eq!(jobs.access(&system, child)?, Access::Allowed);
/// jobs.signal_foreground(&mut system, Signal::Interrupt);
/// assert_eq!(system.sent.pop(), Some((Target::Group(job), Signal::Interrupt)));
///
/// jobs.hang_up(&mut system);
/// assert!(system.sent.contains(&(Target::Process(shell), Signal::Hangup)));
/// assert_eq!(jobs.owner(), None);
/// # Ok::<(), libtermios::Errno>(())
/// ```
#[derive(Debug, Default)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Jobs {
    owner: Option<Owner>,
    foreground: Option<Group>,
    /// Sessions whose leader exited while it had this terminal. Their remaining processes may not
    /// use it any more.
    ended: Vec<Session>,
    /// The last process that put a group other than its own in the foreground. It is taken to be a
    /// job-control shell.
    shell: Option<Pid>,
    /// Processes that gave the terminal up by TIOCNOTTY. Their descendants have lost it too.
    detached: Vec<Pid>,
    /// A cache of the processes last found [allowed](Access::Allowed), since a lookup can cost as
    /// much as the read itself.
    #[cfg_attr(feature = "saved", serde(skip))]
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

    /// Empties the cache of [`access`](Self::access). A process can change its group without the
    /// terminal hearing of it.
    pub fn forget_lookups(&mut self) {
        self.allowed = Default::default();
    }

    /// Forgets the ended sessions that have no process left, and the detached processes that have
    /// exited.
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
        self.check_invariants();
        Ok(())
    }

    /// Takes the terminal from its login, and sends no signal.
    pub fn disown(&mut self) {
        *self = Self {
            ended: core::mem::take(&mut self.ended),
            ..Self::default()
        };
    }

    /// TIOCNOTTY: `pid` and its descendants give the terminal up. If it is the controlling process,
    /// the whole login does, and the foreground group gets SIGHUP and SIGCONT.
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
        self.check_invariants();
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
        self.check_invariants();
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
        self.check_invariants();
        Ok(())
    }

    /// Whether all is as it must be between any two public calls.
    #[doc(hidden)]
    pub fn is_consistent(&self) -> bool {
        let fits_owner = match self.owner {
            // A session that has the terminal has not ended.
            Some(owner) => !(owner.is_whole_session() && self.ended.contains(&owner.session)),
            // Only a login has a foreground group, a shell or detached processes.
            None => self.foreground.is_none() && self.shell.is_none() && self.detached.is_empty(),
        };
        fits_owner && self.detached.len() <= MAX_DETACHED
    }

    fn check_invariants(&self) {
        debug_assert!(self.is_consistent(), "{self:?}");
    }
}

/// Whether some process of `session` is in `group`.
fn has_member_in(processes: &dyn Processes, group: Group, session: Session) -> Result<bool, Errno> {
    // The leader is cheap to ask about, and counts even if it has exited and is not yet reaped.
    if processes.try_membership(Pid(group.0))? == Some(Membership { group, session }) {
        return Ok(true);
    }
    let is_member = |process: &Process| process.group == group && process.session == session;
    Ok(processes.table()?.iter().any(is_member))
}
