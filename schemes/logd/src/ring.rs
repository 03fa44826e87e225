//! This boot's newest records.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Line, Record};

/// The most that the ring's records may [weigh](Record::weight) together.
pub(crate) const CAPACITY: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Ring {
    records: VecDeque<Record>,
    weight: usize,
    dropped: u64,
}

/// The sequence number that a reader wants next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(u64);

impl Position {
    pub(crate) const START: Self = Self(1);

    /// How many records come before it.
    pub(crate) fn passed(self) -> u64 {
        self.0 - 1
    }
}

impl Ring {
    /// Numbers a record and keeps it, at the cost of the oldest.
    pub(crate) fn push(&mut self, mut record: Record) {
        record.sequence = self.end().0;
        // The clock can step back a little, and threads read it at different moments.
        record.time = record.time.max(self.latest_time());
        self.weight += record.weight();
        self.records.push_back(record);
        while self.weight > CAPACITY
            && let Some(oldest) = self.records.pop_front()
        {
            self.weight -= oldest.weight();
            self.dropped += 1;
        }
    }

    pub(crate) fn end(&self) -> Position {
        Position(self.dropped + self.records.len() as u64 + 1)
    }

    pub(crate) fn latest_time(&self) -> Duration {
        self.records.back().map_or(Duration::ZERO, |last| last.time)
    }

    pub(crate) fn weight(&self) -> usize {
        self.weight
    }

    pub(crate) fn dropped(&self) -> u64 {
        self.dropped
    }

    /// Moves `position` over one record or one gap, but not past `limit`.
    pub(crate) fn next(&self, position: &mut Position, limit: Position) -> Option<Line> {
        if *position >= limit {
            return None;
        }
        let Some(index) = position.passed().checked_sub(self.dropped) else {
            let missed = self.dropped.min(limit.passed()) - position.passed();
            position.0 += missed;
            return Some(Line::Missed(missed));
        };
        let record = self.records.get(index as usize)?;
        position.0 += 1;
        Some(Line::Record(0, record.clone()))
    }
}
