//! Choosing a picture for a character and its marks, and keeping those in use.

use std::collections::HashMap;
use std::rc::Rc;

use unicode_normalization::char::{canonical_combining_class, compose, decompose_compatible};

use super::picture::{OPAQUE, Picture};
use super::psf::Psf;
use super::unifont::Unifont;
use super::{Face, Font, shapes, twemoji};
use crate::cell::{self, Attrs, Cluster};

/// The cache starts again when its pictures take this many bytes.
const MAX_CACHED: usize = 4 << 20;
/// What a picture costs besides its pixels.
const ENTRY_BYTES: usize = 128;
/// The work of making new pictures for one frame, in pixels. Other cells wait for the next.
const MAX_WORK: usize = 256 * 1024;
/// The work of loading an outline, and of unpacking a colour bitmap.
const OUTLINE_WORK: usize = 1024;
const COLOR_WORK: usize = 16 * 1024;
const EMOJI_SELECTOR: char = '\u{fe0f}';

/// Everything that decides a picture.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) text: Cluster,
    bold: bool,
    italic: bool,
    cells: u8,
}

impl Key {
    pub(crate) const SPACE: Self = Self {
        text: Cluster::SPACE,
        bold: false,
        italic: false,
        cells: 1,
    };

    pub(crate) fn new(text: Cluster, attrs: Attrs) -> Self {
        Self {
            text,
            bold: attrs.contains(Attrs::BOLD),
            italic: attrs.contains(Attrs::ITALIC),
            cells: 1 + u8::from(attrs.contains(Attrs::WIDE)),
        }
    }

    /// Its place in the table that spares ASCII the hashing.
    fn ascii_index(self) -> Option<usize> {
        let code = self.text.ascii().filter(|_| self.cells == 1)?;
        Some(usize::from(code) * 4 + usize::from(self.bold) * 2 + usize::from(self.italic))
    }
}

/// A picture that is ready to paint.
pub(crate) struct Glyph {
    pub(crate) picture: Picture,
    /// Every pixel is all text or all background, so none needs blending.
    pub(crate) is_bilevel: bool,
}

/// A font, with the built-in fallback for what it lacks.
pub(crate) struct Glyphs {
    font: Font,
    unifont: Unifont,
    /// The row below the font's capitals.
    baseline: usize,
    ascii: Vec<Option<Rc<Glyph>>>,
    cache: HashMap<Key, Rc<Glyph>>,
    cached_bytes: usize,
    work: usize,
}

impl Glyphs {
    pub(crate) fn new(font: Font) -> Self {
        let mut glyphs = Self {
            baseline: font.height,
            font,
            unifont: Unifont::new(),
            ascii: vec![None; 128 * 4],
            cache: HashMap::new(),
            cached_bytes: 0,
            work: 0,
        };
        if let Some(capital) = glyphs.character('H', Key::SPACE) {
            glyphs.baseline = capital.inked_rows().end;
        }
        glyphs
    }

    pub(crate) fn font(&self) -> &Font {
        &self.font
    }

    /// The width and height of a cell in pixels.
    pub(crate) fn cell_size(&self) -> (usize, usize) {
        (self.font.width, self.font.height)
    }

    pub(crate) fn begin_frame(&mut self) {
        self.work = 0;
    }

    /// `None` if this frame has made as many new pictures as it may.
    pub(crate) fn get(&mut self, key: Key) -> Option<Rc<Glyph>> {
        let known = match key.ascii_index() {
            Some(index) => self.ascii[index].as_ref(),
            None => self.cache.get(&key),
        };
        if known.is_some() || self.work >= MAX_WORK {
            return known.cloned();
        }
        let picture = self.draw(key);
        self.work += picture.coverage.len();
        if self.cached_bytes >= MAX_CACHED {
            self.ascii.fill(None);
            self.cache.clear();
            self.cached_bytes = 0;
        }
        self.cached_bytes += picture.bytes() + ENTRY_BYTES;
        let is_bilevel = picture.colors.is_none()
            && picture
                .coverage
                .iter()
                .all(|&ink| ink == 0 || ink == OPAQUE);
        let glyph = Rc::new(Glyph {
            picture,
            is_bilevel,
        });
        if let Some(index) = key.ascii_index() {
            self.ascii[index] = Some(glyph.clone());
        } else {
            self.cache.insert(key, glyph.clone());
        }
        Some(glyph)
    }

