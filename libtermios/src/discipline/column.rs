//! Follows the cursor's column through the bytes that are sent.

use super::plain::printable_run;
use crate::char_width;

const TAB_WIDTH: usize = 8;

pub(super) fn is_continuation(byte: u8) -> bool {
    byte & 0xC0 == 0x80
}

/// The length of the UTF-8 character that `byte` starts, or 1 if it starts none.
pub(super) fn sequence_length(byte: u8) -> usize {
    match byte {
        0xC2..=0xDF => 2,
        0xE0..=0xEF => 3,
        0xF0..=0xF4 => 4,
        _ => 1,
    }
}

#[derive(Debug, Default)]
pub(super) struct Column {
    pub(super) position: usize,
    /// The bits so far of an unfinished UTF-8 character, and how many bytes it lacks.
    partial: u32,
    missing: usize,
}

impl Column {
    pub(super) fn to_next_tab(&self) -> usize {
        TAB_WIDTH - self.position % TAB_WIDTH
    }

    pub(super) fn forward(&mut self, columns: usize) {
        self.position = self.position.wrapping_add(columns);
        self.missing = 0;
    }

    pub(super) fn start_line(&mut self) {
        *self = Self::default();
    }

    pub(super) fn back(&mut self, columns: usize) {
        self.position = self.position.saturating_sub(columns);
    }

    /// Moves over one byte. NL stays in its column.
    pub(super) fn advance(&mut self, byte: u8, utf8: bool) {
        // As on the screen, a control ends an unfinished character.
        if !is_continuation(byte) {
            self.missing = 0;
        }
        match byte {
            b'\r' => self.start_line(),
            b'\t' => self.forward(self.to_next_tab()),
            0x08 => self.back(1),
            0x00..=0x1F | 0x7F => {}
            0x80.. if utf8 => self.decode(byte),
            0x80..=0x9F => {}
            _ => self.forward(1),
        }
    }

    pub(super) fn advance_over(&mut self, mut bytes: &[u8], utf8: bool) {
        if let Some(last_return) = memchr::memrchr(b'\r', bytes) {
            bytes = &bytes[last_return..];
        }
        while let [byte, rest @ ..] = bytes {
            self.advance(*byte, utf8);
            let run = printable_run(rest);
            if run > 0 {
                self.forward(run);
            }
            bytes = &rest[run..];
        }
    }

    /// A character's width lands on its last byte. A byte that fits none is shown as one mark.
    fn decode(&mut self, byte: u8) {
        let length = sequence_length(byte);
        if is_continuation(byte) && self.missing > 0 {
            self.partial = self.partial << 6 | u32::from(byte & 0x3F);
            self.missing -= 1;
            if self.missing == 0 {
                let width = char::from_u32(self.partial).map_or(Some(1), char_width);
                self.forward(width.unwrap_or(0));
            }
        } else if length > 1 {
            (self.partial, self.missing) = (u32::from(byte & (0x7F >> length)), length - 1);
        } else {
            self.forward(1);
        }
    }
}
