//! This boot's newest records.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::{Line, Record};

/// The most that the ring's records may [weigh](Record::weight) together.
pub(crate) const CAPACITY: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Ring {
    /// By sequence number.
    records: BTreeMap<u64, Record>,
    /// By user.
    shares: BTreeMap<u32, Share>,
    weight: usize,
    dropped: u64,
    latest_time: Duration,
}

/// One user's records in the ring.
#[derive(Default)]
struct Share {
    sequences: VecDeque<u64>,
    weight: usize,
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
    /// Numbers a record and keeps it, making room if need be.
    pub(crate) fn push(&mut self, mut record: Record) {
        record.sequence = self.end().0;
        // The clock can step back a little, and threads read it at different moments.
        self.latest_time = self.latest_time.max(record.time);
        record.time = self.latest_time;
        let share = self.shares.entry(record.uid).or_default();
        share.sequences.push_back(record.sequence);
        share.weight += record.weight();
        self.weight += record.weight();
        self.records.insert(record.sequence, record);
        while self.weight > CAPACITY && self.evict().is_some() {}
    }

    /// Drops the oldest record of the user who has most, so that a flood displaces itself.
    fn evict(&mut self) -> Option<Record> {
        let shares = self.shares.iter_mut();
        let (_, share) = shares.max_by_key(|(_, share)| share.weight)?;
        let oldest = self.records.remove(&share.sequences.pop_front()?)?;
        share.weight -= oldest.weight();
        if share.sequences.is_empty() {
            self.shares.remove(&oldest.uid);
        }
        self.weight -= oldest.weight();
        self.dropped += 1;
        Some(oldest)
    }

    pub(crate) fn end(&self) -> Position {
        Position(self.dropped + self.records.len() as u64 + 1)
    }

    pub(crate) fn latest_time(&self) -> Duration {
        self.latest_time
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
        let found = self.records.range(position.0..limit.0).next();
        match found {
            Some((&sequence, record)) if sequence == position.0 => {
                position.0 += 1;
                Some(Line::Record(0, record.clone()))
            }
            _ => {
                let next = found.map_or(limit.0, |(&sequence, _)| sequence);
                let missed = next - position.0;
                position.0 = next;
                Some(Line::Missed(missed))
            }
        }
    }

    /// Moves `position` over the records that `unwanted` picks, up to a gap or to `limit`.
    pub(crate) fn skip(
        &self,
        position: &mut Position,
        limit: Position,
        unwanted: impl Fn(&Record) -> bool,
    ) {
        for (&sequence, record) in self.records.range(position.0..) {
            if sequence != position.0 || *position >= limit || !unwanted(record) {
                break;
            }
            position.0 += 1;
        }
    }
}
