//! A terminal's attributes and window size, and their wire formats.

use crate::{ControlFlags, InputFlags, LocalFlags, OutputFlags};

/// A special character's place in `c_cc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Ends a line without being part of it.
    Eof = 0,
    /// Ends a line.
    Eol = 1,
    /// Ends a line too.
    Eol2 = 2,
    /// Erases a character.
    Erase = 3,
    /// Erases a word.
    WordErase = 4,
    /// Erases the line.
    Kill = 5,
    /// Shows the line again.
    Reprint = 6,
    /// System V's shell-layer switch. It is stored and has no meaning.
    Switch = 7,
    /// Sends SIGINT.
    Interrupt = 8,
    /// Sends SIGQUIT.
    Quit = 9,
    /// Sends SIGTSTP.
    Suspend = 10,
    /// Sends SIGTSTP when a program reads it.
    DelayedSuspend = 11,
    /// Restarts output.
    Start = 12,
    /// Stops output.
    Stop = 13,
    /// Makes the next character plain data.
    LiteralNext = 14,
    /// Toggles the discarding of output.
    Discard = 15,
    /// Not a character: the bytes that a non-canonical read waits for.
    Min = 16,
    /// Not a character: a non-canonical read's timer, in tenths of a second.
    Time = 17,
}

/// A line speed in bits a second. Zero hangs up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Baud(pub u32);

impl Baud {
    /// The speeds that have a `B` constant, each at the index that is its code.
    pub const STANDARD: [u32; 31] = [
        0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19_200, 38_400,
        57_600, 115_200, 230_400, 460_800, 500_000, 576_000, 921_600, 1_000_000, 1_152_000,
        1_500_000, 2_000_000, 2_500_000, 3_000_000, 3_500_000, 4_000_000,
    ];

    /// The value of this speed's `B` constant, if it has one.
    pub fn code(self) -> Option<u32> {
        let index = Self::STANDARD.iter().position(|&rate| rate == self.0)?;
        Some(index as u32)
    }

    /// The speed that a `B` constant names.
    pub fn from_code(code: u32) -> Option<Self> {
        Self::STANDARD.get(code as usize).copied().map(Self)
    }
}

/// The code of a speed that has no constant.
const OTHER_SPEED: u32 = 0x1F;
/// Where in `c_cc` such a speed is kept, so that it survives relibc's get and set.
const OTHER_SPEED_AT: usize = 28;
const INPUT_SPEED_SHIFT: u32 = 24;

/// A terminal's attributes: Redox's `struct termios`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Termios {
    /// `c_iflag`.
    pub input: InputFlags,
    /// `c_oflag`.
    pub output: OutputFlags,
    /// `c_cflag`.
    pub control: ControlFlags,
    /// `c_lflag`.
    pub local: LocalFlags,
    /// `c_cc`, indexed by [`Control`]. Zero disables a character.
    pub characters: [u8; 32],
}

impl Termios {
    /// The size of the wire format.
    pub const SIZE: usize = 48;

    /// The value in a slot of `c_cc`.
    pub fn get(&self, slot: Control) -> u8 {
        self.characters[slot as usize]
    }

    /// Sets a slot of `c_cc`. Zero disables a character.
    pub fn set(&mut self, slot: Control, value: u8) {
        self.characters[slot as usize] = value;
    }

    /// A special character, unless it is disabled.
    pub fn character(&self, slot: Control) -> Option<u8> {
        Some(self.get(slot)).filter(|&byte| byte != 0)
    }

    /// The output speed.
    pub fn output_speed(&self) -> Baud {
        let code = (self.control & ControlFlags::CBAUD).bits();
        Baud::from_code(code).unwrap_or(Baud(word(&self.characters, OTHER_SPEED_AT)))
    }

    /// The input speed.
    pub fn input_speed(&self) -> Baud {
        let code = (self.control & ControlFlags::CIBAUD).bits() >> INPUT_SPEED_SHIFT;
        Baud::from_code(code)
            .filter(|speed| speed.0 != 0)
            .unwrap_or(self.output_speed())
    }

    /// Sets the output speed, to any rate.
    pub fn set_output_speed(&mut self, speed: Baud) {
        let (code, other) = speed
            .code()
            .map_or((OTHER_SPEED, speed.0), |code| (code, 0));
        self.control -= ControlFlags::CBAUD;
        self.control |= ControlFlags::from_bits_retain(code);
        self.characters[OTHER_SPEED_AT..].copy_from_slice(&other.to_le_bytes());
    }

