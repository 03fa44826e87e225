//! Turns cells into pixels, writing only the cells that look different from before.

use std::ops::Range;

use crate::cell::{Attrs, Cell, Cluster, Color};
use crate::console::Console;
use crate::emulator::{CursorShape, Modes, Screen};
use crate::font::{Font, Glyphs, Part};
use crate::grid::{Damage, Position, Size};
use crate::palette;
use crate::selection::Point;

/// Pixels that can be written and never read, since reading video memory is very slow.
pub trait Surface {
    /// Writes `0x00RRGGBB` pixels rightwards from a point.
    fn write(&mut self, x: usize, y: usize, pixels: &[u32]);
}

/// A rectangle of pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Area {
    /// From the left.
    pub columns: Range<usize>,
    /// From the top.
    pub rows: Range<usize>,
}

impl Area {
    fn union(self, other: Self) -> Self {
        let span = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
        Self {
            columns: span(self.columns, other.columns),
            rows: span(self.rows, other.rows),
        }
    }
}

/// For each eight bits of a glyph, a mask for each pixel. This lets the compiler use vectors.
static MASKS: [[u32; 8]; 256] = {
    let mut masks = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        if (at / 8) >> (at % 8) & 1 != 0 {
            masks[at / 8][at % 8] = u32::MAX;
        }
        at += 1;
    }
    masks
};

/// Everything that decides a cell's pixels.
#[derive(Clone, Copy, PartialEq)]
struct Look {
    text: Cluster,
    part: Part,
    foreground: u32,
    background: u32,
    attrs: Attrs,
    cursor: Option<CursorShape>,
}

impl Look {
    const EMPTY: Self = Self {
        text: Cluster::SPACE,
        part: Part::Whole,
        foreground: palette::FOREGROUND,
        background: palette::BACKGROUND,
        attrs: Attrs::empty(),
        cursor: None,
    };

    fn of(cell: Cell, screen: &Screen) -> Self {
        let attrs = cell.style.attrs();
        let pixel = |color, default| match color {
            Color::Default => default,
            Color::Indexed(index) => screen.palette.get(index),
            Color::Rgb(red, green, blue) => palette::pixel(red, green, blue),
        };
        let reversed =
            attrs.contains(Attrs::REVERSE) != screen.modes.contains(Modes::REVERSE_VIDEO);
        // Reversed, the brighter colour would land on the background.
        let bright = attrs.contains(Attrs::BOLD) && !reversed;
        let foreground = match cell.style.foreground() {
            Color::Default if bright => Color::Indexed(15),
            Color::Indexed(index @ ..8) if bright => Color::Indexed(index + 8),
            color => color,
        };
        let mut look = Self {
            text: cell.text,
            part: if attrs.contains(Attrs::WIDE) {
                Part::Left
            } else {
                Part::Whole
            },
            foreground: pixel(foreground, palette::FOREGROUND),
            background: pixel(cell.style.background(), palette::BACKGROUND),
            attrs: attrs & (Attrs::BOLD | Attrs::ITALIC | Attrs::UNDERLINE | Attrs::STRIKE),
            cursor: None,
        };
        if attrs.contains(Attrs::DIM) {
            look.foreground = blend(look.foreground, look.background, 40);
        }
        if attrs.contains(Attrs::BLINK) {
            look.background = blend(look.background, 0xff_ff_ff, 25);
        }
        if reversed {
            look.invert();
        }
        if attrs.contains(Attrs::HIDDEN) {
            (look.text, look.attrs) = (Cluster::SPACE, Attrs::empty());
        }
        look
    }

    fn invert(&mut self) {
        std::mem::swap(&mut self.foreground, &mut self.background);
    }
}

/// Moves a colour `percent` of the way towards another.
fn blend(from: u32, to: u32, percent: u32) -> u32 {
    let channel = |shift: u32| {
        let (from, to) = (from >> shift & 0xff, to >> shift & 0xff);
        ((from * (100 - percent) + to * percent) / 100) << shift
    };
    channel(16) | channel(8) | channel(0)
}

