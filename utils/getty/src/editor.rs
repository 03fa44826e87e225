//! Edits a login name, a byte at a time.
//!
//! Canonical mode cannot do this: a break must be seen before the line ends, and this terminal's
//! erase key is not known yet.

use libtermios::{Control, Termios};
use unicode_width::UnicodeWidthStr;

/// The longest name, in bytes.
const MAX_NAME_LEN: usize = 255;
const BACKSPACE: u8 = 0x08;
const DELETE: u8 = 0x7F;
const ESCAPE: u8 = 0x1B;
const BELL: u8 = 0x07;

/// What ends a prompt.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Entered(Vec<u8>),
    Cancelled,
    Break,
}

/// How much of a cursor or function key's sequence has come.
#[derive(Clone, Copy)]
enum Sequence {
    None,
    Escape,
    Parameters,
}

pub(crate) struct Editor {
    settings: Termios,
    name: Vec<u8>,
    sequence: Sequence,
    /// The key that last erased a character.
    pub(crate) erase_key: Option<u8>,
}

impl Editor {
    /// An empty name, edited with the usual keys and those of `settings`.
    pub(crate) fn new(settings: Termios) -> Self {
        Self {
            settings,
            name: Vec::new(),
            sequence: Sequence::None,
            erase_key: None,
        }
    }

    /// Takes a byte, and adds what the user should see to `echo`.
    pub(crate) fn feed(&mut self, byte: u8, echo: &mut Vec<u8>) -> Option<Outcome> {
        let sequence = std::mem::replace(&mut self.sequence, Sequence::None);
        match (sequence, byte) {
            (Sequence::Escape, b'[' | b'O') | (Sequence::Parameters, 0x20..0x40) => {
                self.sequence = Sequence::Parameters;
                None
            }
            (Sequence::Parameters, 0x40..DELETE) => None,
            (_, 0) => Some(Outcome::Break),
            (_, b'\r' | b'\n') => Some(Outcome::Entered(std::mem::take(&mut self.name))),
            (_, key) => self.edit(key, echo),
        }
    }

    /// Acts on an editing key, or adds a character to the name.
    fn edit(&mut self, byte: u8, echo: &mut Vec<u8>) -> Option<Outcome> {
        let settings = self.settings;
        // Both the usual control key and the line's own character work.
        let is = |slot, letter: u8| byte == letter ^ 0x40 || settings.character(slot) == Some(byte);
        if byte == BACKSPACE || byte == DELETE || is(Control::Erase, b'H') {
            // DEL may be the interrupt key, and then must not become the erase key too.
            self.erase_key = Some(byte).filter(|_| !is(Control::Interrupt, b'C'));
            self.erase(echo);
        } else if is(Control::Interrupt, b'C') || is(Control::Eof, b'D') {
            return Some(Outcome::Cancelled);
        } else if is(Control::Kill, b'U') {
            self.erase_while(|_| true, echo);
        } else if is(Control::WordErase, b'W') {
            self.erase_while(|last| last == b' ', echo);
            self.erase_while(|last| last != b' ', echo);
        } else if byte == ESCAPE {
            self.sequence = Sequence::Escape;
        } else if byte < b' ' {
            // Other control characters are ignored.
        } else if self.name.len() >= MAX_NAME_LEN {
            echo.push(BELL);
        } else {
            self.name.push(byte);
            echo.push(byte);
        }
        None
    }

    fn erase_while(&mut self, erased: impl Fn(u8) -> bool, echo: &mut Vec<u8>) {
        while self.name.last().is_some_and(|&last| erased(last)) {
            self.erase(echo);
        }
    }

    fn erase(&mut self, echo: &mut Vec<u8>) {
        let Some(chunk) = self.name.utf8_chunks().last() else {
            return;
        };
        let (length, columns) = match chunk.valid().char_indices().last() {
            Some((start, last)) if chunk.invalid().is_empty() => {
                (last.len_utf8(), chunk.valid()[start..].width())
            }
            _ => (chunk.invalid().len(), 1),
        };
        self.name.truncate(self.name.len() - length);
        echo.extend(b"\x08 \x08".repeat(columns));
    }
}

/// The name without the blanks round it, or why login must not be given it.
pub(crate) fn checked_name(name: &[u8]) -> Result<&str, &'static str> {
    let name = str::from_utf8(name).map_err(|_| "a login name must be UTF-8 text")?;
    match name.trim() {
        "" => Err("a login name cannot be empty"),
        name if name.starts_with('-') => Err("a login name cannot start with '-'"),
        name if name.contains(char::is_control) => Err("a login name must be plain text"),
        name if name.len() > MAX_NAME_LEN => Err("a login name has at most 255 bytes"),
        name => Ok(name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn typed(keys: &[u8]) -> (Option<Outcome>, Vec<u8>) {
        let (mut editor, mut echo) = (Editor::new(Termios::default()), Vec::new());
        let outcome = keys.iter().find_map(|&byte| editor.feed(byte, &mut echo));
        (outcome, echo)
    }

    #[test]
    fn editing_keys_leave_the_name() {
        for keys in [
            &b"\x7Fanx\x7Fn\r"[..],
            b"anx\x08n\n",
            b"root x\x15ann\r",
            b"root  \x17ann\r",
            b"a\x1B[1;5Dn\x1BOP\x01n\r",
            b"an\xC3\xA9\x7F\xFF\x7Fn\r",
        ] {
            assert_eq!(typed(keys).0, Some(Outcome::Entered(b"ann".into())));
        }
    }

    #[test]
    fn a_wide_character_is_rubbed_out_whole() {
        assert_eq!(
            typed("語\x7F".as_bytes()).1,
            "語\x08 \x08\x08 \x08".as_bytes()
        );
    }

    #[test]
    fn an_overlong_name_rings_the_bell() {
        assert_eq!(typed(&[b'a'; 257]).1[254..], *b"a\x07\x07");
    }
}
