//! One character position of a screen, in sixteen bytes with no allocation.

use bitflags::bitflags;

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
        /// A line below.
        const UNDERLINE = 1 << 3;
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

/// Foreground, background and attributes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style(u64);

impl Style {
    const ATTRS_SHIFT: u32 = 2 * Color::BITS;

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
        Attrs::from_bits_retain((self.0 >> Self::ATTRS_SHIFT) as u16)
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

/// A character and up to two combining marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cluster(u64);

impl Cluster {
    const CHAR_BITS: u32 = 21;
    const CHARS: u32 = 3;
    pub(crate) const SPACE: Self = Self(b' ' as u64);

    /// The character, then its marks.
    pub fn chars(self) -> impl Iterator<Item = char> {
        (0..Self::CHARS)
            .map(move |slot| (self.0 >> (slot * Self::CHAR_BITS)) & ((1 << Self::CHAR_BITS) - 1))
            .take_while(|&code| code != 0)
            .filter_map(|code| char::from_u32(code as u32))
    }

    /// Adds a mark, unless there are two already.
    pub(crate) fn push(&mut self, mark: char) {
        let mut shifts = (1..Self::CHARS).map(|slot| slot * Self::CHAR_BITS);
        if let Some(shift) = shifts.find(|&shift| self.0 >> shift == 0) {
            self.0 |= u64::from(mark) << shift;
        }
    }

    /// The byte, if this is one unmarked ASCII character.
    pub(crate) fn ascii(self) -> Option<u8> {
        u8::try_from(self.0).ok().filter(u8::is_ascii)
    }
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
