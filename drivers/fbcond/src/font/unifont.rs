//! GNU Unifont, the last resort for every script.

use unifont_bitmap::Unifont;

use super::picture::Picture;

/// Its pages are unpacked as they are needed, and take 2.3 MB in all.
pub(super) struct LastResort(Box<Unifont>);

impl LastResort {
    pub(super) fn new() -> Self {
        Self(Box::new(Unifont::open()))
    }

    /// The glyph at its own size, 8×16 or 16×16.
    pub(super) fn bitmap(&mut self, character: char) -> Option<Picture> {
        let bytes = self.0.load_bitmap(character.into()).get_bytes();
        let picture = Picture::from_bits(bytes.len() / 2, 16, bytes);
        // The crate answers with U+FFFD's own bytes for what it lacks.
        let address = bytes.as_ptr();
        let replacement = self.0.load_bitmap(char::REPLACEMENT_CHARACTER.into());
        let is_missing = address == replacement.get_bytes().as_ptr();
        (!is_missing || character == char::REPLACEMENT_CHARACTER).then_some(picture)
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
        let is_symbol =
            !character.is_alphanumeric() && libtermios::char_width(character) != Some(0);
        if own_cells > cells && is_symbol {
            let ink = bitmap.inked_columns();
            bitmap = bitmap
                .placed(ink.len(), 16, -(ink.start as isize), 0)
                .centered(ink.len().max(8), 16);
        }
        Some(
            bitmap
                .stretched(own_cells.min(cells) * width, height)
                .centered(cells * width, height),
        )
    }
}
