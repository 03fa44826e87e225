//! Moving the cursor.

use super::rectangle::Rectangle;
use super::{Modes, Screen};
use crate::grid::{Position, Size};
use crate::row::Scale;

const TAB_WIDTH: usize = 8;

impl Screen {
    /// Where the cursor can be sent, and what its coordinates count from.
    pub(super) fn addressable(&self) -> Rectangle {
        if self.modes.contains(Modes::ORIGIN) {
            self.region.clone()
        } else {
            Rectangle::all(self.size)
        }
    }

    /// The cursor's place as programs address it, from zero.
    pub(super) fn address(&self) -> Position {
        let area = self.addressable();
        Position {
            row: self.cursor.at.row.saturating_sub(area.rows.start),
            column: self.cursor.at.column.saturating_sub(area.columns.start),
        }
    }

    /// How many characters the cursor's row holds.
    #[inline]
    pub(super) fn row_width(&self) -> usize {
        match self.grid.row(self.cursor.at.row).scale {
            Scale::Single => self.size.columns,
            Scale::DoubleWidth | Scale::DoubleTop | Scale::DoubleBottom => {
                (self.size.columns / 2).max(Size::MIN.columns)
            }
        }
    }

    /// The column before which the cursor stops. A margin holds only a cursor that is inside it.
    #[inline]
    pub(super) fn right_edge(&self) -> usize {
        if self.cursor.at.column < self.region.columns.end {
            self.row_width().min(self.region.columns.end)
        } else {
            self.row_width()
        }
    }

    fn left_edge(&self) -> usize {
        let margin = self.region.columns.start;
        if self.cursor.at.column >= margin {
            margin
        } else {
            0
        }
    }

    fn top_edge(&self) -> usize {
        let margin = self.region.rows.start;
        if self.cursor.at.row >= margin {
            margin
        } else {
            0
        }
    }

    pub(super) fn is_between_side_margins(&self) -> bool {
        self.region.columns.contains(&self.cursor.at.column)
    }

    /// Goes to an address.
    pub(super) fn go_to(&mut self, row: usize, column: usize) {
        let Rectangle { rows, columns } = self.addressable();
        self.cursor.at.row = (rows.start + row).min(rows.end - 1);
        self.go_to_column((columns.start + column).min(columns.end - 1));
    }

    /// Goes to a column of the screen, whatever the origin.
    pub(super) fn go_to_column(&mut self, column: usize) {
        self.cursor.at.column = column;
        self.cursor.wrap_pending = false;
    }

    pub(super) fn carriage_return(&mut self) {
        if self.modes.contains(Modes::ORIGIN) {
            self.go_to_column(self.region.columns.start);
        } else {
            self.go_to_column(self.left_edge());
        }
    }

    pub(super) fn move_up(&mut self, count: usize) {
        self.cursor.at.row = self
            .cursor
            .at
            .row
            .saturating_sub(count)
            .max(self.top_edge());
        self.cursor.wrap_pending = false;
    }

    pub(super) fn move_down(&mut self, count: usize) {
        let row = self.cursor.at.row;
        let limit = if row < self.region.rows.end {
            self.region.rows.end
        } else {
            self.size.rows
        };
        self.cursor.at.row = (row + count).min(limit - 1);
        self.cursor.wrap_pending = false;
    }

    pub(super) fn move_right(&mut self, count: usize) {
        self.go_to_column((self.cursor.at.column + count).min(self.right_edge() - 1));
    }

    pub(super) fn move_left(&mut self, count: usize) {
        let (at, left) = (self.cursor.at, self.left_edge());
        if !self.modes.contains(Modes::REVERSE_WRAP | Modes::AUTOWRAP) {
            return self.go_to_column(at.column.saturating_sub(count).max(left));
        }
        // A pending wrap stands for one more column.
        let count = count - usize::from(self.cursor.wrap_pending);
        if at.column - left >= count {
            return self.go_to_column(at.column - count);
        }
        let (top, width) = (self.top_edge(), self.region.columns.end - left);
        let offset = ((at.row - top) * width + at.column - left).saturating_sub(count);
        self.cursor.at.row = top + offset / width;
        self.go_to_column(left + offset % width);
    }

    pub(super) fn move_to_following_line(&mut self, count: usize) {
        self.move_down(count);
        self.carriage_return();
    }

    pub(super) fn move_to_preceding_line(&mut self, count: usize) {
        self.move_up(count);
        self.carriage_return();
    }

    pub(super) fn index(&mut self) {
        if self.cursor.at.row + 1 == self.region.rows.end && self.is_between_side_margins() {
            self.scroll_up(1);
        }
        self.move_down(1);
    }

    pub(super) fn reverse_index(&mut self) {
        if self.cursor.at.row == self.region.rows.start && self.is_between_side_margins() {
            self.scroll_down(1);
        }
        self.move_up(1);
    }

    pub(super) fn forward_index(&mut self) {
        if self.cursor.at.column + 1 == self.region.columns.end {
            self.scroll_left(1);
        } else {
            self.move_right(1);
        }
    }

    pub(super) fn back_index(&mut self) {
        if self.cursor.at.column == self.region.columns.start {
            self.scroll_right(1);
        } else {
            self.go_to_column(self.cursor.at.column.saturating_sub(1));
        }
    }

    pub(super) fn next_line(&mut self) {
        self.index();
        self.carriage_return();
    }

    pub(super) fn reset_tab_stops(&mut self) {
        self.tab_stops = (0..self.size.columns)
            .map(|column| column % TAB_WIDTH == 0)
            .collect();
    }

    pub(super) fn tab_forward(&mut self, count: usize) {
        let (column, edge) = (self.cursor.at.column, self.right_edge());
        let mut stops = (column + 1..edge).filter(|&column| self.tab_stops[column]);
        let stop = stops.nth(count - 1).unwrap_or(edge - 1);
        self.work += stop.saturating_sub(column);
        self.cursor.at.column = stop;
    }

    pub(super) fn tab_back(&mut self, count: usize) {
        let left = self.addressable().columns.start;
        let columns = (left..self.cursor.at.column).rev();
        let stop = columns
            .filter(|&column| self.tab_stops[column])
            .nth(count - 1);
        self.go_to_column(stop.unwrap_or(left));
    }
}
