//! Echo, and what becomes of it when the output queue is full.

use core::time::Duration;

use super::input::Cell;
use super::output::ECHO_CAPACITY;
use super::{Discipline, INPUT_CAPACITY};
use crate::{Clock, Control, Instant, LocalFlags as L};

/// How long input waits for a reader of its echo before it goes on without.
const ECHO_TIMEOUT: Duration = Duration::from_secs(1);

/// A full output queue and a full line, so only reprints that are flushed unseen can use it up.
/// DISCARD flushes, and without this limit every two keys could cost a pass over the whole line.
pub(super) const MAX_REPRINT_CREDIT: usize = ECHO_CAPACITY + INPUT_CAPACITY;

/// How whoever takes the output is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EchoReader {
    KeepsUp,
    AwaitedUntil(Instant),
    Absent,
}

impl EchoReader {
    pub(super) fn deadline(self) -> Option<Instant> {
        match self {
            Self::AwaitedUntil(end) => Some(end),
            Self::KeepsUp | Self::Absent => None,
        }
    }
}

impl Discipline {
    /// Whether input that needs `room` for its echo should wait for the output's reader.
    ///
    /// Waiting loses nothing to a slow reader. But START must get through to stopped output, and
    /// a master that never reads must still be able to feed its slave. With no clock, nothing waits.
    pub(super) fn must_wait_to_echo(&mut self, room: usize, clock: Option<&dyn Clock>) -> bool {
        let fits = self.output.room_for_echo() >= room || self.output.is_empty();
        let Some(clock) = clock.filter(|_| !fits && !self.is_stopped()) else {
            return false;
        };
        if self.echo_reader == EchoReader::KeepsUp {
            self.echo_reader = EchoReader::AwaitedUntil(clock.now() + ECHO_TIMEOUT);
        }
        self.echo_reader != EchoReader::Absent
    }

    pub(super) fn is_waiting_to_echo(&self) -> bool {
        self.echo_reader.deadline().is_some() && self.has(L::ECHO) && !self.is_stopped()
    }

    /// Whether there is room to echo a byte. If not, it is counted as lost.
    pub(super) fn can_echo(&mut self) -> bool {
        let fits = self.output.room_for_echo() > 0;
        self.losses.dropped_echo += u64::from(!fits);
        fits
    }

    /// Echoes a byte, if ECHO is on and there is room.
    pub(super) fn echo(&mut self, byte: u8, quoted: bool) -> Cell {
        let cell = if self.has(L::ECHO) && self.can_echo() {
            self.end_printed_erasure();
            self.show(byte, quoted)
        } else {
            Cell::HIDDEN
        };
        cell.quoted(quoted)
    }

    /// Echoes a byte whatever the room, and tells how the screen took it.
    pub(super) fn show(&mut self, byte: u8, quoted: bool) -> Cell {
        let acts = !quoted && matches!(byte, b'\t' | b'\n' | b'\r');
        if byte.is_ascii_control() && !acts && self.has(L::ECHOCTL) {
            self.send(b'^');
            self.send(byte ^ 0x40);
            return Cell::shown(2, false);
        }
        let before = self.column.position;
        self.put(byte);
        Cell::shown(self.column.position.saturating_sub(before), byte == b'\t')
    }

    pub(super) fn end_printed_erasure(&mut self) {
        if core::mem::take(&mut self.printing_erasure) {
            self.send(b'/');
        }
    }

    /// The unread input that a reprint shows: all that follows the last line break.
    pub(super) fn reprint_len(&self) -> usize {
        if self.is_canonical() {
            self.input.line_len()
        } else {
            self.input.len()
        }
    }

    /// Shows the pending input again on a new line.
    pub(super) fn reprint(&mut self) {
        if !self.can_echo() {
            return;
        }
        let Some(credit) = self.reprint_credit.checked_sub(self.reprint_len()) else {
            self.losses.dropped_echo += 1;
            return;
        };
        self.reprint_credit = credit;
        self.end_printed_erasure();
        if let Some(character) = self.mode.character(Control::Reprint) {
            self.show(character, false);
        }
        self.put(b'\n');
        for index in self.input.len() - self.reprint_len()..self.input.len() {
            let (byte, old) = self.input.at(index);
            let cell = self.echo(byte, old.is_quoted());
            self.input.set_cell(index, cell);
        }
        self.disturbed = false;
    }
}
