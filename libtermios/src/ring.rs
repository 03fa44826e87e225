//! A queue of bytes that can live in memory which outlives its process.
//!
//! It is internal to ttysuite, and not a stable interface.

use alloc::boxed::Box;
use alloc::vec;
use core::fmt;
use core::panic::{RefUnwindSafe, UnwindSafe};

const MIN_CAPACITY: usize = 256;
/// Up to this size a ring grows by doubling, and past it by an eighth.
const MAX_DOUBLED: usize = 64 * 1024;

/// Memory that a ring has been [lent](Ring::move_to).
pub trait Block: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The number by which its lender finds it again.
    fn place(&self) -> u64;
    /// Its bytes.
    fn bytes(&self) -> &[u8];
    /// The same, to change.
    fn bytes_mut(&mut self) -> &mut [u8];
}

enum Memory {
    Heap(Box<[u8]>),
    /// A block, with its place and its size, so that saving the ring need not ask for them.
    Lent {
        block: Box<dyn Block>,
        #[cfg_attr(not(feature = "saved"), allow(dead_code))]
        place: u64,
        size: usize,
    },
    /// The ring has been decoded, and is empty until it [gets its block back](Ring::reclaim).
    #[cfg(feature = "saved")]
    Unclaimed(saved::Extent),
}

impl Memory {
    fn lent(block: Box<dyn Block>) -> Self {
        let (place, size) = (block.place(), block.bytes().len());
        Self::Lent { block, place, size }
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Lent { block, .. } => block.bytes(),
            #[cfg(feature = "saved")]
            Self::Unclaimed(_) => &[],
        }
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Lent { block, .. } => block.bytes_mut(),
            #[cfg(feature = "saved")]
            Self::Unclaimed(_) => &mut [],
        }
    }
}

/// A queue of bytes.
///
/// A ring starts on the heap, and saving it copies its bytes. Once it has [moved](Self::move_to)
/// to a [`Block`], saving it notes only where they are. The ring then never overwrites the bytes
/// that it held when it was last [saved](Self::protect), so a process that dies at any moment
/// leaves them whole. If it needs their room, it goes back to the heap.
pub struct Ring {
    memory: Memory,
    /// Where the first byte is.
    head: usize,
    len: usize,
    /// How many more bytes fit without overwriting any that are queued or protected.
    room: usize,
    /// Whether the block holds bytes that saved state refers to.
    is_protected: bool,
}

impl Default for Ring {
    fn default() -> Self {
        Self::on(Memory::Heap(Box::default()))
    }
}

impl fmt::Debug for Ring {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}

impl Ring {
    fn on(memory: Memory) -> Self {
        Self {
            room: memory.bytes().len(),
            memory,
            head: 0,
            len: 0,
            is_protected: false,
        }
    }

    /// How many bytes are queued.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether none is.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The size of its memory.
    #[inline]
    pub fn capacity(&self) -> usize {
        match &self.memory {
            Memory::Lent { size, .. } => *size,
            other => other.bytes().len(),
        }
    }

    /// The byte so many places from the front.
    #[inline]
    pub fn get(&self, index: usize) -> Option<u8> {
        let memory = self.memory.bytes();
        (index < self.len).then(|| memory[wrap(self.head + index, memory.len())])
    }

    /// The first `count` bytes, in the ring's two pieces.
    #[inline]
    pub fn first(&self, count: usize) -> (&[u8], &[u8]) {
        debug_assert!(count <= self.len);
        let (wrapped, front) = self.memory.bytes().split_at(self.head);
        let split = front.len().min(count);
        (&front[..split], &wrapped[..count - split])
    }

    /// Every byte, from the front.
    pub fn iter(&self) -> impl Iterator<Item = u8> {
        let (front, back) = self.first(self.len);
        front.iter().chain(back).copied()
    }

    /// Lengthens the queue by `count` bytes, and returns their two pieces for filling.
    #[inline]
    fn extend(&mut self, count: usize) -> (&mut [u8], &mut [u8]) {
        if self.room < count {
            self.grow(count);
        }
        let memory = self.memory.bytes_mut();
        let (wrapped, front) = memory.split_at_mut(wrap(self.head + self.len, memory.len()));
        self.len += count;
        self.room -= count;
        let split = front.len().min(count);
        (&mut front[..split], &mut wrapped[..count - split])
    }

    /// Adds a byte.
    #[inline]
    pub fn push(&mut self, byte: u8) {
        if self.room == 0 {
            self.grow(1);
        }
        let memory = self.memory.bytes_mut();
        memory[wrap(self.head + self.len, memory.len())] = byte;
        self.len += 1;
        self.room -= 1;
    }

    /// Adds bytes.
    #[inline]
    pub fn push_all(&mut self, bytes: &[u8]) {
        let memory = self.memory.bytes_mut();
        let end = wrap(self.head + self.len, memory.len());
        if bytes.len() <= self.room
            && let Some(target) = memory.get_mut(end..end + bytes.len())
        {
            self.len += bytes.len();
            self.room -= bytes.len();
            target.copy_from_slice(bytes);
        } else {
            self.push_in_pieces(bytes);
        }
    }

    #[cold]
    fn push_in_pieces(&mut self, bytes: &[u8]) {
        let (front, back) = self.extend(bytes.len());
        let (first, second) = bytes.split_at(front.len());
        front.copy_from_slice(first);
        back.copy_from_slice(second);
    }

