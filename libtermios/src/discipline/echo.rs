//! Echo, and what becomes of it when the output queue is full.

use core::time::Duration;

use super::input::Cell;
use super::output::ECHO_CAPACITY;
use super::{Discipline, INPUT_CAPACITY};
use crate::{Clock, Control, Instant, LocalFlags as L};

/// How long input waits for room in the output queue before it is taken without its echo.
const ECHO_TIMEOUT: Duration = Duration::from_secs(1);

/// Bounds the work that reprints can cause. Each reprinted byte costs one credit, and each
/// transmitted byte earns one back.
///
/// DISCARD flushes the output and reprints the line, so without a limit every two keys could cost a
/// pass over the whole line. The credit covers a full output queue and a full line, so it runs out
/// only when reprints are flushed before they are sent.
pub(super) const MAX_REPRINT_CREDIT: usize = ECHO_CAPACITY + INPUT_CAPACITY;

/// Whether input is waiting for room to echo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum EchoWait {
    NotWaiting,
    /// The output queue is full, and input waits until then for the device to take some.
    Until(Instant),
    /// The device took nothing in time. Until it does, input is taken and its echo dropped.
    TimedOut,
}

impl EchoWait {
    pub(super) fn deadline(self) -> Option<Instant> {
        match self {
            Self::Until(end) => Some(end),
            Self::NotWaiting | Self::TimedOut => None,
        }
    }
}

impl Discipline {
    /// Whether input must wait until the output queue has `room` bytes free for its echo.
    ///
    /// By waiting, no echo is lost to a slow device. There are three exceptions. While output is
    /// stopped input never waits, or START could not get through. The wait times out, so that a pty
    /// master that never reads can still write to its slave. And input that is being typed again
    /// under PENDIN, which comes with no `clock`, cannot be offered later.
    pub(super) fn must_wait_to_echo(&mut self, room: usize, clock: Option<&dyn Clock>) -> bool {
        let fits = self.output.room_for_echo() >= room || self.output.is_empty();
        if fits || self.is_stopped() {
            return false;
        }
        let Some(clock) = clock else {
            return false;
        };
        if self.echo_wait == EchoWait::NotWaiting {
            self.echo_wait = EchoWait::Until(clock.now() + ECHO_TIMEOUT);
        }
        self.echo_wait != EchoWait::TimedOut
    }

    pub(super) fn is_waiting_to_echo(&self) -> bool {
        self.echo_wait.deadline().is_some() && self.has(L::ECHO) && !self.is_stopped()
    }

    /// Whether there is room to echo a byte. If not, it is counted as lost.
    pub(super) fn can_echo(&mut self) -> bool {
        let fits = self.output.room_for_echo() > 0;
        if !fits {
            self.losses.dropped_echo += 1;
        }
        fits
    }

    /// Echoes a byte, if ECHO is on and there is room. `quoted` means that it followed LNEXT.
    /// Returns the cell to queue with it.
    pub(super) fn echo(&mut self, byte: u8, quoted: bool) -> Cell {
        let cell = if self.has(L::ECHO) && self.can_echo() {
            self.end_printed_erasure();
            self.show(byte, quoted)
        } else {
            Cell::HIDDEN
        };
        cell.quoted(quoted)
    }

    /// Echoes a byte without checking ECHO or the room. Returns a cell with the echo's width.
    pub(super) fn show(&mut self, byte: u8, quoted: bool) -> Cell {
        let moves_cursor = !quoted && matches!(byte, b'\t' | b'\n' | b'\r');
        if byte.is_ascii_control() && !moves_cursor && self.has(L::ECHOCTL) {
            self.put_raw(b'^');
            self.put_raw(byte ^ 0x40);
            return Cell::shown(2, false);
        }
        let before = self.column.position;
        self.put(byte);
        Cell::shown(self.column.position.saturating_sub(before), byte == b'\t')
    }

    /// Echoes the `/` that closes a run of characters erased under ECHOPRT, if one is open.
    pub(super) fn end_printed_erasure(&mut self) {
        if core::mem::take(&mut self.printing_erasure) {
            self.put_raw(b'/');
        }
    }

    /// How many bytes a reprint shows: the unfinished line, or all non-canonical input.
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
        self.needs_reprint = false;
    }
}
