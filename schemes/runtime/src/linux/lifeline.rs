//! The daemon's line to its supervisor. It carries descriptors, and its end tells of the death.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::io::retry_on_intr;
use rustix::net::{
    AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, SocketFlags, SocketType, recvmsg, sendmsg, socketpair,
};

use crate::store::Key;

/// Both ends, which are made before the fork.
pub(crate) struct Lifeline(Reader, Writer);
pub(crate) struct Reader(OwnedFd);
pub(crate) struct Writer(OwnedFd);

impl Lifeline {
    pub(crate) fn new() -> io::Result<Self> {
        let (family, kind) = (AddressFamily::UNIX, SocketType::SEQPACKET);
        let (reader, writer) = socketpair(family, kind, SocketFlags::CLOEXEC, None)?;
        Ok(Self(Reader(reader), Writer(writer)))
    }

    /// The supervisor's end.
    pub(crate) fn into_reader(self) -> Reader {
        self.0
    }

    /// The daemon's end.
    pub(crate) fn into_writer(self) -> io::Result<Writer> {
        Ok(self.1)
    }
}

impl Writer {
    pub(crate) fn send(&self, key: Key, fd: Option<BorrowedFd>) -> io::Result<()> {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut rights = SendAncillaryBuffer::new(&mut space);
        if fd.is_some() {
            rights.push(SendAncillaryMessage::ScmRights(fd.as_slice()));
        }
        let key = key.0.to_ne_bytes();
        // A supervisor that has been stopped must not stop the daemon.
        let flags = SendFlags::NOSIGNAL | SendFlags::DONTWAIT;
        sendmsg(&self.0, &[IoSlice::new(&key)], &mut rights, flags)?;
        Ok(())
    }
}

impl Reader {
    /// Waits for the next message. `None` means that the daemon has gone.
    pub(crate) fn receive(&mut self) -> Option<(Key, Option<OwnedFd>)> {
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut rights = RecvAncillaryBuffer::new(&mut space);
        let mut key = [0; 8];
        let received = retry_on_intr(|| {
            let buffers = &mut [IoSliceMut::new(&mut key)];
            recvmsg(&self.0, buffers, &mut rights, RecvFlags::CMSG_CLOEXEC)
        });
        if received.ok()?.bytes != key.len() {
            return None;
        }
        let fd = rights.drain().find_map(|message| match message {
            RecvAncillaryMessage::ScmRights(mut fds) => fds.next(),
            _ => None,
        });
        Some((Key(u64::from_ne_bytes(key)), fd))
    }
}
