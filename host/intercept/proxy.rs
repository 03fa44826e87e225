//! A file that is open in a daemon, and the proxy for it that programs' descriptors lead to.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use libc::{O_APPEND, O_ASYNC, O_DIRECT, O_NOATIME, O_NONBLOCK, O_PATH};
use tty_runtime::message::{Operation, Reply, Request};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, Pid, Stat};

use super::connection::Connection;
use super::readiness::Mirror;
use super::seccomp::Answer;
use super::task::Task;

/// The flags that F_SETFL changes.
const CHANGEABLE: i32 = O_APPEND | O_ASYNC | O_NOATIME | O_NONBLOCK;
/// The flags that matter only to `open`, and that F_GETFL does not show.
const OPEN_ONLY: i32 =
    libc::O_CLOEXEC | libc::O_CREAT | libc::O_EXCL | libc::O_NOCTTY | libc::O_TRUNC;
/// The kernel sets this on every file. The C library calls it 0.
const O_LARGEFILE: i32 = rustix::fs::OFlags::LARGEFILE.bits() as i32;

/// An open file of a daemon's.
#[derive(Clone)]
pub(super) struct Remote {
    pub(super) daemon: Rc<Connection>,
    pub(super) handle: Handle,
}

/// Linux's flags for `open` as a daemon takes them.
pub(super) fn open_flags(linux: i32) -> OpenFlags {
    let mut flags = match linux & libc::O_ACCMODE {
        libc::O_RDONLY => OpenFlags::READ,
        libc::O_WRONLY => OpenFlags::WRITE,
        _ => OpenFlags::READ_WRITE,
    };
    flags.set(OpenFlags::NONBLOCK, linux & libc::O_NONBLOCK != 0);
    flags.set(OpenFlags::NO_CTTY, linux & libc::O_NOCTTY != 0);
    flags.set(OpenFlags::DIRECTORY, linux & libc::O_DIRECTORY != 0);
    flags.set(OpenFlags::STAT, linux & O_PATH != 0);
    flags
}

/// The caller for requests that no program waits for.
fn own_caller() -> Caller {
    Caller {
        pid: Pid(std::process::id()),
        user: tty_runtime::own_user(),
    }
}

impl Remote {
    pub(super) async fn call(&self, task: &Rc<Task>, operation: Operation) -> Result<Reply, Errno> {
        let request = Request::On(self.handle, operation);
        self.daemon.call_for(task, request).await
    }

    pub(super) async fn stat(&self, task: &Rc<Task>) -> Result<Stat, Errno> {
        let reply = self.call(task, Operation::Stat).await?;
        reply.stat().ok_or(Errno::EIO)
    }

    /// Its path within its scheme.
    pub(super) async fn path(&self, task: &Rc<Task>) -> Result<String, Errno> {
        let whole = self.call(task, Operation::Path).await?.data;
        let whole = String::from_utf8_lossy(&whole);
        Ok(whole.splitn(4, '/').nth(3).unwrap_or_default().into())
    }

    pub(super) fn close(&self) {
        let close = Request::On(self.handle, Operation::Close);
        self.daemon.post(own_caller(), close);
    }

    pub(super) async fn close_and_wait(&self) {
        let close = Request::On(self.handle, Operation::Close);
        let _ = self.daemon.call(own_caller(), close, None).await;
    }
}

/// An open file description. Programs' descriptors for it are a [`Mirror`]'s socket.
pub(super) struct Proxy {
    pub(super) remote: Remote,
    pub(super) is_master: bool,
    pub(super) mirror: RefCell<Mirror>,
    /// Earlier mirrors, stuck at showing a hangup, that some program still holds.
    pub(super) retired: RefCell<Vec<Mirror>>,
    status_flags: Cell<i32>,
}

impl Proxy {
    /// `flags` are those that were given to `open`.
    pub(super) fn new(remote: Remote, is_master: bool, mirror: Mirror, flags: i32) -> Self {
        let status_flags = if flags & O_PATH == 0 {
            flags & !OPEN_ONLY | O_LARGEFILE
        } else {
            flags & (O_PATH | libc::O_NOFOLLOW)
        };
        Self {
            remote,
            is_master,
            mirror: RefCell::new(mirror),
            retired: RefCell::default(),
            status_flags: Cell::new(status_flags),
        }
    }

    pub(super) fn flags(&self) -> OpenFlags {
        open_flags(self.status_flags())
    }

    /// F_GETFL.
    pub(super) fn status_flags(&self) -> i32 {
        self.status_flags.get()
    }

    /// F_SETFL. Linux is to go on with the call, so that `fdinfo` shows the flags too.
    pub(super) async fn set_status_flags(
        &self,
        task: &Rc<Task>,
        flags: i32,
    ) -> Result<Answer, Errno> {
        if flags & O_DIRECT != 0 {
            return Err(Errno::EINVAL);
        }
        let old = self.status_flags();
        self.status_flags
            .set(old & !CHANGEABLE | flags & CHANGEABLE);
        if (old | flags) & O_ASYNC != 0 {
            let mut told = OpenFlags::empty();
            told.set(OpenFlags::ASYNC, flags & O_ASYNC != 0);
            // The other flags must take effect even if the daemon has died.
            let _ = self.remote.call(task, Operation::SetFlags(told)).await;
        }
        Ok(Answer::Continue)
    }
}
