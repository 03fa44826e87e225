//! Input processing: what each byte from the device means.

use alloc::vec::Vec;

use super::column::{is_continuation, sequence_length};
use super::input::Cell;
use super::write::CASE_ESCAPES;
use super::{Discipline, INPUT_CAPACITY, Notices, ends_line, is};
use crate::control::Queue;
use crate::{Clock, Control, InputFlags as I, LocalFlags as L};

const BELL: u8 = 0x07;
const MAX_CHARACTER_LEN: usize = 4;

/// Something other than a good byte from a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// This byte had the wrong parity.
    Parity(u8),
    /// This byte had no stop bit.
    Framing(u8),
    /// The line was held low.
    Break,
}

/// The byte cannot be taken yet, and has changed nothing.
struct NotYet;

type Taken = Result<(), NotYet>;

impl Discipline {
    /// Takes bytes from the device, and returns how many. Offer the rest again after a read, a
    /// flush, a [`transmit`](Self::transmit) or an [`expire`](Self::expire).
    pub fn receive(&mut self, bytes: &[u8], clock: &dyn Clock) -> usize {
        self.retype_pending();
        let mut rest = bytes;
        while let [byte, others @ ..] = rest {
            match self.receive_run(rest) {
                0 if self.receive_byte(*byte, Some(clock)).is_err() => break,
                0 => rest = others,
                count => rest = &rest[count..],
            }
        }
        self.regulate_input();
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
                self.raise(Notices::INTERRUPT);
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
        let Ok(fits) = self.make_room(bytes.len()) else {
            return false;
        };
        if fits {
            self.store(bytes, Cell::HIDDEN.quoted(true));
        }
        self.regulate_input();
        true
    }

    /// Whether [`receive`](Self::receive) would take an ordinary character.
    pub fn can_receive(&self) -> bool {
        let has_room =
            self.input.len() + MAX_CHARACTER_LEN <= INPUT_CAPACITY || self.input.readable() == 0;
        has_room && !self.is_waiting_to_echo()
    }

    /// Carries out PENDIN: the unfinished line goes through input processing again.
    pub(super) fn retype_pending(&mut self) {
        if !self.has(L::PENDIN) {
            return;
        }
        self.set_state(L::PENDIN, false);
        let line = self.input.readable()..self.input.len();
        let pending: Vec<_> = line.map(|index| self.input.at(index)).collect();
        self.input.erase(pending.len());
        let literal_next = core::mem::take(&mut self.literal_next);
        for (byte, cell) in pending {
            self.literal_next |= cell.is_quoted();
            // These bytes were in the queue a moment ago, so only PARMRK can make them too many.
            let lost = self.receive_byte(byte, None).is_err();
            self.losses.refused_input += u64::from(lost);
        }
        self.literal_next |= literal_next;
    }

