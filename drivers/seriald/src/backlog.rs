//! Input that has left the chip and that ttyd has no room for yet.

use serde::{Deserialize, Serialize};
use tty_line::{Attachment, Fault};
use tty_runtime::store::{Journal, Ring};

use crate::chip::FIFO_DEPTH;

/// Once so many bytes wait, new ones are left in the chip.
const MAX_LEN: usize = 16 * 1024;
/// RTS drops here, which leaves the sender ample time to stop.
const HIGH_WATER: usize = MAX_LEN / 4;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Received {
    Byte(u8),
    Fault(Fault),
}

impl Received {
    const SIZE: usize = 2;

    fn to_bytes(self) -> [u8; Self::SIZE] {
        match self {
            Self::Byte(byte) => [0, byte],
            Self::Fault(Fault::Parity(byte)) => [1, byte],
            Self::Fault(Fault::Framing(byte)) => [2, byte],
            Self::Fault(Fault::Break) => [3, 0],
        }
    }

    fn from_bytes([kind, byte]: [u8; Self::SIZE]) -> Self {
        match kind {
            0 => Self::Byte(byte),
            1 => Self::Fault(Fault::Parity(byte)),
            2 => Self::Fault(Fault::Framing(byte)),
            3.. => Self::Fault(Fault::Break),
        }
    }
}

/// A full backlog first stops reading the chip, because an emulator or a USB bridge then holds
/// the rest back and nothing is lost. A wire does not. Once the chip has overrun, it is read
/// again, so that each byte that is lost is counted.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Backlog {
    /// Holds [`Received`] values, as their bytes.
    pub(crate) queue: Ring,
    /// Whether the chip is read although the queue is full.
    discarding: bool,
    throttled: bool,
    unreported_loss: u32,
    /// The bytes that there was no room for.
    pub(crate) dropped: u64,
}

impl Backlog {
    fn len(&self) -> usize {
        self.queue.len() / Received::SIZE
    }

    /// Whether the chip should be read.
    pub(crate) fn wants_more(&self) -> bool {
        self.len() < MAX_LEN || self.discarding
    }

    /// Whether the sender should be stopped.
    pub(crate) fn is_throttled(&self) -> bool {
        self.throttled
    }

    pub(crate) fn push(&mut self, received: Received) {
        let max_len = if self.discarding {
            // What the chip held when it overran is older than what was lost, so it stays.
            MAX_LEN + FIFO_DEPTH
        } else {
            // The last daemon may have read a journal's worth more, on room that ttyd had granted.
            MAX_LEN + Journal::CAPACITY
        };
        if self.len() < max_len {
            self.queue.push_all(&received.to_bytes());
        } else {
            self.dropped += 1;
            self.unreported_loss = self.unreported_loss.saturating_add(1);
        }
    }

    /// The chip has lost at least one byte.
    pub(crate) fn note_overrun(&mut self) {
        self.discarding = self.len() >= MAX_LEN;
        self.unreported_loss = self.unreported_loss.saturating_add(1);
    }

    pub(crate) fn clear(&mut self) {
        self.queue.clear();
    }

    /// Hands over what there is room for.
    pub(crate) fn deliver(&mut self, line: &mut Attachment) {
        let mut run = [0; 256];
        let mut length = 0;
        for _ in 0..line.room().min(self.len()) {
            let mut bytes = [0; Received::SIZE];
            self.queue.pop_into(&mut bytes);
            let received = Received::from_bytes(bytes);
            if length == run.len() || matches!(received, Received::Fault(_)) {
                line.input(&run[..std::mem::take(&mut length)]);
            }
            match received {
                Received::Byte(byte) => {
                    run[length] = byte;
                    length += 1;
                }
                Received::Fault(fault) => {
                    line.fault(fault);
                }
            }
        }
        line.input(&run[..length]);
        if self.unreported_loss > 0 {
            line.overrun(std::mem::take(&mut self.unreported_loss));
        }
        self.discarding &= self.len() >= MAX_LEN;
        self.throttled = self.len() >= HIGH_WATER || (self.throttled && self.len() > 0);
    }
}
