//! The 4.2BSD terminal interface, as views of [`Termios`].
//!
//! A view is narrower than the attributes behind it. So applying one changes only what differs
//! from the present view, and reading it and writing it back changes nothing.

use bitflags::bitflags;

use crate::{
    Baud, Control, ControlFlags as C, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios,
};

/// How BSD spells a disabled character: -1.
const DISABLED: u8 = 0xFF;
/// EXTB, the highest speed code. Faster lines report it too.
const MAX_SPEED_CODE: u32 = 15;

bitflags! {
    /// `sg_flags`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct BasicMode: u16 {
        /// Send STOP and START to pace input.
        const TANDEM = 0x1;
        /// No line editing.
        const CBREAK = 0x2;
        /// A terminal with capitals only.
        const LCASE = 0x4;
        /// Echo input.
        const ECHO = 0x8;
        /// CR is typed for NL, and NL is sent as CR NL.
        const CRMOD = 0x10;
        /// No processing at all.
        const RAW = 0x20;
        /// Accept odd parity.
        const ODDP = 0x40;
        /// Accept even parity.
        const EVENP = 0x80;
        /// Mask of the newline delay.
        const NLDELAY = 0x300;
        /// Mask of the tab delay. As a value it is XTABS.
        const TBDELAY = 0xC00;
        /// Mask of the carriage-return delay.
        const CRDELAY = 0x3000;
        /// Form-feed and vertical-tab delay.
        const VTDELAY = 0x4000;
        /// Backspace delay.
        const BSDELAY = 0x8000;
    }
}

/// The termios delay for each value of an sgtty delay field. The two number their kinds of
/// delay differently.
const DELAYS: [(BasicMode, O, [O; 4]); 3] = [
    (
        BasicMode::NLDELAY,
        O::NLDLY,
        [O::empty(), O::NL2, O::NL1, O::NLDLY],
    ),
    (
        BasicMode::TBDELAY,
        O::TABDLY,
        [O::empty(), O::TAB2, O::TAB1, O::XTABS],
    ),
    (
        BasicMode::CRDELAY,
        O::CRDLY,
        [O::empty(), O::CR2, O::CRDLY, O::CR1],
    ),
];

const PARITY: BasicMode = BasicMode::EVENP.union(BasicMode::ODDP);

/// `struct sgttyb`: the basic modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sgttyb {
    /// The input speed's code.
    pub input_speed: u8,
    /// The output speed's code.
    pub output_speed: u8,
    /// The erase character, or 0xFF for none.
    pub erase: u8,
    /// The kill character, or 0xFF for none.
    pub kill: u8,
    /// The mode flags.
    pub flags: BasicMode,
}

impl Sgttyb {
    /// The view of `termios`.
    pub fn of(termios: &Termios) -> Self {
        let code = |speed: Baud| speed.code().unwrap_or(MAX_SPEED_CODE).min(MAX_SPEED_CODE) as u8;
        let [erase, kill] = read_characters(termios, [Control::Erase, Control::Kill]);
        Self {
            input_speed: code(termios.input_speed()),
            output_speed: code(termios.output_speed()),
            erase,
            kill,
            flags: basic_mode(termios),
        }
    }

    /// Changes `termios` to have these modes.
    pub fn apply(&self, termios: &mut Termios) {
        let old = Self::of(termios);
        let speed = |code: u8| Baud::from_code(code.into());
        if (self.input_speed, self.output_speed) != (old.input_speed, old.output_speed)
            && let Some((input, output)) = speed(self.input_speed).zip(speed(self.output_speed))
        {
            termios.set_output_speed(output);
            termios.set_input_speed(if input == output { Baud(0) } else { input });
        }
        write_characters(
            termios,
            [Control::Erase, Control::Kill],
            [self.erase, self.kill],
        );
        apply_basic_mode(termios, self.flags, self.flags ^ old.flags);
    }

    /// Reads the C structure.
    pub fn from_bytes([input_speed, output_speed, erase, kill, low, high]: [u8; 6]) -> Self {
        let flags = BasicMode::from_bits_retain(u16::from_le_bytes([low, high]));
        Self {
            input_speed,
            output_speed,
            erase,
            kill,
            flags,
        }
    }

    /// The C structure.
    pub fn to_bytes(&self) -> [u8; 6] {
        let [low, high] = self.flags.bits().to_le_bytes();
        [
            self.input_speed,
            self.output_speed,
            self.erase,
            self.kill,
            low,
            high,
        ]
    }
}

