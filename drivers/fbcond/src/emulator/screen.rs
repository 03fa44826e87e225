//! The terminal's state, and the operations that move the cursor, scroll and erase.

use std::fmt;
use std::mem;
use std::ops::Range;

use super::text::Charsets;
use super::{CursorShape, Modes};
use crate::cell::{Cell, Style};
use crate::grid::{Damage, Grid, Position, Size};
use crate::palette::Palette;

const TAB_WIDTH: usize = 8;
/// Reports that nobody has taken stop here.
const MAX_REPORTS: usize = 4096;

#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub(crate) at: Position,
    /// The last column has been written, and the next character wraps.
    pub(super) wrap_pending: bool,
    pub(super) pen: Style,
    pub(super) charsets: Charsets,
}

impl Cursor {
    /// Follows its text through a change of size.
    fn reflow(&mut self, grid: &mut Grid, size: Size) {
        self.at.column += usize::from(self.wrap_pending);
        self.at = grid.reflow(size, self.at);
        self.wrap_pending = self.at.column == size.columns;
        self.at.column -= usize::from(self.wrap_pending);
    }
}

#[derive(Clone, Copy, Default)]
struct Saved {
    cursor: Cursor,
    origin: bool,
}

pub(crate) struct Screen {
    pub(crate) size: Size,
    /// The screen in use: the normal one or the alternate.
    pub(crate) grid: Grid,
    saved: Saved,
    other_grid: Grid,
    other_saved: Saved,
    pub(crate) cursor: Cursor,
    pub(crate) cursor_shape: CursorShape,
    pub(crate) modes: Modes,
    pub(crate) palette: Palette,
    /// The rows that scroll.
    pub(super) region: Range<usize>,
    pub(super) tab_stops: Vec<bool>,
    /// What REP repeats.
    pub(super) last_printed: Option<char>,
    pub(super) reports: Vec<u8>,
    pub(crate) reports_dropped: u64,
    pub(crate) bells: u64,
    /// The cells written or moved in this turn. A row that is cleared or moved counts as one.
    pub(super) work: usize,
}

impl Screen {
    pub(super) fn new(size: Size) -> Self {
        let mut screen = Self {
            size,
            grid: Grid::new(size, true),
            saved: Saved::default(),
            other_grid: Grid::new(size, false),
            other_saved: Saved::default(),
            cursor: Cursor::default(),
            cursor_shape: CursorShape::default(),
            modes: Modes::INITIAL,
            palette: Palette::default(),
            region: 0..size.rows,
            tab_stops: Vec::new(),
            last_printed: None,
            reports: Vec::new(),
            reports_dropped: 0,
            bells: 0,
            work: 0,
        };
        screen.reset_tab_stops();
        screen
    }

    /// RIS: everything goes, the scrollback too, so that a new login sees nothing of the last.
    pub(super) fn reset(&mut self) {
        *self = Self {
            reports: mem::take(&mut self.reports),
            reports_dropped: self.reports_dropped,
            bells: self.bells,
            work: self.work + self.size.columns * self.size.rows + Palette::SIZE,
            ..Self::new(self.size)
        };
    }

    /// DECSTR: the text and the cursor's place stay.
    pub(super) fn soft_reset(&mut self) {
        let keys = Modes::APPLICATION_CURSOR | Modes::APPLICATION_KEYPAD;
        self.modes.remove(Modes::INSERT | Modes::ORIGIN | keys);
        self.modes.insert(Modes::INITIAL);
        self.region = 0..self.size.rows;
        self.cursor = Cursor {
            at: self.cursor.at,
            ..Cursor::default()
        };
        self.cursor_shape = CursorShape::default();
        self.saved = Saved::default();
    }

