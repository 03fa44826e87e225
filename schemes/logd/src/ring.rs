//! This boot's newest records.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_runtime::store::Store;

use crate::counters::MAX_SEQUENCE;
use crate::recovery::{Part, RING};
use crate::{Level, Line, Record};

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
    /// The newest record that the store has been given.
    last_saved: u64,
    /// The records that have left the ring, and are still in the store.
    evicted: Vec<u64>,
}

/// A record as the store has it: its time, level, pid, uid, tag and text.
type SavedRecord<'a> = (Duration, Level, u32, u32, &'a str, &'a str);

/// One user's records in the ring.
#[derive(Default)]
struct Share {
    sequences: VecDeque<u64>,
    weight: usize,
}

/// The sequence number that a reader wants next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Position(u64);

impl Position {
    pub(crate) const START: Self = Self(1);

    /// The position that so many records come before.
    pub(crate) fn after(passed: u64) -> Self {
        Self(passed + 1)
    }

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
        self.add_to_share(&record);
        self.records.insert(record.sequence, record);
        self.make_room();
    }

    pub(crate) fn extend(&mut self, records: Vec<Record>) {
        for record in records {
            self.push(record);
        }
    }

    fn add_to_share(&mut self, record: &Record) {
        let share = self.shares.entry(record.uid).or_default();
        share.sequences.push_back(record.sequence);
        share.weight += record.weight();
        self.weight += record.weight();
    }

    fn make_room(&mut self) {
        while self.weight > CAPACITY && self.evict().is_some() {}
    }

    /// Drops the oldest record of the user who has most, so that a flood displaces itself.
    fn evict(&mut self) -> Option<Record> {
        let shares = self.shares.iter_mut();
        let (_, share) = shares.max_by_key(|(_, share)| share.weight)?;
        let sequence = share.sequences.pop_front()?;
        // It is usually the oldest of all, which needs no search.
        let first = self.records.first_entry()?;
        let oldest = if *first.key() == sequence {
            first.remove()
        } else {
            self.records.remove(&sequence)?
        };
        share.weight -= oldest.weight();
        if share.sequences.is_empty() {
            self.shares.remove(&oldest.uid);
        }
        self.weight -= oldest.weight();
        self.dropped += 1;
        if oldest.sequence <= self.last_saved {
            self.evicted.push(oldest.sequence);
        }
        Some(oldest)
    }

    pub(crate) fn end(&self) -> Position {
        Position(self.dropped + self.records.len() as u64 + 1)
    }

    /// Where the ring ended when it was last saved.
    pub(crate) fn saved_end(&self) -> Position {
        Position::after(self.last_saved)
    }

    /// The records from `position` on.
    pub(crate) fn since(&self, position: Position) -> impl Iterator<Item = &Record> {
        self.records.range(position.0..).map(|(_, record)| record)
    }

    /// Gives the store the changes since the last call.
    pub(crate) fn save(&mut self, store: &mut Store) {
        while let Some(sequence) = self.evicted.pop() {
            store.remove(RING.key(sequence));
        }
        let newest_first = self.records.values().rev();
        for record in newest_first.take_while(|record| record.sequence > self.last_saved) {
            let Record {
                time,
                level,
                pid,
                uid,
                ..
            } = *record;
            let saved: SavedRecord = (time, level, pid, uid, &record.tag, &record.text);
            store.put(RING.key(record.sequence), &saved);
        }
        self.last_saved = self.end().passed();
    }

    /// Takes back the records that are sound. The others count as dropped, and no number below
    /// `end` is given out again.
    pub(crate) fn restore(store: &mut Store, end: u64) -> Self {
        let mut ring = Self {
            last_saved: end.saturating_sub(1).min(MAX_SEQUENCE),
            ..Self::default()
        };
        let mut records = Vec::new();
        for sequence in store.ids(RING) {
            if !(1..=MAX_SEQUENCE).contains(&sequence) {
                continue;
            }
            ring.last_saved = ring.last_saved.max(sequence);
            let Some(record) = restore_record(store, sequence) else {
                store.remove(RING.key(sequence));
                continue;
            };
            ring.latest_time = record.time;
            ring.add_to_share(&record);
            records.push((sequence, record));
        }
        store.work_on(None);
        ring.dropped = ring.last_saved - records.len() as u64;
        ring.records = records.into_iter().collect();
        ring.make_room();
        ring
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
        if let Some((&sequence, record)) = found
            && sequence == position.0
        {
            position.0 += 1;
            return Some(Line::Record(0, record.clone()));
        }
        let next = found.map_or(limit.0, |(&sequence, _)| sequence);
        let missed = next - position.0;
        position.0 = next;
        Some(Line::Missed(missed))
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

fn restore_record(store: &mut Store, sequence: u64) -> Option<Record> {
    let part = Part::Record(sequence);
    if part.is_condemned(store) {
        return None;
    }
    part.work_on(store);
    let saved: SavedRecord = store.get_encoded(RING.key(sequence))?.decode()?;
    let (time, level, pid, uid, tag, text) = saved;
    let record = Record {
        sequence,
        time,
        level,
        pid,
        uid,
        tag: tag.into(),
        text: text.into(),
    };
    record.is_safe_to_show().then_some(record)
}
