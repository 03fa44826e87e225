//! Output that ttyd has handed over and that the device has yet to get.

use serde::{Deserialize, Serialize};
use tty_runtime::store::Ring;

use crate::transfers::Transfers;

/// Bytes are numbered as they come from ttyd, which gives a restarted driver the same ones again.
/// The [`Transfers`] say up to which number the device has had them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Output {
    pub(crate) queue: Ring,
    /// The number of the first byte in the queue.
    position: u64,
    /// A flow-control byte. A later one takes its place.
    urgent: Option<u8>,
    /// How many of those have come.
    urgent_count: u64,
    pub(crate) paused: bool,
}

impl Output {
    pub(crate) fn new(transfers: &Transfers) -> Self {
        Self {
            queue: Ring::default(),
            position: transfers.output.position(),
            urgent: None,
            urgent_count: transfers.urgent.position(),
            paused: false,
        }
    }

    /// Drops everything, and numbers what a new connection brings from the device's position.
    pub(crate) fn reset(&mut self, transfers: &Transfers) {
        *self = Self::new(transfers);
    }

    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// Takes `count` bytes off the front.
    pub(crate) fn consume(&mut self, count: usize) {
        self.queue.discard(count);
        self.position += count as u64;
    }

    /// Empties the queue, and returns how much it held.
    pub(crate) fn flush(&mut self) -> usize {
        let count = self.queue.len();
        self.consume(count);
        count
    }

    /// How many bytes at the front the device has had from an earlier daemon.
    pub(crate) fn already_written(&self, transfers: &Transfers) -> usize {
        let ahead = transfers.output.position().saturating_sub(self.position);
        ahead.min(self.queue.len() as u64) as usize
    }

    /// Whether the queue has bytes that may be sent.
    pub(crate) fn is_flowing(&self) -> bool {
        !self.paused && !self.queue.is_empty()
    }

    pub(crate) fn push_urgent(&mut self, byte: u8) {
        self.urgent = Some(byte);
        self.urgent_count += 1;
    }

    pub(crate) fn has_urgent(&self) -> bool {
        self.urgent.is_some()
    }

    /// The flow-control byte and its number, unless an earlier daemon has sent it.
    pub(crate) fn take_urgent(&mut self, transfers: &Transfers) -> Option<(u8, u64)> {
        let byte = self.urgent.take()?;
        if self.urgent_count > transfers.urgent.position() {
            Some((byte, self.urgent_count - 1))
        } else {
            None
        }
    }
}