    /// Adds one byte so many times.
    #[inline(always)]
    pub fn push_repeated(&mut self, byte: u8, count: usize) {
        let (front, back) = self.extend(count);
        front.fill(byte);
        if !back.is_empty() {
            back.fill(byte);
        }
    }

    /// Fills `target` from the front, which must hold as much.
    #[inline(always)]
    pub fn pop_into(&mut self, target: &mut [u8]) {
        let (front, back) = self.first(target.len());
        target[..front.len()].copy_from_slice(front);
        if !back.is_empty() {
            target[front.len()..].copy_from_slice(back);
        }
        self.discard(target.len());
    }

    /// Drops the first `count` bytes, which must be there.
    pub fn discard(&mut self, count: usize) {
        self.len -= count;
        self.head = wrap(self.head + count, self.capacity());
        if !self.is_protected {
            self.free_unused();
        }
    }

    /// Drops all but the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.len = len;
            if self.is_protected {
                self.room = 0;
            } else {
                self.free_unused();
            }
        }
    }

    /// Drops every byte.
    pub fn clear(&mut self) {
        self.discard(self.len);
    }

    #[inline(always)]
    fn free_unused(&mut self) {
        self.room = self.capacity() - self.len;
        if self.is_empty() {
            // The next bytes are then in one piece, and in pages that are in use already.
            self.head = 0;
        }
    }

    /// Changes the byte so many places from the front, if there is one.
    pub fn set(&mut self, index: usize, byte: u8) {
        if self.get(index).is_some_and(|old| old != byte) {
            if self.is_protected {
                self.grow(0);
            }
            let memory = self.memory.bytes_mut();
            memory[wrap(self.head + index, memory.len())] = byte;
        }
    }

    /// Gives back the memory that is not in use.
    pub fn trim(&mut self) {
        let wanted = MIN_CAPACITY.max(self.len * 2);
        if self.capacity() > wanted {
            self.move_to_heap(wanted);
        }
    }

    #[cold]
    fn grow(&mut self, extra: usize) {
        let needed = self.len + extra;
        let wanted = if needed > MAX_DOUBLED {
            needed + needed / 8
        } else {
            needed.next_power_of_two().max(MIN_CAPACITY)
        };
        // The block that is lent next has twice this size, and should be no smaller than the last.
        self.move_to_heap(wanted.max(self.capacity() / 2));
    }

    fn move_to_heap(&mut self, capacity: usize) {
        self.move_into(Memory::Heap(vec![0; capacity].into()));
    }

    fn move_into(&mut self, memory: Memory) {
        let old = core::mem::replace(self, Self::on(memory));
        let (front, back) = old.first(old.len);
        self.push_all(front);
        self.push_all(back);
    }

    /// Whether it lives in a [`Block`].
    pub fn is_lent(&self) -> bool {
        matches!(self.memory, Memory::Lent { .. })
    }

    /// Moves the bytes to `block`.
    pub fn move_to(&mut self, block: Box<dyn Block>) {
        self.move_into(Memory::lent(block));
    }

    /// Notes that the ring is being saved as it is now. What it held before may be overwritten.
    #[inline]
    pub fn protect(&mut self) {
        if self.is_lent() {
            self.free_unused();
            self.is_protected = !self.is_empty();
        }
    }
}

/// Brings an index that is at most one lap ahead back into the ring.
#[inline]
fn wrap(index: usize, capacity: usize) -> usize {
    if index >= capacity {
        index - capacity
    } else {
        index
    }
}

#[cfg(feature = "saved")]
mod saved {
    use alloc::boxed::Box;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{Block, Memory, Ring};
    use crate::saved::Bytes;

    /// Where a ring's bytes are in its block.
    #[derive(Clone, Copy, Serialize, Deserialize)]
    pub(super) struct Extent {
        place: u64,
        head: usize,
        len: usize,
    }

    #[derive(Serialize, Deserialize)]
    enum Saved<'a> {
        Empty,
        Copied(#[serde(borrow)] Bytes<'a>, Bytes<'a>),
        Lent(Extent),
    }

    impl Serialize for Ring {
        #[inline]
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let saved = match &self.memory {
                _ if self.is_empty() => Saved::Empty,
                &Memory::Lent { place, .. } => Saved::Lent(Extent {
                    place,
                    head: self.head,
                    len: self.len,
                }),
                Memory::Heap(_) | Memory::Unclaimed(_) => {
                    let (front, back) = self.first(self.len);
                    Saved::Copied(Bytes(front), Bytes(back))
                }
            };
            saved.serialize(serializer)
        }
    }

    impl<'de> Deserialize<'de> for Ring {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let mut ring = Self::default();
            match Saved::deserialize(deserializer)? {
                Saved::Empty => {}
                Saved::Copied(Bytes(front), Bytes(back)) => {
                    ring.push_all(front);
                    ring.push_all(back);
                }
                Saved::Lent(extent) => ring.memory = Memory::Unclaimed(extent),
            }
            Ok(ring)
        }
    }

    impl Ring {
        /// Gives a decoded ring its block back, if it had one. `find` looks that up by its place.
        /// `None` means that the block is missing, or too small for what the ring is said to hold.
        pub fn reclaim(&mut self, find: impl FnOnce(u64) -> Option<Box<dyn Block>>) -> Option<()> {
            let Memory::Unclaimed(Extent { place, head, len }) = self.memory else {
                return Some(());
            };
            let block = find(place)?;
            if head >= block.bytes().len() || len > block.bytes().len() {
                return None;
            }
            self.memory = Memory::lent(block);
            self.head = head;
            self.len = len;
            self.protect();
            Some(())
        }
    }
}
