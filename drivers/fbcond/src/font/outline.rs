//! TrueType and OpenType fonts: outlines, and colour bitmaps as emoji fonts have them.

use std::cell::OnceCell;
use std::sync::Arc;

use skrifa::attribute::{Style, Weight};
use skrifa::bitmap::{BitmapData, BitmapStrikes};
use skrifa::outline::{DrawSettings, Engine, HintingInstance, HintingOptions, OutlinePen};
use skrifa::prelude::*;
use zeno::{Command, Mask, PathBuilder, Transform};

use super::FontError;
use super::picture::Picture;

pub(super) const MAX_FILE: usize = 32 << 20;
/// A glyph of more lines and curves is not drawn.
const MAX_COMMANDS: usize = 4096;
/// Nor is an outline that reaches further from its origin, in heights of the cell.
const MAX_REACH: f32 = 16.0;
const SLANT: f32 = 0.2;

/// Whether a file starts as these fonts and their collections do.
pub(super) fn has_magic(file: &[u8]) -> bool {
    [b"\0\x01\0\0", b"OTTO", b"true", b"ttcf"]
        .iter()
        .any(|magic| file.starts_with(*magic))
}

/// The length of the file that starts so, as far as its first font needs it.
pub(super) fn length(file: &[u8]) -> Result<usize, FontError> {
    let font = FontRef::from_index(file, 0).map_err(|_| FontError::Truncated)?;
    let tables = font.table_directory.table_records().iter();
    let ends = tables.map(|table| table.offset() as usize + table.length() as usize);
    match ends.max() {
        Some(end) if end > MAX_FILE => Err(FontError::TooLarge),
        Some(end) => Ok(end),
        None if font.table_directory.num_tables() == 0 => Err(FontError::NoGlyphs),
        None => Err(FontError::Truncated),
    }
}

#[derive(Clone)]
pub(super) struct Outline {
    file: Arc<Vec<u8>>,
    pub(super) is_color: bool,
    pub(super) is_bold: bool,
    pub(super) is_italic: bool,
    /// The line's height, its part above the baseline, and a digit's width, all in ems.
    line: f32,
    ascent: f32,
    advance: f32,
    /// The pixels to an em, and the baseline's row.
    em: f32,
    baseline: f32,
    hinting: OnceCell<Option<Box<HintingInstance>>>,
}

impl Outline {
    pub(super) fn parse(file: Vec<u8>) -> Result<Self, FontError> {
        if file.len() > MAX_FILE {
            return Err(FontError::TooLarge);
        }
        if length(&file)? > file.len() {
            return Err(FontError::Truncated);
        }
        let font = FontRef::from_index(&file, 0).map_err(|_| FontError::BadHeader)?;
        let is_color = font.table_data(skrifa::Tag::new(b"CBDT")).is_some();
        let has_outlines = font.outline_glyphs().format().is_some();
        if !font.charmap().has_map() || !(is_color || has_outlines) {
            return Err(FontError::NoGlyphs);
        }
        let metrics = font.metrics(Size::unscaled(), LocationRef::default());
        let units = f32::from(metrics.units_per_em);
        let line = (metrics.ascent - metrics.descent) / units;
        if !(0.5..=4.0).contains(&line) {
            return Err(FontError::BadHeader);
        }
        let widths = font.glyph_metrics(Size::unscaled(), LocationRef::default());
        let advance = font
            .charmap()
            .map('0')
            .and_then(|digit| widths.advance_width(digit));
        let attributes = font.attributes();
        Ok(Self {
            is_color,
            is_bold: attributes.weight >= Weight::SEMI_BOLD,
            is_italic: attributes.style != Style::Normal,
            line,
            ascent: metrics.ascent / units,
            advance: advance.map_or(line / 2.0, |advance| advance / units),
            em: 0.0,
            baseline: 0.0,
            hinting: OnceCell::new(),
            file: Arc::new(file),
        })
    }

    /// The cell's width, the em and the baseline that suit a cell so high.
    pub(super) fn measure(&self, height: usize) -> (usize, f32, f32) {
        let em = height as f32 / self.line;
        let width = (self.advance * em).round() as usize;
        (
            width.clamp(4, height.max(4)),
            em,
            (self.ascent * em).round(),
        )
    }

