//! Erasing in canonical mode.

use super::Discipline;
use super::column::{is_continuation, sequence_length};
use super::output::Erasure;
use crate::{Control, LocalFlags as L};

const ERASE_STYLES: L = L::ECHOE.union(L::ECHOBS).union(L::ECHOPRT);

impl Discipline {
    /// ERASE.
    pub(super) fn erase_character(&mut self) {
        let length = self.character_length(0);
        if self.mode.local.intersects(ERASE_STYLES) {
            self.wipe(length);
        } else {
            self.erase_with_echo_of(Control::Erase, length, false);
        }
    }

    /// WERASE: the blanks at the end, and the word before them.
    pub(super) fn erase_word(&mut self) {
        let is_blank = |places| {
            self.input
                .back(places)
                .map(|(byte, _)| matches!(byte, b' ' | b'\t'))
        };
        let blanks = (0..)
            .take_while(|&places| is_blank(places) == Some(true))
            .count();
        let word = (blanks..)
            .take_while(|&places| is_blank(places) == Some(false))
            .count();
        self.wipe(blanks + word);
    }

    /// KILL.
    pub(super) fn erase_line(&mut self) {
        let length = self.input.line_len();
        if self.has(L::ECHOKE) && self.mode.local.intersects(L::ECHOE | L::ECHOBS) {
            self.wipe(length);
        } else {
            self.erase_with_echo_of(Control::Kill, length, self.has(L::ECHOK));
        }
    }

    /// The bytes in the character that ends so many places from the line's end.
    fn character_length(&self, places: usize) -> usize {
        let byte = |back| self.input.back(places + back).map(|(byte, _)| byte);
        if byte(0).is_none() || !self.is_utf8() {
            return byte(0).map_or(0, |_| 1);
        }
        let tail = (0..3)
            .take_while(|&back| byte(back).is_some_and(is_continuation))
            .count();
        if byte(tail).is_some_and(|lead| sequence_length(lead) > tail) {
            tail + 1
        } else {
            1
        }
    }

    /// Whether the erasure of these bytes may be echoed. What was shown is always taken back,
    /// room or no room; that is bounded, because a full queue shows nothing more.
    fn can_echo_erasure(&mut self, count: usize) -> bool {
        let mut cells = (0..count).filter_map(|places| self.input.back(places));
        count > 0
            && self.has(L::ECHO)
            && (cells.any(|(_, cell)| cell.is_shown()) || self.can_echo())
    }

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
    fn wipe(&mut self, count: usize) {
        if count == 0 || !self.has(L::ECHO) {
            self.input.erase(count);
        } else if self.has(L::ECHOPRT) {
            self.print_erasure(count);
        } else {
            if self.disturbed && self.output.room_for_echo() > self.input.line_len() {
                self.reprint();
            }
            self.back_over(count);
        }
    }

    fn back_over(&mut self, count: usize) {
        let backspace_only = self.has(L::ECHOBS) && !self.has(L::ECHOE);
        let (mut run, mut columns) = (Erasure::Rubout, 0);
        for (_, cell) in (0..count).filter_map(|places| self.input.back(places)) {
            let erasure = if backspace_only || cell.is_blank() {
                Erasure::Backspace
            } else {
                Erasure::Rubout
            };
            if erasure != run {
                self.output.push_erasure(run, core::mem::take(&mut columns));
                run = erasure;
            }
            columns += cell.width();
            self.column.back(cell.width());
        }
        self.output.push_erasure(run, columns);
        self.input.erase(count);
    }

    fn print_erasure(&mut self, mut count: usize) {
        while count > 0 {
            let length = self.character_length(0).min(count);
            if self.can_echo_erasure(length) {
                if !core::mem::replace(&mut self.printing_erasure, true) {
                    self.send(b'\\');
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
