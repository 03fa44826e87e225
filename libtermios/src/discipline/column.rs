//! Follows the cursor's column through the bytes that are sent.

use tty_text::ascii::printable_run;
use tty_text::char_width;
use tty_text::utf8::{Decoder, is_continuation};

const TAB_WIDTH: usize = 8;

/// The cursor's column, counted from 0. Tabs, ONOCR, delays and erasing all depend on it.
#[derive(Debug, Default)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Column {
    pub(super) position: usize,
    utf8: Decoder,
}

impl Column {
    pub(super) fn to_next_tab(&self) -> usize {
        TAB_WIDTH - self.position % TAB_WIDTH
    }

    pub(super) fn forward(&mut self, columns: usize) {
        self.position = self.position.wrapping_add(columns);
        self.utf8.reset();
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
            self.utf8.reset();
        }
        match byte {
            b'\r' => self.start_line(),
            b'\t' => self.forward(self.to_next_tab()),
            0x08 => self.back(1),
            0x00..=0x1F | 0x7F => {}
            0x80.. if utf8 => self.decode(byte),
            // The C1 controls of an 8-bit character set.
            0x80..=0x9F => {}
            0x20..=0x7E | 0xA0.. => self.forward(1),
        }
    }

    /// Moves over many bytes. Those before the last CR make no difference.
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

    /// The cursor moves when a character's last byte is sent. A stray byte takes one column.
    fn decode(&mut self, byte: u8) {
        if let Some(character) = self.utf8.push_lenient(byte) {
            self.forward(char_width(character).unwrap_or(0));
        }
    }
}
