//! The numbers that a restart never rolls back, because they count what cannot be undone.

use tty_runtime::store::{Counter, MAX_COUNTERS, Store};

use crate::log::Destination;
use crate::output::MAX_SINKS;

/// Names a counter.
#[derive(Clone, Copy)]
pub(crate) enum Count {
    /// The daemons that have started.
    Starts,
    /// The end of the ring at the last commit. It is 0 before the first.
    End,
    /// This boot's number in the saved log, or 0 until that has been opened.
    Boot,
    /// Lines from the stock logd that were over the rate.
    EarlyDropped,
    /// Writes to a console or a sink during which a daemon died.
    Interrupted,
    /// All sinks share this one.
    Missed(Destination),
    /// All sinks share this one.
    Errors(Destination),
    /// A destination's [`Cursor`].
    Cursor(Destination),
}

const FIRST_CURSOR: usize = 13;
const _: () = assert!(FIRST_CURSOR + 3 + MAX_SINKS <= MAX_COUNTERS);

impl Count {
    fn index(self) -> usize {
        match self {
            Self::Starts => 0,
            Self::End => 1,
            Self::Boot => 2,
            Self::EarlyDropped => 3,
            Self::Interrupted => 4,
            Self::Missed(destination) => 5 + destination.kind(),
            Self::Errors(destination) => 9 + destination.kind(),
            Self::Cursor(sink @ Destination::Sink(slot)) => FIRST_CURSOR + sink.kind() + slot,
            Self::Cursor(destination) => FIRST_CURSOR + destination.kind(),
        }
    }
}

/// The store's counters. The default has none: it reads zeros, and changes nothing.
#[derive(Default)]
pub(crate) struct Counters(Vec<Counter>);

impl Counters {
    pub(crate) fn of(store: &Store) -> Self {
        Self(
            (0..MAX_COUNTERS)
                .map(|index| store.counter(index))
                .collect(),
        )
    }

    pub(crate) fn get(&self, count: Count) -> u64 {
        self.0.get(count.index()).map_or(0, Counter::get)
    }

    pub(crate) fn set(&mut self, count: Count, value: u64) {
        if let Some(counter) = self.0.get(count.index()) {
            counter.set(value);
        }
    }

    pub(crate) fn add(&mut self, count: Count, more: u64) {
        self.set(count, self.get(count).saturating_add(more));
    }

    pub(crate) fn cursor(&self, destination: Destination) -> Cursor {
        let word = self.get(Count::Cursor(destination));
        Cursor {
            passed: word >> (OFFSET_BITS + 1),
            offset: (word >> 1) as usize & MAX_OFFSET,
            is_writing: word & 1 == 1,
        }
    }

    /// A cursor is packed into one counter, so that no death leaves it half changed.
    pub(crate) fn set_cursor(&mut self, destination: Destination, cursor: Cursor) {
        let place = cursor.passed << OFFSET_BITS | cursor.offset.min(MAX_OFFSET) as u64;
        let word = place << 1 | u64::from(cursor.is_writing);
        self.set(Count::Cursor(destination), word);
    }
}

const OFFSET_BITS: u32 = 15;
/// More than the longest line has bytes.
const MAX_OFFSET: usize = (1 << OFFSET_BITS) - 1;
/// The highest sequence number that a cursor can hold.
pub(crate) const MAX_SEQUENCE: u64 = u64::MAX >> (OFFSET_BITS + 1);

/// How far a destination has got.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    /// The last record that it has been given whole, or has passed over.
    pub(crate) passed: u64,
    /// How many bytes of the next line it has been given.
    pub(crate) offset: usize,
    /// Whether a write is under way, so that it may have been given more.
    pub(crate) is_writing: bool,
}
