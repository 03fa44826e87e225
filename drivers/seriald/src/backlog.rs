//! Input that has left the chip and that ttyd has no room for yet.

use std::collections::VecDeque;

use tty_line::{Attachment, Fault};

use crate::chip::FIFO_DEPTH;

/// From here on bytes are left in the chip.
const LIMIT: usize = 16 * 1024;
/// RTS drops here, which leaves the sender ample time to stop.
const HIGH_WATER: usize = LIMIT / 4;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Received {
    Byte(u8),
    Fault(Fault),
}

/// A full backlog first stops reading the chip, because an emulator or a USB bridge then holds
/// the rest back and nothing is lost. A wire does not. Once the chip has overrun, it is read
/// again, so that each byte that is lost is counted.
#[derive(Debug, Default)]
pub(crate) struct Backlog {
    queue: VecDeque<Received>,
    spilling: bool,
    crowded: bool,
    unreported_loss: u32,
    /// The bytes that there was no room for.
    pub(crate) dropped: u64,
}

impl Backlog {
    /// Whether the chip should be read.
    pub(crate) fn wants_more(&self) -> bool {
        self.queue.len() < LIMIT || self.spilling
    }

    /// Whether the sender should be stopped.
    pub(crate) fn is_crowded(&self) -> bool {
        self.crowded
    }

    pub(crate) fn push(&mut self, received: Received) {
        // What the chip held when it overran is older than what was lost, so it stays.
        if self.queue.len() < LIMIT + FIFO_DEPTH {
            self.queue.push_back(received);
        } else {
            self.dropped += 1;
            self.unreported_loss = self.unreported_loss.saturating_add(1);
        }
    }

    /// The chip has lost at least one byte.
    pub(crate) fn overran(&mut self) {
        self.spilling = self.queue.len() >= LIMIT;
        self.unreported_loss = self.unreported_loss.saturating_add(1);
    }

    pub(crate) fn clear(&mut self) {
        self.queue.clear();
    }

    /// Hands over what there is room for.
    pub(crate) fn deliver(&mut self, line: &mut Attachment) {
        let mut run = [0; 256];
        let mut length = 0;
        for received in self.queue.drain(..line.room().min(self.queue.len())) {
            if length == run.len() || matches!(received, Received::Fault(_)) {
                line.input(&run[..std::mem::take(&mut length)]);
            }
            match received {
                Received::Byte(byte) => {
                    run[length] = byte;
                    length += 1;
                }
                Received::Fault(fault) => drop(line.fault(fault)),
            }
        }
        line.input(&run[..length]);
        if self.unreported_loss > 0 {
            line.overrun(std::mem::take(&mut self.unreported_loss));
        }
        self.spilling &= self.queue.len() >= LIMIT;
        self.crowded = self.queue.len() >= HIGH_WATER || self.crowded && !self.queue.is_empty();
    }
}
