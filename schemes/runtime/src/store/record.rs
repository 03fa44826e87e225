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

#[inline]
fn seal(key: Key, contents: &[u8]) -> u64 {
    let mut hasher = FxHasher::with_seed(key.0 as usize);
    hasher.write(contents);
    let hash = hasher.finish();
    (hash ^ hash << 32) >> 32 << 32 | contents.len() as u64
}

pub(super) fn was_written(block: &mut Span) -> bool {
    let made = block.words().first();
    made.is_some_and(|made| made.load(Ordering::Relaxed) != 0)
}

/// Writes a version that counts from `commit` on.
#[inline]
pub(super) fn write(block: &mut Span, commit: u64, key: Key, contents: &[u8]) {
    let words = &block.words()[..=SEAL];
    // First, so that the block counts for nothing while it is half written.
    store_in_order(&words[MADE], commit);
    words[ENDED].store(NEVER, Ordering::Relaxed);
    words[KEY].store(key.0, Ordering::Relaxed);
    words[SEAL].store(seal(key, contents), Ordering::Relaxed);
    block.bytes_mut()[OVERHEAD..][..contents.len()].copy_from_slice(contents);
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
    } else if contents(block).is_some_and(|contents| seal(key, contents) == expected) {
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
