//! One reader's way through the log.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use crate::log::State;
use crate::ring::{Position, Ring};
use crate::{Line, Record};

/// The most that one read gives, so that other clients get their turn.
const MAX_READ: usize = 64 * 1024;

/// What a reader gets.
pub(crate) enum View {
    /// Every [`Line`], encoded, without end.
    Records,
    /// Text for people, up to when the file was opened. An empty tag stands for all.
    Text { tag: String },
}

impl View {
    fn hides(&self, record: &Record) -> bool {
        matches!(self, Self::Text { tag } if !tag.is_empty() && *tag != record.tag)
    }
}

pub(crate) struct Reader {
    view: View,
    history: Arc<[Line]>,
    history_read: usize,
    position: Position,
    /// Where the ring ended when the file was opened, until the reader has gone past that.
    opened_at: Option<Position>,
    /// The boot of the last record shown.
    boot: Option<i64>,
    /// What is left of the line being read.
    unread: VecDeque<u8>,
}

impl Reader {
    pub(crate) fn new(view: View, state: &State) -> Self {
        Self {
            view,
            history: state.history.clone(),
            history_read: 0,
            position: Position::START,
            opened_at: Some(state.ring.end()),
            boot: None,
            unread: VecDeque::new(),
        }
    }

    /// Whether it waits for more at the end.
    pub(crate) fn follows(&self) -> bool {
        matches!(self.view, View::Records)
    }

    pub(crate) fn is_ready(&self, ring: &Ring) -> bool {
        self.opened_at.is_some() || !self.unread.is_empty() || self.position < ring.end()
    }

    /// Puts the next text in `buffer`, and returns its length.
    pub(crate) fn read(&mut self, ring: &Ring, buffer: &mut [u8]) -> usize {
        let length = buffer.len().min(MAX_READ);
        let buffer = &mut buffer[..length];
        let mut filled = 0;
        while filled < buffer.len() {
            if self.unread.is_empty() {
                let Some(line) = self.next(ring) else { break };
                self.unread = self.show(&line).into_bytes().into();
            }
            filled += self.unread.read(&mut buffer[filled..]).unwrap_or(0);
        }
        filled
    }

    /// Other tags' records are passed over where they lie, at the cost of a comparison each.
    fn next(&mut self, ring: &Ring) -> Option<Line> {
        while let Some(line) = self.history.get(self.history_read) {
            self.history_read += 1;
            if !matches!(line, Line::Record(_, record) if self.view.hides(record)) {
                return Some(line.clone());
            }
        }
        let limit = self.opened_at.unwrap_or(ring.end());
        ring.skip(&mut self.position, limit, |record| self.view.hides(record));
        let line = ring.next(&mut self.position, limit);
        if line.is_none() && self.follows() {
            return self.opened_at.take().map(|_| Line::Live);
        }
        line
    }

    fn show(&mut self, line: &Line) -> String {
        if self.follows() {
            return line.encode() + "\n";
        }
        let Line::Record(boot, _) = line else {
            return format!("{line}\n");
        };
        if self.boot.replace(*boot).unwrap_or(0) == *boot {
            format!("{line}\n")
        } else {
            format!("{}\n{line}\n", Line::boot_heading(*boot))
        }
    }
}
