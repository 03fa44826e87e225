//! What is remembered of each terminal for the guesses, and how it is saved.

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Store, Table};

use super::claims::Claims;
use super::flood::FloodWatch;
use super::relay::Relay;
use crate::Id;
use crate::recovery::FREE_TABLE;

const RECORDS: Table = Table(FREE_TABLE);

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) claims: Claims,
    pub(super) relay: Option<Relay>,
    pub(super) flood_watch: Option<FloodWatch>,
    /// Whether the last control request was `dup(fd, "termios")`; see `speed`.
    pub(super) probed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Records {
    /// By the terminal's number, since every read and write looks here.
    by_id: Vec<Record>,
    /// The records to be saved. One may be there more than once.
    changed: Vec<Id>,
}

impl Records {
    pub(super) fn get(&self, id: Id) -> Option<&Record> {
        self.by_id.get(id.0)
    }

    /// A record that is about to be changed.
    pub(super) fn get_mut(&mut self, id: Id) -> &mut Record {
        if self.by_id.len() <= id.0 {
            self.by_id.resize_with(id.0 + 1, Record::default);
        }
        if self.changed.last() != Some(&id) {
            self.changed.push(id);
        }
        &mut self.by_id[id.0]
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = Id> + use<> {
        (0..self.by_id.len()).map(Id)
    }

    /// Lookups are not saved, so this does not mark the record as changed.
    pub(super) fn forget_lookups(&mut self, id: Id) {
        if let Some(record) = self.by_id.get_mut(id.0) {
            record.claims.forget_lookups();
        }
    }

    #[inline(always)]
    pub(super) fn save(&mut self, store: &mut Store) {
        while let Some(id) = self.changed.pop() {
            store.put(RECORDS.key(id.0 as u64), &self.by_id[id.0]);
        }
    }

    /// The saved records of the terminals for which `exists` is true. The store drops the others.
    pub(super) fn restore(store: &mut Store, exists: impl Fn(Id) -> bool) -> Self {
        let mut records = Self::default();
        let ids = store.ids(RECORDS).into_iter().map(|id| Id(id as usize));
        for id in ids.filter(|&id| exists(id)) {
            let is_sound = |record: &Record| {
                let slave = record.claims.maker.and_then(|maker| maker.slave);
                slave.is_none_or(|slave| slave.id == id)
            };
            let record = store.get(RECORDS.key(id.0 as u64)).filter(is_sound);
            *records.get_mut(id) = record.unwrap_or_default();
        }
        records
    }
}
