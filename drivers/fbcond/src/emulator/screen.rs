//! The terminal's state, and what saves, restores and resets it.

use std::mem;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::charset::Charsets;
use super::rectangle::Rectangle;
use super::{CursorShape, Modes};
use crate::cell::{Attrs, Cluster, Style};
use crate::grid::{Damage, Grid, Position, Size};
use crate::palette::Palette;

/// A turn is what one console gets before keys and other consoles are served. This is its work,
/// in cells written or moved. A full window of plain text costs less.
pub(super) const MAX_WORK: usize = 128 * 1024;

/// Whose rules apply to protected cells: those of the sequence that was used last.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Protection {
    /// DECSCA: only selective erasing spares them.
    Dec,
    /// SPA: ED, EL and ECH spare them too.
    Iso,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub(crate) at: Position,
    /// The last column has been written, and the next character wraps.
    pub(super) wrap_pending: bool,
    /// The style of new text, as SGR has set it.
    pub(super) pen: Style,
    pub(super) charsets: Charsets,
}

impl Cursor {
    /// Follows its text through a change of size.
    fn reflow(&mut self, grid: &mut Grid, size: Size) {
        self.at.column += usize::from(self.wrap_pending);
        self.at = grid.reflow(size, self.at);
        self.wrap_pending = self.at.column == size.columns;
        self.at.column -= usize::from(self.wrap_pending);
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Saved {
    cursor: Cursor,
    origin: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Screen {
    pub(crate) size: Size,
    /// The screen in use: the normal one or the alternate.
    pub(crate) grid: Grid,
    saved: Saved,
    pub(super) other_grid: Grid,
    other_saved: Saved,
    pub(crate) cursor: Cursor,
    pub(crate) cursor_shape: CursorShape,
    pub(crate) modes: Modes,
    /// What XTSAVE has kept.
    pub(super) saved_modes: Modes,
    pub(crate) palette: Palette,
    /// What lies within the margins, and scrolls.
    pub(super) region: Rectangle,
    pub(super) protection: Protection,
    pub(super) tab_stops: Vec<bool>,
    /// What REP repeats.
    pub(super) last_printed: Option<Cluster>,
    #[serde(skip)]
    pub(super) reports: Vec<u8>,
    pub(crate) reports_dropped: u64,
    pub(crate) bells: u64,
    /// Text that a program has offered for the clipboard.
    #[serde(skip)]
    pub(crate) copied: Option<String>,
    /// The cells written or moved in this turn. A row that is cleared or moved counts as one.
    #[serde(skip)]
    pub(super) work: usize,
}

impl Screen {
    pub(super) fn new(size: Size) -> Self {
        let mut screen = Self {
            size,
            grid: Grid::new(size, true),
            saved: Saved::default(),
            other_grid: Grid::new(size, false),
            other_saved: Saved::default(),
            cursor: Cursor::default(),
            cursor_shape: CursorShape::default(),
            modes: Modes::INITIAL,
            palette: Palette::default(),
            saved_modes: Modes::INITIAL,
            region: Rectangle::all(size),
            protection: Protection::Dec,
            tab_stops: Vec::new(),
            last_printed: None,
            reports: Vec::new(),
            reports_dropped: 0,
            bells: 0,
            copied: None,
            work: 0,
        };
        screen.reset_tab_stops();
        screen
    }

    /// What every sequence keeps true, and all the indexing relies on.
    pub(super) fn keeps_invariants(&self) -> bool {
        let Size { columns, rows } = self.size;
        let is_valid = |cursor: &Cursor| {
            cursor.at.row < rows && cursor.at.column < columns && cursor.charsets.is_consistent()
        };
        [self.cursor, self.saved.cursor, self.other_saved.cursor]
            .iter()
            .all(is_valid)
            && !self.region.rows.is_empty()
            && self.region.rows.end <= rows
            && self.region.columns.len() >= 2
            && self.region.columns.end <= columns
            && (!self.has_side_margins() || self.modes.contains(Modes::SIDE_MARGINS))
            && self.tab_stops.len() == columns
    }

    /// Whether a restored screen can be used.
    pub(super) fn is_consistent(&self) -> bool {
        let is_alternate = self.modes.contains(Modes::ALTERNATE_SCREEN);
        self.size == Size::clamped(self.size.columns, self.size.rows)
            && self.keeps_invariants()
            && self.grid.is_consistent(self.size, !is_alternate)
            && self.other_grid.is_consistent(self.size, is_alternate)
    }

    /// The screen that has the scrollback, whether or not it is in use.
    pub(crate) fn normal_grid(&mut self) -> &mut Grid {
        if self.modes.contains(Modes::ALTERNATE_SCREEN) {
            &mut self.other_grid
        } else {
            &mut self.grid
        }
    }

    /// RIS: everything goes, the scrollback too, so that a new login sees nothing of the last.
    pub(super) fn reset(&mut self) {
        *self = Self {
            reports: mem::take(&mut self.reports),
            reports_dropped: self.reports_dropped,
            bells: self.bells,
            copied: self.copied.take(),
            work: self.work + self.size.columns * self.size.rows + Palette::SIZE,
            ..Self::new(self.size)
        };
    }

    /// DECSTR: the text and the cursor's place stay.
    pub(super) fn soft_reset(&mut self) {
        let keys = Modes::APPLICATION_CURSOR | Modes::APPLICATION_KEYPAD;
        self.modes.remove(Modes::INSERT | Modes::ORIGIN | keys);
        self.modes.remove(Modes::REVERSE_WRAP | Modes::SIDE_MARGINS);
        self.modes.insert(Modes::AUTOWRAP | Modes::SHOW_CURSOR);
        self.reset_margins();
        self.protection = Protection::Dec;
        self.cursor = Cursor {
            at: self.cursor.at,
            ..Cursor::default()
        };
        self.cursor_shape = CursorShape::default();
        self.saved = Saved::default();
    }

    pub(super) fn resize(&mut self, size: Size) {
        if size == self.size {
            return;
        }
        self.cursor.reflow(&mut self.grid, size);
        self.other_saved.cursor.reflow(&mut self.other_grid, size);
        let saved = &mut self.saved.cursor;
        saved.at.row = saved.at.row.min(size.rows - 1);
        saved.at.column = saved.at.column.min(size.columns - 1);
        saved.wrap_pending = false;
        self.size = size;
        self.reset_margins();
        self.reset_tab_stops();
    }

    /// DECSTBM. The numbers are as the sequence has them.
    pub(super) fn set_top_and_bottom(&mut self, top: u16, bottom: u16) {
        if let Some(rows) = margins(top, bottom, self.size.rows) {
            self.region.rows = rows;
            self.go_to(0, 0);
        }
    }

    /// DECSLRM.
    pub(super) fn set_left_and_right(&mut self, left: u16, right: u16) {
        if let Some(columns) = margins(left, right, self.size.columns) {
            self.region.columns = columns;
            self.go_to(0, 0);
        }
    }

    /// Keeps the rows above the cursor from scrolling.
    pub(super) fn lock_memory(&mut self) {
        if self.cursor.at.row + 1 < self.region.rows.end {
            self.region.rows.start = self.cursor.at.row;
        }
    }

    pub(super) fn reset_margins(&mut self) {
        self.region = Rectangle::all(self.size);
    }

    pub(super) fn has_side_margins(&self) -> bool {
        self.region.columns.len() != self.size.columns
    }

    pub(super) fn protect(&mut self, protection: Protection, on: bool) {
        self.protection = protection;
        let pen = self.cursor.pen.without(Attrs::PROTECTED);
        self.cursor.pen = if on { pen.with(Attrs::PROTECTED) } else { pen };
    }

    pub(super) fn save_cursor(&mut self) {
        self.saved = Saved {
            cursor: self.cursor,
            origin: self.modes.contains(Modes::ORIGIN),
        };
    }

    pub(super) fn restore_cursor(&mut self) {
        self.cursor = self.saved.cursor;
        self.modes.set(Modes::ORIGIN, self.saved.origin);
    }

    pub(super) fn swap_screens(&mut self) {
        mem::swap(&mut self.grid, &mut self.other_grid);
        mem::swap(&mut self.saved, &mut self.other_saved);
        self.modes.toggle(Modes::ALTERNATE_SCREEN);
        self.grid.damage = Damage::ALL;
    }
}

/// Margins must enclose at least two rows or columns. Zero stands for the screen's edge.
fn margins(first: u16, last: u16, length: usize) -> Option<Range<usize>> {
    let start = usize::from(first.max(1)) - 1;
    let end = match usize::from(last) {
        0 => length,
        last => last.min(length),
    };
    (start + 1 < end).then_some(start..end)
}
