//! Scrolling, inserting, deleting and erasing.

use std::ops::Range;

use super::rectangle::Rectangle;
use super::screen::Protection;
use super::{Modes, Screen};
use crate::cell::{Cell, Style};
use crate::row::Scale;

/// Which cells an erasure takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Erasure {
    Ordinary,
    Selective,
}

impl Screen {
    pub(super) fn scroll_up(&mut self, count: usize) {
        self.move_rows_up(self.region.rows.clone(), count, true);
    }

    pub(super) fn scroll_down(&mut self, count: usize) {
        self.move_rows_down(self.region.rows.clone(), count);
    }

    pub(super) fn scroll_left(&mut self, count: usize) {
        if self.is_in_region() {
            self.shift_left(self.region.clone(), count);
        }
    }

    pub(super) fn scroll_right(&mut self, count: usize) {
        if self.is_in_region() {
            self.shift_right(self.region.clone(), count);
        }
    }

    fn is_in_region(&self) -> bool {
        self.region.rows.contains(&self.cursor.at.row) && self.is_between_side_margins()
    }

    /// Each line that is scrolled moves the rows outside the `height` that scroll.
    fn count_scroll_work(&mut self, height: usize, count: usize) {
        self.work += count.min(height) * (1 + self.size.rows - height);
    }

    fn move_rows_up(&mut self, rows: Range<usize>, count: usize, save: bool) {
        if self.has_side_margins() {
            let columns = self.region.columns.clone();
            return self.shift_up(Rectangle { rows, columns }, count);
        }
        self.count_scroll_work(rows.len(), count);
        self.grid
            .scroll_up(rows, count, self.cursor.pen.erased(), save);
    }

    fn move_rows_down(&mut self, rows: Range<usize>, count: usize) {
        if self.has_side_margins() {
            let columns = self.region.columns.clone();
            return self.shift_down(Rectangle { rows, columns }, count);
        }
        self.count_scroll_work(rows.len(), count);
        self.grid.scroll_down(rows, count, self.cursor.pen.erased());
    }

    pub(super) fn insert_lines(&mut self, count: usize) {
        if self.is_in_region() {
            self.move_rows_down(self.cursor.at.row..self.region.rows.end, count);
            self.carriage_return();
        }
    }

    pub(super) fn delete_lines(&mut self, count: usize) {
        if self.is_in_region() {
            self.move_rows_up(self.cursor.at.row..self.region.rows.end, count, false);
            self.carriage_return();
        }
    }

    /// Some rows, from the cursor's column to the right margin.
    fn rightwards(&self, rows: Range<usize>) -> Rectangle {
        let columns = self.cursor.at.column..self.region.columns.end;
        Rectangle { rows, columns }
    }

    pub(super) fn insert_columns(&mut self, count: usize) {
        if self.is_in_region() {
            self.shift_right(self.rightwards(self.region.rows.clone()), count);
        }
    }

    pub(super) fn delete_columns(&mut self, count: usize) {
        if self.is_in_region() {
            self.shift_left(self.rightwards(self.region.rows.clone()), count);
        }
    }

    pub(super) fn insert_characters(&mut self, count: usize) {
        self.cursor.wrap_pending = false;
        let (at, blank) = (self.cursor.at, self.cursor.pen.erased());
        if !self.has_side_margins() {
            self.work += self.size.columns;
            self.grid
                .row_mut(at.row)
                .insert(at.column, count, self.size.columns, blank);
        } else if self.is_between_side_margins() {
            self.shift_right(self.rightwards(at.row..at.row + 1), count);
        }
    }

    pub(super) fn delete_characters(&mut self, count: usize) {
        self.cursor.wrap_pending = false;
        let (at, blank) = (self.cursor.at, self.cursor.pen.erased());
        if !self.has_side_margins() {
            self.grid
                .row_mut(at.row)
                .delete(at.column, count, self.size.columns, blank);
        } else if self.is_between_side_margins() {
            self.shift_left(self.rightwards(at.row..at.row + 1), count);
        }
    }

    fn skips_protected(&self, erasure: Erasure) -> bool {
        erasure == Erasure::Selective || self.protection == Protection::Iso
    }

    /// Erases part of the cursor's row.
    pub(super) fn erase_columns(&mut self, columns: Range<usize>, erasure: Erasure) {
        let (blank, width) = (self.cursor.pen.erased(), self.size.columns);
        self.cursor.wrap_pending = false;
        let spares = self.skips_protected(erasure);
        let row = self.grid.row_mut(self.cursor.at.row);
        if spares {
            row.erase_unprotected(columns.start..columns.end.min(width), |_| blank);
        } else if columns.end >= width {
            row.erase_from(columns.start, blank);
        } else {
            row.erase(columns, blank);
        }
    }

    fn erase_rows(&mut self, rows: Range<usize>, erasure: Erasure) {
        let (blank, width) = (self.cursor.pen.erased(), self.size.columns);
        self.cursor.wrap_pending = false;
        if !self.skips_protected(erasure) {
            self.work += rows.len();
            return self.grid.clear_rows(rows, blank);
        }
        self.work += rows.len() * width;
        for row in rows {
            self.grid
                .row_mut(row)
                .erase_unprotected(0..width, |_| blank);
        }
    }

    pub(super) fn erase_in_line(&mut self, selector: u16, erasure: Erasure) {
        // While a wrap is pending the cursor is in effect past its cell, which stays.
        let wrap_pending = self.cursor.wrap_pending;
        let next = self.cursor.at.column + usize::from(wrap_pending);
        match selector {
            0 if next == self.size.columns => {}
            0 => self.erase_columns(next..self.size.columns, erasure),
            1 => self.erase_columns(0..self.cursor.at.column + 1, erasure),
            2 => self.erase_columns(0..self.size.columns, erasure),
            _ => {}
        }
        self.cursor.wrap_pending = wrap_pending;
    }

    pub(super) fn erase_in_display(&mut self, selector: u16, erasure: Erasure) {
        let at = self.cursor.at;
        match selector {
            0 if at.column == 0 => self.erase_rows(at.row..self.size.rows, erasure),
            0 => {
                self.erase_columns(at.column..self.size.columns, erasure);
                self.erase_rows(at.row + 1..self.size.rows, erasure);
            }
            1 => {
                self.erase_rows(0..at.row, erasure);
                self.erase_columns(0..at.column + 1, erasure);
            }
            2 => self.erase_rows(0..self.size.rows, erasure),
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

    pub(super) fn fill_with_test_pattern(&mut self) {
        self.modes.remove(Modes::ORIGIN);
        self.cursor.pen = self.cursor.pen.plain();
        self.reset_margins();
        self.go_to(0, 0);
        self.clear_screen();
        self.fill(Rectangle::all(self.size), Cell::new('E', Style::default()));
    }

    /// Side margins rule out double-size rows.
    pub(super) fn scale_row(&mut self, scale: Scale) {
        if self.modes.contains(Modes::SIDE_MARGINS) {
            return;
        }
        self.grid.row_mut(self.cursor.at.row).scale = scale;
        if self.cursor.at.column >= self.row_width() {
            self.go_to_column(self.row_width() - 1);
        }
    }
}
