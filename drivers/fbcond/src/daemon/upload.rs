//! Saves a font or a setup that is still being written, in pages so that a write costs little.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Bytes, Key, Store};

use crate::saved::UPLOADS;

const PAGE: usize = 16 * 1024;
/// The low bits of a record's id number the page, and the others the upload.
const PAGE_BITS: u32 = 16;

/// Where an open file's bytes are saved, and how many there are.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct SavedUpload {
    id: u64,
    len: usize,
}

impl SavedUpload {
    fn key(self, page: usize) -> Key {
        UPLOADS.key(self.id << PAGE_BITS | page as u64)
    }
}

#[derive(Default)]
pub(super) struct Uploads {
    last_id: u64,
    /// What the last daemon had received, until the files are restored.
    unclaimed: BTreeMap<u64, Vec<u8>>,
}

impl Uploads {
    /// Saves `bytes`, which have either grown since the last call or become empty.
    pub(super) fn save(&mut self, store: &mut Store, saved: &mut SavedUpload, bytes: &[u8]) {
        if bytes.is_empty() {
            (0..saved.len.div_ceil(PAGE)).for_each(|page| store.remove(saved.key(page)));
        } else if saved.len == 0 {
            self.last_id += 1;
            saved.id = self.last_id;
        }
        for (page, contents) in bytes.chunks(PAGE).enumerate().skip(saved.len / PAGE) {
            store.put(saved.key(page), &Bytes(contents));
        }
        saved.len = bytes.len();
    }

    pub(super) fn restore(&mut self, store: &mut Store) {
        for id in store.ids(UPLOADS) {
            self.last_id = id >> PAGE_BITS;
            let page = store.get_encoded(UPLOADS.key(id));
            if let Some(Bytes(page)) = page.and_then(|page| page.decode()) {
                self.unclaimed.entry(self.last_id).or_default().extend(page);
            }
        }
    }

    /// A restored file's bytes, if they are all there.
    pub(super) fn claim(&mut self, saved: SavedUpload) -> Option<Vec<u8>> {
        if saved.len == 0 {
            return Some(Vec::new());
        }
        if self.unclaimed.get(&saved.id)?.len() != saved.len {
            return None;
        }
        self.unclaimed.remove(&saved.id)
    }

    /// Removes the pages of the files that could not be restored.
    pub(super) fn drop_unclaimed(&mut self, store: &mut Store) {
        for id in store.ids(UPLOADS) {
            if self.unclaimed.contains_key(&(id >> PAGE_BITS)) {
                store.remove(UPLOADS.key(id));
            }
        }
        self.unclaimed.clear();
    }
}
