//! What a UART needs of a terminal's attributes.

use libtermios::{Baud, ControlFlags, Termios};
use serde::{Deserialize, Serialize};

/// The parity bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parity {
    /// There is none.
    None = 0,
    /// It makes the count of ones even.
    Even = 1,
    /// It makes the count odd.
    Odd = 2,
    /// It is always 1.
    Mark = 3,
    /// It is always 0.
    Space = 4,
}

/// How a line's hardware is to be set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    /// The speed, both ways. Zero leaves it as it is: ttyd drops DTR itself.
    pub speed: Baud,
    /// Bits a character, from 5 to 8.
    pub data_bits: u8,
    /// The parity bit.
    pub parity: Parity,
    /// Two stop bits, not one.
    pub two_stop_bits: bool,
    /// Send only while CTS is up.
    pub obey_cts: bool,
    /// RTS may be dropped to pace the sender. ttyd does so as its queue fills; a driver may too.
    pub pace_by_rts: bool,
}

impl Settings {
    /// The settings that `termios` asks for.
    pub fn of(termios: &Termios) -> Self {
        let has = |flag| termios.control.contains(flag);
        let parity = match (has(ControlFlags::CMSPAR), has(ControlFlags::PARODD)) {
            _ if !has(ControlFlags::PARENB) => Parity::None,
            (false, false) => Parity::Even,
            (false, true) => Parity::Odd,
            (true, false) => Parity::Space,
            (true, true) => Parity::Mark,
        };
        Self {
            speed: termios.output_speed(),
            data_bits: 5 + ((termios.control & ControlFlags::CSIZE).bits() >> 8) as u8,
            parity,
            two_stop_bits: has(ControlFlags::CSTOPB),
            obey_cts: has(ControlFlags::CCTS_OFLOW),
            pace_by_rts: has(ControlFlags::CRTS_IFLOW),
        }
    }

    pub(crate) fn to_bytes(self) -> [u8; 7] {
        let [a, b, c, d] = self.speed.0.to_le_bytes();
        let flags = u8::from(self.two_stop_bits)
            | u8::from(self.obey_cts) << 1
            | u8::from(self.pace_by_rts) << 2;
        [a, b, c, d, self.data_bits, self.parity as u8, flags]
    }

    pub(crate) fn from_bytes([a, b, c, d, data_bits, parity, flags]: [u8; 7]) -> Option<Self> {
        let parities = [
            Parity::None,
            Parity::Even,
            Parity::Odd,
            Parity::Mark,
            Parity::Space,
        ];
        (5..=8).contains(&data_bits).then_some(Self {
            speed: Baud(u32::from_le_bytes([a, b, c, d])),
            data_bits,
            parity: *parities.get(usize::from(parity))?,
            two_stop_bits: flags & 1 != 0,
            obey_cts: flags & 2 != 0,
            pace_by_rts: flags & 4 != 0,
        })
    }
}
