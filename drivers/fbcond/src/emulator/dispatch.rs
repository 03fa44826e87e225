//! What each control and sequence does. Anything not named here does nothing.

use super::modes::Mode;
use super::text::Charset;
use super::{CursorShape, Modes, Screen, sgr};
use crate::grid::{Damage, Size};
use crate::palette::{self, Palette};
use crate::scanner::Sink;

/// The work of one turn, in cells written or moved. A full window of plain text costs less.
const MAX_WORK: usize = 128 * 1024;

impl Sink for Screen {
    #[inline]
    fn is_spent(&self) -> bool {
        self.work >= MAX_WORK
    }

    #[inline]
    fn ascii(&mut self, text: &[u8]) {
        self.print_ascii(text);
    }

    fn character(&mut self, character: char) {
        self.print(character);
    }

    #[inline]
    fn control(&mut self, byte: u8) {
        match byte {
            0x07 => self.bells += 1,
            0x08 => self.move_left(1),
            b'\t' => self.tab_forward(1),
            b'\n'..=0x0c if self.modes.contains(Modes::NEWLINE) => self.next_line(),
            b'\n'..=0x0c => self.index(),
            b'\r' => self.go_to_column(0),
            0x0e => self.cursor.charsets.shifted = true,
            0x0f => self.cursor.charsets.shifted = false,
            _ => {}
        }
    }

    fn escape(&mut self, intermediates: &[u8], action: u8) {
        let charset = match action {
            b'0' => Charset::LineDrawing,
            b'A' => Charset::British,
            _ => Charset::Ascii,
        };
        match (intermediates, action) {
            (b"(", _) => self.cursor.charsets.g0 = charset,
            (b")", _) => self.cursor.charsets.g1 = charset,
            (b"#", b'8') => self.fill_with_test_pattern(),
            (b"", b'7') => self.save_cursor(),
            (b"", b'8') => self.restore_cursor(),
            (b"", b'=') => self.modes.insert(Modes::APPLICATION_KEYPAD),
            (b"", b'>') => self.modes.remove(Modes::APPLICATION_KEYPAD),
            (b"", b'D') => self.index(),
            (b"", b'E') => self.next_line(),
            (b"", b'H') => self.tab_stops[self.cursor.at.column] = true,
            (b"", b'M') => self.reverse_index(),
            (b"", b'Z') => self.identify(),
            (b"", b'c') => self.reset(),
            _ => {}
        }
    }

    #[inline]
    fn sequence(&mut self, params: &vte::Params, intermediates: &[u8], action: char) {
        if action == 'm' && intermediates.is_empty() {
            self.cursor.pen = sgr::apply(self.cursor.pen, params);
            return;
        }
        let numbers = || params.iter().filter_map(|param| param.first().copied());
        let first = numbers().next().unwrap_or(0);
        // Enough for any edit of one row. What touches many rows adds its own cost.
        self.work += self.size.columns;
        match (intermediates, action) {
            (b"", 'h' | 'l') => {
                numbers().for_each(|number| self.set_mode(Mode::Ansi(number), action == 'h'));
            }
            (b"?", 'h' | 'l') => {
                numbers().for_each(|number| self.set_mode(Mode::Dec(number), action == 'h'));
            }
            (b"", _) => self.standard_sequence(action, first, numbers().nth(1).unwrap_or(0)),
            (b"?", 'W') if first == 5 => self.reset_tab_stops(),
            (b">", 'c') if first == 0 => self.report(format_args!("\x1b[>0;10;1c")),
            (b"!", 'p') => self.soft_reset(),
            (b"$", 'p') => self.report_mode(Mode::Ansi(first)),
            (b"?$", 'p') => self.report_mode(Mode::Dec(first)),
            (b" ", 'q') => match first {
                0..=2 => self.cursor_shape = CursorShape::Block,
                3 | 4 => self.cursor_shape = CursorShape::Underline,
                5 | 6 => self.cursor_shape = CursorShape::Bar,
                _ => {}
            },
            _ => {}
        }
    }

