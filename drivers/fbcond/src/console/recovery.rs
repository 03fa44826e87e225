//! Saves a console, and restores it after a restart.

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Bytes, Store};

use super::Console;
use super::journal::{Journal, MAX_REPLAY_COST};
use crate::grid::Size;
use crate::saved::{CONSOLES, INPUTS, LastSaved, console_channel};
use crate::selection::Selection;

/// The part of a console that is saved with its journal.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Summary {
    view: Option<u64>,
    selection: Option<Selection>,
    last_paste: usize,
    output_bytes: u64,
    input_bytes: u64,
    input_dropped: u64,
}

/// What the store has of a console.
#[derive(Default)]
pub(super) struct Stored {
    summary: LastSaved<Summary>,
    /// How much input had been queued, and how much of that was waiting.
    input: LastSaved<(u64, usize)>,
}

/// Has checkpoints made until a restart would be quick. A console that has gone quiet comes
/// first, since its journal would take up the budget for ever.
pub(crate) fn limit_replay(consoles: &mut [Console]) {
    let total = |consoles: &[Console]| -> usize {
        consoles.iter().map(|console| console.journal.cost()).sum()
    };
    let is_quiet = |journal: &Journal| journal.is_saved() && journal.cost() > MAX_REPLAY_COST / 16;
    while total(consoles) > MAX_REPLAY_COST {
        let journals = consoles.iter_mut().map(|console| &mut console.journal);
        match journals.max_by_key(|journal| (is_quiet(journal), journal.cost())) {
            Some(journal) if is_quiet(journal) => journal.release(),
            Some(journal) => journal.invalidate(),
            None => return,
        }
    }
}

impl Console {
    /// Whether it has had no output since it was saved, and none of its input has come or gone.
    pub(crate) fn is_untouched(&self) -> bool {
        self.journal.is_saved() && self.stored.input.is((self.input_bytes, self.input.len()))
    }

    /// Puts what has changed.
    pub(crate) fn save(&mut self, store: &mut Store, index: usize) {
        let summary = Summary {
            view: self.view,
            selection: self.selection,
            last_paste: self.last_paste,
            output_bytes: self.output_bytes,
            input_bytes: self.input_bytes,
            input_dropped: self.input_dropped,
        };
        if self.stored.summary.update(summary) || !self.journal.is_saved() {
            store.work_on(Some(console_channel(index)));
            self.journal.save(store, index, &mut self.emulator);
            store.put(CONSOLES.key(index as u64), &(summary, &self.journal));
            store.work_on(None);
        }
        let input = (self.input_bytes, self.input.len());
        if self.stored.input.update(input) {
            let input = Bytes(self.input.make_contiguous());
            store.put(INPUTS.key(index as u64), &input);
        }
    }

    /// The console as it was saved, unless that is missing or makes no sense.
    pub(crate) fn restore(store: &mut Store, index: usize) -> Option<Self> {
        let (summary, mut journal): (Summary, Journal) = store.get(CONSOLES.key(index as u64))?;
        let emulator = journal.replay(store, index)?;
        let Bytes(input) = store.get_encoded(INPUTS.key(index as u64))?.decode()?;
        let fits = |selection: &Selection| {
            selection.anchor.column.max(selection.end.column) < Size::MAX.columns
        };
        Some(Self {
            emulator,
            journal,
            stored: Stored::default(),
            view: summary.view,
            selection: summary.selection.filter(fits),
            input: input.to_vec().into(),
            last_paste: summary.last_paste.min(u32::MAX as usize),
            output_bytes: summary.output_bytes,
            input_bytes: summary.input_bytes,
            input_dropped: summary.input_dropped,
        })
    }
}
