//! Saves an emulator as a checkpoint, and a journal of what has been done to it since.
//!
//! Encoding a whole scrollback costs about as much as printing it, so a flood must not pay for
//! that. As the journal grows, *candidate* checkpoints are made without the scrollback. When all
//! the lines that one left out have scrolled away, it becomes the checkpoint, since replaying the
//! journal from there fills the scrollback again.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Key, Ring, Store};

use super::scrollback;
use crate::emulator::{Emulator, Modes};
use crate::grid::Grid;
use crate::saved::CHECKPOINTS;

/// The most that a restart replays, for all consoles together. One unit of cost is about the work
/// of printing one ASCII character.
pub(crate) const MAX_REPLAY_COST: usize = 8 << 20;
/// A candidate is made whenever the cost has grown by this much.
const CANDIDATE_COST: usize = 1 << 20;
/// The records of a console: one for the checkpoint, and one for each candidate that there can be.
const SLOTS: usize = MAX_REPLAY_COST / CANDIDATE_COST + 1;
/// What an entry costs besides its contents.
const ENTRY_COST: usize = 32;
/// The most bytes in one journal.
const MAX_LEN: usize = 2 << 20;

/// Something that was done to an emulator.
#[derive(Clone, Copy)]
pub(super) enum Entry<'a> {
    Output(&'a [u8]),
    Message(&'a str),
    ResetModes(Modes),
}

impl<'a> Entry<'a> {
    /// An entry is a kind, a length of four bytes, and its contents.
    fn encode(self, ring: &mut Ring) {
        let (kind, contents) = match self {
            Self::Output(bytes) => (0, bytes),
            Self::Message(line) => (1, line.as_bytes()),
            Self::ResetModes(modes) => (2, &modes.bits().to_le_bytes()[..]),
        };
        let [a, b, c, d] = (contents.len() as u32).to_le_bytes();
        ring.push_all(&[kind, a, b, c, d]);
        ring.push_all(contents);
    }

    /// Takes the first entry off `bytes`.
    fn decode(bytes: &mut &'a [u8]) -> Option<Self> {
        let (&[kind, len @ ..], rest) = bytes.split_first_chunk::<5>()?;
        let (contents, rest) = rest.split_at_checked(u32::from_le_bytes(len) as usize)?;
        *bytes = rest;
        match kind {
            0 => Some(Self::Output(contents)),
            1 => str::from_utf8(contents).ok().map(Self::Message),
            2 => Modes::from_bits(u32::from_le_bytes(contents.try_into().ok()?))
                .map(Self::ResetModes),
            _ => None,
        }
    }

    /// Answers and copied text were passed on the first time, and are dropped.
    fn replay(self, emulator: &mut Emulator) {
        match self {
            Self::Output(bytes) => emulator.feed(bytes),
            Self::Message(line) => emulator.screen.print_message(line),
            Self::ResetModes(modes) => emulator.screen.modes -= modes,
        }
        emulator.take_reports();
        emulator.screen.copied = None;
    }
}

/// A checkpoint that lacks its scrollback.
#[derive(Clone, Copy)]
struct Candidate {
    /// The first line that replaying from it brings back.
    top_line: u64,
    /// The journal's length and cost up to it.
    len: usize,
    cost: usize,
}

/// [`record`](Self::record) each change to the emulator, or else [`invalidate`](Self::invalidate)
/// the journal. It records nothing until it is first [saved](Self::save).
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Journal {
    entries: Ring,
    cost: usize,
    /// Which of the console's records is the checkpoint. The candidates follow it in rotation.
    slot: usize,
    /// Whether the checkpoint and the entries add up to the emulator.
    #[serde(skip)]
    is_valid: bool,
    #[serde(skip)]
    is_saved: bool,
    #[serde(skip)]
    candidates: VecDeque<Candidate>,
}

fn checkpoint_key(console: usize, slot: usize) -> Key {
    CHECKPOINTS.key((console * SLOTS + slot % SLOTS) as u64)
}

impl Journal {
    pub(super) fn record(&mut self, entry: Entry, cost: usize) {
        if self.is_valid {
            entry.encode(&mut self.entries);
            self.cost += ENTRY_COST + cost;
            self.is_valid = self.entries.len() <= MAX_LEN;
            self.is_saved = false;
        }
    }

    /// Has the next save make a whole checkpoint.
    pub(super) fn invalidate(&mut self) {
        self.cost = 0;
        self.is_valid = false;
        self.is_saved = false;
    }

    /// The same, and gives up the journal's memory.
    pub(super) fn release(&mut self) {
        self.entries = Ring::default();
        self.invalidate();
    }

    /// The work of replaying it.
    pub(super) fn cost(&self) -> usize {
        self.cost
    }

    /// Whether nothing has happened since the last save.
    pub(super) fn is_saved(&self) -> bool {
        self.is_saved
    }

    /// Puts the checkpoints that are due. The caller then puts the journal itself.
    pub(super) fn save(&mut self, store: &mut Store, console: usize, emulator: &mut Emulator) {
        if self.is_valid {
            self.promote_candidates(store, console, emulator.screen.normal_grid());
            self.add_candidate(store, console, emulator);
        } else {
            scrollback::save(store, console, emulator.screen.normal_grid());
            store.put(checkpoint_key(console, self.slot), emulator);
            for candidate in 1..=self.candidates.len() {
                store.remove(checkpoint_key(console, self.slot + candidate));
            }
            self.entries.clear();
            self.cost = 0;
            self.candidates.clear();
            self.is_valid = true;
        }
        store.lend(&mut self.entries);
        self.is_saved = true;
    }

    /// A reset numbers the lines from zero again. That can only put a promotion off, since the
    /// reset is in the journal, and leaves nothing of the scrollback that a candidate lacks.
    fn promote_candidates(&mut self, store: &mut Store, console: usize, grid: &mut Grid) {
        let oldest = grid.oldest_line();
        while let Some(first) = self
            .candidates
            .pop_front_if(|first| first.top_line <= oldest)
        {
            scrollback::forget(store, console, grid);
            store.remove(checkpoint_key(console, self.slot));
            self.slot = (self.slot + 1) % SLOTS;
            self.entries.discard(first.len);
            self.cost -= first.cost;
            for later in &mut self.candidates {
                later.len -= first.len;
                later.cost -= first.cost;
            }
        }
    }

    fn add_candidate(&mut self, store: &mut Store, console: usize, emulator: &mut Emulator) {
        let last = self.candidates.back();
        if self.cost < last.map_or(0, |last| last.cost) + CANDIDATE_COST {
            return;
        }
        let top_line = emulator.screen.normal_grid().top_line();
        // While nothing scrolls, a second one would stand no better chance than the first.
        if last.is_some_and(|last| last.top_line == top_line) {
            return;
        }
        let (len, cost) = (self.entries.len(), self.cost);
        self.candidates.push_back(Candidate {
            top_line,
            len,
            cost,
        });
        debug_assert!(self.candidates.len() < SLOTS);
        store.put(
            checkpoint_key(console, self.slot + self.candidates.len()),
            emulator,
        );
    }

    /// Makes the emulator again, for a journal that has just been decoded.
    pub(super) fn replay(&mut self, store: &mut Store, console: usize) -> Option<Emulator> {
        store.reclaim(&mut self.entries)?;
        if self.entries.len() > MAX_LEN || self.cost > MAX_REPLAY_COST || self.slot >= SLOTS {
            return None;
        }
        let emulator = store.get(checkpoint_key(console, self.slot));
        let mut emulator = emulator.filter(Emulator::is_consistent)?;
        scrollback::restore(store, console, emulator.screen.normal_grid())?;
        let entries: [&[u8]; 2] = self.entries.first(self.entries.len()).into();
        let mut rest = &entries.concat()[..];
        while !rest.is_empty() {
            Entry::decode(&mut rest)?.replay(&mut emulator);
        }
        self.is_valid = true;
        Some(emulator)
    }
}