/// What a frame shows besides the cells. A change of it can affect any row.
#[derive(Clone, Copy, PartialEq)]
struct Scene {
    top_line: u64,
    scrolled_back: bool,
    reverse_video: bool,
    selection: Option<(Point, Point)>,
}

pub(crate) struct Renderer {
    glyphs: Glyphs,
    /// The surface's width and height in pixels.
    extent: (usize, usize),
    size: Size,
    /// What the surface shows; empty until it has been cleared.
    shown: Vec<Look>,
    scene: Option<Scene>,
    /// The cursor and the mouse pointer of the last frame.
    markers: [Option<Position>; 2],
    /// The pixels of a run of cells, so that the surface gets long sequential writes.
    strip: Vec<u32>,
    /// What has been written and not presented. Redox's drivers would merge several rectangles.
    pub(crate) written: Option<Area>,
}

impl Renderer {
    pub(crate) fn new(width: usize, height: usize, font: Font) -> Self {
        let size = Size::clamped(width / font.width, height / font.height);
        Self {
            // Each row has room for a last group of eight pixels to run over.
            strip: vec![0; (size.columns * font.width + 8) * font.height],
            glyphs: Glyphs::new(font),
            extent: (width, height),
            size,
            shown: Vec::new(),
            scene: None,
            markers: [None; 2],
            written: None,
        }
    }

    pub(crate) fn size(&self) -> Size {
        self.size
    }

    pub(crate) fn extent(&self) -> (usize, usize) {
        self.extent
    }

    pub(crate) fn cell_size(&self) -> (usize, usize) {
        self.glyphs.cell_size()
    }

    pub(crate) fn font(&self) -> &Font {
        self.glyphs.font()
    }

    /// Makes the next frame examine every row, as another console needs.
    pub(crate) fn forget_scene(&mut self) {
        self.scene = None;
    }

    /// Brings the surface up to date, and returns how many cells that took.
    pub(crate) fn draw(
        &mut self,
        console: &mut Console,
        pointer: Option<Position>,
        surface: &mut impl Surface,
    ) -> u64 {
        if self.shown.is_empty() {
            let line = vec![palette::BACKGROUND; self.extent.0];
            (0..self.extent.1).for_each(|y| surface.write(0, y, &line));
            self.note_written(0..self.extent.0, 0..self.extent.1);
            self.shown = vec![Look::EMPTY; self.size.columns * self.size.rows];
        }
        let mut damage = std::mem::replace(&mut console.emulator.screen.grid.damage, Damage::NONE);
        let screen = &console.emulator.screen;
        let scene = Scene {
            top_line: console.top_line(),
            scrolled_back: console.top_line() != screen.grid.top_line(),
            reverse_video: screen.modes.contains(Modes::REVERSE_VIDEO),
            selection: console.selected(),
        };
        if self.scene.replace(scene) != Some(scene) || scene.scrolled_back {
            damage = Damage::ALL;
        }
        let cursor_shown = screen.modes.contains(Modes::SHOW_CURSOR) && !scene.scrolled_back;
        let markers = [cursor_shown.then_some(screen.cursor.at), pointer];
        for marker in self.markers.iter().chain(&markers).flatten() {
            damage.add(marker.row);
        }
        self.markers = markers;
        let rows = (0..self.size.rows).filter(|&row| damage.contains(row));
        rows.map(|row| self.draw_row(screen, scene, row, surface))
            .sum()
    }

