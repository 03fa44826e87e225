//! A screen of rows, the scrollback above it, and which rows have changed.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::cell::{Attrs, Cell, Style};
use crate::row::Row;

pub(crate) const MAX_HISTORY_LINES: usize = 2000;
/// Shortens the scrollback of very wide screens, to keep it near 8 MiB.
const MAX_HISTORY_CELLS: usize = 512 * 1024;

/// The size of a screen in cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    pub(crate) columns: usize,
    pub(crate) rows: usize,
}

impl Size {
    /// Two columns, so that a wide character fits.
    pub(crate) const MIN: Self = Self {
        columns: 2,
        rows: 1,
    };
    pub(crate) const MAX: Self = Self {
        columns: 1024,
        rows: 512,
    };

    /// The nearest size that a console can have.
    pub fn clamped(columns: usize, rows: usize) -> Self {
        Self {
            columns: columns.clamp(Self::MIN.columns, Self::MAX.columns),
            rows: rows.clamp(Self::MIN.rows, Self::MAX.rows),
        }
    }
}

/// A cell's place on the screen, from zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    /// From the top.
    pub row: usize,
    /// From the left.
    pub column: usize,
}

/// The rows that may have changed since the last frame.
#[derive(Clone, Debug)]
pub(crate) struct Damage([u64; Size::MAX.rows / 64]);

impl Damage {
    pub(crate) const NONE: Self = Self([0; _]);
    pub(crate) const ALL: Self = Self([u64::MAX; _]);

    fn all() -> Self {
        Self::ALL
    }

    pub(crate) fn add(&mut self, row: usize) {
        self.0[row / 64] |= 1 << (row % 64);
    }

    pub(crate) fn contains(&self, row: usize) -> bool {
        self.0[row / 64] & 1 << (row % 64) != 0
    }
}

/// Lines are numbered from the first one ever shown, so a number stays with its text as it scrolls.
#[derive(Serialize, Deserialize)]
pub(crate) struct Grid {
    size: Size,
    screen: VecDeque<Row>,
    /// It is saved apart from the rest, and far less often.
    #[serde(skip)]
    history: VecDeque<Row>,
    keeps_history: bool,
    /// The number of the screen's first line.
    top_line: u64,
    /// The lines that the scrollback had when it was saved. They do not change while they are kept.
    #[serde(skip)]
    pub(crate) saved_history: Range<u64>,
    #[serde(skip, default = "Damage::all")]
    pub(crate) damage: Damage,
}

impl Grid {
    pub(crate) fn new(size: Size, keeps_history: bool) -> Self {
        Self {
            size,
            screen: vec![Row::default(); size.rows].into(),
            history: VecDeque::new(),
            keeps_history,
            top_line: 0,
            saved_history: 0..0,
            damage: Damage::ALL,
        }
    }

