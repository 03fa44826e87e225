//! Finds runs of bytes that need no processing, so that they can be copied whole.

use tty_text::ascii::{CHUNK_LEN, all_printable, is_printable};

use crate::{Control, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios};

/// Which input bytes are plain under some attributes. A plain byte is queued unchanged, has no
/// special meaning and, under ECHO, is echoed as itself in one column.
#[derive(Debug)]
pub(super) struct PlainBytes {
    plain: [bool; 256],
    /// All printable ASCII is plain, so whole chunks can be tested at once.
    every_printable: bool,
    /// All 256 bytes are plain, as in raw mode, so nothing needs testing.
    every_byte: bool,
}

impl Default for PlainBytes {
    fn default() -> Self {
        Self::of(&Termios::default())
    }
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
                if plain < CHUNK_LEN {
                    return index * CHUNK_LEN + plain;
                }
            }
        }
        chunks.len() * CHUNK_LEN + count(rest)
    }
}
