//! The control protocol: what a client may ask of a terminal besides reading and writing.
//!
//! A [`Verb`] is either read (a query) or written (a [`Command`]). It travels by name, as
//! `dup(fd, name)` and one read or write, or by number, as `call` with the metadata
//! `[number, 0 to read | 1 to write]`. Integers are little-endian and 32 bits wide.

use alloc::vec::Vec;

use bitflags::bitflags;

use crate::process::Group;
use crate::sgtty::{LocalMode, Ltchars, Sgttyb, Tchars};
use crate::{Errno, Termios, WindowSize};

macro_rules! verbs {
    ($($(#[$doc:meta])* $variant:ident = $number:literal, $name:literal;)*) => {
        /// The subject of a control call. Numbers below 64 are stock Redox's.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
        #[non_exhaustive]
        pub enum Verb { $($(#[$doc])* $variant = $number,)* }

        impl Verb {
            /// Every verb.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name that `dup` takes.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The verb that `call` means by a number.
            pub fn from_number(number: u64) -> Option<Self> {
                match number { $($number => Some(Self::$variant),)* _ => None }
            }
        }
    };
}

verbs! {
    /// The attributes, set at once.
    Termios = 0, "termios";
    /// `tcflush`.
    Flush = 1, "flush";
    /// `tcsendbreak` for zero, else `tcdrain`.
    SendBreak = 2, "sendbreak";
    /// `tcflow`.
    Flow = 3, "flow";
    /// A pty's number.
    PtyNumber = 4, "ptsname";
    /// A pty's lock.
    PtyLock = 5, "ptlock";
    /// The foreground group, by the lenient rules that stock programs need.
    StockForeground = 6, "pgrp";
    /// The window size.
    WindowSize = 7, "winsize";
    /// The attributes, set once output has drained.
    TermiosDrain = 64, "termios-drain";
    /// The attributes, set once output has drained, with unread input discarded.
    TermiosFlush = 65, "termios-flush";
    /// The foreground group, by POSIX's rules.
    Foreground = 66, "foreground";
    /// The session that the terminal controls.
    Session = 67, "session";
    /// TIOCSCTTY.
    Acquire = 68, "acquire";
    /// TIOCNOTTY.
    Release = 69, "release";
    /// FIONREAD.
    InputCount = 70, "input-count";
    /// TIOCOUTQ.
    OutputCount = 71, "output-count";
    /// TIOCEXCL and TIOCNXCL.
    Exclusive = 72, "exclusive";
    /// TIOCPKT.
    Packet = 73, "packet";
    /// TIOCSTI.
    Inject = 74, "inject";
    /// TIOCSBRK and TIOCCBRK.
    Break = 75, "break";
    /// The modem lines: TIOCMGET and TIOCMSET.
    Modem = 76, "modem";
    /// TIOCMBIS and TIOCSDTR.
    ModemRaise = 77, "modem-raise";
    /// TIOCMBIC and TIOCCDTR.
    ModemDrop = 78, "modem-drop";
    /// `vhangup`, except that the calling handle stays usable.
    Revoke = 79, "revoke";
    /// TIOCGETD and TIOCSETD.
    Discipline = 80, "discipline";
    /// TIOCGETP and TIOCSETP.
    Sgttyb = 81, "sgttyb";
    /// TIOCSETN.
    SgttybNow = 82, "sgttyb-now";
    /// TIOCGETC and TIOCSETC.
    Tchars = 83, "tchars";
    /// TIOCGLTC and TIOCSLTC.
    Ltchars = 84, "ltchars";
    /// TIOCLGET and TIOCLSET.
    LocalMode = 85, "local";
    /// TIOCLBIS.
    LocalModeRaise = 86, "local-raise";
    /// TIOCLBIC.
    LocalModeDrop = 87, "local-drop";
    /// TIOCHPCL.
    HangUpOnClose = 88, "hupcl";
    /// TIOCSTOP and TIOCSTART.
    Stop = 89, "stop";
}

impl Verb {
    /// The verb that `dup` means by a name.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        let mut verbs = Self::ALL.iter().copied();
        verbs.find(|verb| verb.name().as_bytes() == name)
    }
}

/// When new attributes take effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// TCSANOW.
    Now,
    /// TCSADRAIN.
    Drain,
    /// TCSAFLUSH.
    Flush,
}

/// The queues to flush.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queue {
    /// TCIFLUSH.
    Input = 0,
    /// TCOFLUSH.
    Output = 1,
    /// TCIOFLUSH.
    Both = 2,
}

/// An action of `tcflow`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// TCOOFF.
    SuspendOutput = 0,
    /// TCOON.
    ResumeOutput = 1,
    /// TCIOFF.
    SendStop = 2,
    /// TCION.
    SendStart = 3,
}

/// The line disciplines of 4.2BSD.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub enum DisciplineKind {
    /// OTTYDISC: Version 7's, with no job control, word erase or local mode word.
    Old = 0,
    /// NTTYDISC: everything.
    #[default]
    New = 2,
}

