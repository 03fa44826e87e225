//! Characters that are plain geometry, drawn to fit any cell when a font lacks them.

use super::bitmap::Bitmap;

/// U+2596 to U+259F, as bits for upper left, upper right, lower left and lower right.
const QUADRANTS: [u8; 10] = [4, 8, 1, 13, 9, 7, 11, 2, 6, 14];
/// The bit of each Braille dot, by row and column.
const BRAILLE: [[u8; 2]; 4] = [[0, 3], [1, 4], [2, 5], [6, 7]];

pub(super) fn draw(character: char, width: usize, height: usize) -> Option<Bitmap> {
    let shape = |lit: &dyn Fn(usize, usize) -> bool| Some(Bitmap::from_fn(width, height, lit));
    let after = |first: char| character as usize - first as usize;
    let stroke = height.div_ceil(16);
    match character {
        '▀' => shape(&|_, y| y < height / 2),
        '▁'..='█' => shape(&|_, y| y >= height * (7 - after('▁')) / 8),
        '▉'..='▏' => shape(&|x, _| x * 8 < width * (7 - after('▉'))),
        '▐' => shape(&|x, _| x >= width / 2),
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
        _ => None,
    }
}

/// The hollow box that stands for a character with no glyph.
pub(super) fn missing(width: usize, height: usize) -> Bitmap {
    let (columns, rows) = (1..=width - 2, height / 8..=height * 3 / 4);
    Bitmap::from_fn(width, height, |x, y| {
        let inside = columns.contains(&x) && rows.contains(&y);
        let on_side = x == *columns.start() || x == *columns.end();
        inside && (on_side || y == *rows.start() || y == *rows.end())
    })
}
