//! Lets a burst of writes reach its reader in few reads.
//!
//! On Redox a call costs far more than the bytes that it moves. A reader that is woken for every
//! write halves the writer's speed, so in a one-way burst it is left asleep for a moment.

use std::time::Duration;

use libtermios::Clock;
use serde::{Deserialize, Serialize};
use tty_runtime::Instant;

/// The longest that bytes wait for company.
const LINGER: Duration = Duration::from_millis(2);
/// So many bytes are worth a read. The writer still has room while the reader takes them.
const ENOUGH: usize = 48 * 1024;
/// So many writes with no answer make a burst.
const BURST: u32 = 16;
/// Lingering in vain doubles that number, this often at most.
const MAX_DOUBLINGS: u32 = 8;

/// One direction of a terminal.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Coalescing {
    streak: u32,
    doublings: u32,
    until: Option<Instant>,
    /// Whether a second write has come during this wait.
    joined: bool,
}

impl Coalescing {
    /// Notes a write that leaves so many bytes unread, and returns whether readers may sleep on.
    pub(crate) fn add_write(&mut self, unread: usize, clock: &dyn Clock) -> bool {
        self.streak = self.streak.saturating_add(1);
        self.joined = self.until.is_some();
        self.until = (self.streak > BURST << self.doublings && unread < ENOUGH)
            .then(|| self.until.unwrap_or_else(|| clock.now() + LINGER));
        self.until.is_some()
    }

    /// The other side has answered, so someone may be waiting for each word.
    pub(crate) fn interrupt(&mut self) {
        self.streak = 0;
        self.until = None;
    }

    /// When the bytes that are being coalesced must go.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.until
    }

    /// Ends the wait if its time has come, and returns whether it did.
    pub(crate) fn expire(&mut self, now: Instant) -> bool {
        let ends = self.until.take_if(|end| *end <= now).is_some();
        if ends && self.joined {
            self.doublings = 0;
        } else if ends {
            // The writer is slow, or waits for its reader by some other path.
            self.streak = 0;
            self.doublings = MAX_DOUBLINGS.min(self.doublings + 1);
        }
        ends
    }
}
