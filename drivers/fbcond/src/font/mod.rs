//! Fonts, and finding a picture for any cell.

mod boxes;
mod file;
mod glyphs;
mod outline;
mod picture;
mod psf;
mod shapes;
mod twemoji;
mod unifont;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub use file::{FontError, PartialFont};
pub(crate) use glyphs::{Glyph, Glyphs, Key};

use self::outline::Outline;
use self::psf::Psf;

/// Spleen's sizes, by the height of the cell.
const BUILT_IN: [(usize, &[u8]); 5] = [
    (12, spleen_font::FONT_6X12),
    (16, spleen_font::FONT_8X16),
    (24, spleen_font::FONT_12X24),
    (32, spleen_font::FONT_16X32),
    (64, spleen_font::FONT_32X64),
];

/// The glyphs of one file.
#[derive(Clone)]
enum Face {
    Bitmap(Arc<Psf>),
    Outline(Outline),
}

impl Face {
    fn is_color(&self) -> bool {
        matches!(self, Self::Outline(outline) if outline.is_color)
    }
}

/// Faces at one size. The first that is not in colour sets the cell's shape, and the others fill
/// its gaps.
#[derive(Clone)]
pub struct Font {
    faces: Vec<Face>,
    /// Spleen, which stands first if it was asked for, or if all the faces are in colour.
    built_in: Option<Face>,
    prefers_built_in: bool,
    pub(crate) width: usize,
    pub(crate) height: usize,
}

impl Font {
    /// The longest file accepted.
    pub(crate) const MAX_FILE: usize = outline::MAX_FILE;
    /// The heights of a cell that can be asked for.
    pub(crate) const HEIGHTS: RangeInclusive<usize> = 8..=128;
    const STANDARD_HEIGHT: usize = 16;

    /// The built-in font for a screen of this many pixels.
    pub fn for_screen(width: usize, height: usize) -> Self {
        Self::standard().suited_to(width, height)
    }

    /// The built-in 8×16 font.
    pub(crate) fn standard() -> Self {
        Self::of(Vec::new(), true, Self::STANDARD_HEIGHT)
    }

    /// Reads a font file.
    pub fn parse(file: &[u8]) -> Result<Self, FontError> {
        Ok(Self::of(
            vec![Face::parse(file.to_vec())?],
            false,
            Self::STANDARD_HEIGHT,
        )
        .suited_to(640, 384))
    }

    /// This font, with another for the characters that it lacks.
    pub fn with_fallback(mut self, fallback: Self) -> Self {
        self.faces.extend(fallback.faces);
        Self::of(self.faces, self.prefers_built_in, self.height)
    }

    /// The size nearest to a cell of `height` pixels. A bitmap font has only its multiples.
    pub fn with_height(self, height: usize) -> Self {
        Self::of(self.faces, self.prefers_built_in, height)
    }

    /// The largest of the built-in font's sizes that gives 120×33 cells, and no smaller than 8×16
    /// while that gives 80×24. A loaded bitmap font has its own size.
    pub(crate) fn suited_to(self, width: usize, height: usize) -> Self {
        let fits = |cell: usize, columns: usize, rows: usize| {
            width >= cell / 2 * columns && height >= cell * rows
        };
        let roomy = [64, 32, 24].into_iter().find(|&cell| fits(cell, 120, 33));
        let cell = match (self.main_face(), roomy) {
            (Some(Face::Bitmap(psf)), _) => psf.height,
            (_, Some(cell)) => cell,
            _ if fits(Self::STANDARD_HEIGHT, 80, 24) => Self::STANDARD_HEIGHT,
            _ => 12,
        };
        self.with_height(cell)
    }

    /// The height of the next larger or smaller size, if there is one.
    pub(crate) fn next_height(&self, larger: bool) -> Option<usize> {
        let heights: Vec<usize> = match self.main_face() {
            None => BUILT_IN.map(|(height, _)| height).into(),
            Some(Face::Bitmap(psf)) => (psf.height..=*Self::HEIGHTS.end())
                .step_by(psf.height)
                .collect(),
            Some(Face::Outline(_)) => Self::HEIGHTS.step_by(2).collect(),
        };
        let mut heights = heights.into_iter();
        if larger {
            heights.find(|&height| height > self.height)
        } else {
            heights.rfind(|&height| height < self.height)
        }
    }

    /// Whether any of it comes from a file.
    pub(crate) fn is_loaded(&self) -> bool {
        !self.faces.is_empty()
    }

    fn main_face(&self) -> Option<&Face> {
        self.faces
            .iter()
            .find(|face| !face.is_color() && !self.prefers_built_in)
    }

    fn of(faces: Vec<Face>, prefers_built_in: bool, height: usize) -> Self {
        let mut font = Self {
            faces,
            built_in: None,
            prefers_built_in,
            width: 0,
            height,
        };
        // The em and the baseline for outline fonts that fill the gaps of a bitmap font.
        let proportions = |height: usize| (height as f32 * 0.85, (height * 3 / 4) as f32);
        let (em, baseline) = match font.main_face() {
            Some(Face::Outline(outline)) => {
                let height = height.clamp(*Self::HEIGHTS.start(), *Self::HEIGHTS.end());
                let (width, em, baseline) = outline.measure(height);
                font.width = width;
                font.height = height;
                (em, baseline)
            }
            Some(Face::Bitmap(psf)) => {
                let times = (height / psf.height).max(1);
                let (width, height) = (psf.width * times, psf.height * times);
                font.width = width;
                font.height = height;
                proportions(font.height)
            }
            None => {
                let nearest = BUILT_IN
                    .iter()
                    .rfind(|(own, _)| *own <= height)
                    .unwrap_or(&BUILT_IN[0]);
                let psf = Psf::parse(nearest.1).expect("the built-in fonts are valid");
                font.width = psf.width;
                font.height = psf.height;
                font.built_in = Some(Face::Bitmap(psf.into()));
                proportions(font.height)
            }
        };
        for face in &mut font.faces {
            if let Face::Outline(outline) = face {
                outline.set_size(em, baseline);
            }
        }
        font
    }
}
