//! Finds runs of bytes that need no processing, so that they can be copied whole.

use crate::{Control, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios};

/// The compiler turns a test of this many bytes into a few vector instructions.
const LANES: usize = 16;

fn is_printable(byte: u8) -> bool {
    byte.wrapping_sub(b' ') <= b'~' - b' '
}

#[inline]
fn all_printable(chunk: &[u8; LANES]) -> bool {
    chunk
        .iter()
        .fold(true, |all, &byte| all & is_printable(byte))
}

/// The length of the printable ASCII that `bytes` starts with.
pub(super) fn printable_run(bytes: &[u8]) -> usize {
    let whole = bytes
        .as_chunks()
        .0
        .iter()
        .take_while(|chunk| all_printable(chunk))
        .count()
        * LANES;
    whole
        + bytes[whole..]
            .iter()
            .take_while(|&&byte| is_printable(byte))
            .count()
}

/// The input bytes that are stored as they come and, if echoed, take one column as themselves.
#[derive(Debug)]
pub(super) struct PlainBytes {
    plain: [bool; 256],
    every_printable: bool,
    every_byte: bool,
}

impl PlainBytes {
    pub(super) fn of(mode: &Termios) -> Self {
        use Control::*;
        let echo = mode.local.contains(L::ECHO);
        let mut plain: [bool; 256] = core::array::from_fn(|index| {
            let byte = index as u8;
            let mapped = (mode.input.contains(I::ISTRIP) && !byte.is_ascii())
                || (mode.input.contains(I::IUCLC) && byte.is_ascii_uppercase())
                || (mode.input.contains(I::PARMRK) && byte == 0xFF)
                || (mode.input.intersects(I::ICRNL | I::IGNCR) && byte == b'\r')
                || (mode.input.contains(I::INLCR) && byte == b'\n');
            let ends_line = mode.local.contains(L::ICANON) && byte == b'\n';
            let echoes_as_itself =
                is_printable(byte) && !mode.output.intersects(O::OLCUC | O::OTILDE);
            !mapped && !ends_line && !mode.local.contains(L::XCASE) && (!echo || echoes_as_itself)
        });
        let flow: &[Control] = if mode.input.contains(I::IXON) {
            &[Start, Stop]
        } else {
            &[]
        };
        let editing = [
            Eof,
            Eol,
            Eol2,
            Erase,
            WordErase,
            Kill,
            Reprint,
            LiteralNext,
            Discard,
        ];
        let slots = editing
            .iter()
            .chain(&[Interrupt, Quit, Suspend])
            .chain(flow);
        for byte in slots.filter_map(|&slot| mode.character(slot)) {
            plain[usize::from(byte)] = false;
        }
        Self {
            every_printable: (b' '..=b'~').all(|byte| plain[usize::from(byte)]),
            every_byte: plain.iter().all(|&is_plain| is_plain),
            plain,
        }
    }

    /// The length of the plain run that `bytes` starts with.
    pub(super) fn run(&self, bytes: &[u8]) -> usize {
        if self.every_byte {
            return bytes.len();
        }
        let count = |bytes: &[u8]| {
            bytes
                .iter()
                .take_while(|&&byte| self.plain[usize::from(byte)])
                .count()
        };
        let (chunks, rest) = bytes.as_chunks();
        for (index, chunk) in chunks.iter().enumerate() {
            if !(self.every_printable && all_printable(chunk)) {
                let plain = count(chunk);
                if plain < LANES {
                    return index * LANES + plain;
                }
            }
        }
        chunks.len() * LANES + count(rest)
    }
}
