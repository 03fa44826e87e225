//! Linux's `struct termios2`, whose flags have other values than Redox's.

use libtermios::{
    Baud, Control, ControlFlags as C, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios,
};

/// The size of `struct termios2`, and of the `struct termios` that it begins with.
const SIZE: usize = 44;
const PLAIN_SIZE: usize = 36;

/// The structures in which programs pass attributes.
#[derive(Clone, Copy)]
pub(super) enum Layout {
    /// System V's: the low half of each set of flags, and the first eight characters.
    Termio,
    Termios,
    Termios2,
}

impl Layout {
    pub(super) fn size(self) -> usize {
        match self {
            Self::Termio => 18,
            Self::Termios => PLAIN_SIZE,
            Self::Termios2 => SIZE,
        }
    }

    /// Where each of its bytes lies in a `termios2`.
    fn offsets(self) -> Vec<usize> {
        match self {
            Self::Termio => [0, 1, 4, 5, 8, 9, 12, 13]
                .into_iter()
                .chain(16..25)
                .collect(),
            Self::Termios | Self::Termios2 => (0..self.size()).collect(),
        }
    }
}

/// Where `c_cc` begins, after the flags and `c_line`.
const CHARACTERS_AT: usize = 17;
/// Linux's codes above B38400 have this bit, and count on from ours of that speed.
const HIGH_SPEED: u32 = libc::CBAUDEX;
const LAST_LOW_SPEED: u32 = 15;

/// Pairs of a bit of ours and Linux's.
macro_rules! same_names {
    ($flags:ident: $($name:ident)*) => {
        &[$(($flags::$name.bits(), libc::$name),)*]
    };
}

const FLAGS: [&[(u32, u32)]; 4] = [
    same_names!(I: IGNBRK BRKINT IGNPAR PARMRK INPCK ISTRIP INLCR IGNCR ICRNL IXON IXOFF IXANY IUCLC IMAXBEL IUTF8),
    same_names!(O: OPOST ONLCR OLCUC OCRNL ONOCR ONLRET OFILL OFDEL NL1 TAB1 TAB2 CR1 CR2 FF1 BS1 VT1),
    same_names!(C: CS6 CS7 CSTOPB CREAD PARENB PARODD HUPCL CLOCAL CMSPAR CRTSCTS),
    same_names!(L: ECHOKE ECHOE ECHOK ECHO ECHONL ECHOPRT ECHOCTL ISIG ICANON IEXTEN EXTPROC XCASE TOSTOP FLUSHO PENDIN NOFLSH),
];

/// Our slot for each of Linux's, in its order. Its last two have no meaning.
const SLOTS: [usize; 19] = {
    use Control::*;
    [
        Interrupt as _,
        Quit as _,
        Erase as _,
        Kill as _,
        Eof as _,
        Time as _,
        Min as _,
        Switch as _,
        Start as _,
        Stop as _,
        Suspend as _,
        Eol as _,
        Reprint as _,
        Discard as _,
        WordErase as _,
        LiteralNext as _,
        Eol2 as _,
        18,
        19,
    ]
};

pub(super) struct LinuxTermios {
    flags: [u32; 4],
    characters: [u8; 19],
    /// Input and output, for a code of BOTHER.
    speeds: [u32; 2],
}

fn words(termios: &Termios) -> [u32; 4] {
    [
        termios.input.bits(),
        termios.output.bits(),
        termios.control.bits(),
        termios.local.bits(),
    ]
}

fn linux_code(speed: Baud) -> u32 {
    match speed.code() {
        Some(code @ ..=LAST_LOW_SPEED) => code,
        Some(code) => HIGH_SPEED | (code - LAST_LOW_SPEED),
        None => libc::BOTHER,
    }
}

