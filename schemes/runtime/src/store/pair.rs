//! Two words that are committed like a record, at a fraction of the cost.
//!
//! They lie in the header, just before the counters. Even and odd commits each have their own
//! place, so the last commit's words are never overwritten.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Store;
use super::header::{COUNTERS, store_in_order};

/// The two words, and their checksum.
type Place = [AtomicU64; 3];

#[inline]
fn checksum(commit: u64, [first, second]: [u64; 2]) -> u64 {
    first ^ second.rotate_left(32) ^ !commit
}

impl Store {
    #[inline]
    fn place_of_pair(&self, commit: u64) -> &Place {
        &self.header.0[COUNTERS - 6..COUNTERS].as_chunks().0[commit as usize % 2]
    }

    /// Writes the words of the next commit. Unlike a record, they count for that commit only.
    #[inline]
    pub(crate) fn put_pair(&self, pair: [u64; 2]) {
        let values = [pair[0], pair[1], checksum(self.commit, pair)];
        for (word, value) in self.place_of_pair(self.commit).iter().zip(values) {
            store_in_order(word, value);
        }
    }

    /// The words of the last commit, unless they are damaged.
    pub(crate) fn pair(&self) -> Option<[u64; 2]> {
        let last = self.commit - 1;
        let words = self.place_of_pair(last).each_ref();
        let [first, second, expected] = words.map(|word| word.load(Ordering::Acquire));
        Some([first, second]).filter(|&pair| checksum(last, pair) == expected)
    }
}
