//! GNU Unifont, the fallback for every script.
//!
//! It comes from two crates, because the one with Unifont 17 has only the Basic Multilingual Plane.
//! The planes above are those of Unifont 14.

use super::picture::Picture;

const HEIGHT: usize = 16;

pub(super) struct Unifont {
    /// Its pages are unpacked as they are needed.
    upper_planes: Box<unifont_bitmap::Unifont>,
}

impl Unifont {
    pub(super) fn new() -> Self {
        Self {
            upper_planes: Box::new(unifont_bitmap::Unifont::open()),
        }
    }

    /// The glyph at its own size, 8×16 or 16×16.
    pub(super) fn bitmap(&mut self, character: char) -> Option<Picture> {
        if character <= '\u{ffff}' {
            let glyph = baremetal_unifont::get_glyph(character)?;
            return Some(Picture::from_fn(glyph.width(), HEIGHT, |x, y| {
                glyph.get(x, y)
            }));
        }
        // The crate answers with U+FFFD's own bytes for what it lacks.
        let replacement = self
            .upper_planes
            .load_bitmap(char::REPLACEMENT_CHARACTER.into());
        let missing = replacement.get_bytes().as_ptr();
        let bytes = self.upper_planes.load_bitmap(character.into()).get_bytes();
        (bytes.as_ptr() != missing)
            .then(|| Picture::from_bits(bytes.len() * 8 / HEIGHT, HEIGHT, bytes))
    }

    /// The glyph, fitted to so many cells of `width` by `height` pixels.
    pub(super) fn glyph(
        &mut self,
        character: char,
        cells: usize,
        (width, height): (usize, usize),
    ) -> Option<Picture> {
        let mut bitmap = self.bitmap(character)?;
        let own_cells = bitmap.width / 8;
        // A symbol need not be squeezed for the sake of its margins. Letters keep theirs, since
        // their marks are drawn to match.
        let is_symbol = !character.is_alphanumeric() && tty_text::char_width(character) != Some(0);
        if own_cells > cells && is_symbol {
            let ink = bitmap.inked_columns();
            bitmap = bitmap
                .placed(ink.len(), HEIGHT, -(ink.start as isize), 0)
                .centered(ink.len().max(8), HEIGHT);
        }
        Some(
            bitmap
                .stretched(own_cells.min(cells) * width, height)
                .centered(cells * width, height),
        )
    }
}
