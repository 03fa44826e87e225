//! The words at the start of the memory. Each takes effect when it is stored, and not at a commit.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering, compiler_fence};

use super::memory::{Memory, Words};

/// How many [`Counter`]s a daemon has.
pub const MAX_COUNTERS: usize = 64;
pub(super) const MAX_CHUNKS: usize = 2048;
const PANIC_WORDS: usize = 64;

pub(super) const COUNTERS: usize = 32;
const PANIC: usize = COUNTERS + MAX_COUNTERS;
const CHUNKS: usize = 512;
pub(super) const SIZE: usize = (CHUNKS + MAX_CHUNKS) * 8;

/// The runtime's own words.
#[derive(Clone, Copy)]
pub(crate) enum Word {
    /// The number of the last commit.
    Committed,
    /// Not zero once the first daemon has said that it is ready.
    Serving,
    /// The number of the next handle. No number is used twice, so that a client whose handle was
    /// lost can never reach another's file.
    NextHandle,
    /// The handle that the daemon is working on, plus one.
    BusyHandle,
    /// The channel that it is working on, plus one.
    BusyChannel,
    /// How many handles restarts have cost.
    LostHandles,
    /// The commit that ends the last round in which a signal was sent.
    SignalCommit,
    /// How many daemons have died between sending a signal and that commit.
    SignalsInDoubt,
    /// The commit after which the inbox was filled. If that is the last, nothing in it is done.
    InboxFollows,
    /// For the platform: on Redox the highest tag so far, and on Linux whose transfer the inbox holds.
    Platform,
}

#[derive(Clone, Debug)]
pub(crate) struct Header(pub(super) Words);

/// Stores a word after all earlier writes and before all later ones, as a process that is killed
/// leaves them. One process writes at a time, so the processor needs no fence.
#[inline]
pub(super) fn store_in_order(word: &AtomicU64, value: u64) {
    word.store(value, Ordering::Release);
    compiler_fence(Ordering::SeqCst);
}

impl Header {
    pub(crate) fn map(memory: &Memory) -> io::Result<Self> {
        Ok(Self(memory.map(0, SIZE)?.into()))
    }

    #[inline]
    pub(crate) fn get(&self, word: Word) -> u64 {
        self.0[word as usize].load(Ordering::Acquire)
    }

    #[inline]
    pub(crate) fn set(&self, word: Word, value: u64) {
        store_in_order(&self.0[word as usize], value);
    }

    pub(crate) fn add(&self, word: Word, amount: u64) {
        self.set(word, self.get(word) + amount);
    }

    /// Describes each chunk of blocks, in order. Zero ends the list.
    pub(super) fn chunks(&self) -> &[AtomicU64] {
        &self.0[CHUNKS..]
    }

    pub(super) fn counter(&self, index: usize) -> Counter {
        assert!(index < MAX_COUNTERS);
        Counter(self.0.clone(), COUNTERS + index)
    }

    /// Leaves the start of a panic's message for the supervisor.
    pub(crate) fn set_panic(&self, message: &str) {
        let mut bytes = message.bytes();
        for word in &self.0[PANIC..][..PANIC_WORDS] {
            let piece = std::array::from_fn(|_| bytes.next().unwrap_or(0));
            store_in_order(word, u64::from_ne_bytes(piece));
        }
    }

    pub(crate) fn take_panic(&self) -> Option<String> {
        let words = self.0[PANIC..][..PANIC_WORDS].iter();
        let bytes = words.flat_map(|word| word.swap(0, Ordering::AcqRel).to_ne_bytes());
        let bytes: Vec<_> = bytes.filter(|&byte| byte != 0).collect();
        (!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into())
    }
}

/// A number that outlives the daemon and is never rolled back. It starts at 0.
///
/// It counts what cannot be undone, such as the bytes that a device has been given, so that a new
/// daemon does not do it again. Any thread may use it.
#[derive(Clone, Debug)]
pub struct Counter(Words, usize);

impl Counter {
    /// The value that was last set, by this daemon or an earlier one.
    #[inline]
    pub fn get(&self) -> u64 {
        self.0[self.1].load(Ordering::Acquire)
    }

    /// The word itself, for machine code that must store it right next to another instruction.
    #[inline]
    pub fn as_atomic(&self) -> &AtomicU64 {
        &self.0[self.1]
    }

    /// Changes it at once.
    #[inline]
    pub fn set(&self, value: u64) {
        store_in_order(&self.0[self.1], value);
    }
}
