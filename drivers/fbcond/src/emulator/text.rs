//! Putting characters on the screen.

use std::{iter, mem};

use unicode_width::UnicodeWidthChar;

use super::{Modes, Screen};
use crate::cell::{Attrs, Cell};
use crate::grid::Size;

/// The DEC special graphics that stand in for `_` to `~`.
const LINE_DRAWING: [char; 32] = [
    ' ', '◆', '▒', '␉', '␌', '␍', '␊', '°', '±', '␤', '␋', '┘', '┐', '┌', '└', '┼', '⎺', '⎻', '─',
    '⎼', '⎽', '├', '┤', '┴', '┬', '│', '≤', '≥', 'π', '≠', '£', '·',
];

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Charset {
    #[default]
    Ascii,
    British,
    LineDrawing,
}

impl Charset {
    fn translate(self, character: char) -> char {
        match (self, character) {
            (Self::British, '#') => '£',
            (Self::LineDrawing, '_'..='~') => LINE_DRAWING[character as usize - '_' as usize],
            _ => character,
        }
    }
}

/// G0 and G1, and which of them is in use.
#[derive(Clone, Copy, Default)]
pub(super) struct Charsets {
    pub(super) g0: Charset,
    pub(super) g1: Charset,
    pub(super) shifted: bool,
}

impl Charsets {
    fn active(self) -> Charset {
        if self.shifted { self.g1 } else { self.g0 }
    }
}

impl Screen {
    #[inline]
    pub(super) fn print_ascii(&mut self, mut text: &[u8]) {
        let plain = self.modes & (Modes::INSERT | Modes::AUTOWRAP) == Modes::AUTOWRAP;
        if !plain || self.cursor.charsets.active() != Charset::Ascii {
            text.iter()
                .for_each(|&byte| self.print_translated(byte.into()));
            return;
        }
        self.last_printed = text.last().map(|&byte| byte.into());
        let pen = self.cursor.pen;
        while !text.is_empty() {
            if self.cursor.wrap_pending {
                self.wrap();
            }
            let room = self.size.columns - self.cursor.at.column;
            let (fits, rest) = text.split_at(room.min(text.len()));
            self.write(fits.iter().map(|&byte| Cell::new(byte.into(), pen)));
            text = rest;
        }
    }

    fn print_translated(&mut self, character: char) {
        self.print(self.cursor.charsets.active().translate(character));
        self.last_printed = Some(character);
    }

    pub(super) fn print(&mut self, character: char) {
        let Some(width) = character.width() else {
            return;
        };
        self.last_printed = Some(character);
        if width == 0 {
            let at = self.cursor.at;
            let column = at.column.saturating_sub((!self.cursor.wrap_pending).into());
            let row = self.grid.row_mut(at.row);
            self.work += 1 + row.gap_before(column);
            row.combine(column, character);
            return;
        }
        let autowrap = self.modes.contains(Modes::AUTOWRAP);
        if self.cursor.wrap_pending && autowrap {
            self.wrap();
        }
        let pen = self.cursor.pen;
        if width > 1 && self.cursor.at.column + 1 == self.size.columns {
            if !autowrap {
                self.cursor.wrap_pending = true;
                return;
            }
            self.write(iter::once(Cell::blank(pen.with(Attrs::PAD))));
            self.wrap();
        }
        if self.modes.contains(Modes::INSERT) {
            self.insert_characters(width.min(2));
        }
        if width == 1 {
            self.write(iter::once(Cell::new(character, pen)));
        } else {
            let head = Cell::new(character, pen.with(Attrs::WIDE));
            self.write([head, Cell::blank(pen.with(Attrs::TAIL))].into_iter());
        }
    }

    /// REP. The limit keeps a few bytes of output from costing milliseconds.
    pub(super) fn repeat(&mut self, count: usize) {
        if let Some(character) = self.last_printed {
            (0..count.min(Size::MAX.columns)).for_each(|_| self.print_translated(character));
        }
    }

    /// Shows a line from the system on a row of its own, whatever state a program has left.
    /// Control characters in it are shown, not obeyed.
    pub(crate) fn print_message(&mut self, line: &str) {
        let pen = mem::take(&mut self.cursor.pen);
        let (modes, last_printed) = (self.modes, self.last_printed);
        self.modes = (modes | Modes::AUTOWRAP) - Modes::INSERT;
        if self.cursor.at.column != 0 {
            self.next_line();
        }
        self.erase_in_line(0);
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
        (self.cursor.pen, self.modes, self.last_printed) = (pen, modes, last_printed);
    }

    /// Writes cells that fit in the row, and moves past them.
    #[inline(always)]
    fn write(&mut self, cells: impl ExactSizeIterator<Item = Cell>) {
        let at = self.cursor.at;
        let end = at.column + cells.len();
        let row = self.grid.row_mut(at.row);
        self.work += cells.len() + row.gap_before(at.column);
        row.write(at.column, cells);
        self.cursor.wrap_pending = end == self.size.columns;
        self.cursor.at.column = end.min(self.size.columns - 1);
    }

    fn wrap(&mut self) {
        self.grid.row_mut(self.cursor.at.row).wrapped = true;
        self.next_line();
    }
}
