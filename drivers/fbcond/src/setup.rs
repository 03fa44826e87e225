//! Fonts and a keymap on their way to the daemon, as one message that takes effect whole.
//!
//! Both ends are this program, so the form is private: the message's length, then parts, each a
//! kind, a length and its bytes. Lengths are four bytes, the lowest first.

use tty_keyboard::{Compose, Keymap, Setting};

use crate::font::Font;

/// The longest message.
pub(crate) const MAX_PACKED: usize = 64 << 20;
pub(crate) const MAX_FONTS: usize = 8;
/// More than there are settings.
const MAX_PARTS: usize = MAX_FONTS + 8;

#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// A font file, or nothing for the built-in font.
    Font,
    /// One byte.
    FontSize,
    Keymap,
    Compose,
    /// A line for the file `keyboard`.
    Keyboard,
}

impl Part {
    const ALL: [Self; 5] = [
        Self::Font,
        Self::FontSize,
        Self::Keymap,
        Self::Compose,
        Self::Keyboard,
    ];
}

pub(crate) fn pack(parts: &[(Part, Vec<u8>)]) -> Vec<u8> {
    let mut packed = vec![0; 4];
    for (part, bytes) in parts {
        packed.push(*part as u8);
        packed.extend((bytes.len() as u32).to_le_bytes());
        packed.extend_from_slice(bytes);
    }
    let length = packed.len() as u32;
    packed[..4].copy_from_slice(&length.to_le_bytes());
    packed
}

fn split_length(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    Some((u32::from_le_bytes(*length) as usize, rest))
}

/// Whether more must come before the message can be taken or refused.
pub(crate) fn is_incomplete(packed: &[u8]) -> bool {
    split_length(packed).is_none_or(|(length, _)| length <= MAX_PACKED && packed.len() < length)
}

/// What is to change.
#[derive(Default)]
pub(crate) struct Setup {
    pub(crate) font: Option<Font>,
    pub(crate) font_size: Option<usize>,
    pub(crate) keymap: Option<Keymap>,
    pub(crate) compose: Option<Compose>,
    pub(crate) keyboard: Vec<Setting>,
    /// What the font, the keymap and the Compose table were unpacked from, to be saved.
    pub(crate) font_files: Vec<Vec<u8>>,
    pub(crate) keymap_text: Option<Vec<u8>>,
    pub(crate) compose_text: Option<Vec<u8>>,
}

/// Finds the parts of a message.
fn split(packed: &[u8]) -> Option<Vec<(Part, &[u8])>> {
    let whole =
        split_length(packed).filter(|&(length, _)| length == packed.len() && length <= MAX_PACKED);
    let (_, mut rest) = whole?;
    let mut parts = Vec::new();
    while parts.len() < MAX_PARTS {
        let Some((&kind, after)) = rest.split_first() else {
            return Some(parts);
        };
        let (length, after) = split_length(after)?;
        let (bytes, after) = after.split_at_checked(length)?;
        parts.push((*Part::ALL.get(usize::from(kind))?, bytes));
        rest = after;
    }
    None
}

impl Setup {
    pub(crate) fn unpack(packed: &[u8]) -> Result<Self, String> {
        const MALFORMED: &str = "it was not written by this version of fbcond --apply";
        let mut setup = Self::default();
        for (part, bytes) in split(packed).ok_or(MALFORMED)? {
            setup.add(part, bytes)?;
            match part {
                Part::Font => setup.font_files.push(bytes.into()),
                Part::Keymap => setup.keymap_text = Some(bytes.into()),
                Part::Compose => setup.compose_text = Some(bytes.into()),
                Part::FontSize | Part::Keyboard => {}
            }
        }
        Ok(setup)
    }

    pub(crate) fn add(&mut self, part: Part, bytes: &[u8]) -> Result<(), String> {
        match part {
            Part::Font => {
                let font = match bytes {
                    [] => Font::standard(),
                    _ => Font::parse(bytes).map_err(|error| error.to_string())?,
                };
                self.font = Some(match self.font.take() {
                    Some(first) => first.with_fallback(font),
                    None => font,
                });
            }
            Part::FontSize => {
                let size = bytes.first().map(|&size| usize::from(size));
                self.font_size = Some(
                    size.filter(|size| Font::HEIGHTS.contains(size))
                        .ok_or("the font size is out of range")?,
                );
            }
            Part::Keymap => self.keymap = Some(Keymap::parse(bytes)?),
            Part::Compose => self.compose = Some(Compose::parse(bytes)?),
            Part::Keyboard => self.keyboard.push(String::from_utf8_lossy(bytes).parse()?),
        }
        Ok(())
    }
}
