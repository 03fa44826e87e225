//! Feeds a UART with output, and follows it until it has left the chip.

use serde::{Deserialize, Serialize};
use tty_hardware::Ports;

use crate::chip::{Chip, FIFO_DEPTH, LineStatus};
use crate::output::Output;
use crate::transfers::Transfers;

/// The output that ttyd may hand over before any is reported sent.
pub(crate) const OUTPUT_WINDOW: usize = 4096;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Transmitter {
    pub(crate) output: Output,
    /// Bytes given to the chip and not yet seen to have left it.
    in_chip: usize,
    /// Whether the chip has nothing left but the byte that it is shifting out.
    last_byte_leaving: bool,
    /// Bytes that are done with, of which ttyd has not been told.
    done: usize,
}

impl Transmitter {
    pub(crate) fn new(transfers: &Transfers) -> Self {
        Self {
            output: Output::new(transfers),
            in_chip: 0,
            last_byte_leaving: false,
            done: 0,
        }
    }

    pub(crate) fn flush(&mut self) {
        self.done += self.output.flush();
    }

    /// Passes over the bytes that an earlier daemon gave the chip, and returns their count.
    pub(crate) fn skip_written(&mut self, transfers: &Transfers) -> usize {
        let count = self.output.already_written(transfers);
        self.output.consume(count);
        self.in_chip += count;
        count
    }

    /// Whether anything is still to be sent, or still in the chip.
    pub(crate) fn is_busy(&self) -> bool {
        self.output.is_flowing() || self.output.has_urgent() || self.in_chip > 0
    }

    /// Whether the chip has bytes, and owes us an interrupt when it has sent them.
    pub(crate) fn expects_interrupt(&self) -> bool {
        self.in_chip > 0
    }

    /// No interrupt says when the last bit has left, so this calls for a timer.
    pub(crate) fn awaits_last_bit(&self) -> bool {
        self.last_byte_leaving
    }

    /// Counts the bytes that `status` shows to have left the chip.
    pub(crate) fn observe(&mut self, status: LineStatus) {
        let can_send = status.contains(LineStatus::CAN_SEND);
        if can_send {
            let shifting = usize::from(!status.contains(LineStatus::IDLE));
            let left = self.in_chip.min(shifting);
            self.done += self.in_chip - left;
            self.in_chip = left;
        }
        self.last_byte_leaving = can_send && self.in_chip > 0;
    }

    /// Fills the chip's empty FIFO, and returns with how many bytes. A flow-control byte goes out
    /// even without `clear_to_send`.
    pub(crate) fn load(
        &mut self,
        ports: &mut dyn Ports,
        chip: &Chip,
        transfers: &Transfers,
        clear_to_send: bool,
    ) -> usize {
        let mut loaded = 0;
        if let Some((byte, number)) = self.output.take_urgent(transfers) {
            chip.write(ports, &[byte], &transfers.urgent, number);
            loaded += 1;
        }
        let count = self.output.queue.len().min(chip.depth() - loaded);
        if clear_to_send && !self.output.paused && count > 0 {
            let mut fifo = [0; FIFO_DEPTH];
            for (slot, byte) in fifo.iter_mut().zip(self.output.queue.iter()) {
                *slot = byte;
            }
            let position = self.output.position();
            chip.write(ports, &fifo[..count], &transfers.output, position);
            self.output.consume(count);
            self.in_chip += count;
            loaded += count;
        }
        self.last_byte_leaving &= loaded == 0;
        loaded
    }

    /// The count to report as sent. While output flows it is saved up, to spare ttyd the calls.
    pub(crate) fn take_done(&mut self) -> usize {
        let flowing = !self.output.queue.is_empty() && self.in_chip > 0;
        if flowing && self.done < OUTPUT_WINDOW / 4 {
            0
        } else {
            std::mem::take(&mut self.done)
        }
    }
}