    pub(super) fn set_size(&mut self, em: f32, baseline: f32) {
        self.em = em;
        self.baseline = baseline;
        self.hinting = OnceCell::new();
    }

    /// The glyph, in a picture of this size. It is slanted if it is wanted `italic` and is not.
    pub(super) fn glyph(
        &self,
        character: char,
        italic: bool,
        width: usize,
        height: usize,
    ) -> Option<Picture> {
        let font = FontRef::from_index(&self.file, 0).ok()?;
        let id = font
            .charmap()
            .map(character)
            .filter(|&id| id != GlyphId::NOTDEF)?;
        if self.is_color {
            return color_bitmap(&font, id, width, height);
        }
        let (outlines, size) = (font.outline_glyphs(), Size::new(self.em));
        let hinting = self.hinting.get_or_init(|| {
            let options = HintingOptions {
                engine: Engine::Interpreter,
                ..HintingOptions::default()
            };
            HintingInstance::new(&outlines, size, LocationRef::default(), options)
                .ok()
                .map(Box::new)
        });
        let settings = match hinting {
            Some(hinting) => DrawSettings::hinted(hinting, false),
            None => DrawSettings::unhinted(size, LocationRef::default()),
        };
        let mut path = Path(Vec::new());
        outlines.get(id)?.draw(settings, &mut path).ok()?;
        if path.0.is_empty() {
            return character
                .is_whitespace()
                .then(|| Picture::blank(width, height));
        }
        let advance = font
            .glyph_metrics(size, LocationRef::default())
            .advance_width(id)?;
        if italic && !self.is_italic {
            let slant = Transform::new(1.0, 0.0, SLANT, 1.0, -SLANT * self.em / 3.0, 0.0);
            path.0
                .iter_mut()
                .for_each(|command| *command = command.transform(&slant));
        }
        self.rasterize(&path.0, advance, width, height)
    }

    /// Shrinks and moves a glyph as little as it takes to keep all of it in the picture.
    fn rasterize(
        &self,
        path: &[Command],
        advance: f32,
        width: usize,
        height: usize,
    ) -> Option<Picture> {
        let ink = zeno::bounds(path, zeno::Fill::NonZero, None);
        let (wide, high) = (width as f32, height as f32);
        let corners = [ink.min.x, ink.min.y, ink.max.x, ink.max.y];
        if path.len() > MAX_COMMANDS || !corners.iter().all(|at| at.abs() < MAX_REACH * high) {
            return None;
        }
        let (across, down) = (
            (wide / ink.width()).min(1.0),
            (high / ink.height()).min(1.0),
        );
        // A mark that takes no room of its own is drawn to the left of its origin.
        let middle = if advance > 0.0 {
            advance / 2.0
        } else {
            (ink.min.x + ink.max.x) / 2.0
        };
        let left = (wide / 2.0 - middle * across)
            .min(wide - ink.max.x * across)
            .max(-ink.min.x * across);
        let baseline = self
            .baseline
            .min(high + ink.min.y * down)
            .max(ink.max.y * down);
        let transform = Transform::scale(across, -down).then_translate(left, baseline);
        let mut picture = Picture::blank(width, height);
        Mask::new(path)
            .transform(Some(transform))
            .size(width as u32, height as u32)
            .render_into(&mut picture.coverage, None);
        Some(picture)
    }
}

fn color_bitmap(font: &FontRef<'_>, id: GlyphId, width: usize, height: usize) -> Option<Picture> {
    let glyph = BitmapStrikes::new(font).glyph_for_size(Size::new(height as f32), id)?;
    let BitmapData::Png(file) = glyph.data else {
        return None;
    };
    Some(Picture::from_png(file)?.fitted(width, height))
}

struct Path(Vec<Command>);

impl OutlinePen for Path {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to([x, y]);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to([x, y]);
    }

    fn quad_to(&mut self, cx: f32, cy: f32, x: f32, y: f32) {
        self.0.quad_to([cx, cy], [x, y]);
    }

    fn curve_to(&mut self, cx0: f32, cy0: f32, cx1: f32, cy1: f32, x: f32, y: f32) {
        self.0.curve_to([cx0, cy0], [cx1, cy1], [x, y]);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
