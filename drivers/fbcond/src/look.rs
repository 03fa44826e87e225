//! How one cell looks, and painting it.

use std::mem;

use crate::cell::{Attrs, Cell, Cluster, Color, Style, Underline};
use crate::emulator::{CursorShape, Modes, Screen};
use crate::font::{Glyph, Key};
use crate::palette::{self, Entry};
use crate::row::Scale;

/// Everything that decides a cell's pixels.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Look {
    pub(crate) key: Key,
    pub(crate) scale: Scale,
    /// Which of the columns that the character covers this is.
    pub(crate) part: u8,
    foreground: u32,
    background: u32,
    underline: Underline,
    strike: bool,
    /// A cursor that is a line, and its colour.
    cursor: Option<(CursorShape, u32)>,
}

impl Look {
    pub(crate) const EMPTY: Self = Self {
        key: Key::SPACE,
        scale: Scale::Single,
        part: 0,
        foreground: palette::FOREGROUND,
        background: palette::BACKGROUND,
        underline: Underline::None,
        strike: false,
        cursor: None,
    };

    /// The look of a space in this style.
    #[inline(never)]
    pub(crate) fn of_style(style: Style, screen: &Screen) -> Self {
        let attrs = style.attrs();
        let palette = &screen.palette;
        let pixel = |color, default| match color {
            Color::Default => default,
            Color::Indexed(index) => palette.get(Entry::Indexed(index)),
            Color::Rgb(red, green, blue) => palette::pixel(red, green, blue),
        };
        let reversed =
            attrs.contains(Attrs::REVERSE) != screen.modes.contains(Modes::REVERSE_VIDEO);
        // Reversed, the brighter colour would land on the background.
        let bright = attrs.contains(Attrs::BOLD) && !reversed;
        let foreground = match style.foreground() {
            Color::Default if bright && palette.foreground == palette::FOREGROUND => {
                Color::Indexed(15)
            }
            Color::Indexed(index @ ..8) if bright => Color::Indexed(index + 8),
            color => color,
        };
        let mut look = Self {
            key: Key::new(Cluster::SPACE, attrs),
            foreground: pixel(foreground, palette.foreground),
            background: pixel(style.background(), palette.background),
            underline: style.underline(),
            strike: attrs.contains(Attrs::STRIKE),
            ..Self::EMPTY
        };
        if attrs.contains(Attrs::DIM) {
            look.foreground = blend(look.foreground, look.background, 102);
        }
        if attrs.contains(Attrs::BLINK) {
            look.background = blend(look.background, 0xff_ff_ff, 64);
        }
        if reversed {
            look.invert();
        }
        if attrs.contains(Attrs::HIDDEN) {
            look.underline = Underline::None;
            look.strike = false;
        }
        look
    }

    /// The look of a cell, given that of [its style](Self::of_style).
    #[inline]
    pub(crate) fn with_text(mut self, cell: Cell) -> Self {
        if !cell.style.has(Attrs::HIDDEN) {
            self.key.text = cell.text;
        }
        self
    }

    pub(crate) fn invert(&mut self) {
        mem::swap(&mut self.foreground, &mut self.background);
    }

    pub(crate) fn add_cursor(&mut self, screen: &Screen) {
        let color = screen.palette.cursor.unwrap_or(self.foreground);
        match screen.cursor_shape {
            CursorShape::Block => self.foreground = mem::replace(&mut self.background, color),
            shape => self.cursor = Some((shape, color)),
        }
    }

    /// Paints a cell of this size at the start of `pixels`, whose rows are `stride` apart.
    pub(crate) fn paint(
        &self,
        glyph: &Glyph,
        (width, height): (usize, usize),
        pixels: &mut [u32],
        stride: usize,
    ) {
        let picture = &glyph.picture;
        let left = usize::from(self.part) * width;
        let has_lines = self.underline != Underline::None || self.strike || self.cursor.is_some();
        if glyph.is_bilevel && self.scale == Scale::Single && !has_lines {
            // The usual case, in a form that the compiler can give to vector instructions.
            let difference = self.foreground ^ self.background;
            for y in 0..height {
                let coverage = &picture.coverage[y * picture.width + left..][..width];
                for (pixel, &ink) in pixels[y * stride..][..width].iter_mut().zip(coverage) {
                    *pixel = self.background ^ (difference & ink as i8 as u32);
                }
            }
            return;
        }
        let zoom = self.scale.columns_per_cell();
        for row in 0..height {
            let y = match self.scale {
                Scale::Single | Scale::DoubleWidth => row,
                Scale::DoubleTop => row / 2,
                Scale::DoubleBottom => (height + row) / 2,
            };
            for (column, pixel) in pixels[row * stride..][..width].iter_mut().enumerate() {
                let x = (left + column) >> (zoom - 1);
                let at = y * picture.width + x;
                let color = picture
                    .colors
                    .as_ref()
                    .map_or(self.foreground, |colors| colors[at]);
                let line = if has_lines {
                    self.line_at(x % width, x < width, y, width, height)
                } else {
                    None
                };
                *pixel =
                    line.unwrap_or_else(|| blend(self.background, color, picture.coverage[at]));
            }
        }
    }

    /// The colour of the cursor, underline or strike at a pixel of a cell, if one is there.
    fn line_at(
        &self,
        x: usize,
        is_first_cell: bool,
        y: usize,
        width: usize,
        height: usize,
    ) -> Option<u32> {
        let stroke = (height / 16).max(1);
        // In strokes, from the bottom.
        let level = (height - 1 - y) / stroke;
        match self.cursor {
            Some((CursorShape::Underline, color)) if level < 2 => return Some(color),
            Some((CursorShape::Bar, color)) if is_first_cell && x < 2 * stroke => {
                return Some(color);
            }
            _ => {}
        }
        let eighth = x * 8 / width;
        let is_underline = match self.underline {
            Underline::None => false,
            Underline::Single => level == 1,
            Underline::Double => level == 0 || level == 2,
            Underline::Curly => level == [1, 2, 2, 1, 1, 0, 0, 1][eighth],
            Underline::Dotted => level == 1 && eighth.is_multiple_of(2),
            Underline::Dashed => level == 1 && (1..6).contains(&eighth),
        };
        let is_strike = self.strike && y / stroke == height / 2 / stroke;
        (is_underline || is_strike).then_some(self.foreground)
    }
}

/// Moves a colour towards another, all the way at an `amount` of 255.
fn blend(from: u32, to: u32, amount: u8) -> u32 {
    let share = u32::from(amount) + u32::from(amount >> 7);
    // Red and blue are far enough apart to be multiplied together.
    let mix = |mask: u32| ((from & mask) * (256 - share) + (to & mask) * share) >> 8 & mask;
    mix(0xff_00_ff) | mix(0x00_ff_00)
}
