//! UTF-8 that arrives in pieces. For text that is all there, use `core::str`.

/// The most bytes that one character takes.
pub const MAX_SEQUENCE_LEN: usize = 4;

/// Whether `byte` can only be the second or a later byte of a character.
#[inline]
pub fn is_continuation(byte: u8) -> bool {
    byte & 0xC0 == 0x80
}

/// The length of the character that `byte` starts, or 1 if it starts none.
#[inline]
pub fn sequence_length(byte: u8) -> usize {
    match byte {
        0xC2..=0xDF => 2,
        0xE0..=0xEF => 3,
        0xF0..=0xF4 => 4,
        _ => 1,
    }
}

/// A decoder whose input may be cut anywhere, even within a character.
///
/// ```
/// let mut decoder = tty_text::utf8::Decoder::default();
/// let mut text = String::new();
/// decoder.decode(b"\xE2\x82", |character| text.push(character));
/// assert!(decoder.is_partial());
/// let count = decoder.decode(b"\xAC\xFFabc", |character| text.push(character));
/// assert_eq!((count, text.as_str()), (2, "\u{20AC}\u{FFFD}"));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Decoder {
    /// The bits of the unfinished character so far.
    code: u32,
    /// How many bytes it still lacks.
    missing: u8,
}

impl Decoder {
    /// Whether a character has begun and is not finished.
    #[inline]
    pub fn is_partial(&self) -> bool {
        self.missing != 0
    }

    /// Forgets an unfinished character.
    #[inline]
    pub fn reset(&mut self) {
        self.missing = 0;
    }

    /// Decodes up to the first ASCII byte, and returns how many bytes that was. Each malformed
    /// piece becomes one U+FFFD, as in `String::from_utf8_lossy`.
    #[inline]
    pub fn decode(&mut self, bytes: &[u8], mut emit: impl FnMut(char)) -> usize {
        for (index, &byte) in bytes.iter().enumerate() {
            if self.is_partial() {
                if self.can_continue_with(byte) {
                    if let Some(character) = self.extend(byte) {
                        emit(character);
                    }
                    continue;
                }
                self.reset();
                emit(char::REPLACEMENT_CHARACTER);
            }
            if byte.is_ascii() {
                return index;
            }
            if let Some(character) = self.start(byte) {
                emit(character);
            }
        }
        bytes.len()
    }

    /// Takes one byte that is not ASCII, and returns the character that it finishes.
    ///
    /// This is for counting columns, and checks less than [`decode`](Self::decode): an overlong
    /// form is accepted, and a character that is cut short gives nothing.
    #[inline]
    pub fn push_lenient(&mut self, byte: u8) -> Option<char> {
        if self.is_partial() && is_continuation(byte) {
            self.extend(byte)
        } else {
            self.start(byte)
        }
    }

    /// Begins a character. Returns U+FFFD if none begins with `byte`.
    #[inline]
    fn start(&mut self, byte: u8) -> Option<char> {
        self.missing = sequence_length(byte) as u8 - 1;
        if self.missing == 0 {
            return Some(char::REPLACEMENT_CHARACTER);
        }
        self.code = u32::from(byte & (0x3F >> self.missing));
        None
    }

    /// Adds a continuation byte. Returns the character, if that was its last.
    #[inline]
    fn extend(&mut self, byte: u8) -> Option<char> {
        self.code = self.code << 6 | u32::from(byte & 0x3F);
        self.missing -= 1;
        if self.is_partial() {
            return None;
        }
        Some(char::from_u32(self.code).unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    /// Whether `byte` may come next. After four of the first bytes the second has a narrower
    /// range, which rules out overlong forms, surrogates and codes past U+10FFFF.
    #[inline]
    fn can_continue_with(&self, byte: u8) -> bool {
        is_continuation(byte)
            && match (self.missing, self.code) {
                (2, 0x0) => byte >= 0xA0, // after 0xE0
                (2, 0xD) => byte < 0xA0,  // after 0xED
                (3, 0x0) => byte >= 0x90, // after 0xF0
                (3, 0x4) => byte < 0x90,  // after 0xF4
                _ => true,
            }
    }
}