    pub(crate) fn row(&self, row: usize) -> &Row {
        &self.screen[row]
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut Row {
        self.damage.add(row);
        &mut self.screen[row]
    }

    pub(crate) fn top_line(&self) -> u64 {
        self.top_line
    }

    pub(crate) fn oldest_line(&self) -> u64 {
        self.top_line - self.history.len() as u64
    }

    /// A line of the scrollback or the screen, if it is still kept.
    pub(crate) fn line(&self, number: u64) -> Option<&Row> {
        let index = usize::try_from(number.checked_sub(self.oldest_line())?).ok()?;
        match index.checked_sub(self.history.len()) {
            Some(row) => self.screen.get(row),
            None => self.history.get(index),
        }
    }

    pub(crate) fn clear_rows(&mut self, rows: Range<usize>, style: Style) {
        for row in rows {
            self.row_mut(row).clear(style);
        }
    }

    pub(crate) fn clear_history(&mut self) {
        self.history = VecDeque::new();
    }

    /// Moves `rows` up. With `save`, lines that leave the top of the screen go to the scrollback.
    pub(crate) fn scroll_up(&mut self, rows: Range<usize>, count: usize, style: Style, save: bool) {
        // The usual case, for which a queue's own ends are far quicker than `remove` and `insert`.
        let is_whole = rows.len() == self.screen.len();
        for _ in 0..count.min(rows.len()) {
            let first = if is_whole {
                self.screen.pop_front()
            } else {
                self.screen.remove(rows.start)
            };
            let mut row = first.unwrap_or_default();
            if save && rows.start == 0 && self.keeps_history {
                row = self.push_history(row);
            }
            row.clear(style);
            if is_whole {
                self.screen.push_back(row);
            } else {
                self.screen.insert(rows.end - 1, row);
            }
        }
        self.damage = Damage::ALL;
    }

    pub(crate) fn scroll_down(&mut self, rows: Range<usize>, count: usize, style: Style) {
        for _ in 0..count.min(rows.len()) {
            let mut row = self.screen.remove(rows.end - 1).unwrap_or_default();
            row.clear(style);
            self.screen.insert(rows.start, row);
        }
        self.damage = Damage::ALL;
    }

    /// Adds a line to the scrollback, and returns a row to reuse.
    fn push_history(&mut self, row: Row) -> Row {
        let lines = self.history.len();
        let full = lines >= MAX_HISTORY_LINES || lines * self.size.columns >= MAX_HISTORY_CELLS;
        let spare = if full { self.history.pop_front() } else { None };
        self.history.push_back(row);
        self.top_line += 1;
        spare.unwrap_or_default()
    }

    /// Wraps all text again for a new size, and returns where `cursor` went. Its column is one
    /// past the last if it follows a full row.
    pub(crate) fn reflow(&mut self, size: Size, cursor: Position) -> Position {
        let old = std::mem::replace(self, Self::new(size, self.keeps_history));
        let cursor_index = old.history.len() + cursor.row;
        let mut rows: Vec<Row> = old.history.into_iter().chain(old.screen).collect();
        let last_used = rows.iter().rposition(|row| !row.used().is_empty());
        rows.truncate(last_used.unwrap_or(0).max(cursor_index) + 1);

        let mut wrapper = Wrapper::new(size.columns);
        let mut moved = Position::default();
        for (index, row) in rows.iter().enumerate() {
            if index > 0 && !rows[index - 1].wrapped {
                wrapper.break_line(false);
            }
            let mut length = if row.wrapped {
                old.size.columns
            } else {
                row.used().len()
            };
            if index == cursor_index {
                length = length.max(cursor.column);
                wrapper.extend(row, 0..cursor.column);
                moved = wrapper.position();
                wrapper.extend(row, cursor.column..length);
            } else {
                wrapper.extend(row, 0..length);
            }
        }

        let mut rows = wrapper.finish();
        let above = rows.len().saturating_sub(size.rows).min(moved.row);
        for row in rows.drain(..above) {
            if self.keeps_history {
                self.push_history(row);
            }
        }
        rows.resize(size.rows, Row::default());
        self.screen = rows.into();
        moved.row -= above;
        moved
    }
}

/// Saving and restoring.
impl Grid {
    pub(crate) fn is_consistent(&self, size: Size, keeps_history: bool) -> bool {
        (self.size, self.screen.len(), self.keeps_history) == (size, size.rows, keeps_history)
            && self.screen.iter().all(|row| row.fits(size.columns))
            && i64::try_from(self.top_line).is_ok()
    }

    /// Gives a decoded grid the rows that came just before its screen.
    pub(crate) fn restore_history(&mut self, rows: VecDeque<Row>) -> Option<()> {
        self.top_line.checked_sub(rows.len() as u64)?;
        if rows.len() > MAX_HISTORY_LINES || !rows.iter().all(|row| row.fits(self.size.columns)) {
            return None;
        }
        self.history = rows;
        Some(())
    }
}

/// Lays cells out in rows of a given width.
struct Wrapper {
    width: usize,
    done: Vec<Row>,
    row: Row,
    column: usize,
}

impl Wrapper {
    fn new(width: usize) -> Self {
        Self {
            width,
            done: Vec::new(),
            row: Row::default(),
            column: 0,
        }
    }

    fn position(&self) -> Position {
        Position {
            row: self.done.len(),
            column: self.column,
        }
    }

    fn extend(&mut self, from: &Row, columns: Range<usize>) {
        for column in columns {
            let cell = from.cell(column);
            if cell.style.has(Attrs::TAIL | Attrs::PAD) {
                continue;
            }
            let width = if cell.style.has(Attrs::WIDE) { 2 } else { 1 };
            if self.column + width > self.width {
                let pad = Cell::blank(Style::default().with(Attrs::PAD));
                self.row
                    .write(self.column, (self.column..self.width).map(|_| pad));
                self.break_line(true);
            }
            self.row.write(
                self.column,
                (column..column + width).map(|at| from.cell(at)),
            );
            self.column += width;
        }
    }

    fn break_line(&mut self, wrapped: bool) {
        self.row.wrapped = wrapped;
        self.done.push(std::mem::take(&mut self.row));
        self.column = 0;
    }

    fn finish(mut self) -> Vec<Row> {
        self.break_line(false);
        self.done
    }
}