    /// Copies the plain bytes that `bytes` starts with, as far as they surely fit.
    fn receive_run(&mut self, bytes: &[u8]) -> usize {
        let unusual = self.literal_next || self.printing_erasure || self.refusing_character;
        if unusual
            || self.has(L::FLUSHO)
            || (self.stopped_by_key && self.mode.input.contains(I::IXANY))
        {
            return 0;
        }
        // A line's last few bytes go one by one, so that no character is cut in two.
        let margin = if self.is_canonical() {
            MAX_CHARACTER_LEN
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

    fn receive_byte(&mut self, mut byte: u8, clock: Option<&dyn Clock>) -> Taken {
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
        let special = |slot| is(&self.mode, slot, byte);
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

    fn receive_flow_control(&mut self, byte: u8) -> bool {
        let (start, stop) = (
            is(&self.mode, Control::Start, byte),
            is(&self.mode, Control::Stop, byte),
        );
        let acts = self.mode.input.contains(I::IXON) && (start || stop);
        if acts {
            // One character for both toggles.
            self.stopped_by_key = stop && !(start && self.stopped_by_key);
        }
        acts
    }

    fn receive_signal(&mut self, byte: u8) -> bool {
        let signals = [
            (Control::Interrupt, Notices::INTERRUPT),
            (Control::Quit, Notices::QUIT),
            (Control::Suspend, Notices::SUSPEND),
        ];
        let found = signals
            .into_iter()
            .find(|&(slot, _)| is(&self.mode, slot, byte));
        if let Some((_, signal)) = found {
            self.raise(signal);
            self.echo(byte, false);
            self.disturbed = true;
        }
        found.is_some()
    }

    fn raise(&mut self, signal: Notices) {
        if !self.has(L::NOFLSH) {
            self.flush(Queue::Both);
        }
        self.stopped_by_key = false;
        self.set_state(L::FLUSHO, false);
        self.notices |= signal;
    }

    /// Typing ends the discarding of output, and under IXANY its pause.
    fn restart_output(&mut self) {
        self.stopped_by_key &= !self.mode.input.contains(I::IXANY);
        if self.has(L::FLUSHO) {
            self.set_state(L::FLUSHO, false);
        }
    }

    fn toggle_discarding(&mut self, byte: u8, was_discarding: bool) {
        if was_discarding {
            return;
        }
        self.flush(Queue::Output);
        self.echo(byte, false);
        if self.has(L::ECHO) && self.reprint_len() > 0 {
            self.reprint();
        }
        self.set_state(L::FLUSHO, true);
    }

    fn begin_literal(&mut self) {
        self.literal_next = true;
        if self.has(L::ECHO) && self.can_echo() {
            self.end_printed_erasure();
            if self.has(L::ECHOCTL) {
                self.send(b'^');
                self.send(0x08);
            }
        }
    }

    fn wait_to_echo(&mut self, room: usize, clock: Option<&dyn Clock>) -> Taken {
        if self.must_wait_to_echo(room, clock) {
            Err(NotYet)
        } else {
            Ok(())
        }
    }

    /// Whether `count` more bytes fit. If a reader can make room, they must wait for it; if the
    /// line is simply too long, they are refused.
    fn make_room(&mut self, count: usize) -> Result<bool, NotYet> {
        if self.input.len() + count <= INPUT_CAPACITY {
            return Ok(true);
        }
        if self.input.line_len() + count <= INPUT_CAPACITY {
            return Err(NotYet);
        }
        self.losses.refused_input += 1;
        if self.mode.input.contains(I::IMAXBEL) && self.output.room_for_echo() > 0 {
            self.send(BELL);
        }
        Ok(false)
    }

    /// How `byte` is queued: under PARMRK a true 0xFF is doubled.
    fn copies(&self, byte: u8) -> usize {
        if byte == 0xFF && self.mode.input.contains(I::PARMRK) {
            2
        } else {
            1
        }
    }

    fn receive_text(&mut self, byte: u8, quoted: bool, clock: Option<&dyn Clock>) -> Taken {
        if self.refusing_character && is_continuation(byte) {
            self.losses.refused_input += 1;
            return Ok(());
        }
        if self.has(L::ECHO) {
            self.wait_to_echo(1, clock)?;
        }
        let whole = if self.is_utf8() && self.is_canonical() {
            sequence_length(byte)
        } else {
            1
        };
        let copies = self.copies(byte);
        let fits = self.make_room(whole.max(copies))?;
        self.refusing_character = !fits && whole > 1;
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
        let escape = CASE_ESCAPES
            .iter()
            .find(|&&(typed, _)| typed == byte)
            .map(|&(_, meant)| meant);
        let meant = escape.or(byte
            .is_ascii_alphabetic()
            .then_some(byte.to_ascii_uppercase()));
        match (self.input.back(0), meant) {
            (Some((b'\\', before)), Some(meant)) if !before.is_quoted() => {
                self.input.erase(1);
                (
                    meant,
                    if cell.is_shown() {
                        Cell::shown(before.width() + cell.width(), false)
                    } else {
                        cell
                    },
                )
            }
            _ => (byte, cell),
        }
    }

    fn store(&mut self, bytes: &[u8], cell: Cell) {
        self.disturbed &= self.input.line_len() > 0;
        self.input.push(bytes, cell);
        if !self.is_canonical() {
            self.release();
        }
    }

    fn release(&mut self) {
        self.input.release();
        self.notices |= Notices::INPUT_READY;
    }

    fn receive_line_end(&mut self, byte: u8, clock: Option<&dyn Clock>) -> Taken {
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

    /// A line can always be ended, once the lines before it have been read.
    fn end_line(&mut self, bytes: &[u8], end: Cell) -> Taken {
        if self.input.readable() > 0 && self.input.len() + bytes.len() > INPUT_CAPACITY {
            return Err(NotYet);
        }
        if self.input.len() > INPUT_CAPACITY {
            // A change of attributes has reopened a full line. Its old end must serve again.
            self.losses.refused_input += 1;
        } else {
            self.input.push(bytes, Cell::HIDDEN);
        }
        self.input.set_cell(self.input.len() - 1, end);
        self.refusing_character = false;
        self.release();
        Ok(())
    }
}
