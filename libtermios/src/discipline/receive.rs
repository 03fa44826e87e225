//! Input processing: what each byte from the device means.

use alloc::vec::Vec;

use tty_text::utf8::{MAX_SEQUENCE_LEN, is_continuation, sequence_length};

use super::input::Cell;
use super::mode::{ends_line, is_special};
use super::write::CASE_ESCAPES;
use super::{Discipline, INPUT_CAPACITY, Notices};
use crate::control::Queue;
use crate::{Clock, Control, InputFlags as I, LocalFlags as L};

const BELL: u8 = 0x07;

/// Something other than a good byte from a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub enum Fault {
    /// This byte had the wrong parity.
    Parity(u8),
    /// This byte had no stop bit.
    Framing(u8),
    /// The line was held low.
    Break,
}

/// A queue is full, so the byte was not taken and must be offered again.
struct WouldBlock;

impl Discipline {
    /// Takes bytes from the device, and returns how many. Offer the rest again after a read, a
    /// flush, a [`transmit`](Self::transmit) or an [`expire`](Self::expire).
    pub fn receive(&mut self, bytes: &[u8], clock: &dyn Clock) -> usize {
        self.retype_pending();
        let mut rest = bytes;
        while let [byte, others @ ..] = rest {
            let run = self.receive_run(rest);
            if run > 0 {
                rest = &rest[run..];
            } else if self.receive_byte(*byte, Some(clock)).is_ok() {
                rest = others;
            } else {
                break;
            }
        }
        self.update_throttle();
        self.check_invariants();
        bytes.len() - rest.len()
    }

    /// Takes a bad byte or a break. If this returns false, offer it again later.
    pub fn receive_fault(&mut self, fault: Fault, clock: &dyn Clock) -> bool {
        let flags = self.mode.input;
        let byte = match fault {
            Fault::Parity(byte) if !flags.contains(I::INPCK) => {
                return self.receive(&[byte], clock) == 1;
            }
            Fault::Parity(_) | Fault::Framing(_) if flags.contains(I::IGNPAR) => return true,
            Fault::Parity(byte) | Fault::Framing(byte) => byte,
            Fault::Break if flags.contains(I::IGNBRK) => return true,
            Fault::Break if flags.contains(I::BRKINT) => {
                self.raise_signal(Notices::INTERRUPT);
                return true;
            }
            Fault::Break => 0,
        };
        let marked = [0xFF, 0, byte];
        let bytes: &[u8] = if flags.contains(I::PARMRK) {
            &marked
        } else {
            &[0]
        };
        let Ok(fits) = self.check_room(bytes.len()) else {
            return false;
        };
        if fits {
            self.store(bytes, Cell::HIDDEN.quoted(true));
        }
        self.update_throttle();
        self.check_invariants();
        true
    }

    /// Whether [`receive`](Self::receive) would take an ordinary character.
    pub fn can_receive(&self) -> bool {
        let has_room =
            self.input.len() + MAX_SEQUENCE_LEN <= INPUT_CAPACITY || self.input.readable() == 0;
        has_room && !self.is_waiting_to_echo()
    }

    /// Carries out PENDIN: the unfinished line goes through input processing again.
    #[inline(always)]
    pub(super) fn retype_pending(&mut self) {
        if self.has(L::PENDIN) {
            self.retype_line();
        }
    }

    #[cold]
    fn retype_line(&mut self) {
        self.set_state_flag(L::PENDIN, false);
        let line = self.input.readable()..self.input.len();
        let pending: Vec<_> = line.map(|index| self.input.at(index)).collect();
        self.input.erase(pending.len());
        let literal_next = core::mem::take(&mut self.literal_next);
        for (byte, cell) in pending {
            if cell.is_quoted() {
                self.literal_next = true;
            }
            // These bytes were in the queue a moment ago, so only PARMRK can make them too many.
            if self.receive_byte(byte, None).is_err() {
                self.losses.refused_input += 1;
            }
        }
        self.literal_next |= literal_next;
    }

    /// The fast path: copies the plain bytes that `bytes` starts with, as far as they are sure to
    /// fit. Returns how many. After 0, the next byte needs [`receive_byte`](Self::receive_byte).
    fn receive_run(&mut self, bytes: &[u8]) -> usize {
        let next_byte_changes_state = self.literal_next
            || self.printing_erasure
            || self.refusing_character
            || self.has(L::FLUSHO)
            || (self.stopped_by_key && self.mode.input.contains(I::IXANY));
        if next_byte_changes_state {
            return 0;
        }
        // A line's last few bytes go one by one, so that no character is cut in two.
        let margin = if self.is_canonical() {
            MAX_SEQUENCE_LEN
        } else {
            0
        };
        let mut room = (INPUT_CAPACITY - margin).saturating_sub(self.input.len());
        if self.has(L::ECHO) {
            room = room.min(self.output.room_for_echo());
        }
        let run = &bytes[..self.plain.run(&bytes[..bytes.len().min(room)])];
        if run.is_empty() {
            return 0;
        }
        if self.has(L::ECHO) {
            self.output.push_all(run);
            self.column.forward(run.len());
            self.store(run, Cell::shown(1, false));
        } else {
            self.store(run, Cell::HIDDEN);
        }
        run.len()
    }