    /// Sets the input speed. Zero, or a rate with no constant, makes it follow the output speed.
    pub fn set_input_speed(&mut self, speed: Baud) {
        let code = speed.code().unwrap_or(0);
        self.control -= ControlFlags::CIBAUD;
        self.control |= ControlFlags::from_bits_retain(code << INPUT_SPEED_SHIFT);
    }

    /// Makes the changes that `cfmakeraw` makes.
    pub fn make_raw(&mut self) {
        use {InputFlags as I, LocalFlags as L};
        self.input -= I::IGNBRK | I::BRKINT | I::PARMRK | I::ISTRIP | I::IXON;
        self.input -= I::INLCR | I::IGNCR | I::ICRNL;
        self.output -= OutputFlags::OPOST;
        self.local -= L::ECHO | L::ECHONL | L::ICANON | L::ISIG | L::IEXTEN;
        self.control -= ControlFlags::PARENB;
        self.control |= ControlFlags::CS8;
        self.set(Control::Min, 1);
        self.set(Control::Time, 0);
    }

    /// Reads the wire format. Unknown bits are kept.
    pub fn from_bytes(bytes: &[u8; Self::SIZE]) -> Self {
        Self {
            input: InputFlags::from_bits_retain(word(bytes, 0)),
            output: OutputFlags::from_bits_retain(word(bytes, 4)),
            control: ControlFlags::from_bits_retain(word(bytes, 8)),
            local: LocalFlags::from_bits_retain(word(bytes, 12)),
            characters: core::array::from_fn(|index| bytes[16 + index]),
        }
    }

    /// The wire format: four little-endian words, then `c_cc`.
    pub fn to_bytes(&self) -> [u8; Self::SIZE] {
        let mut bytes = [0; Self::SIZE];
        bytes[0..4].copy_from_slice(&self.input.bits().to_le_bytes());
        bytes[4..8].copy_from_slice(&self.output.bits().to_le_bytes());
        bytes[8..12].copy_from_slice(&self.control.bits().to_le_bytes());
        bytes[12..16].copy_from_slice(&self.local.bits().to_le_bytes());
        bytes[16..].copy_from_slice(&self.characters);
        bytes
    }
}

fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(core::array::from_fn(|index| bytes[at + index]))
}

impl Default for Termios {
    /// Redox's defaults, with ECHOCTL, ECHOKE, IMAXBEL and IUTF8.
    fn default() -> Self {
        use {ControlFlags as C, InputFlags as I, LocalFlags as L};
        let echo = L::ECHO | L::ECHOE | L::ECHOK | L::ECHOCTL | L::ECHOKE;
        let mut termios = Self {
            input: I::ICRNL | I::IXON | I::IMAXBEL | I::IUTF8,
            output: OutputFlags::OPOST | OutputFlags::ONLCR,
            control: C::CS8 | C::CREAD | C::HUPCL,
            local: L::ISIG | L::ICANON | L::IEXTEN | echo,
            characters: [0; 32],
        };
        termios.set_output_speed(Baud(38_400));
        for (slot, letter) in [
            (Control::Eof, b'D'),
            (Control::Erase, b'?'),
            (Control::WordErase, b'W'),
            (Control::Kill, b'U'),
            (Control::Reprint, b'R'),
            (Control::Interrupt, b'C'),
            (Control::Quit, b'\\'),
            (Control::Suspend, b'Z'),
            (Control::Start, b'Q'),
            (Control::Stop, b'S'),
            (Control::LiteralNext, b'V'),
            (Control::Discard, b'O'),
        ] {
            termios.set(slot, letter ^ 0x40);
        }
        termios.set(Control::Min, 1);
        termios
    }
}

/// The size of a terminal's window: `struct winsize`. Zero means unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct WindowSize {
    /// Lines of text.
    pub rows: u16,
    /// Characters a line.
    pub columns: u16,
    /// Width in pixels.
    pub width: u16,
    /// Height in pixels.
    pub height: u16,
}

impl WindowSize {
    /// Reads relibc's eight bytes, or the four (rows, columns) of `redox_termios`.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let field = |at: usize| match bytes.get(at..at + 2) {
            Some(&[low, high]) => u16::from_le_bytes([low, high]),
            _ => 0,
        };
        matches!(bytes.len(), 4 | 8).then(|| Self {
            rows: field(0),
            columns: field(2),
            width: field(4),
            height: field(6),
        })
    }

    /// The wire format: four little-endian halfwords.
    pub fn to_bytes(&self) -> [u8; 8] {
        let fields = [self.rows, self.columns, self.width, self.height];
        core::array::from_fn(|index| fields[index / 2].to_le_bytes()[index % 2])
    }
}
