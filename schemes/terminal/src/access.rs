//! The one rule that says whether a caller may do a thing to a terminal.
//!
//! It looks at the caller, the handle's access mode, and the terminal's owner, mode and login.
//! docs/security.md gives it in words.

use libtermios::control::{Command, Verb};
use libtermios::job::Access;
use libtermios::process::Processes;
use tty_runtime::{Caller, Context, Errno, OpenFlags, Pid, User};

use crate::file::{Side, TerminalFile};
use crate::stage::Call;
use crate::{Device, Id, Terminal, Terminals};

/// The process that makes a request. Redox does not say which user makes a control call, so the
/// user is looked up when it is needed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject {
    pub(crate) pid: Pid,
    user: Option<User>,
}

impl Subject {
    pub(crate) fn process(pid: Pid) -> Self {
        Self { pid, user: None }
    }

    pub(crate) fn of(call: &Call) -> Self {
        Self {
            pid: call.pid,
            user: call.known_user(),
        }
    }

    fn user(self, cx: &Context) -> Result<User, Denial> {
        if let Some(user) = self.user {
            return Ok(user);
        }
        let process = known(cx.try_find(self.pid))?;
        Ok(process.ok_or(Denial::Refused(Errno::ESRCH))?.user)
    }
}

impl From<Caller> for Subject {
    fn from(Caller { pid, user }: Caller) -> Self {
        Self {
            pid,
            user: Some(user),
        }
    }
}

/// What the process wants to do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Request {
    /// To open a terminal by its own name.
    Open(Id, OpenFlags),
    /// To open it as the caller's controlling terminal.
    OpenOwn(Id),
    /// To do something through an open file.
    Use(TerminalFile, Operation),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    Read,
    Write,
    /// To learn anything about the input, for example through SIGIO. It needs the same permission
    /// as acquiring the terminal.
    SeeInput,
    Query(Verb),
    Command(Command),
}

/// Why a request is denied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Denial {
    Refused(Errno),
    /// The handle has been hung up, or the caller's session has ended.
    Revoked,
    /// A process could not be looked up, so the answer is not known.
    Unknown,
}

impl Denial {
    pub(crate) fn errno(self) -> Errno {
        match self {
            Self::Refused(errno) => errno,
            Self::Revoked => Errno::EIO,
            Self::Unknown => Errno::EAGAIN,
        }
    }
}

/// Turns a failed lookup of a process into [`Denial::Unknown`].
pub(crate) fn known<T>(answer: Result<T, Errno>) -> Result<T, Denial> {
    answer.map_err(|_| Denial::Unknown)
}

fn require(condition: bool, errno: Errno) -> Result<(), Denial> {
    if condition {
        Ok(())
    } else {
        Err(Denial::Refused(errno))
    }
}

impl<D: Device> Terminals<D> {
    /// Decides every open, read, write, control call and acquisition.
    #[inline(always)]
    pub(crate) fn authorize(
        &mut self,
        cx: &Context,
        who: Subject,
        request: Request,
    ) -> Result<(), Denial> {
        let id = match request {
            Request::Open(id, _) | Request::OpenOwn(id) => id,
            Request::Use(file, _) => {
                self[file.id].check_handle(cx, who, file)?;
                file.id
            }
        };
        let terminal = &self[id];
        let is_root = || Ok(who.user(cx)?.is_root());
        let is_in_login = || known(terminal.jobs.includes(cx, who.pid));
        let mode_permits = |flags| Ok(terminal.stat.permits(who.user(cx)?, flags));
        let is_not_excluded = || require(!terminal.exclusive || is_root()?, Errno::EBUSY);

        let (file, operation) = match request {
            Request::Open(_, flags) => {
                require(mode_permits(flags)?, Errno::EACCES)?;
                return is_not_excluded();
            }
            Request::OpenOwn(_) => {
                require(is_in_login()?, Errno::ENXIO)?;
                return is_not_excluded();
            }
            Request::Use(file, operation) => (file, operation),
        };
        let is_master = file.side == Side::Far;
        // Permission to write must never become permission to read. So every operation that reveals
        // input, or that could be used to get at it, needs this.
        let may_read = || -> Result<bool, Denial> {
            Ok(is_master
                || file.flags.contains(OpenFlags::READ)
                || is_in_login()?
                || mode_permits(OpenFlags::READ)?)
        };
        match operation {
            Operation::Read => require(file.flags.contains(OpenFlags::READ), Errno::EBADF),
            Operation::Write => require(file.flags.contains(OpenFlags::WRITE), Errno::EBADF),
            _ if is_master && !D::FAR_SIDE_IS_PROGRAM => Err(Denial::Refused(Errno::ENOTTY)),
            Operation::SeeInput | Operation::Query(Verb::InputCount) => {
                require(may_read()?, Errno::EPERM)
            }
            Operation::Query(_) | Operation::Command(Command::Drain) => Ok(()),
            // POSIX 11.1.3: a terminal controls one session at most.
            Operation::Command(Command::Acquire { steal }) => {
                require(may_read()?, Errno::EPERM)?;
                let owner = terminal.jobs.owner();
                let is_free = owner.is_none_or(|owner| owner.controller == who.pid);
                require(is_free || (steal && is_root()?), Errno::EPERM)
            }
            // A master is nobody's controlling terminal.
            Operation::Command(Command::Release) => {
                require(!is_master && is_in_login()?, Errno::ENOTTY)
            }
            Operation::Command(Command::SetForeground(_) | Command::SetStockForeground(_)) => {
                require(is_in_login()?, Errno::ENOTTY)
            }
            Operation::Command(Command::Inject(_)) => {
                let is_own = self.options.allow_inject && is_in_login()?;
                require(is_own || is_root()?, Errno::EPERM)
            }
            Operation::Command(Command::Revoke) => {
                let user = who.user(cx)?;
                require(
                    user.is_root() || user.uid == terminal.stat.owner.uid,
                    Errno::EPERM,
                )
            }
            // Someone who may only write can configure a terminal that has no login, such as a
            // printer's line. They must not be able to turn echo on while a user types a password.
            Operation::Command(_) => {
                require(terminal.jobs.owner().is_none() || may_read()?, Errno::EPERM)
            }
        }
    }
}

impl<D: Device> Terminal<D> {
    /// Checks that `file` still leads to the terminal, for this caller.
    fn check_handle(
        &mut self,
        cx: &Context,
        who: Subject,
        file: TerminalFile,
    ) -> Result<(), Denial> {
        match file.side {
            Side::Named => Err(Denial::Refused(Errno::EBADF)),
            Side::Far => Ok(()),
            Side::Near(generation) if !self.is_live(generation) => Err(Denial::Revoked),
            // A file made by `dup` does not keep the terminal open, so it must not read or write
            // data after the last close.
            Side::Near(_) if file.verb.is_none() && !file.is_original() && !self.is_open() => {
                Err(Denial::Revoked)
            }
            Side::Near(_) if !self.jobs.has_ended_session() => Ok(()),
            Side::Near(_) => match self.access(cx, who.pid)? {
                Access::Revoked => Err(Denial::Revoked),
                Access::Allowed | Access::Background(_) => Ok(()),
            },
        }
    }

    /// Whether job control allows `pid` to use the terminal, counts it as in the background, or has
    /// revoked its access.
    pub(crate) fn access(&mut self, cx: &Context, pid: Pid) -> Result<Access, Denial> {
        // A cached answer may be a second old. That is only acceptable on a system where looking a
        // process up is slow.
        if !cx.system.has_slow_calls() {
            self.jobs.forget_lookups();
        }
        known(self.jobs.access(cx, pid))
    }
}
