//! One character position of a screen, in sixteen bytes with no allocation.

use bitflags::bitflags;
use serde::{Deserialize, Serialize};
use unicode_normalization::char::compose;

/// A colour as a program named it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Color {
    /// The console's own foreground or background.
    Default,
    /// An entry of the 256-colour palette.
    Indexed(u8),
    /// Red, green and blue.
    Rgb(u8, u8, u8),
}

impl Color {
    const BITS: u32 = 25;
    const MASK: u64 = (1 << Self::BITS) - 1;

    fn pack(self) -> u64 {
        let bytes = match self {
            Self::Default => [0; 4],
            Self::Indexed(index) => [0, 0, 1, index],
            Self::Rgb(red, green, blue) => [1, red, green, blue],
        };
        u32::from_be_bytes(bytes).into()
    }

    fn unpack(bits: u64) -> Self {
        match ((bits & Self::MASK) as u32).to_be_bytes() {
            [1, red, green, blue] => Self::Rgb(red, green, blue),
            [_, _, 1, index] => Self::Indexed(index),
            _ => Self::Default,
        }
    }
}

bitflags! {
    /// How a cell is drawn, and its part in a wide character.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Attrs: u16 {
        /// Heavier strokes, and the bright form of the first eight colours.
        const BOLD = 1;
        /// Darker.
        const DIM = 1 << 1;
        /// Slanted.
        const ITALIC = 1 << 2;
        /// Selective erasing passes over it.
        const PROTECTED = 1 << 3;
        /// Drawn on a lighter background, since real blinking would need a timer.
        const BLINK = 1 << 4;
        /// Foreground and background exchanged.
        const REVERSE = 1 << 5;
        /// Background only.
        const HIDDEN = 1 << 6;
        /// A line through.
        const STRIKE = 1 << 7;
        /// The left half of a wide character.
        const WIDE = 1 << 8;
        /// The right half of a wide character.
        const TAIL = 1 << 9;
        /// A last column left empty because a wide character did not fit.
        const PAD = 1 << 10;
    }
}

/// The line below a cell, in the order of the numbers that follow `SGR 4:`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Underline {
    /// No line.
    None,
    /// One straight line.
    Single,
    /// Two.
    Double,
    /// A wave.
    Curly,
    /// Dots.
    Dotted,
    /// Dashes.
    Dashed,
}

impl Underline {
    pub(crate) fn numbered(number: u16) -> Self {
        match number {
            0 => Self::None,
            2 => Self::Double,
            3 => Self::Curly,
            4 => Self::Dotted,
            5 => Self::Dashed,
            _ => Self::Single,
        }
    }
}

/// Foreground, background, attributes and underline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Style(u64);

impl Style {
    const ATTRS_SHIFT: u32 = 2 * Color::BITS;
    const UNDERLINE_SHIFT: u32 = u64::BITS - 3;

    /// The colour of the strokes.
    pub fn foreground(self) -> Color {
        Color::unpack(self.0)
    }

    /// The colour behind the strokes.
    pub fn background(self) -> Color {
        Color::unpack(self.0 >> Color::BITS)
    }

    /// The attributes.
    pub fn attrs(self) -> Attrs {
        Attrs::from_bits_truncate((self.0 >> Self::ATTRS_SHIFT) as u16)
    }

    /// The line below.
    pub fn underline(self) -> Underline {
        Underline::numbered((self.0 >> Self::UNDERLINE_SHIFT) as u16)
    }

    pub(crate) fn with_underline(self, underline: Underline) -> Self {
        Self(
            self.0 & !(u64::MAX << Self::UNDERLINE_SHIFT)
                | (underline as u64) << Self::UNDERLINE_SHIFT,
        )
    }

    /// What SGR 0 leaves: protection is no part of the rendition.
    pub(crate) fn plain(self) -> Self {
        Self::default().with(self.attrs() & Attrs::PROTECTED)
    }

    pub(crate) fn has(self, any_of: Attrs) -> bool {
        self.attrs().intersects(any_of)
    }

    pub(crate) fn with_foreground(self, color: Color) -> Self {
        Self(self.0 & !Color::MASK | color.pack())
    }

    pub(crate) fn with_background(self, color: Color) -> Self {
        Self(self.0 & !(Color::MASK << Color::BITS) | color.pack() << Color::BITS)
    }

    pub(crate) fn with(self, attrs: Attrs) -> Self {
        Self(self.0 | u64::from(attrs.bits()) << Self::ATTRS_SHIFT)
    }

    pub(crate) fn without(self, attrs: Attrs) -> Self {
        Self(self.0 & !(u64::from(attrs.bits()) << Self::ATTRS_SHIFT))
    }

    /// What erasing with this style leaves: its background alone.
    pub(crate) fn erased(self) -> Self {
        Self(self.0 & Color::MASK << Color::BITS)
    }
}

/// A character, up to two combining marks, and whether there were more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cluster(u64);

