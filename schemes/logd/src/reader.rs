//! One reader's way through the log.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use crate::Line;
use crate::log::State;
use crate::ring::{Position, Ring};

/// What a reader gets.
pub(crate) enum View {
    /// Every [`Line`], encoded, without end.
    Records,
    /// Text for people, up to when the file was opened. An empty tag stands for all.
    Text { tag: String },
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

    /// Fills as much of `buffer` as there is text for.
    pub(crate) fn read(&mut self, ring: &Ring, buffer: &mut [u8]) -> usize {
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

    fn next(&mut self, ring: &Ring) -> Option<Line> {
        if let Some(line) = self.history.get(self.history_read) {
            self.history_read += 1;
            return Some(line.clone());
        }
        let line = ring.next(&mut self.position, self.opened_at.unwrap_or(ring.end()));
        if line.is_none() && self.follows() {
            return self.opened_at.take().map(|_| Line::Live);
        }
        line
    }

    fn show(&mut self, line: &Line) -> String {
        let View::Text { tag } = &self.view else {
            return line.encode() + "\n";
        };
        let Line::Record(boot, record) = line else {
            return format!("{line}\n");
        };
        if !tag.is_empty() && *tag != record.tag {
            return String::new();
        }
        if self.boot.replace(*boot).unwrap_or(0) == *boot {
            format!("{line}\n")
        } else {
            format!("{}\n{line}\n", Line::boot_heading(*boot))
        }
    }
}
