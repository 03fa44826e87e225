//! One version of a record, in its block.
//!
//! A block says which commit made it and which one ended it. So a version is replaced without
//! being overwritten, and the one word that holds the last commit's number decides which counts.

use std::hash::Hasher;
use std::sync::atomic::Ordering;

use rustc_hash::FxHasher;

use super::Key;
use super::header::store_in_order;
use super::memory::Span;

// The words before the contents.
const MADE: usize = 0;
const ENDED: usize = 1;
const KEY: usize = 2;
/// The length of the contents, and above it their checksum.
const SEAL: usize = 3;
pub(super) const OVERHEAD: usize = 32;

const NEVER: u64 = u64::MAX;
/// The first commit, which holds no record. A version that it both made and ended is unused.
pub(super) const FIRST_COMMIT: u64 = 1;

/// What a block holds, as of the last commit.
pub(super) enum Found {
    Record(Key),
    Nothing,
    /// A record that does not match its checksum. Its key may be wrong too.
    Damaged(Key),
}

/// The words that the first `len` bytes touch. Whole words are quicker to copy and to sum.
#[inline]
fn words_of(bytes: &[u8], len: usize) -> impl Iterator<Item = u64> {
    let words = bytes.as_chunks().0[..len.div_ceil(8)].iter();
    words.map(|&word| u64::from_ne_bytes(word))
}

#[inline]
fn seal(key: Key, len: usize, contents: impl Iterator<Item = u64>) -> u64 {
    let mut hasher = FxHasher::with_seed(key.0 as usize ^ len);
    contents.for_each(|word| hasher.write_u64(word));
    let hash = hasher.finish();
    (hash ^ hash << 32) >> 32 << 32 | len as u64
}

pub(super) fn was_written(block: &mut Span) -> bool {
    let made = block.words().first();
    made.is_some_and(|made| made.load(Ordering::Relaxed) != 0)
}

/// Writes a version that counts from `commit` on. Its contents are the first `len` bytes of
/// `buffer`, which is a whole number of words long.
#[inline]
pub(super) fn write(block: &mut Span, commit: u64, key: Key, buffer: &[u8], len: usize) {
    let (words, room) = block.words().split_at(OVERHEAD / 8);
    // First, so that the block counts for nothing while it is half written.
    store_in_order(&words[MADE], commit);
    words[ENDED].store(NEVER, Ordering::Relaxed);
    words[KEY].store(key.0, Ordering::Relaxed);
    let copied = words_of(buffer, len).zip(room).map(|(word, target)| {
        target.store(word, Ordering::Relaxed);
        word
    });
    words[SEAL].store(seal(key, len, copied), Ordering::Relaxed);
}

/// Has the version count no more from `commit` on.
#[inline]
pub(super) fn end(block: &mut Span, commit: u64) {
    block.words()[ENDED].store(commit, Ordering::Relaxed);
}

/// The contents of a version that has been written or [recovered](recover).
pub(super) fn contents(block: &mut Span) -> Option<&[u8]> {
    let len = block.words()[SEAL].load(Ordering::Relaxed) as u32;
    block.bytes()[OVERHEAD..].get(..len as usize)
}

/// Undoes what was done to a block after the commit `last`, and checks what is left.
pub(super) fn recover(block: &mut Span, last: u64) -> Found {
    let [made, ended, key, expected] =
        [MADE, ENDED, KEY, SEAL].map(|word| block.words()[word].load(Ordering::Relaxed));
    let key = Key(key);
    let found = if made > last || ended <= last {
        Found::Nothing
    } else if let Some(len) = contents(block).map(<[u8]>::len)
        && seal(key, len, words_of(&block.bytes()[OVERHEAD..], len)) == expected
    {
        Found::Record(key)
    } else {
        Found::Damaged(key)
    };
    let words = block.words();
    match found {
        Found::Record(_) => store_in_order(&words[ENDED], NEVER),
        Found::Nothing | Found::Damaged(_) => {
            store_in_order(&words[ENDED], FIRST_COMMIT);
            store_in_order(&words[MADE], FIRST_COMMIT);
        }
    }
    found
}
