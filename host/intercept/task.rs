//! A thread that waits in a stopped call.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::fs;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::rc::Rc;

use rustix::fs::{Access, AtFlags, Mode, OFlags};
use rustix::process::{PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};
use tty_runtime::linux::procfs::Status;
use tty_runtime::{Caller, Errno, Pid, User};

use super::seccomp::{self, Answer, ERESTARTSYS, Listener, Notification};
use super::sys::linux_pid;
use super::waits::Waits;

const PAGE: u64 = 4096;
/// How many threads are remembered. Each costs two descriptors.
const MAX_THREADS: usize = 32;

/// What a waiting thread is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// No signal has come.
    Asleep,
    /// It has woken, or not yet gone to sleep.
    Running,
    /// A signal has woken it, and it has gone back to sleep until it is answered or killed.
    Signalled,
    Gone,
}

/// A thread of a program. It is held by descriptors, which stay right if its number is reused.
pub(super) struct Thread {
    /// Its directory in `/proc`.
    pub(super) directory: OwnedFd,
    pid: Pid,
    pidfd: OwnedFd,
}

impl Thread {
    pub(super) fn open(number: u32) -> Option<Self> {
        let flags = OFlags::PATH | OFlags::CLOEXEC;
        let directory = rustix::fs::open(format!("/proc/{number}"), flags, Mode::empty()).ok()?;
        let pid = Status::of(number)?.process()?.pid;
        Some(Self {
            directory,
            pid,
            pidfd: pidfd_open(linux_pid(pid.0)?, PidfdFlags::empty()).ok()?,
        })
    }

    /// Its process and effective user, if it lives. The user is read from the owner of its
    /// directory in `/proc`, which is much quicker than reading `status`.
    fn caller(&self) -> Option<Caller> {
        let stat = rustix::fs::fstat(&self.directory).ok()?;
        // A dead thread's directory is root's, and empty.
        rustix::fs::accessat(&self.directory, c"stat", Access::EXISTS, AtFlags::empty()).ok()?;
        let (uid, gid) = (stat.st_uid, stat.st_gid);
        Some(Caller {
            pid: self.pid,
            user: User { uid, gid },
        })
    }

    /// A copy of one of its descriptors.
    pub(super) fn copy_fd(&self, fd: i32) -> rustix::io::Result<OwnedFd> {
        pidfd_getfd(&self.pidfd, fd, PidfdGetfdFlags::empty())
    }
}

/// The threads that have lately used a file of ours.
#[derive(Default)]
pub(super) struct Threads(RefCell<BTreeMap<u32, Rc<Thread>>>);

impl Threads {
    fn identify(&self, number: u32) -> Option<(Rc<Thread>, Caller)> {
        let mut known = self.0.borrow_mut();
        if let Some(thread) = known.get(&number)
            && let Some(caller) = thread.caller()
        {
            return Some((thread.clone(), caller));
        }
        if known.len() >= MAX_THREADS {
            known.clear();
        }
        let thread = Rc::new(Thread::open(number)?);
        let caller = thread.caller()?;
        known.insert(number, thread.clone());
        Some((thread, caller))
    }
}

/// One stopped system call, and the thread that waits in it.
pub(super) struct Task {
    listener: Rc<Listener>,
    pub(super) call: Notification,
    threads: Rc<Threads>,
    pub(super) waits: Rc<Waits>,
    identity: OnceCell<Option<(Rc<Thread>, Caller)>>,
}

impl Task {
    pub(super) fn new(
        listener: Rc<Listener>,
        call: Notification,
        threads: &Rc<Threads>,
        waits: &Rc<Waits>,
    ) -> Self {
        Self {
            listener,
            call,
            threads: threads.clone(),
            waits: waits.clone(),
            identity: OnceCell::new(),
        }
    }

    pub(super) fn answer(&self, answer: Answer) {
        self.listener.answer(self.call.id, answer);
    }

    /// Gives the thread a copy of `fd`, as a new descriptor or in place of the one `replaced`.
    /// After this its [`state`](Self::state) no longer shows signals.
    pub(super) fn add_fd(
        &self,
        fd: BorrowedFd,
        replaced: Option<i32>,
        close_on_exec: bool,
    ) -> Result<usize, Errno> {
        self.listener
            .add_fd(self.call.id, fd, replaced, close_on_exec)
    }

    fn identity(&self) -> Result<&(Rc<Thread>, Caller), Errno> {
        let identify = || self.threads.identify(self.call.thread);
        self.identity
            .get_or_init(identify)
            .as_ref()
            .ok_or(Errno::ESRCH)
    }

    pub(super) fn thread(&self) -> Result<&Rc<Thread>, Errno> {
        Ok(&self.identity()?.0)
    }

    /// The thread's process, and whom it acts for.
    pub(super) fn caller(&self) -> Result<Caller, Errno> {
        Ok(self.identity()?.1)
    }

    /// A path under the thread's directory in `/proc`.
    pub(super) fn proc_path(&self, name: impl std::fmt::Display) -> String {
        format!("/proc/{}/{name}", self.call.thread)
    }

    pub(super) fn read_into(&self, address: u64, buffer: &mut [u8]) -> Result<(), Errno> {
        seccomp::read_memory(self.call.thread, address, buffer)
    }

    pub(super) fn read<const N: usize>(&self, address: u64) -> Result<[u8; N], Errno> {
        let mut bytes = [0; N];
        self.read_into(address, &mut bytes)?;
        Ok(bytes)
    }

    /// A C string, if it is no longer than a path.
    pub(super) fn read_path(&self, mut address: u64) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        while text.len() < libc::PATH_MAX as usize {
            // The next page may not be there.
            let mut piece = [0; 256];
            let piece = &mut piece[..(PAGE - address % PAGE).min(256) as usize];
            self.read_into(address, piece).ok()?;
            let end = piece.iter().position(|&byte| byte == 0);
            text.extend(&piece[..end.unwrap_or(piece.len())]);
            if end.is_some() {
                return Some(text);
            }
            address = address.checked_add(piece.len() as u64)?;
        }
        None
    }

    pub(super) fn write(&self, address: u64, bytes: &[u8]) -> Result<(), Errno> {
        // A dead thread's number may be another's by now.
        if self.is_gone() {
            return Err(Errno::ESRCH);
        }
        seccomp::write_memory(self.call.thread, address, bytes)
    }

    pub(super) fn is_gone(&self) -> bool {
        !self.listener.is_waiting(self.call.id)
    }

    /// Linux shows a signal's arrival as a change from interruptible to killable sleep.
    pub(super) fn state(&self) -> State {
        let stat = fs::read(self.proc_path("stat")).unwrap_or_default();
        let after_name = stat.iter().rposition(|&byte| byte == b')');
        if self.is_gone() {
            return State::Gone;
        }
        match after_name.and_then(|end| stat.get(end + 2)) {
            Some(b'S') => State::Asleep,
            Some(b'D') => State::Signalled,
            Some(_) => State::Running,
            None => State::Gone,
        }
    }

    /// Fails with what the call must return if the thread has a signal to take.
    pub(super) async fn check_signals(&self) -> Result<(), Errno> {
        loop {
            match self.state() {
                State::Asleep => return Ok(()),
                State::Signalled => return Err(ERESTARTSYS),
                State::Gone => return Err(Errno::ESRCH),
                State::Running => self.waits.yield_now().await,
            }
        }
    }
}
