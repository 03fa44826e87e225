//! Putting characters on the screen.

use std::{iter, mem};

use super::{Modes, Screen};
use crate::cell::{Attrs, Cell};
use crate::grid::Size;

impl Screen {
    #[inline]
    pub(super) fn print_ascii(&mut self, mut text: &[u8]) {
        let plain = self.modes & (Modes::INSERT | Modes::AUTOWRAP) == Modes::AUTOWRAP;
        if !plain || !self.cursor.charsets.is_plain() {
            text.iter()
                .for_each(|&byte| self.print_translated(byte.into()));
            return;
        }
        self.last_printed = text.last().map(|&byte| char::from(byte).into());
        let pen = self.cursor.pen;
        while !text.is_empty() {
            if self.cursor.wrap_pending {
                self.wrap();
            }
            let edge = self.enter_row();
            let (fits, rest) = text.split_at(text.len().min(edge - self.cursor.at.column));
            self.write(fits.iter().map(|&byte| Cell::new(byte.into(), pen)), edge);
            text = rest;
        }
    }

    fn print_translated(&mut self, character: char) {
        let translated = self.cursor.charsets.translate(character);
        self.print(translated);
        self.last_printed = Some(character.into());
    }

    pub(super) fn print(&mut self, character: char) {
        let width = match tty_text::char_width(character) {
            None => return,
            Some(0) => return self.combine(character),
            Some(width) => width,
        };
        self.last_printed = Some(character.into());
        self.cursor.charsets.single_shift = None;
        let autowrap = self.modes.contains(Modes::AUTOWRAP);
        if self.cursor.wrap_pending && autowrap {
            self.wrap();
        }
        let pen = self.cursor.pen;
        let mut edge = self.enter_row();
        if self.cursor.at.column + width > edge {
            if !autowrap {
                self.cursor.wrap_pending = true;
                return;
            }
            let pad = if self.wraps_whole_row() {
                pen.with(Attrs::PAD)
            } else {
                pen
            };
            self.write(iter::once(Cell::blank(pad)), edge);
            self.wrap();
            edge = self.enter_row();
        }
        if self.modes.contains(Modes::INSERT) {
            self.insert_characters(width);
        }
        if width == 1 {
            self.write(iter::once(Cell::new(character, pen)), edge);
        } else {
            let head = Cell::new(character, pen.with(Attrs::WIDE));
            self.write([head, Cell::blank(pen.with(Attrs::TAIL))].into_iter(), edge);
        }
    }

    /// Adds a mark to the character before the cursor.
    fn combine(&mut self, mark: char) {
        let at = self.cursor.at;
        let column = at.column.saturating_sub((!self.cursor.wrap_pending).into());
        let row = self.grid.row_mut(at.row);
        self.work += 1 + row.gap_before(column);
        row.combine(column, mark);
        if let Some(cluster) = &mut self.last_printed {
            cluster.push(mark);
        }
    }

    /// REP. The limit keeps a few bytes of output from costing milliseconds.
    pub(super) fn repeat(&mut self, count: usize) {
        let Some(cluster) = self.last_printed else {
            return;
        };
        for _ in 0..count.min(Size::MAX.columns) {
            cluster
                .chars()
                .take(1)
                .for_each(|base| self.print_translated(base));
            cluster.chars().skip(1).for_each(|mark| self.combine(mark));
        }
    }

    /// Shows a line from the system on a row of its own, whatever state a program has left.
    /// Control characters in it are shown, not obeyed.
    pub(crate) fn print_message(&mut self, line: &str) {
        let pen = mem::take(&mut self.cursor.pen);
        let (modes, last_printed) = (self.modes, self.last_printed);
        self.modes = (modes | Modes::AUTOWRAP) - Modes::INSERT;
        let columns = mem::replace(&mut self.region.columns, 0..self.size.columns);
        let charsets = self.cursor.charsets;
        if self.cursor.at.column != 0 {
            self.next_line();
        }
        self.grid.row_mut(self.cursor.at.row).clear(self.cursor.pen);
        for character in line.chars() {
            if character == '\t' {
                self.tab_forward(1);
            } else if character.is_control() {
                character.escape_default().for_each(|part| self.print(part));
            } else {
                self.print(character);
            }
        }
        self.next_line();
        self.cursor.pen = pen;
        self.cursor.charsets = charsets;
        self.modes = modes;
        self.last_printed = last_printed;
        self.region.columns = columns;
    }

    /// Brings the cursor within a row of double width, and returns where its text must end.
    #[inline(always)]
    fn enter_row(&mut self) -> usize {
        let edge = self.right_edge();
        self.cursor.at.column = self.cursor.at.column.min(edge - 1);
        edge
    }

    /// Writes cells that fit before `edge`, and moves past them.
    #[inline(always)]
    fn write(&mut self, cells: impl ExactSizeIterator<Item = Cell>, edge: usize) {
        let at = self.cursor.at;
        let end = at.column + cells.len();
        let row = self.grid.row_mut(at.row);
        self.work += cells.len() + row.gap_before(at.column);
        row.write(at.column, cells);
        self.cursor.wrap_pending = end == edge;
        self.cursor.at.column = end.min(edge - 1);
    }

    /// Only such rows are joined again, for copying or for a new width.
    fn wraps_whole_row(&self) -> bool {
        !self.has_side_margins() && self.row_width() == self.size.columns
    }

    fn wrap(&mut self) {
        self.grid.row_mut(self.cursor.at.row).wrapped = self.wraps_whole_row();
        self.index();
        self.go_to_column(self.region.columns.start);
    }
}