    pub(super) fn resize(&mut self, size: Size) {
        if size == self.size {
            return;
        }
        self.cursor.reflow(&mut self.grid, size);
        self.other_saved.cursor.reflow(&mut self.other_grid, size);
        let saved = &mut self.saved.cursor;
        saved.at.row = saved.at.row.min(size.rows - 1);
        saved.at.column = saved.at.column.min(size.columns - 1);
        saved.wrap_pending = false;
        self.size = size;
        self.region = 0..size.rows;
        self.reset_tab_stops();
    }

    pub(super) fn report(&mut self, report: fmt::Arguments<'_>) {
        if self.reports.len() < MAX_REPORTS {
            self.reports.extend(report.to_string().bytes());
        } else {
            self.reports_dropped += 1;
        }
    }

    /// The rows that the cursor can be sent to.
    pub(super) fn addressable_rows(&self) -> Range<usize> {
        if self.modes.contains(Modes::ORIGIN) {
            self.region.clone()
        } else {
            0..self.size.rows
        }
    }

    pub(super) fn go_to(&mut self, row: usize, column: usize) {
        let rows = self.addressable_rows();
        self.cursor.at.row = (rows.start + row).min(rows.end - 1);
        self.go_to_column(column);
    }

    pub(super) fn go_to_column(&mut self, column: usize) {
        self.cursor.at.column = column.min(self.size.columns - 1);
        self.cursor.wrap_pending = false;
    }

    pub(super) fn move_up(&mut self, count: usize) {
        let row = self.cursor.at.row;
        let limit = if row >= self.region.start {
            self.region.start
        } else {
            0
        };
        self.cursor.at.row = row.saturating_sub(count).max(limit);
        self.cursor.wrap_pending = false;
    }

    pub(super) fn move_down(&mut self, count: usize) {
        let row = self.cursor.at.row;
        let limit = if row < self.region.end {
            self.region.end
        } else {
            self.size.rows
        };
        self.cursor.at.row = (row + count).min(limit - 1);
        self.cursor.wrap_pending = false;
    }

    pub(super) fn move_left(&mut self, count: usize) {
        self.go_to_column(self.cursor.at.column.saturating_sub(count));
    }

    pub(super) fn index(&mut self) {
        if self.cursor.at.row + 1 == self.region.end {
            self.scroll_up(1);
        }
        self.move_down(1);
    }

    pub(super) fn reverse_index(&mut self) {
        if self.cursor.at.row == self.region.start {
            self.scroll_down(1);
        }
        self.move_up(1);
    }

    pub(super) fn next_line(&mut self) {
        self.index();
        self.go_to_column(0);
    }

    pub(super) fn reset_tab_stops(&mut self) {
        self.tab_stops = (0..self.size.columns)
            .map(|column| column % TAB_WIDTH == 0)
            .collect();
    }

    pub(super) fn tab_forward(&mut self, count: usize) {
        let columns = self.cursor.at.column + 1..self.size.columns;
        let stop = columns
            .filter(|&column| self.tab_stops[column])
            .nth(count - 1);
        let stop = stop.unwrap_or(self.size.columns - 1);
        self.work += stop - self.cursor.at.column;
        self.cursor.at.column = stop;
    }

    pub(super) fn tab_back(&mut self, count: usize) {
        let columns = (0..self.cursor.at.column).rev();
        let stop = columns
            .filter(|&column| self.tab_stops[column])
            .nth(count - 1);
        self.go_to_column(stop.unwrap_or(0));
    }

    pub(super) fn set_region(&mut self, rows: Range<usize>) {
        self.region = rows;
        self.go_to(0, 0);
    }

    /// Each line that is scrolled moves the rows outside the `height` that scroll.
    fn charge_scroll(&mut self, height: usize, count: usize) {
        self.work += count.min(height) * (1 + self.size.rows - height);
    }

    pub(super) fn scroll_up(&mut self, count: usize) {
        self.charge_scroll(self.region.len(), count);
        self.grid
            .scroll_up(self.region.clone(), count, self.cursor.pen.erased(), true);
    }

    pub(super) fn scroll_down(&mut self, count: usize) {
        self.charge_scroll(self.region.len(), count);
        self.grid
            .scroll_down(self.region.clone(), count, self.cursor.pen.erased());
    }