    fn command(&mut self, fields: &[&[u8]]) {
        let index = |field: &[u8]| str::from_utf8(field).ok()?.parse::<u8>().ok();
        self.work += Palette::SIZE;
        match fields {
            [b"4", pairs @ ..] => {
                for [number, color] in pairs.as_chunks().0 {
                    let pixel = str::from_utf8(color).ok().and_then(palette::parse);
                    if let (Some(index), Some(pixel)) = (index(number), pixel) {
                        self.palette.set(index, pixel);
                    }
                }
            }
            [b"104"] | [b"104", b""] => self.palette = Palette::default(),
            [b"104", numbers @ ..] => {
                for index in numbers.iter().filter_map(|number| index(number)) {
                    self.palette.reset(index);
                }
            }
            // Only the colours that no sequence can change may be read.
            [b"10", b"?"] => return self.report_color(10, palette::FOREGROUND),
            [b"11", b"?"] => return self.report_color(11, palette::BACKGROUND),
            _ => return,
        }
        self.grid.damage = Damage::ALL;
    }
}

impl Screen {
    /// A control sequence with no private marker or intermediate. An absent number is zero.
    fn standard_sequence(&mut self, action: char, first: u16, second: u16) {
        let count = usize::from(first.max(1));
        let column = self.cursor.at.column;
        match action {
            '@' => self.insert_characters(count),
            'A' => self.move_up(count),
            'B' | 'e' => self.move_down(count),
            'C' | 'a' => self.go_to_column(column + count),
            'D' => self.move_left(count),
            'E' => {
                self.move_down(count);
                self.go_to_column(0);
            }
            'F' => {
                self.move_up(count);
                self.go_to_column(0);
            }
            'G' | '`' => self.go_to_column(count - 1),
            'H' | 'f' => self.go_to(count - 1, usize::from(second.max(1)) - 1),
            'I' => self.tab_forward(count),
            'J' => self.erase_in_display(first),
            'K' => self.erase_in_line(first),
            'L' => self.insert_lines(count),
            'M' => self.delete_lines(count),
            'P' => self.delete_characters(count),
            'S' => self.scroll_up(count),
            'T' => self.scroll_down(count),
            'X' => self.erase_columns(column..column + count),
            'Z' => self.tab_back(count),
            'b' => self.repeat(count),
            'c' if first == 0 => self.identify(),
            'd' => self.go_to(count - 1, column),
            'g' if first == 0 => self.tab_stops[column] = false,
            'g' if first == 3 => self.tab_stops.fill(false),
            'n' if first == 5 => self.report(format_args!("\x1b[0n")),
            'n' if first == 6 => {
                let row = self
                    .cursor
                    .at
                    .row
                    .saturating_sub(self.addressable_rows().start);
                self.report(format_args!("\x1b[{};{}R", row + 1, column + 1));
            }
            'r' => {
                let bottom = match usize::from(second) {
                    0 => self.size.rows,
                    bottom => bottom.min(self.size.rows),
                };
                if count < bottom {
                    self.set_region(count - 1..bottom);
                }
            }
            's' => self.save_cursor(),
            't' if first == 18 => {
                let Size { columns, rows } = self.size;
                self.report(format_args!("\x1b[8;{rows};{columns}t"));
            }
            'u' => self.restore_cursor(),
            _ => {}
        }
    }

    /// Answers as a VT102.
    fn identify(&mut self) {
        self.report(format_args!("\x1b[?6c"));
    }

    fn report_color(&mut self, command: u8, pixel: u32) {
        let [_, red, green, blue] = pixel.to_be_bytes().map(|level| u16::from(level) * 0x101);
        self.report(format_args!(
            "\x1b]{command};rgb:{red:04x}/{green:04x}/{blue:04x}\x1b\\"
        ));
    }
}