bitflags! {
    /// Modem lines, with the values of `TIOCM_*`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct ModemLines: u32 {
        /// Data terminal ready, an output.
        const DTR = 0x2;
        /// Request to send, an output.
        const RTS = 0x4;
        /// Clear to send.
        const CTS = 0x20;
        /// Carrier detect.
        const CARRIER = 0x40;
        /// Ring.
        const RING = 0x80;
        /// Data set ready.
        const DSR = 0x100;
    }
}

/// How a command changes a set of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// The given bits become the set.
    Replace,
    /// They are added.
    Raise,
    /// They are taken away.
    Drop,
}

impl Change {
    /// What `old` becomes.
    pub fn apply<F: bitflags::Flags>(self, old: F, given: F) -> F {
        match self {
            Self::Replace => given,
            Self::Raise => old.union(given),
            Self::Drop => old.difference(given),
        }
    }

    fn pick(self, [replace, raise, drop]: [Verb; 3]) -> Verb {
        match self {
            Self::Replace => replace,
            Self::Raise => raise,
            Self::Drop => drop,
        }
    }
}

/// A written verb with its argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// Sets the attributes.
    SetAttributes(Termios, When),
    /// Discards queued bytes.
    Flush(Queue),
    /// Waits until all output has left.
    Drain,
    /// Drains, then holds a break for a quarter of a second.
    SendBreak,
    /// Stops or starts the flow of bytes.
    Flow(Flow),
    /// Locks or unlocks a pty's slave.
    LockPty(bool),
    /// Sets the foreground group, adopting the terminal if no session owns it.
    SetStockForeground(Group),
    /// Sets the foreground group of the caller's controlling terminal.
    SetForeground(Group),
    /// Sets the window size.
    SetWindowSize(WindowSize),
    /// Makes this the caller's controlling terminal.
    Acquire {
        /// Take it from another session. Only root may.
        steal: bool,
    },
    /// Gives up the controlling terminal.
    Release,
    /// Refuses or permits further opens.
    SetExclusive(bool),
    /// Turns a master's packet mode on or off.
    SetPacket(bool),
    /// Acts as if a byte had been typed.
    Inject(u8),
    /// Starts or ends a break.
    SetBreak(bool),
    /// Changes DTR and RTS.
    SetModem(ModemLines, Change),
    /// Hangs up the terminal's session and every other handle.
    Revoke,
    /// Switches the discipline.
    SetDiscipline(DisciplineKind),
    /// Sets the basic BSD modes after draining and flushing.
    SetSgttyb(Sgttyb),
    /// Sets the basic BSD modes at once.
    SetSgttybNow(Sgttyb),
    /// Sets Version 7's special characters.
    SetTchars(Tchars),
    /// Sets 4.2BSD's special characters.
    SetLtchars(Ltchars),
    /// Changes the local mode word.
    SetLocalMode(LocalMode, Change),
    /// Sets HUPCL.
    HangUpOnClose,
    /// Acts as if STOP (true) or START (false) had been typed.
    Stop(bool),
}

