//! Tracks the streams of frames to and from a driver, so that a restarted driver can resume them.
//!
//! A driver goes back to its last commit when it dies. It may then write again what we have
//! already had, and it may have lost what it had read.

use serde::{Deserialize, Serialize};
use tty_runtime::store::Ring;

/// What a driver can have read and not committed is one window of output, and the control frames in
/// between. This much is allowed for those frames.
const ROOM_FOR_CONTROL: usize = 8 * 1024;
const MAX_HISTORY: usize = 64 * 1024;

/// Positions count the bytes of each direction from the `Attach` frame on.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Streams {
    /// How much has come from the driver.
    received: u64,
    /// How many of the bytes that it writes next are repeats, and must be skipped.
    repeated: u64,
    /// How much it has been given.
    given: u64,
    /// The last bytes that it was given, if it has said that it can resume.
    pub(crate) history: Ring,
    history_limit: usize,
    /// How many bytes at the end of the history must be sent again.
    to_resend: usize,
}

impl Streams {
    /// Starts keeping what a driver with this output window may lose.
    pub(crate) fn make_resumable(&mut self, window: usize) {
        self.history_limit = MAX_HISTORY.min(window.saturating_add(ROOM_FOR_CONTROL));
    }

    pub(crate) fn is_resumable(&self) -> bool {
        self.history_limit > 0
    }

    /// Rewinds both streams to the positions that a restarted driver gives. `None` means that they
    /// are out of range.
    pub(crate) fn resume(&mut self, written: u64, read: u64) -> Option<()> {
        let to_resend = usize::try_from(self.given.checked_sub(read)?).ok()?;
        self.repeated = self.received.checked_sub(written)?;
        self.to_resend = to_resend.min(self.history.len());
        (self.to_resend == to_resend).then_some(())
    }

    /// Counts bytes from the driver, and returns those that are new.
    pub(crate) fn receive<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let old = self.repeated.min(bytes.len() as u64);
        self.repeated -= old;
        self.received += bytes.len() as u64 - old;
        &bytes[old as usize..]
    }

    /// Counts new bytes for the driver.
    pub(crate) fn give(&mut self, bytes: &[u8]) {
        self.given += bytes.len() as u64;
        let kept = &bytes[bytes.len().saturating_sub(self.history_limit)..];
        let excess = (self.history.len() + kept.len()).saturating_sub(self.history_limit);
        self.history.discard(excess);
        self.history.push_all(kept);
    }

    pub(crate) fn must_resend(&self) -> bool {
        self.to_resend > 0
    }

    /// Fills `buffer` with what the driver has lost, and returns the number of bytes.
    pub(crate) fn resend(&mut self, buffer: &mut [u8]) -> usize {
        let count = self.to_resend.min(buffer.len());
        let lost = self
            .history
            .iter()
            .skip(self.history.len() - self.to_resend);
        for (slot, byte) in buffer.iter_mut().zip(lost) {
            *slot = byte;
        }
        self.to_resend -= count;
        count
    }

    pub(crate) fn is_consistent(&self) -> bool {
        self.to_resend <= self.history.len()
            && self.history.len() <= self.history_limit
            && self.history_limit <= MAX_HISTORY
    }
}