    fn draw_row(
        &mut self,
        screen: &Screen,
        scene: Scene,
        row: usize,
        surface: &mut impl Surface,
    ) -> u64 {
        let line = scene.top_line + row as u64;
        let Some(cells) = screen.grid.line(line) else {
            return 0;
        };
        let [cursor, pointer] = self.markers;
        let mut drawn = 0;
        let mut run_start = 0;
        for column in 0..self.size.columns {
            // Both halves of a wide character take their look from the first.
            let head = column.saturating_sub(cells.cell(column).style.has(Attrs::TAIL).into());
            let mut look = Look::of(cells.cell(head), screen);
            if head != column {
                look.part = Part::Right;
            }
            let point = Point { line, column: head };
            if scene
                .selection
                .is_some_and(|(first, last)| (first..=last).contains(&point))
            {
                look.invert();
            }
            if pointer == Some(Position { row, column }) {
                look.invert();
            }
            if cursor.is_some_and(|at| at.row == row && (head..=column).contains(&at.column)) {
                look.cursor = Some(screen.cursor_shape);
            }

            if std::mem::replace(&mut self.shown[row * self.size.columns + column], look) == look {
                self.flush(row, run_start..column, surface);
                run_start = column + 1;
            } else {
                self.paint(column, look);
                drawn += 1;
            }
        }
        self.flush(row, run_start..self.size.columns, surface);
        drawn
    }

    fn strip_stride(&self) -> usize {
        self.size.columns * self.cell_size().0 + 8
    }

    /// Paints a cell into the strip. Cells must be painted from left to right.
    fn paint(&mut self, column: usize, look: Look) {
        let (width, height) = self.cell_size();
        let stride = self.strip_stride();
        let stroke = height.div_ceil(16);
        let plain = look.attrs.is_empty() && look.cursor.is_none();
        let bitmap = self.glyphs.get(look.text, look.part);
        let difference = look.foreground ^ look.background;
        for (y, &bits) in bitmap.rows.iter().enumerate() {
            let bits = if plain {
                bits
            } else {
                decorate(bits, look, y, height, stroke)
            };
            let pixels =
                &mut self.strip[y * stride + column * width..][..width.next_multiple_of(8)];
            for (group, byte) in pixels
                .as_chunks_mut::<8>()
                .0
                .iter_mut()
                .zip(bits.to_le_bytes())
            {
                *group = MASKS[usize::from(byte)].map(|mask| look.background ^ (mask & difference));
            }
        }
    }

    fn note_written(&mut self, columns: Range<usize>, rows: Range<usize>) {
        let area = Area { columns, rows };
        self.written = Some(match self.written.take() {
            Some(earlier) => earlier.union(area),
            None => area,
        });
    }

    fn flush(&mut self, row: usize, columns: Range<usize>, surface: &mut impl Surface) {
        let (width, height) = self.cell_size();
        let (left, right) = (
            columns.start * width,
            (columns.end * width).min(self.extent.0),
        );
        if left >= right {
            return;
        }
        let lines = self.strip.chunks_exact(self.strip_stride());
        for (y, line) in (row * height..self.extent.1).zip(lines) {
            surface.write(left, y, &line[left..right]);
        }
        let bottom = ((row + 1) * height).min(self.extent.1);
        self.note_written(left..right, row * height..bottom);
    }
}

/// Applies attributes and the cursor to row `y` of a glyph. Lines are `stroke` pixels thick.
fn decorate(mut bits: u64, look: Look, y: usize, height: usize, stroke: usize) -> u64 {
    let from_bottom = height - 1 - y;
    if look.attrs.contains(Attrs::BOLD) {
        bits |= bits << 1;
    }
    if look.attrs.contains(Attrs::ITALIC) {
        bits = match y * 3 / height {
            0 => bits << stroke,
            1 => bits,
            _ => bits >> (stroke / 2),
        };
    }
    let underline = look.attrs.contains(Attrs::UNDERLINE) && from_bottom / stroke == 1;
    let strike = look.attrs.contains(Attrs::STRIKE) && y / stroke == height / 2 / stroke;
    if underline || strike {
        bits = u64::MAX;
    }
    match look.cursor {
        Some(CursorShape::Block) => !bits,
        Some(CursorShape::Underline) if from_bottom < 2 * stroke => !bits,
        Some(CursorShape::Bar) if look.part != Part::Right => bits ^ ((1 << (2 * stroke)) - 1),
        _ => bits,
    }
}
