//! The terminal emulator: output bytes in; a screen, modes and reports out.

mod charset;
mod command;
mod dispatch;
mod edit;
mod modes;
mod motion;
mod names;
mod rectangle;
mod report;
mod screen;
mod sgr;
mod text;

pub(crate) use modes::{CursorShape, Modes};
pub(crate) use screen::Screen;

use serde::{Deserialize, Serialize};

use crate::grid::{Position, Size};
use crate::row::Row;
use crate::scanner::Scanner;

/// A byte of a control, a sequence or a longer character is this much more work than one of ASCII.
pub(crate) const SLOW_BYTE_COST: usize = 7;

/// One terminal's screen and the parser that drives it.
///
/// [`feed`](Self::feed) it a program's output, and then send the program what
/// [`take_reports`](Self::take_reports) returns.
///
/// ```
/// use fbcond::internals::{Emulator, Size};
///
/// let mut emulator = Emulator::new(Size::clamped(80, 24));
/// emulator.feed(b"hello\x1b[6n");
/// assert_eq!(emulator.rows().next().unwrap().text(), "hello");
/// assert_eq!(emulator.take_reports(), b"\x1b[1;6R");
/// ```
#[derive(Serialize, Deserialize)]
pub struct Emulator {
    scanner: Scanner,
    pub(crate) screen: Screen,
}

impl Emulator {
    /// A blank terminal.
    pub fn new(size: Size) -> Self {
        Self {
            scanner: Scanner::default(),
            screen: Screen::new(size),
        }
    }

    /// Interprets a program's output, which may be cut anywhere.
    pub fn feed(&mut self, bytes: &[u8]) {
        let mut rest = bytes;
        while !rest.is_empty() {
            rest = &rest[self.feed_turn(rest)..];
        }
    }

    /// Interprets output until a turn's work is done, and returns how many bytes that was.
    pub(crate) fn feed_turn(&mut self, bytes: &[u8]) -> usize {
        self.screen.work = 0;
        let count = self.scanner.feed(&mut self.screen, bytes);
        debug_assert!(self.screen.keeps_invariants());
        count
    }

    /// The work of the last turn, which took `count` bytes, in ASCII characters printed.
    pub(crate) fn turn_cost(&self, count: usize) -> usize {
        self.screen.work + SLOW_BYTE_COST * (count - self.scanner.ascii_count())
    }

    /// Whether a restored emulator can be used.
    pub(crate) fn is_consistent(&self) -> bool {
        self.screen.is_consistent()
    }

    /// The rows of the screen, from the top.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        (0..self.screen.size.rows).map(|row| self.screen.grid.row(row))
    }

    /// The rows of the scrollback, from the oldest.
    pub fn scrollback(&self) -> impl Iterator<Item = &Row> {
        let grid = &self.screen.grid;
        (grid.oldest_line()..grid.top_line()).filter_map(|line| grid.line(line))
    }

    /// Where the cursor is.
    pub fn cursor(&self) -> Position {
        self.screen.cursor.at
    }

    /// Takes the answers to the program's queries.
    pub fn take_reports(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.screen.reports)
    }

    /// Changes the size, wrapping the text again.
    pub fn resize(&mut self, size: Size) {
        self.screen.resize(size);
        debug_assert!(self.screen.keeps_invariants());
    }
}
