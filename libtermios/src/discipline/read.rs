//! Reading: a line at a time, or by MIN and TIME.

use core::time::Duration;

use super::input::Cell;
use super::{Discipline, Notices};
use crate::{Clock, Control, Instant};

/// The TIME timer of one blocking read. Start each read with the default, and pass the same timer
/// to every retry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReadTimer {
    /// When to try the read again, even if no input has come.
    pub deadline: Option<Instant>,
    /// Tells whether input has come since the last try.
    pub arrivals: u32,
}

impl Discipline {
    /// A blocking read. `None` means that it must wait: try it again when input has come, or at the
    /// timer's deadline.
    pub fn read(
        &mut self,
        buffer: &mut [u8],
        timer: &mut ReadTimer,
        clock: &dyn Clock,
    ) -> Option<usize> {
        self.retype_pending();
        if self.is_canonical() || buffer.is_empty() {
            timer.deadline = None;
            return self.read_now(buffer);
        }
        let (min, time) = self.min_and_time();
        let available = self.input.readable();
        if available >= min.clamp(1, buffer.len()) || (min, time) == (0, Duration::ZERO) {
            timer.deadline = None;
            return self.read_now(buffer);
        }
        // POSIX's four cases (11.1.7). With TIME 0 there is no timer: B waits for MIN bytes, and D
        // returned above. Case A, MIN and TIME, times the gaps after the first byte. Case C, TIME
        // alone, times the whole read.
        if time.is_zero() || (min > 0 && available == 0) {
            timer.deadline = None;
            return None;
        }
        let now = clock.now();
        let has_new_input = timer.arrivals != self.input.arrivals;
        timer.arrivals = self.input.arrivals;
        if has_new_input && min > 0 {
            timer.deadline = None;
        }
        if now < *timer.deadline.get_or_insert(now + time) {
            return None;
        }
        timer.deadline = None;
        match self.read_now(buffer) {
            None if min == 0 => Some(0),
            result => result,
        }
    }

    /// A non-blocking read. `None` means EAGAIN.
    pub fn read_now(&mut self, buffer: &mut [u8]) -> Option<usize> {
        self.retype_pending();
        if buffer.is_empty() {
            return Some(0);
        }
        if self.input.readable() == 0 {
            let polls = !self.is_canonical() && self.min_and_time() == (0, Duration::ZERO);
            return polls.then_some(0);
        }
        let mut count = buffer.len().min(self.input.readable());
        let mut eof = false;
        // Look one byte further than fits. An EOF right after these bytes only ends them, and if it
        // stayed queued the next read would take it for the end of the file.
        if let Some(end) = self
            .input
            .find_line_end(self.input.readable().min(count + 1))
        {
            eof = self.input.at(end).1 == Cell::END_OF_FILE;
            count = count.min(end + usize::from(!eof));
        }
        let suspend = self
            .delayed_suspend()
            .and_then(|byte| self.input.find_unquoted(byte, count));
        let count = suspend.unwrap_or(count);
        self.input.pop_into(&mut buffer[..count]);
        if eof || suspend.is_some() {
            // The reader gets neither EOF nor DSUSP.
            self.input.pop_into(&mut [0]);
        }
        self.update_throttle();
        self.check_invariants();
        if suspend.is_some() {
            self.notices |= Notices::SUSPEND;
            if count == 0 {
                // Returning 0 would mean the end of the file.
                return None;
            }
        }
        Some(count)
    }

    /// Whether `poll` should call the terminal readable.
    pub fn can_read(&self) -> bool {
        let (min, time) = self.min_and_time();
        let needed = if self.is_canonical() || !time.is_zero() {
            1
        } else {
            min.max(1)
        };
        self.input.readable() >= needed
    }

    /// FIONREAD: the bytes that reads would return without waiting.
    pub fn input_count(&self) -> usize {
        self.input.readable() - self.input.count_eofs()
    }

    fn min_and_time(&self) -> (usize, Duration) {
        let tenths = u64::from(self.mode.get(Control::Time));
        (
            self.mode.get(Control::Min).into(),
            Duration::from_millis(100 * tenths),
        )
    }
}
