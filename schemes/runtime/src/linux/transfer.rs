//! Moves bytes on a client's socket so that the next daemon knows how many were moved.
//!
//! `recvmmsg` and `sendmmsg` write their count to memory before they return, and a kill cannot come
//! between the transfer and that write. The count and the received bytes go to the store's inbox,
//! which has room for one transfer between two commits.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use crate::store::{Span, Store, Word};

/// Where the received bytes start. The system call's header comes before them.
const DATA: usize = 256;
const COUNT: usize = std::mem::offset_of!(libc::mmsghdr, msg_len);

/// A transfer that has happened, with the client that it concerns.
pub(super) enum Transfer {
    /// [`Inbox::received`] has the bytes.
    Received(u64),
    Sent(u64, usize),
}

pub(super) struct Inbox(Span);

impl Inbox {
    pub(super) fn open(store: &Store) -> io::Result<Self> {
        store.inbox().map(Self)
    }

    /// The transfer that has followed the last commit, if there is one.
    pub(super) fn uncommitted(&self, store: &Store) -> Option<Transfer> {
        let word = store.header.get(Word::Platform);
        if !store.is_inbox_new() || self.count() == 0 {
            None
        } else if word & 1 == 0 {
            Some(Transfer::Received(word >> 1))
        } else {
            Some(Transfer::Sent(word >> 1, self.count()))
        }
    }

    fn count(&self) -> usize {
        let bytes = self.0.bytes()[COUNT..].first_chunk();
        bytes.map_or(0, |&bytes| u32::from_ne_bytes(bytes) as usize)
    }

    pub(super) fn received(&self) -> &[u8] {
        let data = &self.0.bytes()[DATA..];
        &data[..self.count().min(data.len())]
    }

    /// Receives what has come, and returns how much that is.
    pub(super) fn receive(&mut self, store: &Store, id: u64, fd: BorrowedFd) -> io::Result<usize> {
        let (header, data) = self.0.bytes_mut().split_at_mut(DATA);
        let mut pieces = [piece(data.as_mut_ptr(), data.len())];
        let header = begin(header, store, id << 1, &mut pieces);
        let (flags, no_timeout) = (libc::MSG_DONTWAIT as _, std::ptr::null_mut());
        // SAFETY: the header and the buffer that it names are ours to write, and outlive the call.
        let result = unsafe { libc::recvmmsg(fd.as_raw_fd(), header, 1, flags, no_timeout) };
        self.end(result)
    }

    /// Sends as much of the two pieces as the socket takes, and returns how much that is.
    pub(super) fn send(
        &mut self,
        store: &Store,
        id: u64,
        fd: BorrowedFd,
        (front, back): (&[u8], &[u8]),
    ) -> io::Result<usize> {
        let mut pieces = [front, back].map(|bytes| piece(bytes.as_ptr().cast_mut(), bytes.len()));
        let header = begin(self.0.bytes_mut(), store, id << 1 | 1, &mut pieces);
        let flags = (libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL) as _;
        // SAFETY: the header is ours to write, and the pieces, which outlive the call, are only read.
        let result = unsafe { libc::sendmmsg(fd.as_raw_fd(), header, 1, flags) };
        self.end(result)
    }

    fn end(&self, result: libc::c_int) -> io::Result<usize> {
        if result == -1 {
            return Err(io::Error::last_os_error());
        }
        Ok(self.count())
    }
}

fn piece(start: *mut u8, len: usize) -> libc::iovec {
    libc::iovec {
        iov_base: start.cast(),
        iov_len: len,
    }
}

/// Makes a header with a count of 0 at the start of the inbox, and says whose transfer follows.
fn begin(
    inbox: &mut [u8],
    store: &Store,
    owner: u64,
    pieces: &mut [libc::iovec],
) -> *mut libc::mmsghdr {
    let bytes = &mut inbox[..size_of::<libc::mmsghdr>()];
    bytes.fill(0);
    let header = bytes.as_mut_ptr().cast::<libc::mmsghdr>();
    // SAFETY: the inbox starts on a page, and zeros are a valid header.
    unsafe {
        (*header).msg_hdr.msg_iov = pieces.as_mut_ptr();
        (*header).msg_hdr.msg_iovlen = pieces.len() as _;
    }
    store.header.set(Word::Platform, owner);
    store.open_inbox();
    header
}
