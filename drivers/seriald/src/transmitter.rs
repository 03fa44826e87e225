//! Output on its way from ttyd to the wire.

use std::collections::VecDeque;

use crate::chip::LineStatus;

/// The output that ttyd may hand over before any is reported sent.
pub(crate) const OUTPUT_WINDOW: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct Transmitter {
    queue: VecDeque<u8>,
    /// A flow-control byte. A later one makes it pointless.
    pub(crate) urgent: Option<u8>,
    pub(crate) paused: bool,
    /// Bytes given to the chip and not yet seen to have left it.
    in_chip: usize,
    /// Whether the chip has nothing left but the byte that it is shifting out.
    last_byte_leaving: bool,
    /// Bytes that are done with, of which ttyd has not been told.
    done: usize,
}

impl Transmitter {
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.queue.extend(bytes);
    }

    pub(crate) fn flush(&mut self) {
        self.done += self.queue.len();
        self.queue.clear();
    }

    /// Whether there is output that only CTS or the chip holds back.
    pub(crate) fn has_output(&self) -> bool {
        !self.paused && !self.queue.is_empty()
    }

    /// Whether anything is still to be sent or to be seen off.
    pub(crate) fn is_busy(&self) -> bool {
        self.has_output() || self.urgent.is_some() || self.in_chip > 0
    }

    /// Whether the chip has bytes, and owes us an interrupt when it has sent them.
    pub(crate) fn fills_chip(&self) -> bool {
        self.in_chip > 0
    }

    /// No interrupt says when the last bit has left, so this calls for a timer.
    pub(crate) fn awaits_last_bit(&self) -> bool {
        self.last_byte_leaving
    }

    pub(crate) fn observe(&mut self, status: LineStatus) {
        let can_send = status.contains(LineStatus::CAN_SEND);
        if can_send {
            let left = self
                .in_chip
                .min(usize::from(!status.contains(LineStatus::IDLE)));
            self.done += self.in_chip - left;
            self.in_chip = left;
        }
        self.last_byte_leaving = can_send && self.in_chip > 0;
    }

    /// Chooses the next bytes for an empty FIFO. Flow control goes out even without `clear`.
    pub(crate) fn load(&mut self, fifo: &mut [u8], clear: bool) -> usize {
        let urgent = self.urgent.take();
        let room = fifo.len() - usize::from(urgent.is_some());
        let count = if clear && !self.paused {
            room.min(self.queue.len())
        } else {
            0
        };
        self.in_chip += count;
        let bytes = urgent.into_iter().chain(self.queue.drain(..count));
        let loaded = fifo
            .iter_mut()
            .zip(bytes)
            .map(|(slot, byte)| *slot = byte)
            .count();
        self.last_byte_leaving &= loaded == 0;
        loaded
    }

    /// The count to report as sent. While output flows it is saved up, to spare ttyd the calls.
    pub(crate) fn take_done(&mut self) -> usize {
        let flowing = !self.queue.is_empty() && self.in_chip > 0;
        if flowing && self.done < OUTPUT_WINDOW / 4 {
            0
        } else {
            std::mem::take(&mut self.done)
        }
    }
}
