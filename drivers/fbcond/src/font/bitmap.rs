//! The one-bit picture of a cell.

/// One word a row, with the leftmost pixel in the lowest bit.
#[derive(Clone)]
pub(crate) struct Bitmap {
    width: usize,
    pub(crate) rows: Vec<u64>,
}

impl Bitmap {
    pub(super) const MAX_WIDTH: usize = 64;

    pub(super) fn from_fn(width: usize, height: usize, lit: impl Fn(usize, usize) -> bool) -> Self {
        let row = |y| (0..width).fold(0, |bits, x| bits | u64::from(lit(x, y)) << x);
        Self {
            width,
            rows: (0..height).map(row).collect(),
        }
    }

    pub(super) fn lit(&self, x: usize, y: usize) -> bool {
        self.rows[y] >> x & 1 != 0
    }

    /// Resamples. In shrinking, a pixel is lit if any that it covers was, so thin strokes survive.
    pub(super) fn scaled(&self, width: usize, height: usize) -> Self {
        let covered = |at: usize, new: usize, old: usize| {
            let start = at * old / new;
            start..((at + 1) * old / new).max(start + 1)
        };
        Self::from_fn(width, height, |x, y| {
            let lit_in_row = |y| covered(x, width, self.width).any(|x| self.lit(x, y));
            covered(y, height, self.rows.len()).any(lit_in_row)
        })
    }

    pub(super) fn overlay(&mut self, other: &Self) {
        for (row, extra) in self.rows.iter_mut().zip(&other.rows) {
            *row |= extra;
        }
    }
}
