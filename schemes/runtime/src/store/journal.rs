//! Input that has left a device since the last commit, and that cannot be read a second time.

use std::sync::atomic::Ordering;

use super::header::{Header, Word, store_in_order};
use super::memory::Span;

/// How many [`Journal`]s a daemon has.
pub const MAX_JOURNALS: usize = 8;
pub(super) const SIZE: usize = 8 * 1024;

/// The word that holds the number of the commit which the bytes follow.
const FOLLOWS: usize = 0;
/// The word that holds their count. Its upper half is the size of a read that is under way.
const LENGTHS: usize = 1;
const DATA: usize = 16;

/// Bytes that outlive the daemon from the moment they are read. Each commit empties the journal.
///
/// A driver reads its device straight into a journal, and puts what it makes of the bytes into its
/// saved state in the same round. Its successor handles the [`entries`](Self::entries) again.
#[derive(Debug)]
pub struct Journal {
    span: Span,
    header: Header,
    was_cut_short: bool,
}

impl Journal {
    /// Fills the room for a read, so that the next daemon can see how far the read got. UTF-8 text
    /// never has this byte, and no key sends it.
    pub const FILLER: u8 = 0xF5;
    /// The most that a journal holds.
    pub const CAPACITY: usize = SIZE - DATA;

    pub(super) fn open(span: Span, header: Header) -> Self {
        let mut journal = Self {
            span,
            header,
            was_cut_short: false,
        };
        journal.drop_committed();
        let lengths = journal.word(LENGTHS);
        let start = (lengths as u32 as usize).min(Self::CAPACITY);
        let end = (start + (lengths >> 32) as usize).min(Self::CAPACITY);
        let unfinished = &journal.span.bytes()[DATA..][start..end];
        let last = unfinished.iter().rposition(|&byte| byte != Self::FILLER);
        let len = start + last.map_or(0, |index| index + 1);
        journal.was_cut_short = len < end;
        journal.set_word(LENGTHS, len as u64);
        journal
    }

    fn word(&mut self, index: usize) -> u64 {
        self.span.words()[index].load(Ordering::Acquire)
    }

    fn set_word(&mut self, index: usize, value: u64) {
        store_in_order(&self.span.words()[index], value);
    }

    fn drop_committed(&mut self) {
        let last_commit = self.header.get(Word::Committed);
        if self.word(FOLLOWS) != last_commit {
            self.set_word(LENGTHS, 0);
            self.set_word(FOLLOWS, last_commit);
        }
    }

    /// All that has been recorded since the last commit, by this daemon or an earlier one.
    pub fn entries(&mut self) -> &[u8] {
        self.drop_committed();
        let len = self.word(LENGTHS) as usize;
        &self.span.bytes()[DATA..][..len]
    }

    /// Records bytes that are at hand: all of them, or none if they do not fit.
    pub fn push(&mut self, bytes: &[u8]) {
        let start = self.entries().len();
        if let Some(room) = self.span.bytes_mut()[DATA + start..].get_mut(..bytes.len()) {
            room.copy_from_slice(bytes);
            self.set_word(LENGTHS, (start + bytes.len()) as u64);
        }
    }

    /// Has `read` fill up to `max` bytes, or as many as there is room for, and say how many it
    /// filled. Returns those bytes.
    pub fn record(&mut self, max: usize, read: impl FnOnce(&mut [u8]) -> usize) -> &[u8] {
        let start = self.entries().len();
        let max = max.min(Self::CAPACITY - start);
        self.span.bytes_mut()[DATA + start..][..max].fill(Self::FILLER);
        self.set_word(LENGTHS, (max as u64) << 32 | start as u64);
        let count = read(&mut self.span.bytes_mut()[DATA + start..][..max]).min(max);
        self.set_word(LENGTHS, (start + count) as u64);
        &self.span.bytes()[DATA + start..][..count]
    }

    /// Whether the last daemon died in a read that had not filled its room. If the last bytes of
    /// that read were [`FILLER`](Self::FILLER), they are lost.
    pub fn was_cut_short(&self) -> bool {
        self.was_cut_short
    }
}
