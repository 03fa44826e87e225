//! PC Screen Font files, versions 1 and 2.

use std::collections::HashMap;
use std::fmt;

use super::bitmap::Bitmap;

const MAX_GLYPHS: usize = 65536;
const MIN_SIDE: usize = 4;
const MAX_HEIGHT: usize = 128;

/// Why a file is not a usable font.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FontError {
    /// It starts with neither version's magic number.
    NotPsf,
    /// It is gzip data.
    Compressed,
    /// It ends before its last glyph, or inside its Unicode table.
    Truncated,
    /// Its header contradicts itself.
    BadHeader,
    /// Its glyphs are too small or too large.
    GlyphSize,
    /// It is too long, or has too many glyphs.
    TooLarge,
}

impl fmt::Display for FontError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::NotPsf => "not a PSF font",
            Self::Compressed => "the font is compressed; unpack it with gunzip",
            Self::Truncated => "the font is cut short",
            Self::BadHeader => "the font's header is inconsistent",
            Self::GlyphSize => "glyphs must be from 4x4 to 64x128 pixels",
            Self::TooLarge => "a font is limited to 4 MiB and 65536 glyphs",
        })
    }
}

impl std::error::Error for FontError {}

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Absent,
    Ucs2,
    Utf8,
}

struct Header {
    length: usize,
    glyphs: usize,
    width: usize,
    height: usize,
    table: Table,
}

impl Header {
    fn parse(file: &[u8]) -> Result<Self, FontError> {
        let header = match *file {
            [0x36, 0x04, mode, height, ..] => Self {
                length: 4,
                glyphs: if mode & 1 == 0 { 256 } else { 512 },
                width: 8,
                height: height.into(),
                table: if mode & 6 == 0 {
                    Table::Absent
                } else {
                    Table::Ucs2
                },
            },
            [0x72, 0xb5, 0x4a, 0x86, ..] => Self::parse_version_2(file)?,
            [0x1f, 0x8b, ..] => return Err(FontError::Compressed),
            [] | [0x36] | [0x36, 0x04, ..] | [0x72] | [0x72, 0xb5] | [0x72, 0xb5, 0x4a] => {
                return Err(FontError::Truncated);
            }
            _ => return Err(FontError::NotPsf),
        };
        if !(MIN_SIDE..=Bitmap::MAX_WIDTH).contains(&header.width)
            || !(MIN_SIDE..=MAX_HEIGHT).contains(&header.height)
        {
            return Err(FontError::GlyphSize);
        }
        if header.glyphs > MAX_GLYPHS
            || header.length > Font::MAX_FILE
            || header.glyphs_end() > Font::MAX_FILE
        {
            return Err(FontError::TooLarge);
        }
        Ok(header)
    }

    fn parse_version_2(file: &[u8]) -> Result<Self, FontError> {
        let words = file
            .as_chunks::<4>()
            .0
            .first_chunk::<8>()
            .ok_or(FontError::Truncated)?;
        let [
            _,
            version,
            length,
            flags,
            glyphs,
            glyph_bytes,
            height,
            width,
        ] = words.map(|word| u32::from_le_bytes(word) as usize);
        let expected_bytes = width.div_ceil(8).checked_mul(height);
        if version != 0 || length < 32 || glyphs == 0 || expected_bytes != Some(glyph_bytes) {
            return Err(FontError::BadHeader);
        }
        let table = if flags & 1 == 0 {
            Table::Absent
        } else {
            Table::Utf8
        };
        Ok(Self {
            length,
            glyphs,
            width,
            height,
            table,
        })
    }

    fn glyphs_end(&self) -> usize {
        self.length + self.glyphs * self.width.div_ceil(8) * self.height
    }