    /// Processes one byte in full. The order of the tests is the precedence of the special
    /// characters, should two of them have the same value.
    fn receive_byte(&mut self, mut byte: u8, clock: Option<&dyn Clock>) -> Result<(), WouldBlock> {
        let flags = self.mode.input;
        if flags.contains(I::ISTRIP) {
            byte &= 0x7F;
        }
        if flags.contains(I::IUCLC) {
            byte.make_ascii_lowercase();
        }
        if self.literal_next {
            self.restart_output();
            self.receive_text(byte, true, clock)?;
            self.literal_next = false;
            return Ok(());
        }
        if self.receive_flow_control(byte) || self.receive_signal(byte) {
            return Ok(());
        }
        let was_discarding = self.has(L::FLUSHO);
        self.restart_output();
        let byte = match byte {
            b'\r' if flags.contains(I::IGNCR) => return Ok(()),
            b'\r' if flags.contains(I::ICRNL) => b'\n',
            b'\n' if flags.contains(I::INLCR) => b'\r',
            byte => byte,
        };
        let special = |slot| is_special(&self.mode, slot, byte);
        if special(Control::Erase) {
            self.erase_character();
        } else if special(Control::WordErase) {
            self.erase_word();
        } else if special(Control::Kill) {
            self.erase_line();
        } else if special(Control::LiteralNext) {
            self.begin_literal();
        } else if special(Control::Reprint) {
            self.wait_to_echo(self.reprint_len() + 4, clock)?;
            self.reprint();
        } else if special(Control::Discard) {
            self.toggle_discarding(byte, was_discarding);
        } else if special(Control::Eof) && byte != b'\n' {
            self.end_line(&[0], Cell::END_OF_FILE)?;
        } else if self.is_canonical() && ends_line(&self.mode, byte) {
            self.receive_line_end(byte, clock)?;
        } else {
            self.receive_text(byte, false, clock)?;
        }
        Ok(())
    }

    /// Acts on START or STOP, and returns whether `byte` was one.
    fn receive_flow_control(&mut self, byte: u8) -> bool {
        if !self.mode.input.contains(I::IXON) {
            return false;
        }
        let is_start = is_special(&self.mode, Control::Start, byte);
        let is_stop = is_special(&self.mode, Control::Stop, byte);
        self.stopped_by_key = match (is_start, is_stop) {
            (false, false) => return false,
            (true, false) => false,
            (false, true) => true,
            // START and STOP are the same character, which then toggles.
            (true, true) => !self.stopped_by_key,
        };
        true
    }

    /// Acts on INTR, QUIT or SUSP, and returns whether `byte` was one.
    fn receive_signal(&mut self, byte: u8) -> bool {
        let signals = [
            (Control::Interrupt, Notices::INTERRUPT),
            (Control::Quit, Notices::QUIT),
            (Control::Suspend, Notices::SUSPEND),
        ];
        let found = signals
            .into_iter()
            .find(|&(slot, _)| is_special(&self.mode, slot, byte));
        if let Some((_, signal)) = found {
            self.raise_signal(signal);
            self.echo(byte, false);
            self.needs_reprint = true;
        }
        found.is_some()
    }

    fn raise_signal(&mut self, signal: Notices) {
        if !self.has(L::NOFLSH) {
            self.flush(Queue::Both);
        }
        self.stopped_by_key = false;
        self.set_state_flag(L::FLUSHO, false);
        self.notices |= signal;
    }

    /// Any key ends FLUSHO, and under IXANY restarts stopped output.
    fn restart_output(&mut self) {
        if self.mode.input.contains(I::IXANY) {
            self.stopped_by_key = false;
        }
        if self.has(L::FLUSHO) {
            self.set_state_flag(L::FLUSHO, false);
        }
    }

    /// DISCARD. If output was being discarded, `restart_output` has already ended that.
    fn toggle_discarding(&mut self, byte: u8, was_discarding: bool) {
        if was_discarding {
            return;
        }
        self.flush(Queue::Output);
        self.echo(byte, false);
        if self.has(L::ECHO) && self.reprint_len() > 0 {
            self.reprint();
        }
        self.set_state_flag(L::FLUSHO, true);
    }

    /// LNEXT. Under ECHOCTL a `^` stands under the cursor until the next character comes.
    fn begin_literal(&mut self) {
        self.literal_next = true;
        if self.has(L::ECHO) && self.can_echo() {
            self.end_printed_erasure();
            if self.has(L::ECHOCTL) {
                self.put_raw(b'^');
                self.put_raw(0x08);
            }
        }
    }

