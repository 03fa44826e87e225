//! The character sets G0 to G3, and the shifts between them.

use serde::{Deserialize, Serialize};

/// The DEC special graphics that stand in for `_` to `~`.
const LINE_DRAWING: [char; 32] = [
    ' ', '◆', '▒', '␉', '␌', '␍', '␊', '°', '±', '␤', '␋', '┘', '┐', '┌', '└', '┼', '⎺', '⎻', '─',
    '⎼', '⎽', '├', '┤', '┴', '┬', '│', '≤', '≥', 'π', '≠', '£', '·',
];

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Charset {
    #[default]
    Ascii,
    British,
    LineDrawing,
}

impl Charset {
    /// The set that a designation's final byte names. Unknown ones are ASCII.
    pub(super) fn named(action: u8) -> Self {
        match action {
            b'0' => Self::LineDrawing,
            b'A' => Self::British,
            _ => Self::Ascii,
        }
    }

    fn translate(self, character: char) -> char {
        match (self, character) {
            (Self::British, '#') => '£',
            (Self::LineDrawing, '_'..='~') => LINE_DRAWING[character as usize - '_' as usize],
            _ => character,
        }
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Charsets {
    pub(super) designated: [Charset; 4],
    /// The set in use.
    pub(super) locking_shift: u8,
    /// The set for the next character alone.
    pub(super) single_shift: Option<u8>,
}

impl Charsets {
    pub(super) fn is_consistent(self) -> bool {
        usize::from(self.locking_shift.max(self.single_shift.unwrap_or(0))) < self.designated.len()
    }

    /// Whether ASCII stands for itself.
    pub(super) fn is_plain(self) -> bool {
        self.single_shift.is_none()
            && self.designated[usize::from(self.locking_shift)] == Charset::Ascii
    }

    /// Uses up a single shift.
    pub(super) fn translate(&mut self, character: char) -> char {
        let set = self.single_shift.take().unwrap_or(self.locking_shift);
        self.designated[usize::from(set)].translate(character)
    }
}
