//! The registers of a 16550, and of its forerunners that have no FIFO.

use std::time::Duration;

use bitflags::bitflags;
use libtermios::Baud;
use libtermios::control::ModemLines;
use serde::{Deserialize, Serialize};
use tty_hardware::{Ports, Progress};
use tty_line::{Parity, Settings};

/// The ports that a chip takes up.
pub(crate) const REGISTERS: u16 = 8;
/// The bytes in each FIFO.
pub(crate) const FIFO_DEPTH: usize = 16;
/// The bytes at which the receiver interrupts. The other half is the time that we have to answer.
pub(crate) const TRIGGER_LEVEL: usize = 8;

const DATA: u16 = 0;
const INTERRUPT_ENABLE: u16 = 1;
const INTERRUPT_ID: u16 = 2;
const FIFO_CONTROL: u16 = 2;
const LINE_CONTROL: u16 = 3;
const MODEM_CONTROL: u16 = 4;
const LINE_STATUS: u16 = 5;
const MODEM_STATUS: u16 = 6;
const SCRATCH: u16 = 7;

/// In the line control register: registers 0 and 1 are the divisor.
const DIVISOR_LATCH: u8 = 0x80;
const SEND_BREAK: u8 = 0x40;
// In the modem control register.
const DTR: u8 = 0x01;
const RTS: u8 = 0x02;
/// A PC passes the interrupt on.
const OUT2: u8 = 0x08;
/// Turns both FIFOs on, empties them, and sets [`TRIGGER_LEVEL`].
const START_FIFOS: u8 = 0x87;
/// In the interrupt identification register. The first 16550, whose FIFOs are broken, sets one.
const FIFOS_WORK: u8 = 0xC0;

bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Interrupts: u8 {
        const RECEIVED = 1;
        const SENT = 2;
        const ERROR = 4;
        const MODEM = 8;
    }

    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct LineStatus: u8 {
        const DATA_READY = 1;
        const OVERRUN = 2;
        const PARITY = 4;
        const FRAMING = 8;
        const BREAK = 0x10;
        /// The transmit FIFO is empty.
        const CAN_SEND = 0x20;
        /// So is the shift register.
        const IDLE = 0x40;
        /// Some byte in the receive FIFO is bad.
        const BAD_BYTE_AHEAD = 0x80;
        /// What can be wrong with the next byte.
        const BAD_BYTE = Self::PARITY.bits() | Self::FRAMING.bits() | Self::BREAK.bits();
    }
}

libtermios::save_as_bits!(Interrupts, LineStatus);

/// The most urgent thing that the chip interrupts for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Modem,
    /// At least [`TRIGGER_LEVEL`] bytes wait.
    Burst,
    /// Something that the line status shows.
    Other,
}

/// The modem's inputs.
pub(crate) struct ModemStatus {
    pub(crate) lines: ModemLines,
    /// Whether the carrier has changed since the last look, even if it has changed back.
    pub(crate) carrier_changed: bool,
}

/// A UART that is there, and what has been written to it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Chip {
    base: u16,
    top_speed: Baud,
    has_fifo: bool,
    divisor: u16,
    line_control: u8,
    modem_control: u8,
    interrupts: Interrupts,
}

/// Whether the kernel has found a UART here and then given it up. Its loopback test does not wait
/// for the byte, which only an emulated chip gives back at once. One that it drives interrupts.
pub(crate) fn is_abandoned(ports: &mut dyn Ports, base: u16) -> bool {
    ports.read(base + INTERRUPT_ENABLE) == 0
}

/// Whether the last bit has left a UART that the kernel drives, or there is none.
pub(crate) fn is_idle(ports: &mut dyn Ports, base: u16) -> bool {
    LineStatus::from_bits_retain(ports.read(base + LINE_STATUS)).contains(LineStatus::IDLE)
}