fn basic_mode(termios: &Termios) -> BasicMode {
    let Termios {
        input,
        output,
        control,
        local,
        ..
    } = *termios;
    let raw = !local.intersects(L::ICANON | L::ISIG) && !output.contains(O::OPOST);
    let mut mode = BasicMode::empty();
    mode.set(BasicMode::RAW, raw);
    mode.set(BasicMode::CBREAK, !raw && !local.contains(L::ICANON));
    mode.set(BasicMode::TANDEM, input.contains(I::IXOFF));
    mode.set(BasicMode::LCASE, output.contains(O::OLCUC));
    mode.set(BasicMode::ECHO, local.contains(L::ECHO));
    mode.set(BasicMode::CRMOD, output.contains(O::ONLCR));
    mode.set(BasicMode::VTDELAY, output.contains(O::VT1));
    mode.set(BasicMode::BSDELAY, output.contains(O::BS1));
    if control.contains(C::PARENB) {
        mode |= match (input.contains(I::INPCK), control.contains(C::PARODD)) {
            (false, _) => PARITY,
            (true, false) => BasicMode::EVENP,
            (true, true) => BasicMode::ODDP,
        };
    }
    for (field, mask, values) in DELAYS {
        let value = values.iter().position(|&delay| delay == output & mask);
        let bits = (value.unwrap_or(0) as u16) << field.bits().trailing_zeros();
        mode |= BasicMode::from_bits_retain(bits);
    }
    mode
}

fn apply_basic_mode(termios: &mut Termios, mode: BasicMode, changed: BasicMode) {
    let Termios {
        input,
        output,
        local,
        ..
    } = termios;
    let raw = mode.contains(BasicMode::RAW);
    // RAW turns the input mappings off, so leaving it must bring them back.
    let touched = |flags: BasicMode| changed.intersects(flags | BasicMode::RAW);
    let wanted = |flag: BasicMode| mode.contains(flag) && !raw;

    if changed.contains(BasicMode::RAW) {
        input.set(I::IXON | I::BRKINT, !raw);
        input.remove(I::IGNBRK | I::PARMRK | I::INLCR | I::IGNCR);
        output.set(O::OPOST, !raw);
        local.set(L::ISIG | L::IEXTEN, !raw);
    }
    if touched(BasicMode::CBREAK) {
        local.set(
            L::ICANON,
            !mode.intersects(BasicMode::RAW | BasicMode::CBREAK),
        );
    }
    if touched(BasicMode::CRMOD) {
        input.set(I::ICRNL, wanted(BasicMode::CRMOD));
        output.set(O::ONLCR, mode.contains(BasicMode::CRMOD));
    }
    if touched(BasicMode::LCASE) {
        input.set(I::IUCLC, wanted(BasicMode::LCASE));
        local.set(L::XCASE, wanted(BasicMode::LCASE));
        output.set(O::OLCUC, mode.contains(BasicMode::LCASE));
    }
    input.set(I::IXOFF, mode.contains(BasicMode::TANDEM));
    local.set(L::ECHO, mode.contains(BasicMode::ECHO));
    output.set(O::BS1, mode.contains(BasicMode::BSDELAY));
    if changed.contains(BasicMode::VTDELAY) {
        output.set(O::VT1 | O::FF1, mode.contains(BasicMode::VTDELAY));
    }
    for (field, mask, values) in DELAYS {
        let value = (mode & field).bits() >> field.bits().trailing_zeros();
        *output = (*output - mask) | values[usize::from(value)];
    }
    if touched(PARITY) {
        apply_parity(
            termios,
            if raw {
                BasicMode::empty()
            } else {
                mode & PARITY
            },
        );
    }
    if touched(BasicMode::CBREAK) && !termios.local.contains(L::ICANON) {
        termios.set(Control::Min, 1);
        termios.set(Control::Time, 0);
    }
}

/// With neither ODDP nor EVENP, characters have eight bits and no parity. With one, that parity is
/// checked. With both, either is accepted.
fn apply_parity(termios: &mut Termios, parity: BasicMode) {
    let on = !parity.is_empty();
    termios.control -= C::CSIZE | C::PARENB | C::CMSPAR;
    termios.control |= if on { C::CS7 | C::PARENB } else { C::CS8 };
    termios.control.set(C::PARODD, parity == BasicMode::ODDP);
    termios.input.set(I::ISTRIP, on);
    termios
        .input
        .set(I::INPCK | I::IGNPAR, on && parity != PARITY);
}

/// `struct tchars`: interrupt, quit, start, stop, end-of-file and line break. 0xFF disables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tchars(pub [u8; 6]);

impl Tchars {
    const SLOTS: [Control; 6] = {
        use Control::*;
        [Interrupt, Quit, Start, Stop, Eof, Eol]
    };

    /// The view of `termios`.
    pub fn of(termios: &Termios) -> Self {
        Self(read_characters(termios, Self::SLOTS))
    }