impl Command {
    /// Reads what a client wrote. A wrong size or value, or a read-only verb, is EINVAL.
    pub fn decode(verb: Verb, payload: &[u8]) -> Result<Self, Errno> {
        let int = || exact(payload).map(i32::from_le_bytes);
        let flag = || int().map(|value| value != 0);
        let group = || Ok(Group(u32::try_from(int()?).map_err(|_| Errno::EINVAL)?));
        // These verbs take an integer too, and ignore its value.
        let without_argument = |command| int().map(|_| command);
        let termios = |when| {
            Ok(Self::SetAttributes(
                Termios::from_bytes(&exact(payload)?),
                when,
            ))
        };
        let modem = |how| {
            Ok(Self::SetModem(
                ModemLines::from_bits_truncate(int()? as u32),
                how,
            ))
        };
        let local = |how| {
            Ok(Self::SetLocalMode(
                LocalMode::from_bits_truncate(int()? as u32),
                how,
            ))
        };
        Ok(match verb {
            Verb::Termios => termios(When::Now)?,
            Verb::TermiosDrain => termios(When::Drain)?,
            Verb::TermiosFlush => termios(When::Flush)?,
            Verb::Flush => Self::Flush(match int()? {
                0 => Queue::Input,
                1 => Queue::Output,
                2 => Queue::Both,
                _ => return Err(Errno::EINVAL),
            }),
            Verb::SendBreak if flag()? => Self::Drain,
            Verb::SendBreak => Self::SendBreak,
            Verb::Flow => Self::Flow(match int()? {
                0 => Flow::SuspendOutput,
                1 => Flow::ResumeOutput,
                2 => Flow::SendStop,
                3 => Flow::SendStart,
                _ => return Err(Errno::EINVAL),
            }),
            Verb::PtyLock => Self::LockPty(flag()?),
            Verb::StockForeground => Self::SetStockForeground(group()?),
            Verb::Foreground => Self::SetForeground(group()?),
            Verb::WindowSize => {
                Self::SetWindowSize(WindowSize::from_bytes(payload).ok_or(Errno::EINVAL)?)
            }
            Verb::Acquire => Self::Acquire { steal: int()? == 1 },
            Verb::Release => without_argument(Self::Release)?,
            Verb::Exclusive => Self::SetExclusive(flag()?),
            Verb::Packet => Self::SetPacket(flag()?),
            Verb::Inject => Self::Inject(u8::from_le_bytes(exact(payload)?)),
            Verb::Break => Self::SetBreak(flag()?),
            Verb::Modem => modem(Change::Replace)?,
            Verb::ModemRaise => modem(Change::Raise)?,
            Verb::ModemDrop => modem(Change::Drop)?,
            Verb::Revoke => without_argument(Self::Revoke)?,
            Verb::Discipline => Self::SetDiscipline(match int()? {
                0 => DisciplineKind::Old,
                2 => DisciplineKind::New,
                _ => return Err(Errno::EINVAL),
            }),
            Verb::Sgttyb => Self::SetSgttyb(Sgttyb::from_bytes(exact(payload)?)),
            Verb::SgttybNow => Self::SetSgttybNow(Sgttyb::from_bytes(exact(payload)?)),
            Verb::Tchars => Self::SetTchars(Tchars(exact(payload)?)),
            Verb::Ltchars => Self::SetLtchars(Ltchars(exact(payload)?)),
            Verb::LocalMode => local(Change::Replace)?,
            Verb::LocalModeRaise => local(Change::Raise)?,
            Verb::LocalModeDrop => local(Change::Drop)?,
            Verb::HangUpOnClose => without_argument(Self::HangUpOnClose)?,
            Verb::Stop => Self::Stop(flag()?),
            Verb::PtyNumber | Verb::Session | Verb::InputCount | Verb::OutputCount => {
                return Err(Errno::EINVAL);
            }
        })
    }

    /// The verb and the bytes that a client writes.
    pub fn encode(&self) -> (Verb, Vec<u8>) {
        let int = |verb, value: u32| (verb, value.to_le_bytes().into());
        match *self {
            Self::SetAttributes(termios, when) => {
                let verb = match when {
                    When::Now => Verb::Termios,
                    When::Drain => Verb::TermiosDrain,
                    When::Flush => Verb::TermiosFlush,
                };
                (verb, termios.to_bytes().into())
            }
            Self::Flush(queue) => int(Verb::Flush, queue as u32),
            Self::Drain => int(Verb::SendBreak, 1),
            Self::SendBreak => int(Verb::SendBreak, 0),
            Self::Flow(action) => int(Verb::Flow, action as u32),
            Self::LockPty(on) => int(Verb::PtyLock, on.into()),
            Self::SetStockForeground(group) => int(Verb::StockForeground, group.0),
            Self::SetForeground(group) => int(Verb::Foreground, group.0),
            Self::SetWindowSize(size) => (Verb::WindowSize, size.to_bytes().into()),
            Self::Acquire { steal } => int(Verb::Acquire, steal.into()),
            Self::Release => int(Verb::Release, 0),
            Self::SetExclusive(on) => int(Verb::Exclusive, on.into()),
            Self::SetPacket(on) => int(Verb::Packet, on.into()),
            Self::Inject(byte) => (Verb::Inject, [byte].into()),
            Self::SetBreak(on) => int(Verb::Break, on.into()),
            Self::SetModem(lines, how) => {
                let verbs = [Verb::Modem, Verb::ModemRaise, Verb::ModemDrop];
                int(how.pick(verbs), lines.bits())
            }
            Self::Revoke => int(Verb::Revoke, 0),
            Self::SetDiscipline(kind) => int(Verb::Discipline, kind as u32),
            Self::SetSgttyb(modes) => (Verb::Sgttyb, modes.to_bytes().into()),
            Self::SetSgttybNow(modes) => (Verb::SgttybNow, modes.to_bytes().into()),
            Self::SetTchars(characters) => (Verb::Tchars, characters.0.into()),
            Self::SetLtchars(characters) => (Verb::Ltchars, characters.0.into()),
            Self::SetLocalMode(mode, how) => {
                let verbs = [Verb::LocalMode, Verb::LocalModeRaise, Verb::LocalModeDrop];
                int(how.pick(verbs), mode.bits())
            }
            Self::HangUpOnClose => int(Verb::HangUpOnClose, 0),
            Self::Stop(on) => int(Verb::Stop, on.into()),
        }
    }
}

fn exact<const N: usize>(payload: &[u8]) -> Result<[u8; N], Errno> {
    payload.try_into().map_err(|_| Errno::EINVAL)
}
