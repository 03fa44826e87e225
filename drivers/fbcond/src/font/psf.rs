//! PC Screen Font files, versions 1 and 2.

use std::collections::HashMap;

use super::FontError;
use super::picture::Picture;

pub(super) const MAX_FILE: usize = 4 << 20;
const MAX_GLYPHS: usize = 65536;
const MIN_SIDE: usize = 4;
const MAX_WIDTH: usize = 64;
const MAX_HEIGHT: usize = 128;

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
            // Too little to tell any kind of font by.
            _ if file.len() < 4 => return Err(FontError::Truncated),
            _ => return Err(FontError::UnknownFormat),
        };
        if !(MIN_SIDE..=MAX_WIDTH).contains(&header.width)
            || !(MIN_SIDE..=MAX_HEIGHT).contains(&header.height)
        {
            return Err(FontError::GlyphSize);
        }
        if header.glyphs > MAX_GLYPHS || header.length > MAX_FILE || header.glyphs_end() > MAX_FILE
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
pub(super) struct Psf {
    pub(super) width: usize,
    pub(super) height: usize,
    glyphs: Vec<u8>,
    characters: HashMap<char, usize>,
    /// The lowest character of each glyph.
    lowest: Vec<char>,
}

impl Psf {
    pub(super) fn parse(file: &[u8]) -> Result<Self, FontError> {
        if file.len() > MAX_FILE {
            return Err(FontError::TooLarge);
        }
        let header = Header::parse(file)?;
        let (front, table) = file
            .split_at_checked(header.glyphs_end())
            .ok_or(FontError::Truncated)?;
        let characters = header.characters(table)?;
        let mut lowest = vec![char::MAX; header.glyphs];
        for (&character, &glyph) in characters
            .iter()
            .filter(|(character, _)| !character.is_control())
        {
            lowest[glyph] = lowest[glyph].min(character);
        }
        Ok(Self {
            width: header.width,
            height: header.height,
            characters,
            lowest,
            glyphs: front[header.length..].to_vec(),
        })
    }

    /// A character's glyph, and the lowest of the characters that share it.
    pub(super) fn glyph(&self, character: char) -> Option<(Picture, char)> {
        let index = *self.characters.get(&character)?;
        let bytes = self
            .glyphs
            .chunks_exact(self.width.div_ceil(8) * self.height)
            .nth(index)?;
        Some((
            Picture::from_bits(self.width, self.height, bytes),
            self.lowest[index],
        ))
    }
}

/// How much has been seen of a file that comes in pieces.
#[derive(Default)]
pub(super) struct Progress {
    /// How much of the Unicode table has been searched for the ends of entries.
    searched: usize,
    entries: usize,
}

impl Progress {
    pub(super) fn is_whole(&mut self, file: &[u8]) -> Result<bool, FontError> {
        let header = Header::parse(file)?;
        let Some(table) = file.get(header.glyphs_end()..) else {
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
