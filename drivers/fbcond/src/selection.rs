//! Text selected with the mouse.

use serde::{Deserialize, Serialize};

use crate::cell::Attrs;
use crate::grid::Grid;

/// A cell of the screen or the scrollback, ordered as text is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) line: u64,
    pub(crate) column: usize,
}

/// What a selection grows by: one, two or three clicks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Unit {
    Cell,
    Word,
    Line,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Selection {
    pub(crate) anchor: Point,
    pub(crate) end: Point,
    pub(crate) unit: Unit,
    /// The button is still down.
    pub(crate) dragging: bool,
}

impl Selection {
    /// The first and last cells selected. A single click selects nothing.
    pub(crate) fn bounds(&self, grid: &Grid, columns: usize) -> Option<(Point, Point)> {
        if self.unit == Unit::Cell && self.anchor == self.end {
            return None;
        }
        let text = Text { grid, columns };
        let (mut first, mut last) = (self.anchor.min(self.end), self.anchor.max(self.end));
        let joins = |inner: Point, outer: Point| match self.unit {
            Unit::Cell => text.has(inner.max(outer), Attrs::TAIL),
            Unit::Word => text.in_word(inner) && text.in_word(outer),
            Unit::Line => true,
        };
        while let Some(point) = text.before(first).filter(|&point| joins(first, point)) {
            first = point;
        }
        while let Some(point) = text.after(last).filter(|&point| joins(last, point)) {
            last = point;
        }
        Some((first, last))
    }

    /// The selected text. Wrapped rows are joined, and lines lose their trailing spaces.
    pub(crate) fn text(&self, grid: &Grid, columns: usize) -> Option<String> {
        let (first, last) = self.bounds(grid, columns)?;
        let mut text = String::new();
        for line in first.line.max(grid.oldest_line())..=last.line {
            let Some(row) = grid.line(line) else { break };
            let start = if line == first.line { first.column } else { 0 };
            let end = if line == last.line {
                last.column + 1
            } else {
                columns
            };
            row.append_text(start..end, &mut text);
            if !row.wrapped && end >= row.used().len() {
                text.truncate(text.trim_end_matches(' ').len());
                if end == columns {
                    text.push('\n');
                }
            }
        }
        Some(text)
    }
}

/// Steps through a line of text, across the rows that it wraps onto.
struct Text<'a> {
    grid: &'a Grid,
    columns: usize,
}

impl Text<'_> {
    fn before(&self, Point { line, column }: Point) -> Option<Point> {
        if column > 0 {
            return Some(Point {
                line,
                column: column - 1,
            });
        }
        let line = line.checked_sub(1)?;
        self.grid.line(line)?.wrapped.then_some(Point {
            line,
            column: self.columns - 1,
        })
    }

    fn after(&self, Point { line, column }: Point) -> Option<Point> {
        if column + 1 < self.columns {
            return Some(Point {
                line,
                column: column + 1,
            });
        }
        self.grid.line(line)?.wrapped.then_some(Point {
            line: line + 1,
            column: 0,
        })
    }

    fn has(&self, point: Point, attrs: Attrs) -> bool {
        self.grid
            .line(point.line)
            .is_some_and(|row| row.cell(point.column).style.has(attrs))
    }

    /// Words take in the punctuation of paths and addresses.
    fn in_word(&self, point: Point) -> bool {
        let Some(row) = self.grid.line(point.line) else {
            return false;
        };
        let base = row.cell(point.column).text.chars().next().unwrap_or(' ');
        self.has(point, Attrs::TAIL | Attrs::PAD)
            || base.is_alphanumeric()
            || "_-./~:@%+=?&#".contains(base)
    }
}
