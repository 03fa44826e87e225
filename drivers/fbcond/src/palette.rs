//! The colours behind colour numbers, as `0x00RRGGBB` pixels.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

pub(crate) const FOREGROUND: u32 = 0xcc_cc_cc;
pub(crate) const BACKGROUND: u32 = 0x00_00_00;

const NAMED: [u32; 16] = [
    0x000000, 0xcc3e3e, 0x3eb84a, 0xc9a227, 0x3b6fd9, 0xb552c4, 0x2fb3bd, 0xcccccc, 0x6b6b6b,
    0xff6b6b, 0x6be878, 0xffe066, 0x78a5ff, 0xe88cf5, 0x6be6f0, 0xffffff,
];

/// A colour that programs can set and read.
#[derive(Clone, Copy)]
pub(crate) enum Entry {
    Indexed(u8),
    Foreground,
    Background,
    Cursor,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Palette {
    #[serde(
        serialize_with = "<[u32]>::serialize",
        deserialize_with = "restore_indexed"
    )]
    indexed: [u32; Palette::SIZE],
    pub(crate) foreground: u32,
    pub(crate) background: u32,
    /// Without one, the cursor takes the colour of the text under it.
    pub(crate) cursor: Option<u32>,
}

/// serde has no encoding of its own for an array of this length.
fn restore_indexed<'de, D: Deserializer<'de>>(from: D) -> Result<[u32; Palette::SIZE], D::Error> {
    Vec::deserialize(from)?[..]
        .try_into()
        .map_err(D::Error::custom)
}

impl Default for Palette {
    fn default() -> Self {
        Self {
            indexed: std::array::from_fn(|index| standard(index as u8)),
            foreground: FOREGROUND,
            background: BACKGROUND,
            cursor: None,
        }
    }
}

impl Palette {
    pub(crate) const SIZE: usize = 256;

    pub(crate) fn get(&self, entry: Entry) -> u32 {
        match entry {
            Entry::Indexed(index) => self.indexed[usize::from(index)],
            Entry::Foreground => self.foreground,
            Entry::Background => self.background,
            Entry::Cursor => self.cursor.unwrap_or(self.foreground),
        }
    }

    /// `None` brings back the standard colour.
    pub(crate) fn set(&mut self, entry: Entry, pixel: Option<u32>) {
        match entry {
            Entry::Indexed(index) => {
                self.indexed[usize::from(index)] = pixel.unwrap_or(standard(index))
            }
            Entry::Foreground => self.foreground = pixel.unwrap_or(FOREGROUND),
            Entry::Background => self.background = pixel.unwrap_or(BACKGROUND),
            Entry::Cursor => self.cursor = pixel,
        }
    }
}

pub(crate) fn pixel(red: u8, green: u8, blue: u8) -> u32 {
    u32::from_be_bytes([0, red, green, blue])
}

/// Sixteen named colours, a 6×6×6 cube, then 24 greys.
fn standard(index: u8) -> u32 {
    match index {
        0..16 => NAMED[usize::from(index)],
        16..232 => {
            let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
            let cube = index - 16;
            pixel(level(cube / 36), level(cube / 6 % 6), level(cube % 6))
        }
        232.. => {
            let grey = 8 + 10 * (index - 232);
            pixel(grey, grey, grey)
        }
    }
}

/// Reads `rgb:R/G/B`, with one to four hex digits a channel, `#RRGGBB`, or the name of a
/// corner of the colour cube.
pub(crate) fn parse(text: &str) -> Option<u32> {
    let hex = |digits: &str| {
        let valid = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        u32::from_str_radix(digits, 16).ok().filter(|_| valid)
    };
    let corners = [
        "black", "red", "green", "yellow", "blue", "magenta", "cyan", "white",
    ];
    if let Some(corner) = corners
        .iter()
        .position(|name| name.eq_ignore_ascii_case(text))
    {
        let level = |bit: usize| if corner & bit == 0 { 0 } else { 0xff };
        return Some(pixel(level(1), level(2), level(4)));
    }
    if let Some(digits) = text.strip_prefix('#') {
        return hex(digits).filter(|_| digits.len() == 6);
    }
    let mut channels = text.strip_prefix("rgb:")?.split('/').map(|digits| {
        let value = hex(digits).filter(|_| digits.len() <= 4)?;
        Some((value * 255 / ((1 << (4 * digits.len())) - 1)) as u8)
    });
    let color = pixel(channels.next()??, channels.next()??, channels.next()??);
    channels.next().is_none().then_some(color)
}