    pub(super) fn insert_lines(&mut self, count: usize) {
        if self.region.contains(&self.cursor.at.row) {
            let rows = self.cursor.at.row..self.region.end;
            self.charge_scroll(rows.len(), count);
            self.grid.scroll_down(rows, count, self.cursor.pen.erased());
        }
    }

    pub(super) fn delete_lines(&mut self, count: usize) {
        if self.region.contains(&self.cursor.at.row) {
            let rows = self.cursor.at.row..self.region.end;
            self.charge_scroll(rows.len(), count);
            self.grid
                .scroll_up(rows, count, self.cursor.pen.erased(), false);
        }
    }

    pub(super) fn insert_characters(&mut self, count: usize) {
        self.work += self.size.columns;
        let Cursor { at, pen, .. } = self.cursor;
        self.grid
            .row_mut(at.row)
            .insert(at.column, count, self.size.columns, pen.erased());
    }

    pub(super) fn delete_characters(&mut self, count: usize) {
        let Cursor { at, pen, .. } = self.cursor;
        self.grid
            .row_mut(at.row)
            .delete(at.column, count, self.size.columns, pen.erased());
    }

    /// Erases part of the cursor's row.
    pub(super) fn erase_columns(&mut self, columns: Range<usize>) {
        let row = self.grid.row_mut(self.cursor.at.row);
        if columns.end >= self.size.columns {
            row.erase_from(columns.start, self.cursor.pen.erased());
        } else {
            row.erase(columns, self.cursor.pen.erased());
        }
    }

    pub(super) fn erase_in_line(&mut self, selector: u16) {
        let column = self.cursor.at.column;
        match selector {
            // The cursor is in effect past the last column: keep what was just written there.
            0 if self.cursor.wrap_pending => {}
            0 => self.erase_columns(column..self.size.columns),
            1 => self.erase_columns(0..column + 1),
            2 => self.erase_columns(0..self.size.columns),
            _ => {}
        }
    }

    pub(super) fn erase_in_display(&mut self, selector: u16) {
        let Cursor { at, pen, .. } = self.cursor;
        self.work += self.size.rows;
        match selector {
            0 => {
                self.erase_columns(at.column..self.size.columns);
                self.grid
                    .clear_rows(at.row + 1..self.size.rows, pen.erased());
            }
            1 => {
                self.grid.clear_rows(0..at.row, pen.erased());
                self.erase_columns(0..at.column + 1);
            }
            2 => self.clear_screen(),
            3 => {
                self.grid.clear_history();
                self.other_grid.clear_history();
            }
            _ => {}
        }
    }

    pub(super) fn clear_screen(&mut self) {
        self.work += self.size.rows;
        self.grid
            .clear_rows(0..self.size.rows, self.cursor.pen.erased());
    }

    /// DECALN.
    pub(super) fn fill_with_test_pattern(&mut self) {
        self.work += self.size.columns * self.size.rows;
        for row in 0..self.size.rows {
            let cells = std::iter::repeat_n(Cell::new('E', Style::default()), self.size.columns);
            let row = self.grid.row_mut(row);
            row.clear(Style::default());
            row.write(0, cells);
        }
    }

    pub(super) fn save_cursor(&mut self) {
        self.saved = Saved {
            cursor: self.cursor,
            origin: self.modes.contains(Modes::ORIGIN),
        };
    }

    pub(super) fn restore_cursor(&mut self) {
        self.cursor = self.saved.cursor;
        self.modes.set(Modes::ORIGIN, self.saved.origin);
    }

    pub(super) fn swap_screens(&mut self) {
        mem::swap(&mut self.grid, &mut self.other_grid);
        mem::swap(&mut self.saved, &mut self.other_saved);
        self.modes.toggle(Modes::ALTERNATE_SCREEN);
        self.grid.damage = Damage::ALL;
    }
}
