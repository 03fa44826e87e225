//! Saves a scrollback in pages, so that a checkpoint encodes only the lines that are new.

use std::collections::VecDeque;
use std::ops::Range;

use tty_runtime::store::{Key, Store};

use crate::grid::{Grid, MAX_HISTORY_LINES};
use crate::row::Row;
use crate::saved::SCROLLBACKS;

const PAGE_LINES: u64 = 64;
/// As many as a scrollback can touch. Their records are used in rotation.
const PAGES: u64 = MAX_HISTORY_LINES as u64 / PAGE_LINES + 2;

fn key(console: usize, page: u64) -> Key {
    SCROLLBACKS.key(console as u64 * PAGES + page % PAGES)
}

/// The part of `lines` that is on a page.
fn on_page(lines: &Range<u64>, page: u64) -> Range<u64> {
    lines.start.max(page * PAGE_LINES)..lines.end.min((page + 1) * PAGE_LINES)
}

pub(super) fn save(store: &mut Store, console: usize, grid: &mut Grid) {
    let lines = grid.oldest_line()..grid.top_line();
    let saved = std::mem::replace(&mut grid.saved_history, lines.clone());
    let first = lines.start / PAGE_LINES;
    for page in first..first + PAGES {
        let numbers = on_page(&lines, page);
        if numbers.is_empty() {
            store.remove(key(console, page));
        } else if numbers != on_page(&saved, page) {
            let rows: Vec<_> = numbers.filter_map(|number| grid.line(number)).collect();
            store.put(key(console, page), &(page, rows));
        }
    }
}

pub(super) fn forget(store: &mut Store, console: usize, grid: &mut Grid) {
    grid.saved_history = 0..0;
    (0..PAGES).for_each(|page| store.remove(key(console, page)));
}

/// A damaged page costs its own lines and those before them.
pub(super) fn restore(store: &mut Store, console: usize, grid: &mut Grid) -> Option<()> {
    let mut history = VecDeque::new();
    for page in (0..grid.top_line().div_ceil(PAGE_LINES)).rev() {
        match store.get::<(u64, Vec<Row>)>(key(console, page)) {
            Some((number, rows)) if number == page => {
                rows.into_iter()
                    .rev()
                    .for_each(|row| history.push_front(row));
            }
            _ => break,
        }
    }
    grid.restore_history(history)?;
    grid.saved_history = grid.oldest_line()..grid.top_line();
    Some(())
}
