//! Erasing in canonical mode.

use tty_text::utf8::{MAX_SEQUENCE_LEN, is_continuation, sequence_length};

use super::Discipline;
use super::output::Erasure;
use crate::{Control, LocalFlags as L};

/// With none of these flags, ERASE is echoed like any other character.
const ERASE_STYLES: L = L::ECHOE.union(L::ECHOBS).union(L::ECHOPRT);

impl Discipline {
    /// ERASE.
    pub(super) fn erase_character(&mut self) {
        let length = self.last_character_len();
        if self.mode.local.intersects(ERASE_STYLES) {
            self.erase_visibly(length);
        } else {
            self.erase_with_echo_of(Control::Erase, length, false);
        }
    }

    /// WERASE: the blanks at the end, and the word before them.
    pub(super) fn erase_word(&mut self) {
        let is_blank = |offset| {
            self.input
                .nth_from_end(offset)
                .map(|(byte, _)| matches!(byte, b' ' | b'\t'))
        };
        let blanks = (0..)
            .take_while(|&offset| is_blank(offset) == Some(true))
            .count();
        let word = (blanks..)
            .take_while(|&offset| is_blank(offset) == Some(false))
            .count();
        self.erase_visibly(blanks + word);
    }

    /// KILL.
    pub(super) fn erase_line(&mut self) {
        let length = self.input.line_len();
        if self.has(L::ECHOKE) && self.mode.local.intersects(L::ECHOE | L::ECHOBS) {
            self.erase_visibly(length);
        } else {
            self.erase_with_echo_of(Control::Kill, length, self.has(L::ECHOK));
        }
    }

    /// How many bytes the line's last character takes, or 0 if the line is empty.
    fn last_character_len(&self) -> usize {
        if self.input.line_len() == 0 {
            return 0;
        }
        if !self.is_utf8() {
            return 1;
        }
        let byte_at = |offset| self.input.nth_from_end(offset).map(|(byte, _)| byte);
        let continuations = (0..MAX_SEQUENCE_LEN - 1)
            .take_while(|&offset| byte_at(offset).is_some_and(is_continuation))
            .count();
        match byte_at(continuations) {
            Some(first) if sequence_length(first) > continuations => continuations + 1,
            // Malformed UTF-8 is erased a byte at a time.
            _ => 1,
        }
    }

    /// Whether to echo the erasure of the line's last `count` bytes.
    ///
    /// If any of them was echoed, so is the erasure, even into a full output queue. The queue still
    /// cannot grow for ever, because bytes typed while it is full are not echoed.
    fn can_echo_erasure(&mut self, count: usize) -> bool {
        let mut cells = (0..count).filter_map(|offset| self.input.nth_from_end(offset));
        count > 0
            && self.has(L::ECHO)
            && (cells.any(|(_, cell)| cell.is_shown()) || self.can_echo())
    }

    /// Erases bytes from the line and leaves them on the screen. The ERASE or KILL character in
    /// `slot` is echoed instead.
    fn erase_with_echo_of(&mut self, slot: Control, count: usize, newline: bool) {
        if self.can_echo_erasure(count) {
            self.end_printed_erasure();
            self.show(self.mode.get(slot), false);
            if newline {
                self.put(b'\n');
            }
        }
        self.input.erase(count);
    }

    /// Erases bytes from the line and from the screen.
    fn erase_visibly(&mut self, count: usize) {
        if count == 0 || !self.has(L::ECHO) {
            self.input.erase(count);
        } else if self.has(L::ECHOPRT) {
            self.print_erasure(count);
        } else {
            if self.needs_reprint && self.output.room_for_echo() > self.input.line_len() {
                self.reprint();
            }
            self.rub_out(count);
        }
    }

    /// Erases bytes, and moves the cursor back over as many columns as their echo took.
    fn rub_out(&mut self, count: usize) {
        let backspace_only = self.has(L::ECHOBS) && !self.has(L::ECHOE);
        // Neighbouring columns that are erased in the same way are queued together.
        let mut run = Erasure::Rubout;
        let mut columns = 0;
        for (_, cell) in (0..count).filter_map(|offset| self.input.nth_from_end(offset)) {
            let erasure = if backspace_only || cell.is_blank() {
                Erasure::Backspace
            } else {
                Erasure::Rubout
            };
            if erasure != run {
                self.output.push_erasure(run, columns);
                run = erasure;
                columns = 0;
            }
            columns += cell.width();
            self.column.back(cell.width());
        }
        self.output.push_erasure(run, columns);
        self.input.erase(count);
    }

    /// ECHOPRT, for printing terminals: erased characters are echoed again, last first, between `\`
    /// and `/`.
    fn print_erasure(&mut self, mut count: usize) {
        while count > 0 {
            let length = self.last_character_len().min(count);
            if self.can_echo_erasure(length) {
                if !self.printing_erasure {
                    self.printing_erasure = true;
                    self.put_raw(b'\\');
                }
                for index in self.input.len() - length..self.input.len() {
                    let (byte, cell) = self.input.at(index);
                    self.show(byte, cell.is_quoted());
                }
            }
            self.input.erase(length);
            count -= length;
        }
        if self.input.line_len() == 0 {
            self.end_printed_erasure();
        }
    }
}
