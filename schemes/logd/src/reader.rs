//! One reader's way through the log.

use std::collections::VecDeque;
use std::io::Read;

use serde::{Deserialize, Serialize};
use tty_runtime::store::Store;

use crate::Line;
use crate::history::Place;
use crate::log::State;
use crate::recovery::Part;
use crate::ring::{Position, Ring};

/// The most that one read gives, so that other clients get their turn.
const MAX_READ: usize = 64 * 1024;

/// What a reader gets.
#[derive(Serialize, Deserialize)]
pub(crate) enum View {
    /// Every [`Line`], encoded, without end.
    Records,
    /// Text for people, up to when the file was opened. An empty tag stands for all.
    Text { tag: String },
}

impl View {
    fn hides(&self, other: &str) -> bool {
        matches!(self, Self::Text { tag } if !tag.is_empty() && tag != other)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Reader {
    view: View,
    /// `None` after the earlier boots, or if they had not been loaded when the file was opened.
    history: Option<Place>,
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
            history: (!state.history.is_empty()).then(Place::default),
            position: Position::START,
            opened_at: Some(state.ring.end()),
            boot: None,
            unread: VecDeque::new(),
        }
    }

    /// Brings a restored reader's positions within the ring.
    pub(crate) fn clamp_to(&mut self, ring: &Ring) {
        let end = ring.end();
        self.position = self.position.clamp(Position::START, end);
        self.opened_at = self.opened_at.map(|at| at.clamp(Position::START, end));
    }

    /// Whether it waits for more at the end.
    pub(crate) fn follows(&self) -> bool {
        matches!(self.view, View::Records)
    }

    pub(crate) fn is_ready(&self, ring: &Ring) -> bool {
        self.opened_at.is_some() || !self.unread.is_empty() || self.position < ring.end()
    }

    /// Puts the next text in `buffer`, and returns its length.
    pub(crate) fn read(&mut self, state: &State, store: &Store, buffer: &mut [u8]) -> usize {
        let length = buffer.len().min(MAX_READ);
        let buffer = &mut buffer[..length];
        let mut filled = 0;
        while filled < buffer.len() {
            if self.unread.is_empty() {
                let Some(line) = self.next(state) else { break };
                if let Line::Record(0, record) = &line {
                    Part::Record(record.sequence).work_on(store);
                }
                self.unread = self.show(&line).into_bytes().into();
            }
            filled += self.unread.read(&mut buffer[filled..]).unwrap_or(0);
        }
        filled
    }

    /// The next line that the view shows. Records with other tags are skipped, and not copied.
    fn next(&mut self, state: &State) -> Option<Line> {
        if let Some(place) = &mut self.history
            && let Some(line) = state.history.next(place, |tag| self.view.hides(tag))
        {
            return Some(line);
        }
        self.history = None;
        let ring = &state.ring;
        let limit = self.opened_at.unwrap_or(ring.end());
        ring.skip(&mut self.position, limit, |record| {
            self.view.hides(&record.tag)
        });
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
