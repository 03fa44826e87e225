//! Twemoji's pictures of the emoji that are newer than the built-in Unifont's.

use twemoji_assets::png::PngTwemojiAsset;
use twemoji_assets::png::codes::*;

use super::picture::Picture;

/// Named one by one, since the crate's own lookup would link in all of its 4,000 pictures.
#[rustfmt::skip]
static EMOJI: [PngTwemojiAsset; 34] = [
    // Unicode 15
    U_1F6DC, U_1FA75, U_1FA76, U_1FA77, U_1FA87, U_1FA88, U_1FAAD, U_1FAAE, U_1FAAF, U_1FABB,
    U_1FABC, U_1FABD, U_1FABF, U_1FACE, U_1FACF, U_1FADA, U_1FADB, U_1FAE8, U_1FAF7, U_1FAF8,
    // Unicode 16
    U_1FA89, U_1FA8F, U_1FABE, U_1FAC6, U_1FADC, U_1FADF, U_1FAE9,
    // Unicode 17
    U_1F6D8, U_1FA8A, U_1FA8E, U_1FAC8, U_1FACD, U_1FAEA, U_1FAEF,
];

/// The emoji in colour, fitted to a picture of this size.
pub(super) fn glyph(character: char, width: usize, height: usize) -> Option<Picture> {
    let asset = EMOJI
        .iter()
        .find(|asset| asset.emoji.starts_with(character))?;
    Some(Picture::from_png(asset.data.0)?.fitted(width, height))
}
