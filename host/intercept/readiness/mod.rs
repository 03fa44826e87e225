//! What a program holds in place of an open terminal: one end of a socket pair.
//!
//! No data crosses it. It can be duplicated, inherited and passed like any descriptor, our end
//! tells when its last copy is closed, and we keep it as readable, writable and hung up as the
//! terminal is, so that Linux itself can do `poll`, `select` and `epoll`.
//!
//! A socket that has shown a hangup shows it for ever, but a master's ends when its slave is
//! opened again. The master then gets a new mirror, which is [put in the old one's place](replace).

pub(super) mod replace;

use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::rc::Rc;

use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::net::{
    AddressFamily, RecvFlags, SendFlags, Shutdown, SocketFlags, SocketType, recv, send, shutdown,
    socketpair, sockopt,
};
use tty_runtime::Ready;

use super::descriptors;
use super::task::Thread;

const SEND_FLAGS: SendFlags = SendFlags::DONTWAIT.union(SendFlags::NOSIGNAL);
/// How many bytes may wait in the program's end. Each takes much of our send buffer.
const MAX_WAITING: usize = 32;

/// A socket's inode number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Inode(pub(super) u64);

impl Inode {
    /// The socket that the text of a link in `/proc/N/fd` names.
    pub(super) fn parse(target: &[u8]) -> Option<Self> {
        let number = target.strip_prefix(b"socket:[")?.strip_suffix(b"]")?;
        str::from_utf8(number).ok()?.parse().ok().map(Self)
    }
}

/// A socket pair that shows one file's readiness.
pub(super) struct Mirror {
    /// Of the program's end.
    pub(super) inode: Inode,
    ours: OwnedFd,
    /// The program's end, while it has yet to be given out. Keeping it hides the last close.
    theirs: Option<OwnedFd>,
    /// Where the program's end was last seen.
    holder: Option<(Rc<Thread>, i32)>,
    /// The bytes that make the program's end readable.
    waiting: usize,
    /// Whether the program's end has been filled, which makes it unwritable.
    full: bool,
    hung_up: bool,
}

impl Mirror {
    /// Adds our end to the epoll set `closes`, under the inode. [`is_closed`](Self::is_closed)
    /// interprets its events.
    pub(super) fn new(closes: &OwnedFd) -> rustix::io::Result<Self> {
        let (ours, theirs) = socketpair(
            AddressFamily::UNIX,
            SocketType::STREAM,
            SocketFlags::CLOEXEC,
            None,
        )?;
        sockopt::set_socket_send_buffer_size(&theirs, 0)?;
        let inode = Inode(rustix::fs::fstat(&theirs)?.st_ino);
        epoll::add(closes, &ours, EventData::new_u64(inode.0), EventFlags::ET)?;
        Ok(Self {
            inode,
            ours,
            theirs: Some(theirs),
            holder: None,
            waiting: 0,
            full: false,
            hung_up: false,
        })
    }

    /// Whether these events mean that the program's end is closed. Once we have shut the socket
    /// down to show a hangup, the only sign of a close is an error, caused by the byte that we left
    /// unread in the program's end.
    pub(super) fn is_closed(&self, events: EventFlags) -> bool {
        !self.hung_up || events.contains(EventFlags::ERR)
    }

    pub(super) fn is_hung_up(&self) -> bool {
        self.hung_up
    }

    /// The program's end, until it is [released](Self::release).
    pub(super) fn program_end(&self) -> Option<BorrowedFd<'_>> {
        self.theirs.as_ref().map(AsFd::as_fd)
    }

    /// Leaves the program's end to those who have it. If nobody has, that closes the file.
    pub(super) fn release(&mut self) {
        self.theirs = None;
    }

    pub(super) fn seen_at(&mut self, thread: &Rc<Thread>, fd: i32) {
        self.holder = Some((thread.clone(), fd));
    }

    /// A copy of the program's end, from whoever holds it.
    fn borrow(&mut self) -> Option<OwnedFd> {
        if let Some(theirs) = &self.theirs {
            return theirs.try_clone().ok();
        }
        let inode = self.inode;
        let copy = |(thread, fd): &(Rc<Thread>, i32)| {
            // Closing a copy of some other file could wait for its file system.
            let mut space = [MaybeUninit::uninit(); 32];
            let link =
                rustix::fs::readlinkat_raw(&thread.directory, format!("fd/{fd}"), &mut space);
            Inode::parse(link.ok()?.0).filter(|&found| found == inode)?;
            let copy = thread.copy_fd(*fd).ok()?;
            (rustix::fs::fstat(&copy).ok()?.st_ino == inode.0).then_some(copy)
        };
        self.holder.as_ref().and_then(copy).or_else(|| {
            let mut all = descriptors::of_descendants();
            let found = all.find(|found| Inode::parse(&found.target) == Some(inode))?;
            self.holder = Some((Rc::new(Thread::open(found.task)?), found.fd));
            copy(self.holder.as_ref()?)
        })
    }

    pub(super) fn show(&mut self, ready: Ready) {
        if self.hung_up {
            return;
        }
        if self.full && ready.intersects(Ready::WRITE | Ready::HANGUP) {
            while recv(&self.ours, &mut [0; 8192], RecvFlags::DONTWAIT).is_ok_and(|got| got.0 > 0) {
            }
            self.full = false;
        }
        if ready.contains(Ready::HANGUP) {
            self.hung_up = self.add_byte() && shutdown(&self.ours, Shutdown::Both).is_ok();
            return;
        }
        match (ready.contains(Ready::READ), self.waiting) {
            (true, 0) => drop(self.add_byte()),
            (false, 1..) => self.take_bytes(self.waiting),
            _ => {}
        }
        if !self.full
            && !ready.contains(Ready::WRITE)
            && let Some(theirs) = self.borrow()
        {
            while send(&theirs, &[0; 2048], SEND_FLAGS).is_ok() {}
            self.full = true;
        }
    }

    /// Gives edge-triggered readers another event, if the file is readable.
    pub(super) fn show_arrival(&mut self) {
        if self.waiting >= MAX_WAITING && !self.hung_up {
            self.take_bytes(self.waiting - 1);
        }
        if (1..MAX_WAITING).contains(&self.waiting) {
            self.add_byte();
        }
    }

    /// Fails only once the program has closed its end.
    fn add_byte(&mut self) -> bool {
        let sent = send(&self.ours, &[0], SEND_FLAGS).is_ok();
        if sent {
            self.waiting += 1;
        }
        sent
    }

    fn take_bytes(&mut self, count: usize) {
        if let Some(theirs) = self.borrow() {
            let _ = recv(&theirs, &mut [0; MAX_WAITING][..count], RecvFlags::DONTWAIT);
            self.waiting -= count;
        }
    }
}
