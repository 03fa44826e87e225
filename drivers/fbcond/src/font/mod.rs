//! Fonts, and finding a picture for any cell.

mod bitmap;
mod psf;
mod shapes;

use std::collections::HashMap;

use unicode_normalization::char::{compose, decompose_compatible};

pub(crate) use bitmap::Bitmap;
pub use psf::{Arrival, Font, FontError};

use crate::cell::Cluster;

/// The cache starts again when it holds this many pictures.
const MAX_CACHED: usize = 4096;

impl Font {
    /// The built-in font for a screen of this many pixels: the largest that gives 120×33 cells,
    /// and no smaller than 8×16 while that gives 80×24.
    pub fn for_screen(width: usize, height: usize) -> Self {
        let fits = |cell_width: usize, columns: usize, rows: usize| {
            width >= cell_width * columns && height >= 2 * cell_width * rows
        };
        Self::built_in(match () {
            () if fits(32, 120, 33) => spleen_font::FONT_32X64,
            () if fits(16, 120, 33) => spleen_font::FONT_16X32,
            () if fits(12, 120, 33) => spleen_font::FONT_12X24,
            () if fits(8, 80, 24) => spleen_font::FONT_8X16,
            () => spleen_font::FONT_6X12,
        })
    }

    /// The built-in 8×16 font.
    pub(crate) fn standard() -> Self {
        Self::built_in(spleen_font::FONT_8X16)
    }

    fn built_in(file: &[u8]) -> Self {
        Self::parse(file).expect("the built-in fonts are valid")
    }
}

/// How much of a character a cell shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    Whole,
    Left,
    Right,
}

/// A font, with stand-ins for what it lacks.
pub(crate) struct Glyphs {
    font: Font,
    fallback: Font,
    ascii: Vec<Bitmap>,
    cache: HashMap<(Cluster, Part), Bitmap>,
}

impl Glyphs {
    pub(crate) fn new(font: Font) -> Self {
        let fallback = Font::standard();
        let mut glyphs = Self {
            font,
            fallback,
            ascii: Vec::new(),
            cache: HashMap::new(),
        };
        glyphs.ascii = (0..128u8)
            .map(|code| glyphs.draw(char::from(code).into(), Part::Whole))
            .collect();
        // Erased and hidden cells are spaces, and must be empty whatever the font has there.
        glyphs.ascii[usize::from(b' ')].rows.fill(0);
        glyphs
    }

    pub(crate) fn font(&self) -> &Font {
        &self.font
    }

    /// The width and height of a cell in pixels.
    pub(crate) fn cell_size(&self) -> (usize, usize) {
        (self.font.width, self.font.height)
    }

    pub(crate) fn get(&mut self, text: Cluster, part: Part) -> &Bitmap {
        if let (Some(code), Part::Whole) = (text.ascii(), part) {
            return &self.ascii[usize::from(code)];
        }
        if !self.cache.contains_key(&(text, part)) {
            if self.cache.len() >= MAX_CACHED {
                self.cache.clear();
            }
            self.cache.insert((text, part), self.draw(text, part));
        }
        &self.cache[&(text, part)]
    }

    fn draw(&self, text: Cluster, part: Part) -> Bitmap {
        let (width, height) = self.cell_size();
        let whole = self
            .cluster(text)
            .unwrap_or_else(|| shapes::missing(width, height));
        match part {
            Part::Whole => whole,
            Part::Left => Bitmap::from_fn(width, height, |x, y| whole.lit(x / 2, y)),
            Part::Right => Bitmap::from_fn(width, height, |x, y| whole.lit((width + x) / 2, y)),
        }
    }

    /// Prefers a precomposed glyph; failing that, lays marks over the base.
    fn cluster(&self, text: Cluster) -> Option<Bitmap> {
        let mut characters = text.chars();
        let mut base = characters.next()?;
        let mut marks = Vec::new();
        for mark in characters {
            match compose(base, mark) {
                Some(composed) => base = composed,
                None => marks.push(mark),
            }
        }
        let mut bitmap = self.character(base).or_else(|| self.decomposed(base))?;
        self.add_marks(&mut bitmap, &marks);
        Some(bitmap)
    }

    /// Builds a character from its Unicode decomposition, if that is one letter and its marks.
    fn decomposed(&self, character: char) -> Option<Bitmap> {
        let mut parts = Vec::new();
        decompose_compatible(character, |part| parts.push(part));
        let (&base, marks) = parts.split_first()?;
        if !marks
            .iter()
            .copied()
            .all(unicode_normalization::char::is_combining_mark)
        {
            return None;
        }
        let mut bitmap = self.character(base)?;
        self.add_marks(&mut bitmap, marks);
        Some(bitmap)
    }

    fn add_marks(&self, bitmap: &mut Bitmap, marks: &[char]) {
        for &mark in marks {
            if let Some(glyph) = self
                .font
                .glyph(mark)
                .or_else(|| self.character(spacing_form(mark)?))
            {
                bitmap.overlay(&glyph);
            }
        }
    }

    fn character(&self, character: char) -> Option<Bitmap> {
        let (width, height) = self.cell_size();
        self.font
            .glyph(character)
            .or_else(|| shapes::draw(character, width, height))
            .or_else(|| Some(self.fallback.glyph(character)?.scaled(width, height)))
    }
}

/// The free-standing character that looks like a combining mark.
fn spacing_form(mark: char) -> Option<char> {
    Some(match mark {
        '\u{300}' => '`',
        '\u{301}' => '´',
        '\u{302}' => '^',
        '\u{303}' => '˜',
        '\u{304}' | '\u{305}' => '¯',
        '\u{306}' | '\u{30c}' => '˘',
        '\u{307}' => '˙',
        '\u{308}' => '¨',
        '\u{30a}' => '°',
        '\u{30b}' => '˝',
        '\u{327}' => '¸',
        '\u{328}' => '˛',
        '\u{331}' | '\u{332}' => '_',
        '\u{335}' | '\u{336}' => '-',
        '\u{337}' | '\u{338}' => '/',
        _ => return None,
    })
}
