//! The picture of a character.

use std::io::Cursor;
use std::ops::Range;

pub(super) const OPAQUE: u8 = 255;
/// A PNG with a longer side is not decoded.
const MAX_PNG_SIDE: u32 = 256;

#[derive(Clone, PartialEq)]
pub(crate) struct Picture {
    pub(crate) width: usize,
    pub(crate) height: usize,
    /// How much of each pixel is inked, row by row.
    pub(crate) coverage: Vec<u8>,
    /// Each pixel's colour. Without them the ink has the colour of the text.
    pub(crate) colors: Option<Vec<u32>>,
}

impl Picture {
    pub(super) fn blank(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            coverage: vec![0; width * height],
            colors: None,
        }
    }

    fn shaded(width: usize, height: usize, coverage: impl Fn(usize, usize) -> u8) -> Self {
        let mut picture = Self::blank(width, height);
        for y in 0..height {
            for x in 0..width {
                picture.coverage[y * width + x] = coverage(x, y);
            }
        }
        picture
    }

    /// A picture with hard edges.
    pub(super) fn from_fn(
        width: usize,
        height: usize,
        inked: impl Fn(usize, usize) -> bool,
    ) -> Self {
        Self::shaded(width, height, |x, y| if inked(x, y) { OPAQUE } else { 0 })
    }

    /// A picture with smooth edges, from a test of any point.
    pub(super) fn sampled(width: usize, height: usize, inked: impl Fn(f32, f32) -> bool) -> Self {
        const OFFSETS: [f32; 4] = [0.125, 0.375, 0.625, 0.875];
        Self::shaded(width, height, |x, y| {
            let points = OFFSETS
                .iter()
                .flat_map(|dy| OFFSETS.map(|dx| (x as f32 + dx, y as f32 + dy)));
            (points.filter(|&(x, y)| inked(x, y)).count() * usize::from(OPAQUE) / 16) as u8
        })
    }

    /// Rows of whole bytes, with the leftmost pixel in the highest bit.
    pub(super) fn from_bits(width: usize, height: usize, bytes: &[u8]) -> Self {
        let stride = width.div_ceil(8);
        Self::from_fn(width, height, |x, y| {
            bytes[y * stride + x / 8] & 0x80 >> (x % 8) != 0
        })
    }

    /// A picture in colour. `None` if the file is damaged or too large.
    pub(super) fn from_png(file: &[u8]) -> Option<Self> {
        let mut decoder =
            png::Decoder::new_with_limits(Cursor::new(file), png::Limits { bytes: 1 << 20 });
        decoder.set_transformations(png::Transformations::ALPHA | png::Transformations::STRIP_16);
        let mut reader = decoder.read_info().ok()?;
        if reader.info().width.max(reader.info().height) > MAX_PNG_SIDE {
            return None;
        }
        let mut samples = vec![0; reader.output_buffer_size()?];
        let frame = reader.next_frame(&mut samples).ok()?;
        let pixels = samples[..frame.buffer_size()].chunks_exact(frame.color_type.samples());
        let pixels = pixels.map(|pixel| match *pixel {
            [red, green, blue, alpha] => Some((alpha, u32::from_be_bytes([0, red, green, blue]))),
            [grey, alpha] => Some((alpha, u32::from_be_bytes([0, grey, grey, grey]))),
            _ => None,
        });
        let (coverage, colors) = pixels.collect::<Option<(Vec<_>, Vec<_>)>>()?;
        Some(Self {
            width: frame.width as usize,
            height: frame.height as usize,
            coverage,
            colors: Some(colors),
        })
    }

    /// Nothing is inked outside the picture.
    fn at(&self, x: isize, y: isize) -> u8 {
        let (x, y) = (x as usize, y as usize);
        if x < self.width && y < self.height {
            self.coverage[y * self.width + x]
        } else {
            0
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.coverage.len() * if self.colors.is_some() { 5 } else { 1 }
    }

    /// The columns from the first that has ink to the last.
    pub(super) fn inked_columns(&self) -> Range<usize> {
        let has_ink = |&x: &usize| {
            self.coverage
                .iter()
                .skip(x)
                .step_by(self.width)
                .any(|&ink| ink != 0)
        };
        let start = (0..self.width).find(has_ink).unwrap_or(0);
        start..(0..self.width).rfind(has_ink).map_or(0, |last| last + 1)
    }

    /// The rows from the first that has ink to the last.
    pub(super) fn inked_rows(&self) -> Range<usize> {
        let first = self.coverage.iter().position(|&ink| ink != 0);
        let last = self.coverage.iter().rposition(|&ink| ink != 0);
        first.map_or(0, |at| at / self.width)..last.map_or(0, |at| at / self.width + 1)
    }

    /// This picture on a blank one of another size, with its corner at `left` and `top`.
    pub(super) fn placed(&self, width: usize, height: usize, left: isize, top: isize) -> Self {
        let source = |x: usize, y: usize| (x as isize - left, y as isize - top);
        let mut placed = Self::shaded(width, height, |x, y| {
            self.at(source(x, y).0, source(x, y).1)
        });
        placed.colors = self.colors.as_ref().map(|colors| {
            let color = |index: usize| match source(index % width, index / width) {
                (x, y) if self.at(x, y) != 0 => colors[y as usize * self.width + x as usize],
                _ => 0,
            };
            (0..width * height).map(color).collect()
        });
        placed
    }

    /// Moves a letter up by at most `rows`. Where its accent has no room to rise, the gap below the
    /// accent is narrowed, but never closed.
    pub(super) fn raised(mut self, mut rows: usize) -> Self {
        let is_blank = |y: usize| {
            self.coverage[y * self.width..][..self.width]
                .iter()
                .all(|&ink| ink == 0)
        };
        let mut coverage = Vec::with_capacity(self.coverage.len());
        for (y, row) in self.coverage.chunks(self.width).enumerate() {
            if rows > 0 && is_blank(y) && (y == 0 || is_blank(y - 1)) {
                rows -= 1;
            } else {
                coverage.extend_from_slice(row);
            }
        }
        coverage.resize(self.coverage.len(), 0);
        self.coverage = coverage;
        self
    }

    pub(super) fn centered(&self, width: usize, height: usize) -> Self {
        let margin = |outer: usize, inner: usize| (outer as isize - inner as isize) / 2;
        self.placed(
            width,
            height,
            margin(width, self.width),
            margin(height, self.height),
        )
    }

    /// Each new pixel is the average of the area that it covers.
    pub(super) fn scaled(self, width: usize, height: usize) -> Self {
        if (width, height) == (self.width, self.height) {
            return self;
        }
        let mut scaled = Self::blank(width, height);
        let mut colors = Vec::new();
        for (index, coverage) in scaled.coverage.iter_mut().enumerate() {
            let (mut ink, mut channels) = (0, [0; 4]);
            for (y, high) in overlaps(index / width, height, self.height) {
                for (x, wide) in overlaps(index % width, width, self.width) {
                    let at = y * self.width + x;
                    let weight = wide * high * usize::from(self.coverage[at]);
                    ink += weight;
                    if let Some(colors) = &self.colors {
                        for (sum, level) in channels.iter_mut().zip(colors[at].to_be_bytes()) {
                            *sum += weight * usize::from(level);
                        }
                    }
                }
            }
            *coverage = (ink / (self.width * self.height)) as u8;
            colors.push(u32::from_be_bytes(
                channels.map(|sum| (sum / ink.max(1)) as u8),
            ));
        }
        if self.colors.is_some() {
            scaled.colors = Some(colors);
        }
        scaled
    }

    /// Scales a picture to fit this size, keeping its proportions, and centres it.
    pub(super) fn fitted(self, width: usize, height: usize) -> Self {
        let inner_width = width.min(self.width * height / self.height.max(1));
        let inner_height = height.min(self.height * width / self.width.max(1));
        self.scaled(inner_width, inner_height)
            .centered(width, height)
    }

    /// Scales a bitmap glyph, whose thin strokes would fade in shrinking.
    pub(super) fn stretched(self, width: usize, height: usize) -> Self {
        let shrinks = width < self.width || height < self.height;
        let mut scaled = self.scaled(width, height);
        if shrinks {
            scaled
                .coverage
                .iter_mut()
                .for_each(|ink| *ink = ink.saturating_add(*ink / 2));
        }
        scaled
    }

    /// Widens strokes by a pixel, but closes no gap: neither in the glyph nor at its right edge.
    /// A glyph as crowded as a small `M` or `@` stays as it is.
    pub(super) fn bold(&self) -> Self {
        let is_crowded = |row: &[u8]| {
            let inked = row.iter().filter(|&&ink| ink == OPAQUE).count();
            let strokes = row.split(|&ink| ink == 0).filter(|run| !run.is_empty());
            inked * 4 >= self.width * 3 && strokes.count() > 1
        };
        if self.coverage.chunks(self.width).any(is_crowded) {
            return self.clone();
        }
        Self::shaded(self.width, self.height, |x, y| {
            let at = |dx: isize| self.at(x as isize + dx, y as isize);
            let next = if x + 1 == self.width { OPAQUE } else { at(1) };
            // A stroke with no room on its right grows leftwards, into a gap that is wide enough.
            let last = self.width as isize - 2 - x as isize;
            let reaches_right_edge = last > 0 && (1..=last).all(|dx| at(dx) == OPAQUE);
            if reaches_right_edge && at(-1) == 0 && at(-2) == 0 {
                return OPAQUE;
            }
            at(0).saturating_add(at(-1).saturating_sub(next))
        })
    }

    /// Leans the glyph as far as it can go without losing ink.
    pub(super) fn italic(&self) -> Self {
        let lean = self.height.div_ceil(16);
        let ink = self.inked_columns();
        let room = self.width - ink.len();
        let (start, lean) = match room {
            0 => return self.clone(),
            _ => (ink.start.min(room - lean.min(room)), lean.min(room)),
        };
        Self::shaded(self.width, self.height, |x, y| {
            let shift = (lean * (self.height - 1 - y) + self.height / 2) / self.height;
            self.at(
                (x + ink.start) as isize - (start + shift) as isize,
                y as isize,
            )
        })
    }

    pub(super) fn overlay(&mut self, other: &Self) {
        for (ink, extra) in self.coverage.iter_mut().zip(&other.coverage) {
            *ink = (*ink).max(*extra);
        }
    }

    /// Moves a mark by multiples of `step` rows, to where it is clearest of `base`.
    pub(super) fn cleared_of(&self, base: &Self, step: isize) -> Self {
        let clash = |&shift: &isize| -> usize {
            let pixels = self
                .coverage
                .iter()
                .enumerate()
                .filter(|(_, ink)| **ink != 0);
            let clashes = pixels.map(|(index, &ink)| {
                let (x, y) = (
                    (index % self.width) as isize,
                    (index / self.width) as isize + shift,
                );
                if y as usize >= self.height {
                    return 8 * usize::from(ink);
                }
                let common = |y| usize::from(base.at(x, y).min(ink));
                3 * common(y) + common(y - 1) + common(y + 1)
            });
            clashes.sum()
        };
        let shifts = (0..=self.height as isize / 4).map(|distance| distance * step);
        self.placed(
            self.width,
            self.height,
            0,
            shifts.min_by_key(clash).unwrap_or(0),
        )
    }
}

/// The old pixels under new pixel `at`, each with its share. The shares add up to `old`.
fn overlaps(at: usize, new: usize, old: usize) -> impl Iterator<Item = (usize, usize)> {
    let (start, end) = (at * old, (at + 1) * old);
    (start / new..end.div_ceil(new))
        .map(move |pixel| (pixel, end.min((pixel + 1) * new) - start.max(pixel * new)))
}
