//! A thread that waits in a stopped call.

use std::os::fd::BorrowedFd;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tty_runtime::linux::procfs::Status;
use tty_runtime::message::{Reply, Request};
use tty_runtime::{Caller, Errno};

use super::seccomp::{self, Answer, Listener, Notification};
use crate::client::{Client, Waiter};

/// The kernel's own "restart this call, or fail it with EINTR, as the signal's action says".
/// It may be returned only to a thread that has a signal to take.
const ERESTARTSYS: Errno = Errno(512);
const PAGE: u64 = 4096;

/// What a waiting thread is doing.
enum Repose {
    /// No signal has come.
    Asleep,
    /// It has woken, or not yet lain down.
    Stirring,
    /// A signal has woken it, and it has gone back to sleep until it is answered or killed.
    Signalled,
    Gone,
}

pub(super) struct Task {
    listener: Arc<Listener>,
    pub(super) call: Notification,
    caller: OnceLock<Option<Caller>>,
}

impl Task {
    pub(super) fn new(listener: Arc<Listener>, call: Notification) -> Self {
        Self {
            listener,
            call,
            caller: OnceLock::new(),
        }
    }

    pub(super) fn answer(&self, answer: Answer) {
        self.listener.answer(self.call.id, answer);
    }

    pub(super) fn add_fd(&self, fd: BorrowedFd, close_on_exec: bool) -> Result<usize, Errno> {
        self.listener.add_fd(self.call.id, fd, close_on_exec)
    }

    /// The thread's process, and whom it acts for.
    pub(super) fn caller(&self) -> Result<Caller, Errno> {
        let look_up = || Status::of(self.call.thread)?.process();
        let caller = self.caller.get_or_init(|| {
            look_up().map(|process| Caller {
                pid: process.pid,
                user: process.user,
            })
        });
        caller.ok_or(Errno::ESRCH)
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
        self.read_into(address, &mut bytes).and(Ok(bytes))
    }

    /// A C string, if it is UTF-8 and no longer than a path.
    pub(super) fn read_text(&self, mut address: u64) -> Option<String> {
        let mut text = Vec::new();
        while text.len() < libc::PATH_MAX as usize {
            // The next page may not be there.
            let mut piece = [0; 256];
            let piece = &mut piece[..(PAGE - address % PAGE).min(256) as usize];
            self.read_into(address, piece).ok()?;
            let end = piece.iter().position(|&byte| byte == 0);
            text.extend(&piece[..end.unwrap_or(piece.len())]);
            if end.is_some() {
                return String::from_utf8(text).ok();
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

    /// Linux shows a signal's arrival as a change from interruptible to killable sleep.
    fn repose(&self) -> Repose {
        let stat = std::fs::read(self.proc_path("stat")).unwrap_or_default();
        let after_name = stat.iter().rposition(|&byte| byte == b')');
        match after_name.and_then(|end| stat.get(end + 2)) {
            _ if self.is_gone() => Repose::Gone,
            Some(b'S') => Repose::Asleep,
            Some(b'D') => Repose::Signalled,
            Some(_) => Repose::Stirring,
            None => Repose::Gone,
        }
    }

    /// Fails with what the call must return if the thread has a signal to take.
    pub(super) fn check_signals(&self) -> Result<(), Errno> {
        loop {
            match self.repose() {
                Repose::Asleep => return Ok(()),
                Repose::Signalled => return Err(ERESTARTSYS),
                Repose::Gone => return Err(Errno::ESRCH),
                Repose::Stirring => std::thread::sleep(Duration::from_micros(100)),
            }
        }
    }

    /// Makes a request for this thread, which a signal can interrupt.
    pub(super) fn request(
        self: &Arc<Self>,
        daemon: &Client,
        request: &Request,
    ) -> Result<Reply, Errno> {
        loop {
            match daemon.call(self.caller()?, request.clone(), Some(self.clone())) {
                // It may have been cancelled for a thread that was only slow to lie down.
                Err(Errno::EINTR) => self.check_signals()?,
                reply => return reply,
            }
        }
    }
}

impl Waiter for Task {
    fn is_gone(&self) -> bool {
        !self.listener.is_waiting(self.call.id)
    }

    fn is_disturbed(&self) -> bool {
        !matches!(self.repose(), Repose::Asleep)
    }
}
