//! Output processing.

use core::time::Duration;

use tty_text::ascii::printable_run;

use super::Discipline;
use crate::{InputFlags as I, LocalFlags as L, OutputFlags as O};

/// XCASE, for terminals with capitals only: a character that follows a backslash, and the character
/// that the pair stands for.
pub(super) const CASE_ESCAPES: [(u8, u8); 5] = [
    (b'\'', b'`'),
    (b'!', b'|'),
    (b'^', b'~'),
    (b'(', b'{'),
    (b')', b'}'),
];

impl Discipline {
    /// Takes as much of a program's output as there is room for, and returns how much that is.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        if self.has(L::FLUSHO) {
            return bytes.len();
        }
        if self.is_stopped() {
            return 0;
        }
        let count = if self.mode.output.is_empty() {
            let count = bytes.len().min(self.output.room_for_writes());
            self.output.push_all(&bytes[..count]);
            count
        } else if self.mode.output == O::OPOST | O::ONLCR && !self.has(L::XCASE) {
            self.write_lines(bytes)
        } else {
            self.write_processed(bytes)
        };
        if count > 0 {
            self.needs_reprint = true;
        }
        self.check_invariants();
        count
    }

    /// Whether [`write`](Self::write) would take anything.
    pub fn can_write(&self) -> bool {
        self.has(L::FLUSHO) || (!self.is_stopped() && self.output.room_for_writes() > 0)
    }

    /// The fast path for the usual flags, OPOST and ONLCR alone. Only NL needs translating, and
    /// only the last line affects the column.
    fn write_lines(&mut self, bytes: &[u8]) -> usize {
        let mut scratch = [0; 1024];
        let mut count = 0;
        while let room @ 1.. = self.output.room_for_writes()
            && count < bytes.len()
        {
            let (taken, filled) = add_returns(&bytes[count..], &mut scratch, room);
            self.output.push_all(&scratch[..filled]);
            count += taken;
        }
        let mut tail = &bytes[..count];
        if let Some(newline) = memchr::memrchr(b'\n', tail) {
            self.column.start_line();
            tail = &tail[newline + 1..];
        }
        self.column.advance_over(tail, self.is_utf8());
        count
    }

    /// The general path, for any output flags.
    fn write_processed(&mut self, bytes: &[u8]) -> usize {
        let maps_text = self.mode.output.intersects(O::OLCUC | O::OTILDE) || self.has(L::XCASE);
        let mut rest = bytes;
        while let ([byte, others @ ..], room @ 1..) = (rest, self.output.room_for_writes()) {
            let run = if maps_text {
                0
            } else {
                printable_run(&rest[..rest.len().min(room)])
            };
            if run > 0 {
                self.output.push_all(&rest[..run]);
                self.column.forward(run);
                rest = &rest[run..];
            } else {
                let byte = if self.has(L::XCASE) {
                    self.escape_case(*byte)
                } else {
                    *byte
                };
                self.put(byte);
                rest = others;
            }
        }
        bytes.len() - rest.len()
    }

    /// Sends the backslash that `byte` needs under XCASE, and returns what is to follow it.
    fn escape_case(&mut self, byte: u8) -> u8 {
        let escape = CASE_ESCAPES.iter().find(|&&(_, meant)| meant == byte);
        if escape.is_some() || byte.is_ascii_uppercase() {
            self.put_raw(b'\\');
        }
        escape.map_or(byte, |&(shown, _)| shown)
    }

    pub(super) fn is_utf8(&self) -> bool {
        self.mode.input.contains(I::IUTF8)
    }

    /// Queues a byte as it is.
    pub(super) fn put_raw(&mut self, byte: u8) {
        self.output.push(byte);
        self.column.advance(byte, self.is_utf8());
    }

    /// Queues a byte through output processing. The caller has made sure of room.
    pub(super) fn put(&mut self, byte: u8) {
        let flags = self.mode.output;
        match byte {
            b'\n' if flags.contains(O::ONLCR) => {
                let column = self.column.position;
                self.put_return();
                self.put_newline(column);
            }
            b'\n' => self.put_newline(self.column.position),
            b'\r' if flags.contains(O::ONOCR) && self.column.position == 0 => {}
            b'\r' if flags.contains(O::OCRNL) => self.put_newline(self.column.position),
            b'\r' => self.put_return(),
            b'\t' => self.put_tab(),
            0x04 if flags.contains(O::ONOEOT) => {}
            0x08 if flags.contains(O::BS1) => self.put_with_delay(byte, 50, Some(1)),
            0x0B if flags.contains(O::VT1) => self.put_with_delay(byte, 2000, None),
            0x0C if flags.contains(O::FF1) => self.put_with_delay(byte, 2000, None),
            b'~' if flags.contains(O::OTILDE) => self.put_raw(b'`'),
            _ if flags.contains(O::OLCUC) => self.put_raw(byte.to_ascii_uppercase()),
            _ => self.put_raw(byte),
        }
    }

    /// Queues NL and its delay. `column` is where the line ended, on which the delay may depend.
    fn put_newline(&mut self, column: usize) {
        let flags = self.mode.output;
        self.put_raw(b'\n');
        if flags.contains(O::ONLRET) {
            self.delay_return();
            self.column.start_line();
        } else if flags & O::NLDLY == O::NL1 {
            self.delay(100, Some(2));
        } else if flags & O::NLDLY == O::NL2 && column > 0 {
            self.delay(100 + column.min(400) / 4, Some(2));
        }
    }

    fn put_return(&mut self) {
        self.output.push(b'\r');
        self.delay_return();
        self.column.start_line();
    }

    fn delay_return(&mut self) {
        let kind = self.mode.output & O::CRDLY;
        if kind == O::CR1 {
            // A character takes about a millisecond at 9600 baud, and a line must take nine.
            self.delay(9usize.saturating_sub(self.column.position), Some(2));
        } else if kind == O::CR2 {
            self.delay(100, Some(4));
        } else if kind == O::CRDLY {
            self.delay(150, None);
        }
    }

    fn put_tab(&mut self) {
        let (kind, distance) = (self.mode.output & O::TABDLY, self.column.to_next_tab());
        if kind == O::XTABS {
            self.output.push_repeated(b' ', distance);
            self.column.forward(distance);
        } else if kind == O::TAB1 {
            self.put_with_delay(b'\t', 12 * distance, Some(2));
        } else if kind == O::TAB2 {
            self.put_with_delay(b'\t', 100, Some(2));
        } else {
            self.put_raw(b'\t');
        }
    }

    fn put_with_delay(&mut self, byte: u8, milliseconds: usize, fills: Option<usize>) {
        self.put_raw(byte);
        self.delay(milliseconds, fills);
    }

    /// Queues a pause or, under OFILL, `fills` fill characters in its place. `None` is for the
    /// delays that POSIX gives no number of fill characters, which are pauses even under OFILL.
    fn delay(&mut self, milliseconds: usize, fills: Option<usize>) {
        let flags = self.mode.output;
        if let Some(count) = fills
            && flags.contains(O::OFILL)
        {
            let fill = if flags.contains(O::OFDEL) { 0x7F } else { 0 };
            self.output.push_repeated(fill, count);
        } else if milliseconds > 0 {
            self.output
                .push_delay(Duration::from_millis(milliseconds as u64));
        }
    }
}

