//! Reads requests straight into the store, so that a daemon's death loses none that it had read.

use std::io;

use redox_scheme::Socket;
use syscall::schemev2::Sqe;

use crate::store::{Span, Store};

/// The requests, and the events, taken from the kernel in one call.
pub(super) const BATCH: usize = 64;
const SIZE: usize = size_of::<Sqe>();
/// An entry starts with its opcode, and the kernel has none with this number.
const EMPTY: u8 = 0;

pub(super) struct Inbox(Span);

impl Inbox {
    pub(super) fn open(store: &Store) -> io::Result<Self> {
        store.inbox().map(Self)
    }

    /// Reads what has come. The inbox has been [cleared](Self::clear).
    #[inline(always)]
    pub(super) fn fill(&mut self, socket: &Socket) -> io::Result<()> {
        // A bare system call would be faster, but it is relibc's `read` that delivers signals.
        loop {
            match socket.inner().read(&mut self.0.bytes_mut()[..BATCH * SIZE]) {
                Err(error) if error.is_interrupt() => {}
                Err(error) if !error.is_wouldblock() => {
                    return Err(super::failed("read requests", error));
                }
                _ => return Ok(()),
            }
        }
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<Sqe> {
        let bytes = self.0.bytes()[..BATCH * SIZE].get(index * SIZE..(index + 1) * SIZE)?;
        (bytes[0] != EMPTY).then(|| {
            let mut entry = Sqe::default();
            entry.copy_from_slice(bytes);
            entry
        })
    }

    /// Forgets the requests, which have been committed, and whose answers have been sent.
    #[inline(always)]
    pub(super) fn clear(&mut self, store: &Store) {
        let entries = self.0.bytes_mut()[..BATCH * SIZE].chunks_exact_mut(SIZE);
        for entry in entries.take_while(|entry| entry[0] != EMPTY) {
            entry[0] = EMPTY;
        }
        store.open_inbox();
    }

    /// Forgets whatever the last daemon left, which may have died while it cleared them.
    pub(super) fn wipe(&mut self) {
        self.0.bytes_mut()[..BATCH * SIZE].fill(EMPTY);
    }
}
