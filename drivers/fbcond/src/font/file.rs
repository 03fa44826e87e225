//! Telling what kind of font a file is, unpacking it, and knowing when all of it has come.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};

use super::outline::{self, Outline};
use super::psf::{self, Psf};
use super::{Face, Font};

const GZIP: &[u8] = &[0x1f, 0x8b];

/// Why a file is not a usable font.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FontError {
    /// It starts with no known magic number.
    UnknownFormat,
    /// Its gzip data is wrong.
    Damaged,
    /// It ends before its last glyph or table.
    Truncated,
    /// Its header contradicts itself.
    BadHeader,
    /// Its glyphs are too small or too large.
    GlyphSize,
    /// It has nothing that can be drawn.
    NoGlyphs,
    /// It is too long, or has too many glyphs.
    TooLarge,
}

impl fmt::Display for FontError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::UnknownFormat => "not a PSF, gzipped PSF, TrueType or OpenType font",
            Self::Damaged => "the font's gzip data is damaged",
            Self::Truncated => "the font is cut short",
            Self::BadHeader => "the font's header is inconsistent",
            Self::GlyphSize => "glyphs must be from 4x4 to 64x128 pixels",
            Self::NoGlyphs => "the font has no outlines or colour bitmaps for Unicode characters",
            Self::TooLarge => {
                "a PSF font is limited to 4 MiB unpacked and 65536 glyphs, and others to 32 MiB"
            }
        })
    }
}

impl std::error::Error for FontError {}

impl Face {
    pub(super) fn parse(file: Vec<u8>) -> Result<Self, FontError> {
        if outline::has_magic(&file) {
            return Ok(Self::Outline(Outline::parse(file)?));
        }
        if file.starts_with(GZIP) {
            return Ok(Self::Bitmap(Psf::parse(&unpack(&file)?)?.into()));
        }
        Ok(Self::Bitmap(Psf::parse(&file)?.into()))
    }
}

/// Stops one byte past the longest PSF file, which is enough to have it refused.
fn unpack(file: &[u8]) -> Result<Vec<u8>, FontError> {
    if file.len() > psf::MAX_FILE {
        return Err(FontError::TooLarge);
    }
    let mut unpacked = Vec::new();
    let mut decoder = flate2::bufread::GzDecoder::new(file).take(psf::MAX_FILE as u64 + 1);
    match decoder.read_to_end(&mut unpacked) {
        Ok(_) => Ok(unpacked),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(FontError::Truncated),
        Err(_) => Err(FontError::Damaged),
    }
}

/// Counts unpacked bytes, and fails when they are too many for a font.
struct ByteCounter(usize);

impl Write for ByteCounter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        if self.0 > psf::MAX_FILE {
            return Err(ErrorKind::FileTooLarge.into());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A font file that comes in pieces. The earlier pieces are not read again until it is whole.
#[derive(Default)]
pub struct PartialFont {
    file: Vec<u8>,
    psf: psf::Progress,
    /// The unpacker, and how much of the file it has had.
    gzip: Option<(Box<flate2::write::GzDecoder<ByteCounter>>, usize)>,
}

impl PartialFont {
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
        if !self.may_be_whole()? {
            return Err(FontError::Truncated);
        }
        Font::parse(&self.file)
    }

    fn may_be_whole(&mut self) -> Result<bool, FontError> {
        let file = &self.file;
        if outline::has_magic(file) {
            return Ok(file.len() > outline::MAX_FILE || outline::length(file)? <= file.len());
        }
        if file.len() > psf::MAX_FILE {
            return Ok(true);
        }
        if !file.starts_with(GZIP) {
            return self.psf.is_whole(file);
        }
        let start = || (Box::new(flate2::write::GzDecoder::new(ByteCounter(0))), 0);
        let (decoder, fed) = self.gzip.get_or_insert_with(start);
        let fresh = &file[std::mem::replace(fed, file.len())..];
        let has_stopped = decoder
            .write_all(fresh)
            .and_then(|()| decoder.flush())
            .is_err();
        // gzip data ends with the unpacked length.
        Ok(has_stopped || file.ends_with(&(decoder.get_ref().0 as u32).to_le_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_font_is_whole_at_its_last_byte_and_not_before() {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        packer.write_all(spleen_font::FONT_8X16).unwrap();
        let packed = packer.finish().unwrap();
        for file in [spleen_font::FONT_8X16, spleen_font::FONT_12X24, &packed] {
            let (last, front) = file.split_last().unwrap();
            let mut partial = PartialFont::default();
            for byte in front {
                partial.extend(&[*byte]);
                assert_eq!(partial.parse().err(), Some(FontError::Truncated));
            }
            partial.extend(&[*last]);
            assert!(partial.parse().is_ok());
        }
    }
}
