//! The character sets G0 to G3, and the shifts between them.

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

#[derive(Clone, Copy, Default)]
pub(super) struct Charsets {
    pub(super) designated: [Charset; 4],
    /// The set in use.
    pub(super) locking_shift: u8,
    /// The set for the next character alone.
    pub(super) single_shift: Option<u8>,
}

impl Charsets {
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
