//! Operations on rectangles of cells.

use std::iter;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Modes, Screen};
use crate::cell::{Attrs, Cell, Style, Underline};
use crate::grid::Size;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Rectangle {
    pub(super) rows: Range<usize>,
    pub(super) columns: Range<usize>,
}

impl Rectangle {
    pub(super) fn all(size: Size) -> Self {
        Self {
            rows: 0..size.rows,
            columns: 0..size.columns,
        }
    }

    fn with_rows(&self, rows: Range<usize>) -> Self {
        Self {
            rows,
            columns: self.columns.clone(),
        }
    }

    fn with_columns(&self, columns: Range<usize>) -> Self {
        Self {
            rows: self.rows.clone(),
            columns,
        }
    }
}

/// What DECCARA and DECRARA do to the attributes that they name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Set,
    Reverse,
}

impl Change {
    fn apply(self, style: Style, code: u16) -> Style {
        let is_on = |was_on: bool| match self {
            Self::Set => matches!(code, 1..=8),
            Self::Reverse => !was_on,
        };
        let flag = |style: Style, attrs| {
            if is_on(style.has(attrs)) {
                style.with(attrs)
            } else {
                style.without(attrs)
            }
        };
        let underline = |style: Style| {
            let on = is_on(style.underline() != Underline::None);
            style.with_underline(Underline::numbered(on.into()))
        };
        match (code, self) {
            (0, _) => [Attrs::BOLD, Attrs::BLINK, Attrs::REVERSE]
                .into_iter()
                .fold(underline(style), flag),
            (1, _) | (22, Self::Set) => flag(style, Attrs::BOLD),
            (4, _) | (24, Self::Set) => underline(style),
            (5, _) | (25, Self::Set) => flag(style, Attrs::BLINK),
            (7, _) | (27, Self::Set) => flag(style, Attrs::REVERSE),
            (8, _) | (28, Self::Set) => flag(style, Attrs::HIDDEN),
            _ => style,
        }
    }
}

impl Screen {
    /// The rectangle whose top, left, bottom and right are the first of `numbers`.
    fn rectangle(&self, numbers: &[u16]) -> Rectangle {
        let span = |first: usize, within: Range<usize>| {
            let edge = |index: usize| match numbers.get(index) {
                None | Some(0) => None,
                Some(&number) => Some((within.start + usize::from(number)).min(within.end)),
            };
            edge(first).map_or(within.start, |edge| edge - 1)..edge(first + 2).unwrap_or(within.end)
        };
        let Rectangle { rows, columns } = self.addressable();
        Rectangle {
            rows: span(0, rows),
            columns: span(1, columns),
        }
    }

    /// The rows of `area`, with their cost counted. There are none if it has no columns.
    fn count_work(&mut self, area: &Rectangle) -> Range<usize> {
        if area.columns.is_empty() {
            return 0..0;
        }
        // The blanks to its left may have to be stored first.
        self.work += area.rows.len() * area.columns.end;
        area.rows.clone()
    }

    pub(super) fn fill(&mut self, area: Rectangle, cell: Cell) {
        for row in self.count_work(&area) {
            let cells = iter::repeat_n(cell, area.columns.len());
            self.grid.row_mut(row).write(area.columns.start, cells);
        }
    }

    fn erase(&mut self, area: Rectangle) {
        self.fill(area, Cell::blank(self.cursor.pen.erased()));
    }

    /// Copies to a place where all of `from` fits. The two may overlap.
    fn copy(&mut self, from: Rectangle, top: usize, left: usize) {
        let height = self.count_work(&from).len();
        self.work += height * left;
        let mut cells = Vec::new();
        for step in 0..height {
            let offset = if top > from.rows.start {
                height - 1 - step
            } else {
                step
            };
            cells.extend(
                self.grid
                    .row(from.rows.start + offset)
                    .copy(from.columns.clone()),
            );
            self.grid.row_mut(top + offset).write(left, cells.drain(..));
        }
    }

    pub(super) fn shift_up(&mut self, area: Rectangle, count: usize) {
        let (Range { start, end }, count) = (area.rows.clone(), count.min(area.rows.len()));
        self.copy(
            area.with_rows(start + count..end),
            start,
            area.columns.start,
        );
        self.erase(area.with_rows(end - count..end));
    }

    pub(super) fn shift_down(&mut self, area: Rectangle, count: usize) {
        let (Range { start, end }, count) = (area.rows.clone(), count.min(area.rows.len()));
        self.copy(
            area.with_rows(start..end - count),
            start + count,
            area.columns.start,
        );
        self.erase(area.with_rows(start..start + count));
    }

    pub(super) fn shift_left(&mut self, area: Rectangle, count: usize) {
        let (Range { start, end }, count) = (area.columns.clone(), count.min(area.columns.len()));
        self.copy(
            area.with_columns(start + count..end),
            area.rows.start,
            start,
        );
        self.erase(area.with_columns(end - count..end));
    }

    pub(super) fn shift_right(&mut self, area: Rectangle, count: usize) {
        let (Range { start, end }, count) = (area.columns.clone(), count.min(area.columns.len()));
        self.copy(
            area.with_columns(start..end - count),
            area.rows.start,
            start + count,
        );
        self.erase(area.with_columns(start..start + count));
    }

    /// The numbers are the source, its page, and the top and left of the destination.
    pub(super) fn copy_rectangle(&mut self, numbers: &[u16]) {
        let mut from = self.rectangle(numbers);
        let corner: Vec<u16> = numbers.iter().skip(5).take(2).copied().collect();
        let room = self.rectangle(&corner);
        from.rows.end = from.rows.end.min(from.rows.start + room.rows.len());
        from.columns.end = from
            .columns
            .end
            .min(from.columns.start + room.columns.len());
        self.copy(from, room.rows.start, room.columns.start);
    }

    /// The numbers are a character of Latin-1, and the rectangle.
    pub(super) fn fill_rectangle(&mut self, numbers: &[u16]) {
        if let [code @ (0x20..=0x7e | 0xa0..=0xff), edges @ ..] = numbers {
            let cell = Cell::new(char::from(*code as u8), self.cursor.pen);
            self.fill(self.rectangle(edges), cell);
        }
    }

    pub(super) fn erase_rectangle(&mut self, numbers: &[u16]) {
        self.erase(self.rectangle(numbers));
    }

    /// The erased cells keep their look.
    pub(super) fn erase_rectangle_selectively(&mut self, numbers: &[u16]) {
        let area = self.rectangle(numbers);
        for row in self.count_work(&area) {
            self.grid
                .row_mut(row)
                .erase_unprotected(area.columns.clone(), |style| style);
        }
    }

    /// The numbers are the rectangle, and codes as SGR has them.
    pub(super) fn change_attributes(&mut self, numbers: &[u16], change: Change) {
        let area = self.rectangle(numbers);
        let codes = numbers
            .get(4..)
            .filter(|codes| !codes.is_empty())
            .unwrap_or(&[0]);
        let whole = self.addressable().columns;
        let is_stream = !self.modes.contains(Modes::EXACT_RECTANGLES);
        self.work += area.rows.len() * self.size.columns * codes.len();
        for row in area.rows.clone() {
            let mut columns = area.columns.clone();
            if is_stream && row > area.rows.start {
                columns.start = whole.start;
            }
            if is_stream && row + 1 < area.rows.end {
                columns.end = whole.end;
            }
            if !columns.is_empty() {
                self.grid.row_mut(row).restyle(columns, |style| {
                    codes
                        .iter()
                        .fold(style, |style, &code| change.apply(style, code))
                });
            }
        }
    }
}