impl Chip {
    /// Looks for a UART, and leaves it with no interrupts, at 8N1 and top speed. DTR and RTS stay
    /// as they are, so that restarting the driver does not hang up a call.
    pub(crate) fn probe(ports: &mut dyn Ports, base: u16, top_speed: Baud) -> Option<Self> {
        for pattern in [0x5A, 0xA5] {
            ports.write(base + SCRATCH, pattern);
            // An empty bus may hold the last value that it carried.
            ports.read(base + LINE_CONTROL);
            if ports.read(base + SCRATCH) != pattern {
                return None;
            }
        }
        let line_control = 3;
        ports.write(base + LINE_CONTROL, line_control);
        ports.write(base + INTERRUPT_ENABLE, 0);
        let modem_control = ports.read(base + MODEM_CONTROL) & (DTR | RTS);
        ports.write(base + MODEM_CONTROL, modem_control);
        ports.write(base + FIFO_CONTROL, START_FIFOS);
        let has_fifo = ports.read(base + INTERRUPT_ID) & FIFOS_WORK == FIFOS_WORK;
        if !has_fifo {
            ports.write(base + FIFO_CONTROL, 0);
        }
        let mut chip = Self {
            base,
            top_speed,
            has_fifo,
            divisor: 0,
            line_control,
            modem_control,
            interrupts: Interrupts::empty(),
        };
        chip.set_divisor(ports, 1);
        // Errors from before our time are of no interest.
        chip.line_status(ports);
        Some(chip)
    }

    /// Whether a decoded chip is the one that is wired so, and has a speed.
    pub(crate) fn is_consistent(&self, base: u16, top_speed: Baud) -> bool {
        self.base == base && self.top_speed == top_speed && self.divisor > 0
    }

    /// Reads back what the last daemon wrote, which may be newer than what it saved. The FIFOs,
    /// the speed and the modem's lines are not disturbed.
    pub(crate) fn resume(&mut self, ports: &mut dyn Ports) {
        let found = ports.read(self.base + LINE_CONTROL);
        self.line_control = found & !DIVISOR_LATCH;
        ports.write(self.base + LINE_CONTROL, found | DIVISOR_LATCH);
        let divisor = u16::from_le_bytes([ports.read(self.base), ports.read(self.base + 1)]);
        ports.write(self.base + LINE_CONTROL, self.line_control);
        let saved = std::mem::replace(&mut self.divisor, divisor);
        // With the latch open, the daemon may have died between the divisor's two halves.
        if found & DIVISOR_LATCH != 0 || divisor == 0 {
            self.set_divisor(ports, saved);
        }
        self.modem_control = ports.read(self.base + MODEM_CONTROL);
        self.interrupts = Interrupts::from_bits_truncate(ports.read(self.base + INTERRUPT_ENABLE));
    }

    /// The bytes that may be written once the status says [`LineStatus::CAN_SEND`].
    pub(crate) fn depth(&self) -> usize {
        if self.has_fifo { FIFO_DEPTH } else { 1 }
    }

    /// The speed that the divisor gives.
    pub(crate) fn speed(&self) -> Baud {
        Baud(self.top_speed.0 / u32::from(self.divisor))
    }

    /// How long one character is on the wire.
    pub(crate) fn character_time(&self) -> Duration {
        let control = u32::from(self.line_control);
        let bits = 1 + (5 + (control & 3)) + (control >> 3 & 1) + (1 + (control >> 2 & 1));
        Duration::from_secs(u64::from(bits) * u64::from(self.divisor)) / self.top_speed.0
    }

    /// Takes the nearest speed that the divisor gives.
    pub(crate) fn configure(&mut self, ports: &mut dyn Ports, settings: Settings) {
        let (top, speed) = (u64::from(self.top_speed.0), u64::from(settings.speed.0));
        if let Some(divisor) = (top + speed / 2).checked_div(speed) {
            self.set_divisor(ports, divisor.clamp(1, u16::MAX.into()) as u16);
        }
        let parity = match settings.parity {
            Parity::None => 0x00,
            Parity::Odd => 0x08,
            Parity::Even => 0x18,
            Parity::Mark => 0x28,
            Parity::Space => 0x38,
        };
        let format = (settings.data_bits - 5) | u8::from(settings.two_stop_bits) << 2 | parity;
        self.set_line_control(ports, self.line_control & SEND_BREAK | format);
    }

