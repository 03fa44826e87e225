//! The output queue: processed bytes, with delays and long erasures noted between them.

use alloc::collections::VecDeque;
use core::time::Duration;

use super::OUTPUT_CAPACITY;
use crate::ring::Ring;
use crate::{Clock, Instant};

/// Echo may fill the queue further than writers may, so that a flood of output does not hold up
/// typing.
pub(super) const ECHO_CAPACITY: usize = OUTPUT_CAPACITY + 8 * 1024;
/// How many bytes of the queue's capacity a mark uses up. This bounds the number of marks.
const MARK_WEIGHT: usize = 64;
/// An erasure of more columns than this is queued as a mark, not as bytes.
const MAX_LITERAL_COLUMNS: usize = 16;

/// How columns are erased.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Erasure {
    /// Move back, and leave the character on the screen.
    Backspace,
    /// Move back, and overwrite the character with a space.
    Rubout,
}

impl Erasure {
    fn pattern(self) -> &'static [u8] {
        match self {
            Self::Backspace => b"\x08",
            Self::Rubout => b"\x08 \x08",
        }
    }
}

/// Something that happens between two queued bytes.
#[derive(Debug)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
enum Mark {
    /// A pause, for a terminal whose carriage or paper needs time to move.
    Delay(Duration),
    /// An erasure, and how many bytes of its repeated pattern are still to be sent.
    Erase(Erasure, usize),
}

#[derive(Debug, Default)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct OutputQueue {
    /// Room is checked before a byte is processed, so the last may overshoot by its expansion.
    bytes: Ring,
    /// Each mark with its position in the stream: it is due when `taken` gets there.
    marks: VecDeque<(u64, Mark)>,
    /// How many bytes have ever been taken from `bytes`.
    taken: u64,
    /// When the delay at the front of the queue ends, once it has started.
    delay_end: Option<Instant>,
}

impl OutputQueue {
    pub(super) fn is_consistent(&self) -> bool {
        let (first, last) = (self.marks.front(), self.marks.back());
        let is_at_delay = matches!(first, Some(&(at, Mark::Delay(_))) if at == self.taken);
        first.is_none_or(|&(at, _)| at >= self.taken)
            && last.is_none_or(|&(at, _)| at <= self.end())
            && (self.delay_end.is_none() || is_at_delay)
    }

    #[cfg(feature = "saved")]
    pub(super) fn ring(&mut self) -> &mut Ring {
        &mut self.bytes
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bytes.is_empty() && self.marks.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        let erasures = self.marks.iter().map(|(_, mark)| match mark {
            Mark::Erase(_, count) => *count,
            Mark::Delay(_) => 0,
        });
        self.bytes.len() + erasures.sum::<usize>()
    }

    fn weight(&self) -> usize {
        self.bytes.len() + self.marks.len() * MARK_WEIGHT
    }

    pub(super) fn room_for_writes(&self) -> usize {
        OUTPUT_CAPACITY.saturating_sub(self.weight())
    }

    pub(super) fn room_for_echo(&self) -> usize {
        ECHO_CAPACITY.saturating_sub(self.weight())
    }

    #[inline]
    pub(super) fn push(&mut self, byte: u8) {
        self.bytes.push(byte);
    }

    #[inline]
    pub(super) fn push_all(&mut self, bytes: &[u8]) {
        self.bytes.push_all(bytes);
    }

    pub(super) fn push_repeated(&mut self, byte: u8, count: usize) {
        self.bytes.push_repeated(byte, count);
    }

    fn end(&self) -> u64 {
        self.taken + self.bytes.len() as u64
    }

    pub(super) fn push_delay(&mut self, delay: Duration) {
        self.marks.push_back((self.end(), Mark::Delay(delay)));
    }

    /// Always succeeds: in a full queue, erasures that follow each other share one mark.
    pub(super) fn push_erasure(&mut self, erasure: Erasure, columns: usize) {
        if columns == 0 {
            return;
        }
        let end = self.end();
        let full = self.room_for_echo() == 0;
        // A backspace can join a rubout: rubbing out the blank that a tab left looks the same.
        if let Some((at, Mark::Erase(last, count))) = self.marks.back_mut()
            && *at == end
            && (*last == erasure || (full && *last == Erasure::Rubout))
        {
            *count += columns * last.pattern().len();
        } else if columns <= MAX_LITERAL_COLUMNS && !full {
            for _ in 0..columns {
                self.bytes.push_all(erasure.pattern());
            }
        } else {
            let count = columns * erasure.pattern().len();
            self.marks.push_back((end, Mark::Erase(erasure, count)));
        }
    }

    fn bytes_before_mark(&self) -> usize {
        self.marks
            .front()
            .map_or(self.bytes.len(), |(at, _)| (at - self.taken) as usize)
    }

    pub(super) fn has_sendable(&self) -> bool {
        self.bytes_before_mark() > 0 || matches!(self.marks.front(), Some((_, Mark::Erase(..))))
    }

    /// Fills `buffer` with bytes and expanded erasures, up to the next delay. Returns how many.
    pub(super) fn take(&mut self, buffer: &mut [u8]) -> usize {
        let mut filled = 0;
        loop {
            let count = self.bytes_before_mark().min(buffer.len() - filled);
            self.bytes.pop_into(&mut buffer[filled..filled + count]);
            self.taken += count as u64;
            filled += count;
            let Some((_, Mark::Erase(erasure, left))) = self.marks.front_mut() else {
                return filled;
            };
            let pattern = erasure.pattern();
            while *left > 0 {
                let Some(slot) = buffer.get_mut(filled) else {
                    return filled;
                };
                // Counting down walks the pattern backwards, but both are palindromes.
                *left -= 1;
                *slot = pattern[*left % pattern.len()];
                filled += 1;
            }
            self.marks.pop_front();
        }
    }

    pub(super) fn start_delay(&mut self, clock: &dyn Clock) {
        if let Some(&(at, Mark::Delay(delay))) = self.marks.front()
            && at == self.taken
        {
            self.delay_end.get_or_insert_with(|| clock.now() + delay);
        }
    }

    pub(super) fn end_delay(&mut self, now: Instant) {
        if self.delay_end.take_if(|end| *end <= now).is_some() {
            self.marks.pop_front();
        }
    }

    pub(super) fn delay_end(&self) -> Option<Instant> {
        self.delay_end
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.marks.clear();
        self.delay_end = None;
    }

    pub(super) fn trim(&mut self) {
        self.bytes.trim();
        self.marks.shrink_to_fit();
    }
}