/// Copies `text` to `out` with a CR before each NL, until either ends or `room` is used up.
/// Returns how far it got in each.
///
/// It tests and copies a word at a time in one pass. Searching and then copying each line makes
/// several calls a line, which under emulation cost more than the bytes do.
#[inline(never)]
fn add_returns(text: &[u8], out: &mut [u8], room: usize) -> (usize, usize) {
    const WORD: usize = size_of::<u64>();
    const ONES: u64 = u64::MAX / 0xFF;
    // The CR NL that passes the limit must fit too.
    let limit = room.min(out.len() - 1);
    let (mut taken, mut filled) = (0, 0);
    while filled < limit {
        let words = text[taken..].as_chunks::<WORD>().0;
        let mut run = 0;
        for (word, target) in words.iter().zip(out[filled..limit].as_chunks_mut().0) {
            *target = *word;
            // The XOR turns each NL into zero. The lowest bit of `marks` is then in the first zero byte.
            let bytes = u64::from_le_bytes(*word) ^ (ONES * u64::from(b'\n'));
            let marks = bytes.wrapping_sub(ONES) & !bytes & (ONES << 7);
            if marks != 0 {
                run += marks.trailing_zeros() as usize / 8;
                break;
            }
            run += WORD;
        }
        taken += run;
        filled += run;
        // The next byte is a NL, or is too near an end to be in a whole word.
        let Some(&byte) = text.get(taken).filter(|_| filled < limit) else {
            break;
        };
        if byte == b'\n' {
            out[filled] = b'\r';
            filled += 1;
        }
        out[filled] = byte;
        taken += 1;
        filled += 1;
    }
    (taken, filled)
}
