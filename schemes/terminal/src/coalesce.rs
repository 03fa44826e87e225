//! Lets a burst of writes reach its reader in few reads.
//!
//! On Redox a call costs far more than the bytes that it moves. Waking the reader for every write
//! halves the writer's speed. So while data flows in one direction only, the reader is woken a
//! moment late.

use std::time::Duration;

use libtermios::Clock;
use tty_runtime::Instant;

/// The longest that a reader is kept waiting in case more bytes come.
const MAX_DELAY: Duration = Duration::from_millis(2);
/// The reader is woken at once when this many bytes are unread. It is less than the queue holds, so
/// the writer can go on while they are read.
const WAKE_THRESHOLD: usize = 48 * 1024;
/// This many writes in a row, with none in the other direction, count as a burst.
const BURST: u32 = 16;
/// Each delay during which nothing more is written doubles [`BURST`], up to this many times.
const MAX_DOUBLINGS: u32 = 8;

/// The state of coalescing for one direction of a terminal.
#[derive(Debug, Default)]
pub(crate) struct Coalescing {
    writes_in_a_row: u32,
    doublings: u32,
    until: Option<Instant>,
    /// Whether a second write has come during this wait.
    has_coalesced: bool,
}

impl Coalescing {
    /// Notes a write after which `unread` bytes are queued. Returns whether waking the readers can
    /// be put off.
    pub(crate) fn add_write(&mut self, unread: usize, clock: &dyn Clock) -> bool {
        self.writes_in_a_row = self.writes_in_a_row.saturating_add(1);
        self.has_coalesced = self.until.is_some();
        self.until = (self.writes_in_a_row > BURST << self.doublings && unread < WAKE_THRESHOLD)
            .then(|| self.until.unwrap_or_else(|| clock.now() + MAX_DELAY));
        self.until.is_some()
    }

    /// Ends the burst because the other side has written. In a dialogue, any delay would be felt.
    pub(crate) fn interrupt(&mut self) {
        self.writes_in_a_row = 0;
        self.until = None;
    }

    /// When the readers must be woken, if that is being put off.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.until
    }

    /// Ends the wait if its time has come, and returns whether it did.
    pub(crate) fn expire(&mut self, now: Instant) -> bool {
        let ends = self.until.take_if(|end| *end <= now).is_some();
        if ends && self.has_coalesced {
            self.doublings = 0;
        } else if ends {
            // The writer is slow, or waits for its reader by some other path.
            self.writes_in_a_row = 0;
            self.doublings = MAX_DOUBLINGS.min(self.doublings + 1);
        }
        ends
    }
}
