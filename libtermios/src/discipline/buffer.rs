//! The ring buffer that both queues are built on.

use alloc::collections::VecDeque;
use core::ops::{Deref, DerefMut};

const MIN_CAPACITY: usize = 256;

/// A ring buffer that allocates on demand. It doubles up to `LIMIT`, the most that it normally
/// holds, and beyond that grows by an eighth at a time.
#[derive(Debug, Default)]
pub(super) struct Buffer<const LIMIT: usize>(VecDeque<u8>);

impl<const LIMIT: usize> Buffer<LIMIT> {
    #[inline]
    fn make_room(&mut self, extra: usize) {
        if self.0.capacity() - self.0.len() < extra {
            self.grow(extra);
        }
    }

    #[cold]
    fn grow(&mut self, extra: usize) {
        let needed = self.0.len() + extra;
        let wanted = if needed > LIMIT {
            needed + needed / 8
        } else if needed > LIMIT / 2 {
            LIMIT
        } else {
            needed.next_power_of_two().max(MIN_CAPACITY)
        };
        self.0.reserve_exact(wanted - self.0.len());
    }

    #[inline]
    pub(super) fn push(&mut self, byte: u8) {
        self.make_room(1);
        self.0.push_back(byte);
    }

    #[inline]
    pub(super) fn push_all(&mut self, bytes: &[u8]) {
        self.make_room(bytes.len());
        self.0.extend(bytes);
    }

    pub(super) fn push_repeated(&mut self, byte: u8, count: usize) {
        self.make_room(count);
        self.0.extend(core::iter::repeat_n(byte, count));
    }

    /// The first `count` bytes, as two slices since they may wrap around.
    pub(super) fn first(&self, count: usize) -> (&[u8], &[u8]) {
        let (front, back) = self.0.as_slices();
        let split = front.len().min(count);
        (&front[..split], &back[..count - split])
    }

    /// Moves bytes from the front into `target`. There must be enough to fill it.
    pub(super) fn pop_into(&mut self, target: &mut [u8]) {
        let (front, back) = self.first(target.len());
        target[..front.len()].copy_from_slice(front);
        target[front.len()..].copy_from_slice(back);
        self.discard(target.len());
    }

    pub(super) fn discard(&mut self, count: usize) {
        if count == self.0.len() {
            // This also rewinds the ring, which keeps the next bytes in one piece.
            self.0.clear();
        } else {
            self.0.drain(..count);
        }
    }

    pub(super) fn trim(&mut self) {
        self.0.shrink_to(MIN_CAPACITY.max(self.0.len() * 2));
    }
}

impl<const LIMIT: usize> Deref for Buffer<LIMIT> {
    type Target = VecDeque<u8>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<const LIMIT: usize> DerefMut for Buffer<LIMIT> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
