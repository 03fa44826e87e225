//! Saves an emulator as a checkpoint, and a journal of what has been done to it since.
//!
//! Encoding a whole scrollback costs about as much as printing it, so a flood must not pay for
//! that. Once the journal is long, a *candidate* checkpoint is made without the scrollback. When
//! all the lines that it left out have scrolled away, it becomes the checkpoint, since replaying
//! the journal from there fills the scrollback again.

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Key, Ring, Store};

use crate::emulator::{Emulator, Modes};
use crate::saved::{CHECKPOINTS, SCROLLBACKS};

/// The most that a restart replays, for all consoles together. One unit of cost is about the work
/// of printing one ASCII character.
pub(crate) const MAX_REPLAY_COST: usize = 6 << 20;
/// A journal that costs this much gets a candidate.
const CANDIDATE_COST: usize = 1 << 20;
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

/// How long the journal was when a candidate was made, and what it cost.
#[derive(Clone, Copy)]
struct Candidate {
    len: usize,
    cost: usize,
}

/// [`record`](Self::record) each change to the emulator, or else [`invalidate`](Self::invalidate)
/// the journal. It records nothing until it is first [saved](Self::save).
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Journal {
    entries: Ring,
    cost: usize,
    /// Which of the console's two records is the checkpoint. The other is for the candidate.
    slot: bool,
    /// Whether the checkpoint and the entries add up to the emulator.
    #[serde(skip)]
    is_valid: bool,
    #[serde(skip)]
    is_saved: bool,
    #[serde(skip)]
    candidate: Option<Candidate>,
}

fn checkpoint_key(console: usize, slot: bool) -> Key {
    CHECKPOINTS.key(2 * console as u64 + u64::from(slot))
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
        let scrollback = SCROLLBACKS.key(console as u64);
        let grid = emulator.screen.normal_grid();
        match self.candidate {
            _ if !self.is_valid => {
                if let Some(rows) = grid.take_unsaved_history() {
                    store.put(scrollback, rows);
                }
                store.put(checkpoint_key(console, self.slot), emulator);
                self.entries.clear();
                self.cost = 0;
                self.candidate = None;
                self.is_valid = true;
            }
            Some(candidate) if grid.is_history_after_mark() => {
                grid.forget_saved_history();
                store.remove(scrollback);
                self.slot = !self.slot;
                self.entries.discard(candidate.len);
                self.cost -= candidate.cost;
                self.candidate = None;
            }
            None if self.cost >= CANDIDATE_COST => {
                grid.mark();
                store.put(checkpoint_key(console, !self.slot), emulator);
                self.candidate = Some(Candidate {
                    len: self.entries.len(),
                    cost: self.cost,
                });
            }
            Some(_) | None => {}
        }
        store.lend(&mut self.entries);
        self.is_saved = true;
    }

    /// Makes the emulator again, for a journal that has just been decoded.
    pub(super) fn replay(&mut self, store: &mut Store, console: usize) -> Option<Emulator> {
        store.reclaim(&mut self.entries)?;
        if self.entries.len() > MAX_LEN || self.cost > MAX_REPLAY_COST {
            return None;
        }
        let emulator = store.get(checkpoint_key(console, self.slot));
        let mut emulator = emulator.filter(Emulator::is_consistent)?;
        if let Some(rows) = store.get(SCROLLBACKS.key(console as u64)) {
            emulator.screen.normal_grid().restore_history(rows)?;
        }
        let entries: [&[u8]; 2] = self.entries.first(self.entries.len()).into();
        let mut rest = &entries.concat()[..];
        while !rest.is_empty() {
            Entry::decode(&mut rest)?.replay(&mut emulator);
        }
        self.is_valid = true;
        Some(emulator)
    }
}