/// `other` is the rate that a code of BOTHER stands for.
fn speed(code: u32, other: Baud) -> Baud {
    match code & libc::CBAUD {
        libc::BOTHER => None,
        code @ ..=LAST_LOW_SPEED => Baud::from_code(code),
        code => Baud::from_code(code - HIGH_SPEED + LAST_LOW_SPEED),
    }
    .unwrap_or(other)
}

impl LinuxTermios {
    pub(super) fn of(termios: &Termios) -> Self {
        let own = words(termios);
        let mut flags = std::array::from_fn(|word| {
            let set = FLAGS[word]
                .iter()
                .filter(|&&(bits, _)| own[word] & bits == bits);
            set.fold(0, |all, &(_, linux)| all | linux)
        });
        let (input, output) = (termios.input_speed(), termios.output_speed());
        flags[2] |= linux_code(output);
        if termios.control.intersects(C::CIBAUD) {
            flags[2] |= linux_code(input) << libc::IBSHIFT;
        }
        Self {
            flags,
            characters: SLOTS.map(|slot| termios.characters[slot]),
            speeds: [input.0, output.0],
        }
    }

    /// `termios` as a Linux program has changed it. What Linux has no name for stays.
    pub(super) fn applied_to(&self, mut termios: Termios) -> Termios {
        let (old, mut own) = (Self::of(&termios), words(&termios));
        for (word, pairs) in FLAGS.iter().enumerate() {
            for &(bits, linux) in pairs
                .iter()
                .filter(|&&(_, linux)| (old.flags[word] ^ self.flags[word]) & linux != 0)
            {
                own[word] = if self.flags[word] & linux != 0 {
                    own[word] | bits
                } else {
                    own[word] & !bits
                };
            }
        }
        termios.input = I::from_bits_retain(own[0]);
        termios.output = O::from_bits_retain(own[1]);
        termios.control = C::from_bits_retain(own[2]);
        termios.local = L::from_bits_retain(own[3]);
        for (slot, value) in SLOTS.into_iter().zip(self.characters) {
            termios.characters[slot] = value;
        }
        // BOTHER without a rate keeps the present one.
        let other = |index: usize| {
            Baud(if self.speeds[index] == 0 {
                old.speeds[index]
            } else {
                self.speeds[index]
            })
        };
        termios.set_input_speed(speed(self.flags[2] >> libc::IBSHIFT, other(0)));
        termios.set_output_speed(speed(self.flags[2], other(1)));
        termios
    }

    pub(super) fn encode(&self, layout: Layout) -> Vec<u8> {
        let (whole, offsets) = (self.to_bytes(), layout.offsets());
        let mut bytes: Vec<_> = offsets.into_iter().map(|offset| whole[offset]).collect();
        bytes.resize(layout.size(), 0);
        bytes
    }

    /// These attributes, with all that `layout` has room for taken from `bytes`.
    pub(super) fn decode(&self, layout: Layout, bytes: &[u8]) -> Self {
        let mut whole = self.to_bytes();
        for (offset, &byte) in layout.offsets().into_iter().zip(bytes) {
            whole[offset] = byte;
        }
        Self::from_bytes(&whole)
    }

    fn from_bytes(bytes: &[u8; SIZE]) -> Self {
        let word = |index: usize| u32::from_ne_bytes(bytes.as_chunks().0[index]);
        Self {
            flags: std::array::from_fn(word),
            characters: std::array::from_fn(|index| bytes[CHARACTERS_AT + index]),
            speeds: [word(PLAIN_SIZE / 4), word(PLAIN_SIZE / 4 + 1)],
        }
    }

    fn to_bytes(&self) -> [u8; SIZE] {
        let mut bytes = [0; SIZE];
        bytes[..16].copy_from_slice(self.flags.map(u32::to_ne_bytes).as_flattened());
        bytes[CHARACTERS_AT..PLAIN_SIZE].copy_from_slice(&self.characters);
        bytes[PLAIN_SIZE..].copy_from_slice(self.speeds.map(u32::to_ne_bytes).as_flattened());
        bytes
    }
}
