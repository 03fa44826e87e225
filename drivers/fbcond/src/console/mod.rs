//! One virtual console: an emulator, the user's view of it, and input waiting for the line.

mod journal;
mod recovery;
mod scrollback;

use std::collections::VecDeque;

pub(crate) use recovery::limit_replay;

use self::journal::{Entry, Journal};
use self::recovery::Stored;
use crate::emulator::{Emulator, Modes, SLOW_BYTE_COST};
use crate::grid::{Position, Size};
use crate::selection::{Point, Selection};

/// Keys are kept until this much input is waiting, not counting a paste.
const MAX_KEY_BACKLOG: usize = 64 * 1024;
/// Reports and pastes give up sooner, so that they can't crowd out keys.
const MAX_REPORT_BACKLOG: usize = 4096;

pub(crate) struct Console {
    /// Change it only through the methods here, which keep the journal.
    pub(crate) emulator: Emulator,
    journal: Journal,
    stored: Stored,
    /// The top line of the view, while it is scrolled back.
    view: Option<u64>,
    pub(crate) selection: Option<Selection>,
    pub(crate) input: VecDeque<u8>,
    last_paste: usize,
    pub(crate) output_bytes: u64,
    pub(crate) input_bytes: u64,
    pub(crate) input_dropped: u64,
}

impl Console {
    pub(crate) fn new(size: Size) -> Self {
        Self {
            emulator: Emulator::new(size),
            journal: Journal::default(),
            stored: Stored::default(),
            view: None,
            selection: None,
            input: VecDeque::new(),
            last_paste: 0,
            output_bytes: 0,
            input_bytes: 0,
            input_dropped: 0,
        }
    }

    pub(crate) fn modes(&self) -> Modes {
        self.emulator.screen.modes
    }

    /// Takes one turn's worth of output, and returns how many bytes that is.
    pub(crate) fn write(&mut self, bytes: &[u8]) -> usize {
        let count = self.emulator.feed_turn(bytes);
        if count > 0 {
            let cost = self.emulator.turn_cost(count);
            self.journal.record(Entry::Output(&bytes[..count]), cost);
        }
        self.output_bytes += count as u64;
        let reports = self.emulator.take_reports();
        self.send_report(&reports);
        // The highlight would no longer mark what was copied.
        self.selection.take_if(|selection| !selection.dragging);
        let grid = &self.emulator.screen.grid;
        self.view
            .take_if(|line| *line >= grid.top_line() || grid.oldest_line() == grid.top_line());
        count
    }

    /// Shows a line from the system.
    pub(crate) fn print_message(&mut self, line: &str) {
        self.emulator.screen.print_message(line);
        // It is printed a character at a time.
        let cost = 2 * SLOW_BYTE_COST * line.len();
        self.journal.record(Entry::Message(line), cost);
    }

    pub(crate) fn reset_modes(&mut self, modes: Modes) {
        if self.modes().intersects(modes) {
            self.emulator.screen.modes -= modes;
            self.journal.record(Entry::ResetModes(modes), 0);
        }
    }

    pub(crate) fn resize(&mut self, size: Size) {
        if size == self.emulator.screen.size {
            return;
        }
        self.emulator.resize(size);
        self.journal.invalidate();
        self.view = None;
        self.selection = None;
    }

    pub(crate) fn send_key(&mut self, bytes: &[u8]) {
        self.view = None;
        self.queue(bytes, MAX_KEY_BACKLOG + self.last_paste);
    }

    pub(crate) fn send_report(&mut self, bytes: &[u8]) {
        self.queue(bytes, MAX_REPORT_BACKLOG);
    }

    /// The clipboard holds no ESC, so it can't end its own bracket.
    pub(crate) fn paste(&mut self, text: &str) {
        if text.is_empty() {
            return;
        }
        if self.input.len() >= MAX_REPORT_BACKLOG {
            self.input_dropped += text.len() as u64;
            return;
        }
        let mut text = text.replace('\n', "\r");
        if self.modes().contains(Modes::BRACKETED_PASTE) {
            text = format!("\x1b[200~{text}\x1b[201~");
        }
        self.view = None;
        if self.queue(text.as_bytes(), MAX_REPORT_BACKLOG) {
            self.last_paste = text.len();
        }
    }

    /// Takes all of `bytes` or none, so that no sequence is torn.
    fn queue(&mut self, bytes: &[u8], backlog: usize) -> bool {
        let accepted = self.input.len() < backlog;
        if accepted {
            self.input.extend(bytes);
            self.input_bytes += bytes.len() as u64;
        } else {
            self.input_dropped += bytes.len() as u64;
        }
        accepted
    }

    /// The first line in view.
    pub(crate) fn top_line(&self) -> u64 {
        let grid = &self.emulator.screen.grid;
        self.view
            .unwrap_or(u64::MAX)
            .clamp(grid.oldest_line(), grid.top_line())
    }

    /// Moves the view; back into the scrollback if `lines` is negative.
    pub(crate) fn scroll_view(&mut self, lines: i64) {
        let grid = &self.emulator.screen.grid;
        let line = self
            .top_line()
            .saturating_add_signed(lines)
            .max(grid.oldest_line());
        self.view = (line < grid.top_line()).then_some(line);
    }

    /// The text that is in view at a place on the screen.
    pub(crate) fn point_at(&self, at: Position) -> Point {
        let line = self.top_line() + at.row as u64;
        let row = self.emulator.screen.grid.line(line);
        let column = at.column / row.map_or(1, |row| row.scale.columns_per_cell());
        Point { line, column }
    }

    pub(crate) fn selected(&self) -> Option<(Point, Point)> {
        let screen = &self.emulator.screen;
        self.selection?.bounds(&screen.grid, screen.size.columns)
    }

    /// Ends a drag, and returns the text that it selected.
    pub(crate) fn finish_selection(&mut self) -> Option<String> {
        self.selection
            .as_mut()
            .filter(|selection| selection.dragging)?
            .dragging = false;
        let screen = &self.emulator.screen;
        self.selection?.text(&screen.grid, screen.size.columns)
    }
}
