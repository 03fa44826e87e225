//! Characters that are plain geometry, drawn to fit any cell, whatever the font has.

use super::boxes;
use super::picture::{OPAQUE, Picture};

/// U+2596 to U+259F, as bits for upper left, upper right, lower left and lower right.
const QUADRANTS: [u8; 10] = [4, 8, 1, 13, 9, 7, 11, 2, 6, 14];
/// The bit of each Braille dot, by row and column.
const BRAILLE: [[u8; 2]; 4] = [[0, 3], [1, 4], [2, 5], [6, 7]];
/// Powerline's branch, line number, padlock and column number, as sixteen rows of eight pixels.
const POWERLINE_SIGNS: [u128; 4] = [
    0x4040_444e_4444_4448_5060_4040_4040_4040,
    0x0040_4040_4040_7800_0012_1a16_1212_0000,
    0x0000_3844_4444_fefe_eec6_eeee_fefe_0000,
    0x0038_4040_4040_3800_0012_1a16_1212_0000,
];

pub(super) fn draw(character: char, width: usize, height: usize) -> Option<Picture> {
    let shape = |lit: &dyn Fn(usize, usize) -> bool| Some(Picture::from_fn(width, height, lit));
    let after = |first: char| character as usize - first as usize;
    let stroke = height.div_ceil(16);
    match character {
        '▀' => shape(&|_, y| y < height / 2),
        '▁'..='█' => shape(&|_, y| y >= height * (7 - after('▁')) / 8),
        '▉'..='▏' => shape(&|x, _| x * 8 < width * (7 - after('▉'))),
        '▐' => shape(&|x, _| x >= width / 2),
        '░' => shape(&|x, y| (x + 2 * y).is_multiple_of(4)),
        '▒' => shape(&|x, y| (x + y).is_multiple_of(2)),
        '▓' => shape(&|x, y| !(x + 2 * y).is_multiple_of(4)),
        '▔' => shape(&|_, y| y * 8 < height),
        '▕' => shape(&|x, _| x >= width * 7 / 8),
        '▖'..='▟' => shape(&|x, y| {
            let quadrant = y * 2 / height * 2 + x * 2 / width;
            QUADRANTS[after('▖')] >> quadrant & 1 != 0
        }),
        '⎺'..='⎽' => {
            let top = (height - stroke) * [0, 1, 3, 4][after('⎺')] / 4;
            shape(&|_, y| (top..top + stroke).contains(&y))
        }
        '\u{2800}'..='\u{28ff}' => shape(&|x, y| {
            let in_dot = (x * 4 / width).is_multiple_of(2) && (y * 8 / height).is_multiple_of(2);
            in_dot && after('\u{2800}') >> BRAILLE[y * 4 / height][x * 2 / width] & 1 != 0
        }),
        '\u{e0a0}'..='\u{e0a3}' => {
            let bits = POWERLINE_SIGNS[after('\u{e0a0}')].to_be_bytes();
            Some(Picture::from_bits(8, 16, &bits).stretched(width, height))
        }
        '\u{e0b0}'..='\u{e0bf}' => Some(separator(after('\u{e0b0}'), width, height)),
        _ => boxes::draw(character, width, height),
    }
}

/// Powerline's arrows, half discs and wedges. Each comes filled, as a line, and both mirrored.
fn separator(index: usize, width: usize, height: usize) -> Picture {
    let (is_line, is_mirrored) = (index & 1 != 0, index & 2 != 0);
    let (wide, high) = (width as f32, height as f32);
    let stroke = (wide / 8.0).max(1.0) * 1.3;
    Picture::sampled(width, height, |x, y| {
        let x = if is_mirrored { wide - x } else { x };
        let from_middle = (2.0 * y / high - 1.0).abs();
        // How far the point lies inside the edge, in pixels along its row.
        let depth = match index / 4 {
            0 => wide * (1.0 - from_middle) - x,
            1 => wide * (1.0 - (x / wide).hypot(from_middle)),
            2 => wide * y / high - x,
            _ => wide * (1.0 - y / high) - x,
        };
        depth >= 0.0 && (!is_line || depth <= stroke)
    })
}

/// Inverts the upper right corner, to show that a mark could not be drawn.
pub(super) fn flag_corner(picture: &mut Picture) {
    let side = (picture.height / 5).clamp(2, picture.width);
    for (y, row) in picture
        .coverage
        .chunks_mut(picture.width)
        .take(side)
        .enumerate()
    {
        row.iter_mut()
            .rev()
            .take(side - y)
            .for_each(|ink| *ink = if *ink < 128 { OPAQUE } else { 0 });
    }
}

/// The hollow box that stands for a character with no glyph.
pub(super) fn missing(width: usize, height: usize) -> Picture {
    let (columns, rows) = (1..=width - 2, height / 8..=height * 3 / 4);
    Picture::from_fn(width, height, |x, y| {
        let inside = columns.contains(&x) && rows.contains(&y);
        let on_side = x == *columns.start() || x == *columns.end();
        inside && (on_side || y == *rows.start() || y == *rows.end())
    })
}