    /// Prefers a precomposed glyph; failing that, lays marks over the base.
    fn draw(&mut self, key: Key) -> Picture {
        let (width, height) = (self.font.width * usize::from(key.cells), self.font.height);
        let mut characters = key.text.chars();
        let mut base = characters.next().unwrap_or(' ');
        let mut marks = Vec::new();
        for mark in characters.filter(|&mark| !cell::is_invisible(mark)) {
            match compose(base, mark).filter(|_| marks.is_empty()) {
                Some(composed) => base = composed,
                None => marks.push(mark),
            }
        }
        let mut picture = match base {
            // Erased and hidden cells are spaces, and must be empty whatever the font has there.
            _ if base == ' ' || cell::is_invisible(base) => Some(Picture::blank(width, height)),
            // It has a column, so it shows.
            '\u{ad}' => self.character('-', key),
            _ => self.character(base, key),
        }
        .unwrap_or_else(|| shapes::missing(width, height));
        let mut has_lost_a_mark = key.text.has_overflowed();
        for mark in marks {
            let before = picture.clone();
            if let Some(glyph) = self.character(mark, key) {
                self.work += glyph.coverage.len();
                picture.overlay(&match canonical_combining_class(mark) {
                    // Above, and below.
                    228..=232 => glyph.cleared_of(&before, -1),
                    218..=222 => glyph.cleared_of(&before, 1),
                    _ => glyph,
                });
            }
            has_lost_a_mark |= picture == before;
        }
        if has_lost_a_mark {
            shapes::flag_corner(&mut picture);
        }
        picture
    }

    fn character(&mut self, character: char, key: Key) -> Option<Picture> {
        let (cells, cell) = (usize::from(key.cells), self.cell_size());
        let (width, height) = (cells * cell.0, cell.1);
        if let Some(shape) = shapes::draw(character, width, height) {
            return Some(shape);
        }
        let wants_color = cells == 2 || key.text.chars().any(|mark| mark == EMOJI_SELECTOR);
        let mut faces: Vec<_> = self.font.built_in.iter().chain(&self.font.faces).collect();
        // A face with a style that was asked for goes before the others, and one with any other after.
        faces.sort_by_key(|face| {
            let (bold, italic) = style(face);
            let is_unwanted = bold && !key.bold || italic && !key.italic;
            (face.is_color() != wants_color, is_unwanted, !bold, !italic)
        });
        // Each picture comes with whether it is bold, and whether it is italic, already.
        let found = faces.into_iter().find_map(|face| match face {
            Face::Bitmap(psf) => {
                let picture = bitmap(psf, character, &mut self.unifont)?;
                Some((picture.stretched(width, height), false, false))
            }
            Face::Outline(outline) => {
                let picture = outline.glyph(character, key.italic, width, height)?;
                self.work += if outline.is_color {
                    COLOR_WORK
                } else {
                    OUTLINE_WORK
                };
                Some((picture, outline.is_bold, true))
            }
        });
        let (mut picture, bold, italic) = match found {
            Some(found) => found,
            None => (self.fallback(character, cells)?, false, false),
        };
        if key.bold && !bold && picture.colors.is_none() {
            picture = picture.bold();
        }
        if key.italic && !italic && picture.colors.is_none() {
            picture = picture.italic();
        }
        Some(picture)
    }

    /// Twemoji's or Unifont's glyph. A European letter is made to match the font's own letters,
    /// since it may stand among them in a word.
    fn fallback(&mut self, character: char, cells: usize) -> Option<Picture> {
        if let Some(emoji) = twemoji::glyph(character, cells * self.font.width, self.font.height) {
            self.work += COLOR_WORK;
            return Some(emoji);
        }
        let picture = self.unifont.glyph(character, cells, self.cell_size())?;
        let is_european = matches!(character, '!'..='\u{2af}' | '\u{370}'..='\u{481}' | '\u{48a}'..='\u{52f}' | '\u{1e00}'..='\u{1fff}');
        if !is_european {
            return Some(picture);
        }
        let height = picture.height;
        let picture = picture.raised((height * 7 / 8).saturating_sub(self.baseline));
        // Spleen's strokes at this size are twice as wide as Unifont's.
        let is_thin = self.font.built_in.is_some() && height == Font::STANDARD_HEIGHT;
        Some(if is_thin { picture.bold() } else { picture })
    }
}

/// Whether a face is bold, and whether it is italic.
fn style(face: &Face) -> (bool, bool) {
    match face {
        Face::Bitmap(_) => (false, false),
        Face::Outline(outline) => (outline.is_bold, outline.is_italic),
    }
}

/// Console fonts are short of room, and let one glyph stand for characters that only resemble it.
/// A glyph is taken for its lowest character, and for those that are really written alike.
fn bitmap(psf: &Psf, character: char, reference: &mut Unifont) -> Option<Picture> {
    let (picture, lowest) = psf.glyph(character)?;
    let is_true = character == lowest
        || is_same_letter_in_another_script(character, lowest)
        || reference
            .bitmap(character)
            .is_none_or(|own| Some(own) == reference.bitmap(lowest));
    is_true.then_some(picture)
}

/// Such as Latin `Ë` and Cyrillic `Ё`.
fn is_same_letter_in_another_script(one: char, other: char) -> bool {
    let describe = |letter: char| {
        let script = match letter {
            'A'..='\u{24f}' if letter.is_alphabetic() => "Latin",
            '\u{386}'..='\u{3ff}' => "Greek",
            '\u{400}'..='\u{4ff}' => "Cyrillic",
            _ => return None,
        };
        let mut parts = Vec::new();
        decompose_compatible(letter, |part| parts.push(part));
        Some((script, parts.split_off(1)))
    };
    matches!((describe(one), describe(other)), (Some(one), Some(other)) if one.0 != other.0 && one.1 == other.1)
}
