//! Random attributes, keys and output.

use std::fmt;

use libtermios::{Control, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

/// One thing done to both terminals. After each, all that can be read is read, and compared.
#[derive(Clone)]
pub enum Step {
    Set(Termios),
    /// Keys that arrive together. A key is one character, of one or more bytes.
    Type(Vec<&'static [u8]>),
    Write(Vec<&'static [u8]>),
}

impl Step {
    /// How many keys, characters or changes this is.
    pub fn size(&self) -> usize {
        match self {
            Self::Set(_) => 1,
            Self::Type(keys) | Self::Write(keys) => keys.len(),
        }
    }
}

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Set(t) => {
                let usual = Termios::default();
                let flipped = (
                    t.input ^ usual.input,
                    t.output ^ usual.output,
                    t.local ^ usual.local,
                );
                let changed = SLOTS
                    .into_iter()
                    .filter(|&slot| t.get(slot) != usual.get(slot));
                let changed: Vec<_> = changed
                    .map(|slot| (slot, char::from(t.get(slot))))
                    .collect();
                f.write_str(&format!("set the defaults but for {flipped:?} {changed:?}"))
            }
            Self::Type(keys) => write!(f, "type \"{}\"", keys.concat().escape_ascii()),
            Self::Write(text) => write!(f, "write \"{}\"", text.concat().escape_ascii()),
        }
    }
}

/// Every byte value, for keys to borrow.
static BYTES: [u8; 256] = {
    let mut bytes = [0; 256];
    let mut index = 0;
    while index < 256 {
        bytes[index] = index as u8;
        index += 1;
    }
    bytes
};

const SLOTS: [Control; 14] = [
    Control::Eof,
    Control::Eol,
    Control::Eol2,
    Control::Erase,
    Control::WordErase,
    Control::Kill,
    Control::Reprint,
    Control::Interrupt,
    Control::Quit,
    Control::Suspend,
    Control::Start,
    Control::Stop,
    Control::LiteralNext,
    Control::Discard,
];

fn one_of(bytes: &'static [u8]) -> impl Strategy<Value = &'static [u8]> {
    select(bytes.chunks(1).collect::<Vec<_>>())
}

fn key() -> impl Strategy<Value = &'static [u8]> {
    let unicode = ["é", "€", "漢", "\u{301}"].map(str::as_bytes);
    prop_oneof![
        12 => one_of(b"abzAZ09_  /;#@"),
        5 => one_of(b"\x7f\x7f\x7f\x17\x17\x15"),
        4 => one_of(b"\r\n\t\t\x04"),
        3 => one_of(b"\x12\x16\x16\x03\x1c\x1a\x11\x11\x13\x0f\x00\x01\x08\x1b\xff"),
        2 => select(unicode.to_vec()),
        1 => one_of(&BYTES),
    ]
}

/// Bits to flip in the defaults, each with a chance of one in four.
fn flips(among: u32) -> impl Strategy<Value = u32> {
    any::<(u32, u32)>().prop_map(move |(a, b)| a & b & among)
}

/// Left out, since Linux ignores them: DSUSP, PENDIN, FLUSHO, XCASE, ONOEOT, output delays, OFILL,
/// and IXOFF. MIN and TIME stay at 1 and 0, as they only say when a read returns.
fn attributes() -> impl Strategy<Value = Termios> {
    let input = I::all() - I::IXOFF;
    let output = O::OPOST | O::ONLCR | O::OLCUC | O::OCRNL | O::ONOCR | O::ONLRET;
    let echo = L::ECHO | L::ECHOE | L::ECHOK | L::ECHOKE | L::ECHONL | L::ECHOPRT | L::ECHOCTL;
    let local = echo | L::ISIG | L::ICANON | L::IEXTEN | L::NOFLSH;
    let flags = (
        flips(input.bits()),
        flips(output.bits()),
        flips(local.bits()),
    );
    let values = select(&b"\0\0\0;#@a\x08\x7f\x03\x13\r\n\t\xff"[..]);
    let characters = vec((select(&SLOTS[..]), values), 0..3);
    (flags, any::<bool>(), characters).prop_map(|((input, output, local), tabs, characters)| {
        let mut termios = Termios::default();
        termios.input ^= I::from_bits_retain(input);
        termios.output ^= O::from_bits_retain(output);
        termios.output.set(O::XTABS, tabs);
        termios.local ^= L::from_bits_retain(local);
        for (slot, value) in characters {
            termios.set(slot, value);
        }
        termios
    })
}

/// A session at a terminal, which starts by setting its attributes.
pub fn script() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        12 => vec(key(), 1..6).prop_map(Step::Type),
        2 => vec(key(), 1..6).prop_map(Step::Write),
        1 => attributes().prop_map(Step::Set),
    ];
    (attributes(), vec(step, 1..30))
        .prop_map(|(first, rest)| [vec![Step::Set(first)], rest].concat())
}
