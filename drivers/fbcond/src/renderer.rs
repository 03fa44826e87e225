//! Turns cells into pixels, writing only the cells that look different from before.

use std::ops::Range;

use crate::cell::Attrs;
use crate::console::Console;
use crate::emulator::{Modes, Screen};
use crate::font::{Font, Glyphs};
use crate::grid::{Damage, Position, Size};
use crate::look::Look;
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

/// What a frame shows besides the cells. A change of it can affect any row.
#[derive(Clone, Copy, PartialEq)]
struct Scene {
    top_line: u64,
    scrolled_back: bool,
    reverse_video: bool,
    selection: Option<(Point, Point)>,
    /// The row that is inverted, in place of a sound.
    bell: Option<usize>,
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
            strip: vec![0; size.columns * font.width * font.height],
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
    pub(crate) fn invalidate(&mut self) {
        self.scene = None;
    }

    /// Whether the last frame left cells for the next, because their pictures were still to be made.
    pub(crate) fn is_behind(&self) -> bool {
        self.scene.is_none()
    }

    /// Brings the surface up to date, and returns how many cells that took.
    pub(crate) fn draw(
        &mut self,
        console: &mut Console,
        pointer: Option<Position>,
        bell: bool,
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
            bell: bell.then_some(screen.cursor.at.row),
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
        self.glyphs.begin_frame();
        let mut drawn = 0;
        for row in (0..self.size.rows).filter(|&row| damage.contains(row)) {
            drawn += self.draw_row(screen, scene, row, surface);
        }
        drawn
    }

    #[inline(never)]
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
        let zoom = cells.scale.columns_per_cell();
        let [cursor, pointer] = self.markers;
        let last = (self.size.columns / zoom).saturating_sub(1);
        let cursor = cursor
            .filter(|at| at.row == row)
            .map(|at| at.column.min(last));
        let (cell_size, stride) = (self.cell_size(), self.strip_stride());
        let mut drawn = 0;
        let mut run_start = 0;
        // Neighbouring cells mostly share a style, so its colours are worked out once for them.
        let mut style = cells.cell(0).style;
        let mut style_look = Look::of_style(style, screen);
        let is_bell_row = scene.bell == Some(row);
        let pointer = pointer.filter(|at| at.row == row).map(|at| at.column);
        for column in 0..self.size.columns {
            // Every part of a character takes its look from the first.
            let index = if zoom == 1 { column } else { column / 2 };
            let head = index.saturating_sub(cells.cell(index).style.has(Attrs::TAIL).into());
            let cell = cells.cell(head);
            if cell.style != style {
                style = cell.style;
                style_look = Look::of_style(style, screen);
            }
            let mut look = style_look.with_text(cell);
            look.scale = cells.scale;
            look.part = (column - head * zoom) as u8;
            let point = Point { line, column: head };
            let is_selected = scene
                .selection
                .is_some_and(|(first, last)| (first..=last).contains(&point));
            if is_selected ^ (pointer == Some(column)) ^ is_bell_row {
                look.invert();
            }
            if cursor.is_some_and(|at| (head..=index).contains(&at)) {
                look.add_cursor(screen);
            }

            let shown = &mut self.shown[row * self.size.columns + column];
            if *shown != look {
                if let Some(glyph) = self.glyphs.get(look.key) {
                    *shown = look;
                    look.paint(
                        &glyph,
                        cell_size,
                        &mut self.strip[column * cell_size.0..],
                        stride,
                    );
                    drawn += 1;
                    continue;
                }
                self.invalidate();
            }
            if run_start < column {
                self.flush(row, run_start..column, surface);
            }
            run_start = column + 1;
        }
        self.flush(row, run_start..self.size.columns, surface);
        drawn
    }

    fn strip_stride(&self) -> usize {
        self.size.columns * self.cell_size().0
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