    /// Loading the divisor restarts the bit clock, which spoils a character that is under way.
    fn set_divisor(&mut self, ports: &mut dyn Ports, divisor: u16) {
        if std::mem::replace(&mut self.divisor, divisor) != divisor {
            let [low, high] = divisor.to_le_bytes();
            ports.write(self.base + LINE_CONTROL, self.line_control | DIVISOR_LATCH);
            ports.write(self.base, low);
            ports.write(self.base + 1, high);
            ports.write(self.base + LINE_CONTROL, self.line_control);
        }
    }

    fn set_line_control(&mut self, ports: &mut dyn Ports, value: u8) {
        if std::mem::replace(&mut self.line_control, value) != value {
            ports.write(self.base + LINE_CONTROL, value);
        }
    }

    pub(crate) fn set_break(&mut self, ports: &mut dyn Ports, on: bool) {
        let bit = if on { SEND_BREAK } else { 0 };
        self.set_line_control(ports, self.line_control & !SEND_BREAK | bit);
    }

    pub(crate) fn sends_break(&self) -> bool {
        self.line_control & SEND_BREAK != 0
    }

    /// DTR and RTS.
    pub(crate) fn outputs(&self) -> ModemLines {
        let mut lines = ModemLines::empty();
        lines.set(ModemLines::DTR, self.modem_control & DTR != 0);
        lines.set(ModemLines::RTS, self.modem_control & RTS != 0);
        lines
    }

    /// Sets DTR, RTS and the interrupts.
    pub(crate) fn set_outputs(
        &mut self,
        ports: &mut dyn Ports,
        lines: ModemLines,
        interrupts: Interrupts,
    ) {
        let bit = |on: bool, bit: u8| if on { bit } else { 0 };
        let value = bit(lines.contains(ModemLines::DTR), DTR)
            | bit(lines.contains(ModemLines::RTS), RTS)
            | bit(!interrupts.is_empty(), OUT2);
        if std::mem::replace(&mut self.modem_control, value) != value {
            ports.write(self.base + MODEM_CONTROL, value);
        }
        if std::mem::replace(&mut self.interrupts, interrupts) != interrupts {
            ports.write(self.base + INTERRUPT_ENABLE, interrupts.bits());
        }
    }

    pub(crate) fn cause(&self, ports: &mut dyn Ports) -> Option<Cause> {
        if self.interrupts.is_empty() {
            return None;
        }
        match ports.read(self.base + INTERRUPT_ID) & 0x0F {
            id if id & 1 != 0 => None,
            0 => Some(Cause::Modem),
            4 if self.has_fifo => Some(Cause::Burst),
            _ => Some(Cause::Other),
        }
    }

    /// An empty bus reads as all ones, which the line control register never is.
    pub(crate) fn is_gone(&self, ports: &mut dyn Ports) -> bool {
        ports.read(self.base + LINE_CONTROL) == 0xFF
    }

    /// The chip forgets its errors once it has told them.
    pub(crate) fn line_status(&self, ports: &mut dyn Ports) -> LineStatus {
        LineStatus::from_bits_retain(ports.read(self.base + LINE_STATUS))
    }

    pub(crate) fn modem_status(&self, ports: &mut dyn Ports) -> ModemStatus {
        let value = ports.read(self.base + MODEM_STATUS);
        let mut lines = ModemLines::empty();
        lines.set(ModemLines::CTS, value & 0x10 != 0);
        lines.set(ModemLines::DSR, value & 0x20 != 0);
        lines.set(ModemLines::RING, value & 0x40 != 0);
        lines.set(ModemLines::CARRIER, value & 0x80 != 0);
        ModemStatus {
            lines,
            carrier_changed: value & 0x08 != 0,
        }
    }

    /// Takes bytes from the receiver. Each needs [`data_bits`](Self::data_bits).
    pub(crate) fn read(&self, ports: &mut dyn Ports, bytes: &mut [u8]) {
        ports.read_many(self.base + DATA, bytes);
    }

    /// Clears the bits above a short character, which are undefined.
    pub(crate) fn data_bits(&self, byte: u8) -> u8 {
        byte & (0xFF >> (3 - (self.line_control & 3)))
    }

    /// Gives the transmitter `bytes`, the first of which has the position `start`.
    pub(crate) fn write(
        &self,
        ports: &mut dyn Ports,
        bytes: &[u8],
        progress: &Progress,
        start: u64,
    ) {
        ports.write_many(self.base + DATA, bytes, progress, start);
    }
}
