//! What a program holds in place of an open terminal: one end of a socket pair.
//!
//! No data crosses it. It can be duplicated, inherited and passed like any descriptor, our end
//! tells when its last copy is closed, and we keep it exactly as readable and writable as the
//! terminal is, so that `poll`, `select` and `epoll` need no help.

use std::fs;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex};

use rustix::net::{
    AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType, recv, send, socketpair, sockopt,
};
use rustix::process::{PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};
use tty_runtime::linux::procfs;
use tty_runtime::message::{Operation, Reply, Request};
use tty_runtime::{Errno, Handle, Pid, Ready};

use super::task::Task;
use crate::client::{Client, lock};

/// A socket's inode number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Inode(pub(super) u64);

impl Inode {
    /// The socket that a link in `/proc/N/fd` names.
    pub(super) fn at(link: impl AsRef<std::path::Path>) -> Option<Self> {
        let target = fs::read_link(link).ok()?;
        target
            .to_str()?
            .strip_prefix("socket:[")?
            .strip_suffix(']')?
            .parse()
            .ok()
            .map(Self)
    }
}

/// An open file of a daemon's.
#[derive(Clone)]
pub(super) struct Remote {
    pub(super) scheme: String,
    pub(super) daemon: Arc<Client>,
    pub(super) handle: Handle,
}

impl Remote {
    pub(super) fn call(&self, task: &Arc<Task>, operation: Operation) -> Result<Reply, Errno> {
        task.request(&self.daemon, &Request::On(self.handle, operation))
    }

    pub(super) fn close(&self) {
        let caller = tty_runtime::Caller {
            pid: Pid(std::process::id()),
            user: tty_runtime::own_user(),
        };
        self.daemon
            .tell(caller, Request::On(self.handle, Operation::Close));
    }
}

struct State {
    shown: Ready,
    /// The program's end, until the program has it. Keeping it would hide the last close.
    unsent: Option<OwnedFd>,
    /// Where the program's end was last seen.
    holder: Option<(Pid, i32)>,
}

pub(super) struct Proxy {
    pub(super) remote: Remote,
    pub(super) is_master: bool,
    pub(super) inode: Inode,
    pub(super) ours: OwnedFd,
    state: Mutex<State>,
}

impl Proxy {
    pub(super) fn new(
        remote: Remote,
        is_master: bool,
        nonblocking: bool,
    ) -> rustix::io::Result<Self> {
        let (ours, theirs) = socketpair(
            AddressFamily::UNIX,
            SocketType::STREAM,
            SocketFlags::CLOEXEC,
            None,
        )?;
        rustix::io::ioctl_fionbio(&theirs, nonblocking)?;
        sockopt::set_socket_send_buffer_size(&theirs, 0)?;
        let inode = Inode(rustix::fs::fstat(&theirs)?.st_ino);
        let state = Mutex::new(State {
            shown: Ready::WRITE,
            unsent: Some(theirs),
            holder: None,
        });
        Ok(Self {
            remote,
            is_master,
            inode,
            ours,
            state,
        })
    }

    /// Gives the program its end, and returns the descriptor.
    pub(super) fn hand_over(&self, task: &Task, close_on_exec: bool) -> Result<usize, Errno> {
        let mut state = lock(&self.state);
        let theirs = state
            .unsent
            .take()
            .or_else(|| self.borrow(&mut state))
            .ok_or(Errno::ENXIO)?;
        let fd = task.add_fd(theirs.as_fd(), close_on_exec)?;
        state.holder = Some((task.caller()?.pid, fd as i32));
        Ok(fd)
    }

    /// Drops the program's end if it never got it, which closes the file.
    pub(super) fn abandon(&self) {
        lock(&self.state).unsent = None;
    }

    pub(super) fn seen_at(&self, pid: Pid, fd: i32) {
        lock(&self.state).holder = Some((pid, fd));
    }

    /// A copy of the program's end, from whoever holds it.
    fn borrow(&self, state: &mut State) -> Option<OwnedFd> {
        if let Some(theirs) = &state.unsent {
            return theirs.try_clone().ok();
        }
        let copy = |(pid, fd): (Pid, i32)| {
            let process = pidfd_open(
                rustix::process::Pid::from_raw(pid.0 as i32)?,
                PidfdFlags::empty(),
            )
            .ok()?;
            // Closing a copy of some other file could release that program's locks.
            Inode::at(format!("/proc/{}/fd/{fd}", pid.0)).filter(|&inode| inode == self.inode)?;
            let copy = pidfd_getfd(process, fd, PidfdGetfdFlags::empty()).ok()?;
            (rustix::fs::fstat(&copy).ok()?.st_ino == self.inode.0).then_some(copy)
        };
        state.holder.and_then(copy).or_else(|| {
            state.holder = self.find_holder();
            copy(state.holder?)
        })
    }

    fn find_holder(&self) -> Option<(Pid, i32)> {
        let (table, own) = (procfs::all(), Pid(std::process::id()));
        let mut descendants = table.iter().filter(|process| {
            process.pid != own && libtermios::job::descends(&table, process.pid, own)
        });
        descendants.find_map(|process| {
            let mut entries = fs::read_dir(format!("/proc/{}/fd", process.pid.0))
                .ok()?
                .flatten();
            let entry = entries.find(|entry| Inode::at(entry.path()) == Some(self.inode))?;
            Some((process.pid, entry.file_name().to_str()?.parse().ok()?))
        })
    }

    /// Makes the program's end readable by a byte waiting in it, and unwritable by filling it.
    pub(super) fn show(&self, ready: Ready) {
        let mut state = lock(&self.state);
        let (risen, fallen) = (ready - state.shown, state.shown - ready);
        let quietly = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        let drain = |end: &OwnedFd| {
            while recv(end, &mut [0; 8192], RecvFlags::DONTWAIT).is_ok_and(|(count, _)| count > 0) {
            }
        };
        if risen.contains(Ready::READ) {
            // This fails only once the program has closed its end.
            let _ = send(&self.ours, &[0], quietly);
        }
        if risen.contains(Ready::WRITE) {
            drain(&self.ours);
        }
        state.shown |= risen;
        let Some(theirs) = (!fallen.is_empty())
            .then(|| self.borrow(&mut state))
            .flatten()
        else {
            return;
        };
        if fallen.contains(Ready::READ) {
            drain(&theirs);
        }
        while fallen.contains(Ready::WRITE) && send(&theirs, &[0; 2048], quietly).is_ok() {}
        state.shown = ready;
    }
}