    fn wait_to_echo(&mut self, room: usize, clock: Option<&dyn Clock>) -> Result<(), WouldBlock> {
        if self.must_wait_to_echo(room, clock) {
            Err(WouldBlock)
        } else {
            Ok(())
        }
    }

    /// Whether `count` more bytes fit in the input queue. If not, and a reader can make room, they
    /// must wait. If the line itself is too long, they are refused, which counts as a loss and
    /// under IMAXBEL rings the bell.
    fn check_room(&mut self, count: usize) -> Result<bool, WouldBlock> {
        if self.input.len() + count <= INPUT_CAPACITY {
            return Ok(true);
        }
        if self.input.line_len() + count <= INPUT_CAPACITY {
            return Err(WouldBlock);
        }
        self.losses.refused_input += 1;
        if self.mode.input.contains(I::IMAXBEL) && self.output.room_for_echo() > 0 {
            self.put_raw(BELL);
        }
        Ok(false)
    }

    /// How many times `byte` is queued. PARMRK doubles 0xFF, to tell it from an error's mark.
    fn copies(&self, byte: u8) -> usize {
        if byte == 0xFF && self.mode.input.contains(I::PARMRK) {
            2
        } else {
            1
        }
    }

    /// Queues and echoes a byte that has no special meaning.
    fn receive_text(
        &mut self,
        byte: u8,
        quoted: bool,
        clock: Option<&dyn Clock>,
    ) -> Result<(), WouldBlock> {
        if self.refusing_character && is_continuation(byte) {
            self.losses.refused_input += 1;
            return Ok(());
        }
        if self.has(L::ECHO) {
            self.wait_to_echo(1, clock)?;
        }
        // A character's first byte is taken only if all its bytes will fit.
        let character_len = if self.is_utf8() && self.is_canonical() {
            sequence_length(byte)
        } else {
            1
        };
        let copies = self.copies(byte);
        let fits = self.check_room(character_len.max(copies))?;
        self.refusing_character = !fits && character_len > 1;
        if fits {
            let cell = self.echo(byte, quoted);
            let (byte, cell) = self.apply_case_escape(byte, cell);
            // The second half of a doubled byte is erased first, so the echo goes with it.
            self.store(&[byte][..copies - 1], Cell::HIDDEN);
            self.store(&[byte], cell);
        }
        Ok(())
    }

    /// Under XCASE, merges `byte` with the backslash before it.
    fn apply_case_escape(&mut self, byte: u8, cell: Cell) -> (u8, Cell) {
        if !self.has(L::XCASE) || cell.is_quoted() {
            return (byte, cell);
        }
        let meant = match CASE_ESCAPES.iter().find(|&&(typed, _)| typed == byte) {
            Some(&(_, meant)) => meant,
            None if byte.is_ascii_alphabetic() => byte.to_ascii_uppercase(),
            None => return (byte, cell),
        };
        let backslash = match self.input.nth_from_end(0) {
            Some((b'\\', before)) if !before.is_quoted() => before,
            _ => return (byte, cell),
        };
        self.input.erase(1);
        if cell.is_shown() {
            (meant, Cell::shown(backslash.width() + cell.width(), false))
        } else {
            (meant, cell)
        }
    }

    fn store(&mut self, bytes: &[u8], cell: Cell) {
        if self.input.line_len() == 0 {
            // A new line's echo starts wherever the cursor is.
            self.needs_reprint = false;
        }
        self.input.push(bytes, cell);
        if !self.is_canonical() {
            self.make_readable();
        }
    }

    fn make_readable(&mut self) {
        self.input.make_readable();
        self.notices |= Notices::INPUT_READY;
    }

    fn receive_line_end(&mut self, byte: u8, clock: Option<&dyn Clock>) -> Result<(), WouldBlock> {
        let echoes = self.has(L::ECHO) || (byte == b'\n' && self.has(L::ECHONL));
        if echoes {
            self.wait_to_echo(1, clock)?;
        }
        self.end_line(&[byte; 2][..self.copies(byte)], Cell::LINE_END)?;
        if echoes && self.can_echo() {
            self.end_printed_erasure();
            self.show(byte, false);
        }
        Ok(())
    }

    /// Ends the line with the delimiter in `bytes`. Even a full line can be ended, but may have to
    /// wait until the lines before it have been read.
    fn end_line(&mut self, bytes: &[u8], end: Cell) -> Result<(), WouldBlock> {
        if self.input.readable() > 0 && self.input.len() + bytes.len() > INPUT_CAPACITY {
            return Err(WouldBlock);
        }
        if self.input.len() > INPUT_CAPACITY {
            // A full line was ended, and a change of attributes made its delimiter ordinary text.
            // There is no room for another, so the last byte becomes the delimiter again.
            self.losses.refused_input += 1;
        } else {
            self.input.push(bytes, Cell::HIDDEN);
        }
        self.input.set_cell(self.input.len() - 1, end);
        self.refusing_character = false;
        self.make_readable();
        Ok(())
    }
}