    /// The characters of each glyph. Entries for sequences of characters are passed over.
    fn characters(&self, table: &[u8]) -> Result<HashMap<char, usize>, FontError> {
        let mut map = HashMap::new();
        let mut add = |glyph, character| {
            map.entry(character).or_insert(glyph);
        };
        match self.table {
            // Only ASCII is where it is in every code page.
            Table::Absent => {
                (0..127u8)
                    .take(self.glyphs)
                    .for_each(|code| add(code.into(), code.into()));
            }
            Table::Ucs2 => {
                let mut entries = table
                    .as_chunks::<2>()
                    .0
                    .split_inclusive(|unit| *unit == [0xff; 2]);
                for glyph in 0..self.glyphs {
                    let Some([entry @ .., [0xff, 0xff]]) = entries.next() else {
                        return Err(FontError::Truncated);
                    };
                    let codes = entry
                        .iter()
                        .map(|unit| u32::from(u16::from_le_bytes(*unit)));
                    let singles = codes.take_while(|&code| code != 0xfffe);
                    singles
                        .filter_map(char::from_u32)
                        .for_each(|single| add(glyph, single));
                }
            }
            Table::Utf8 => {
                let mut entries = table.split_inclusive(|&byte| byte == 0xff);
                for glyph in 0..self.glyphs {
                    let Some(entry @ [.., 0xff]) = entries.next() else {
                        return Err(FontError::Truncated);
                    };
                    // Both the sequence marker and the terminator end the valid UTF-8.
                    let singles = entry.utf8_chunks().next().map_or("", |chunk| chunk.valid());
                    singles.chars().for_each(|single| add(glyph, single));
                }
            }
        }
        Ok(map)
    }
}

/// A bitmap font.
#[derive(Clone)]
pub struct Font {
    pub(crate) width: usize,
    pub(crate) height: usize,
    glyphs: Vec<u8>,
    characters: HashMap<char, usize>,
}

impl Font {
    /// The longest file accepted.
    pub(crate) const MAX_FILE: usize = 4 << 20;

    /// Reads a PSF file.
    pub fn parse(file: &[u8]) -> Result<Self, FontError> {
        if file.len() > Self::MAX_FILE {
            return Err(FontError::TooLarge);
        }
        let header = Header::parse(file)?;
        let (front, table) = file
            .split_at_checked(header.glyphs_end())
            .ok_or(FontError::Truncated)?;
        Ok(Self {
            width: header.width,
            height: header.height,
            characters: header.characters(table)?,
            glyphs: front[header.length..].to_vec(),
        })
    }

    pub(super) fn glyph(&self, character: char) -> Option<Bitmap> {
        let row_bytes = self.width.div_ceil(8);
        let index = *self.characters.get(&character)?;
        let bytes = self
            .glyphs
            .chunks_exact(row_bytes * self.height)
            .nth(index)?;
        Some(Bitmap::from_fn(self.width, self.height, |x, y| {
            bytes[y * row_bytes + x / 8] & 0x80 >> (x % 8) != 0
        }))
    }
}

/// A font file that comes in pieces. Each byte is looked at once until the file is whole.
#[derive(Default)]
pub struct Arrival {
    file: Vec<u8>,
    /// How much of the Unicode table has been searched for the ends of entries.
    searched: usize,
    entries: usize,
}

impl Arrival {
    pub(crate) fn extend(&mut self, bytes: &[u8]) {
        // One byte too many is enough to have it refused.
        let room = Font::MAX_FILE + 1 - self.file.len();
        self.file.extend_from_slice(&bytes[..bytes.len().min(room)]);
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.file
    }

    /// [`FontError::Truncated`] means that more must come.
    pub(crate) fn parse(&mut self) -> Result<Font, FontError> {
        if self.file.len() <= Font::MAX_FILE && !self.is_whole()? {
            return Err(FontError::Truncated);
        }
        Font::parse(&self.file)
    }

    fn is_whole(&mut self) -> Result<bool, FontError> {
        let header = Header::parse(&self.file)?;
        let Some(table) = self.file.get(header.glyphs_end()..) else {
            return Ok(false);
        };
        let terminator: &[u8] = match header.table {
            Table::Absent => return Ok(true),
            Table::Ucs2 => &[0xff; 2],
            Table::Utf8 => &[0xff],
        };
        for unit in table[self.searched..].chunks_exact(terminator.len()) {
            self.searched += unit.len();
            self.entries += usize::from(unit == terminator);
        }
        Ok(self.entries >= header.glyphs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_font_is_whole_at_its_last_byte_and_not_before() {
        for file in [spleen_font::FONT_8X16, spleen_font::FONT_12X24] {
            let (last, front) = file.split_last().unwrap();
            let mut arrival = Arrival::default();
            for byte in front {
                arrival.extend(&[*byte]);
                assert_ne!(arrival.is_whole(), Ok(true));
            }
            arrival.extend(&[*last]);
            assert!(arrival.parse().is_ok());
        }
    }
}