    /// Changes `termios` to have these characters.
    pub fn apply(&self, termios: &mut Termios) {
        write_characters(termios, Self::SLOTS, self.0);
    }
}

/// `struct ltchars`: suspend, delayed suspend, reprint, discard, word erase and literal next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ltchars(pub [u8; 6]);

impl Ltchars {
    const SLOTS: [Control; 6] = {
        use Control::*;
        [
            Suspend,
            DelayedSuspend,
            Reprint,
            Discard,
            WordErase,
            LiteralNext,
        ]
    };

    /// The view of `termios`.
    pub fn of(termios: &Termios) -> Self {
        Self(read_characters(termios, Self::SLOTS))
    }

    /// Changes `termios` to have these characters.
    pub fn apply(&self, termios: &mut Termios) {
        write_characters(termios, Self::SLOTS, self.0);
    }
}

fn read_characters<const N: usize>(termios: &Termios, slots: [Control; N]) -> [u8; N] {
    slots.map(|slot| termios.character(slot).unwrap_or(DISABLED))
}

fn write_characters<const N: usize>(termios: &mut Termios, slots: [Control; N], new: [u8; N]) {
    let old = read_characters(termios, slots);
    for index in (0..N).filter(|&index| new[index] != old[index]) {
        let value = if new[index] == DISABLED {
            0
        } else {
            new[index]
        };
        termios.set(slots[index], value);
    }
}

bitflags! {
    /// The local mode word.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct LocalMode: u32 {
        /// Erase by backspace.
        const LCRTBS = 0x1;
        /// Erase by printing what was erased.
        const LPRTERA = 0x2;
        /// Erase by backspace, space, backspace.
        const LCRTERA = 0x4;
        /// Send `~` as a backquote.
        const LTILDE = 0x8;
        /// The carrier stops and starts output.
        const LMDMBUF = 0x10;
        /// No output processing.
        const LLITOUT = 0x20;
        /// Background writers get SIGTTOU.
        const LTOSTOP = 0x40;
        /// Output is being discarded.
        const LFLUSHO = 0x80;
        /// Losing the carrier does not hang up.
        const LNOHANG = 0x100;
        /// DTR paces input.
        const LDODTR = 0x200;
        /// KILL erases the line from the screen.
        const LCRTKIL = 0x400;
        /// CTS paces output.
        const LDOCTS = 0x800;
        /// Echo control characters as `^X`.
        const LCTLECH = 0x1000;
        /// Type the unfinished input again.
        const LPENDIN = 0x2000;
        /// Only START restarts output.
        const LDECCTQ = 0x4000;
        /// Signal characters do not flush.
        const LNOFLSH = 0x8000;
    }
}

impl LocalMode {
    const LOCAL: [(Self, L); 9] = [
        (Self::LCRTBS, L::ECHOBS),
        (Self::LPRTERA, L::ECHOPRT),
        (Self::LCRTERA, L::ECHOE),
        (Self::LTOSTOP, L::TOSTOP),
        (Self::LFLUSHO, L::FLUSHO),
        (Self::LCRTKIL, L::ECHOKE),
        (Self::LCTLECH, L::ECHOCTL),
        (Self::LPENDIN, L::PENDIN),
        (Self::LNOFLSH, L::NOFLSH),
    ];
    const OUTPUT: [(Self, O); 2] = [(Self::LTILDE, O::OTILDE), (Self::LLITOUT, O::OLITOUT)];
    const CONTROL: [(Self, C); 4] = [
        (Self::LMDMBUF, C::MDMBUF),
        (Self::LNOHANG, C::NOHANG),
        (Self::LDODTR, C::CDTR_IFLOW),
        (Self::LDOCTS, C::CCTS_OFLOW),
    ];

    /// The view of `termios`.
    pub fn of(termios: &Termios) -> Self {
        let mut mode = Self::empty();
        for (bit, flag) in Self::LOCAL {
            mode.set(bit, termios.local.contains(flag));
        }
        for (bit, flag) in Self::OUTPUT {
            mode.set(bit, termios.output.contains(flag));
        }
        for (bit, flag) in Self::CONTROL {
            mode.set(bit, termios.control.contains(flag));
        }
        mode.set(Self::LDECCTQ, !termios.input.contains(I::IXANY));
        mode
    }

    /// Changes `termios` to have this mode.
    pub fn apply(&self, termios: &mut Termios) {
        for (bit, flag) in Self::LOCAL {
            termios.local.set(flag, self.contains(bit));
        }
        for (bit, flag) in Self::OUTPUT {
            termios.output.set(flag, self.contains(bit));
        }
        for (bit, flag) in Self::CONTROL {
            termios.control.set(flag, self.contains(bit));
        }
        termios.input.set(I::IXANY, !self.contains(Self::LDECCTQ));
    }
}
