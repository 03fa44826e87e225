//! The records of earlier boots.
//!
//! They are kept as the text that `records` gives, and decoded only when someone reads them, so a
//! restart has only to copy them. It cannot load them from the disk again, where this boot's
//! records may have overwritten them.

use serde::{Deserialize, Serialize};
use tty_runtime::store::Store;

use crate::Line;
use crate::recovery::HISTORY;

/// A page ends with the first line that brings it to this size.
const PAGE_SIZE: usize = 6 * 1024;
/// More than a full saved log makes.
const MAX_PAGES: u64 = 4096;

#[derive(Default)]
pub(crate) struct History {
    /// Whole lines. A page that was damaged is empty.
    pages: Vec<String>,
    is_saved: bool,
}

/// Where a reader is in the history.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Place {
    page: usize,
    offset: usize,
}

impl History {
    pub(crate) fn new(lines: &[Line]) -> Self {
        let mut pages: Vec<String> = Vec::new();
        for line in lines {
            let text = line.encode() + "\n";
            match pages.last_mut() {
                Some(page) if page.len() < PAGE_SIZE => *page += &text,
                Some(_) | None => pages.push(text),
            }
        }
        Self {
            pages,
            is_saved: false,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    /// How many records and gaps it has.
    pub(crate) fn len(&self) -> usize {
        let lines = |page: &String| memchr::memchr_iter(b'\n', page.as_bytes()).count();
        self.pages.iter().map(lines).sum()
    }

    /// Moves `place` over the next gap, or the next record whose tag is not `hidden`.
    pub(crate) fn next(&self, place: &mut Place, hidden: impl Fn(&str) -> bool) -> Option<Line> {
        loop {
            let rest = self.pages.get(place.page)?.get(place.offset..);
            let Some((text, _)) = rest.and_then(|rest| rest.split_once('\n')) else {
                place.page += 1;
                place.offset = 0;
                continue;
            };
            place.offset += text.len() + 1;
            if !tag_of(text).is_some_and(&hidden)
                && let Some(line) = Line::decode(text)
            {
                return Some(line);
            }
        }
    }

    pub(crate) fn save(&mut self, store: &mut Store) {
        if !self.is_saved {
            for (page, number) in self.pages.iter().zip(0..) {
                store.put(HISTORY.key(number), page);
            }
            self.is_saved = true;
        }
    }

    pub(crate) fn restore(store: &mut Store) -> Self {
        let last = store.ids(HISTORY).into_iter().rfind(|&id| id < MAX_PAGES);
        let numbers = 0..last.map_or(0, |last| last + 1);
        let pages = numbers.map(|number| store.get(HISTORY.key(number)).unwrap_or_default());
        Self {
            pages: pages.collect(),
            is_saved: true,
        }
    }
}

/// The tag of an encoded record, which is the first field with a slash. A gap has none.
fn tag_of(text: &str) -> Option<&str> {
    let (_, rest) = text.split_once('/')?;
    rest.split(' ').next()
}