impl Cluster {
    const CHAR_BITS: u32 = 21;
    const CHARS: u32 = 3;
    const OVERFLOW: u64 = 1 << 63;
    pub(crate) const SPACE: Self = Self(b' ' as u64);

    /// The character, then its marks.
    pub fn chars(self) -> impl Iterator<Item = char> {
        (0..Self::CHARS)
            .map(move |slot| (self.0 >> (slot * Self::CHAR_BITS)) & ((1 << Self::CHAR_BITS) - 1))
            .take_while(|&code| code != 0)
            .filter_map(|code| char::from_u32(code as u32))
    }

    /// Adds a mark. A third has room only if the character and the first have a composed form.
    pub(crate) fn push(&mut self, mark: char) {
        let mut chars = self.chars();
        match (chars.next(), chars.next(), chars.next()) {
            (_, None, _) => self.0 |= u64::from(mark) << Self::CHAR_BITS,
            (_, _, None) => self.0 |= u64::from(mark) << (2 * Self::CHAR_BITS),
            (base, Some(first), Some(second)) => match base.and_then(|base| compose(base, first)) {
                Some(composed) => {
                    *self = composed.into();
                    self.push(second);
                    self.push(mark);
                }
                None if is_invisible(mark) => {}
                None => self.0 |= Self::OVERFLOW,
            },
        }
    }

    /// Whether a visible mark found no room.
    pub(crate) fn has_overflowed(self) -> bool {
        self.0 & Self::OVERFLOW != 0
    }

    /// The byte, if this is one unmarked ASCII character.
    pub(crate) fn ascii(self) -> Option<u8> {
        u8::try_from(self.0).ok().filter(u8::is_ascii)
    }
}

/// Joiners, selectors, fillers and direction marks, which Unicode says to show as nothing.
pub(crate) fn is_invisible(character: char) -> bool {
    matches!(
        u32::from(character),
        0x34f | 0x61c | 0x115f | 0x1160 | 0x17b4 | 0x17b5 | 0x180b..=0x180f | 0x200b..=0x200f
            | 0x2028..=0x202e | 0x2060..=0x206f | 0x3164 | 0xfe00..=0xfe0f | 0xfeff | 0xffa0
            | 0xfff0..=0xfffb | 0x1bca0..=0x1bca3 | 0x1d173..=0x1d17a | 0xe0000..=0xe0fff
    )
}

impl From<char> for Cluster {
    fn from(base: char) -> Self {
        Self(base.into())
    }
}

/// What one position of the screen holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    /// What is written there.
    pub text: Cluster,
    /// How it looks.
    pub style: Style,
}

impl Cell {
    pub(crate) fn new(base: char, style: Style) -> Self {
        let text = base.into();
        Self { text, style }
    }

    pub(crate) fn blank(style: Style) -> Self {
        Self::new(' ', style)
    }
}

/// In packed cells, these come before eight bytes: a new style, or a cell's text. Any other byte is
/// a cell of ASCII.
const STYLE_TAG: u8 = 0x80;
const TEXT_TAG: u8 = 0x81;

/// Encodes cells for saving. Plain text takes a byte a cell.
pub(crate) fn pack(cells: &[Cell]) -> Vec<u8> {
    let tagged = |tag, word: u64| {
        let mut bytes = [tag; 9];
        bytes[1..].copy_from_slice(&word.to_le_bytes());
        bytes
    };
    let unusual = |bits, cell: &Cell| bits | cell.style.0 | cell.text.0 >> 7;
    if cells.iter().fold(0, unusual) == 0 {
        return cells.iter().map(|cell| cell.text.0 as u8).collect();
    }
    let mut packed = Vec::with_capacity(6 * cells.len());
    let mut style = Style::default();
    for cell in cells {
        if cell.style != style {
            style = cell.style;
            packed.extend_from_slice(&tagged(STYLE_TAG, style.0));
        }
        match cell.text.ascii() {
            Some(byte) => packed.push(byte),
            None => packed.extend_from_slice(&tagged(TEXT_TAG, cell.text.0)),
        }
    }
    packed
}

/// Decodes what [`pack`] made of `count` cells.
pub(crate) fn unpack(mut packed: &[u8], count: usize) -> Option<Vec<Cell>> {
    let mut style = Style::default();
    if packed.len() == count && packed.is_ascii() {
        return Some(
            packed
                .iter()
                .map(|&byte| Cell::new(byte.into(), style))
                .collect(),
        );
    }
    let mut cells = Vec::with_capacity(count.min(packed.len()));
    while let Some((&tag, rest)) = packed.split_first() {
        packed = rest;
        let mut word = u64::from(tag);
        if !tag.is_ascii() {
            let (bytes, rest) = packed.split_first_chunk()?;
            word = u64::from_le_bytes(*bytes);
            packed = rest;
        }
        if tag == STYLE_TAG {
            style = Style(word);
        } else {
            let text = Cluster(word);
            cells.push(Cell { text, style });
        }
    }
    (cells.len() == count).then_some(cells)
}
