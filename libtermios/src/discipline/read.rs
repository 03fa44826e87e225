//! Reading: a line at a time, or by MIN and TIME.

use core::time::Duration;

use super::input::Cell;
use super::{Discipline, Notices};
use crate::{Clock, Control, Instant};

/// What a blocked read remembers. Each read starts with the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReadTimer {
    /// When to try the read again, even if no input has come.
    pub deadline: Option<Instant>,
    /// Tells whether input has come since the last try.
    pub arrivals: u32,
}

impl Discipline {
    /// A blocking read. `None` means that it must wait, for input or the timer's deadline.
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
        // With MIN the timer runs between bytes; without, from the start of the read.
        if time.is_zero() || (min > 0 && available == 0) {
            timer.deadline = None;
            return None;
        }
        let now = clock.now();
        if core::mem::replace(&mut timer.arrivals, self.input.arrivals) != self.input.arrivals
            && min > 0
        {
            timer.deadline = None;
        }
        if now < *timer.deadline.get_or_insert(now + time) {
            return None;
        }
        timer.deadline = None;
        self.read_now(buffer).or((min == 0).then_some(0))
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
        // One place more than fits: an EOF that only ends these bytes must go with them.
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
            self.input.pop_into(&mut [0]);
        }
        self.regulate_input();
        if suspend.is_some() {
            self.notices |= Notices::SUSPEND;
        }
        (count > 0 || suspend.is_none()).then_some(count)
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
