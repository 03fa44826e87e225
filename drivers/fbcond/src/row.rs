//! One line of cells.

use std::ops::Range;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tty_runtime::store::Bytes;

use crate::cell::{self, Attrs, Cell, Cluster, Style};

/// How large a row's characters are drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Scale {
    #[default]
    Single,
    DoubleWidth,
    /// The upper half of characters of double width and height.
    DoubleTop,
    DoubleBottom,
}

impl Scale {
    pub(crate) fn columns_per_cell(self) -> usize {
        if self == Self::Single { 1 } else { 2 }
    }
}

/// A line, stored only as far as it has been written, so that clearing it costs nothing.
///
/// Every edit keeps the two halves of a wide character together, or blanks both.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Row {
    #[serde(serialize_with = "save_cells", deserialize_with = "restore_cells")]
    cells: Vec<Cell>,
    /// The style of the blanks that follow `cells`.
    rest: Style,
    /// The text goes on in the next row.
    pub(crate) wrapped: bool,
    pub(crate) scale: Scale,
}

fn save_cells<S: Serializer>(cells: &[Cell], serializer: S) -> Result<S::Ok, S::Error> {
    (cells.len(), Bytes(&cell::pack(cells))).serialize(serializer)
}

fn restore_cells<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Cell>, D::Error> {
    let (count, Bytes(packed)) = Deserialize::deserialize(deserializer)?;
    cell::unpack(packed, count).ok_or_else(|| D::Error::custom("malformed cells"))
}

impl Row {
    /// Whether a restored row can be part of a screen of this width.
    pub(crate) fn fits(&self, columns: usize) -> bool {
        self.cells.len() <= columns && !self.rest.has(Attrs::WIDE | Attrs::TAIL)
    }

    /// The cell in a column.
    pub fn cell(&self, column: usize) -> Cell {
        let stored = self.cells.get(column).copied();
        stored.unwrap_or(Cell::blank(self.rest))
    }

    /// The row's text without trailing spaces.
    pub fn text(&self) -> String {
        let mut text = String::new();
        self.append_text(0..self.cells.len(), &mut text);
        text.truncate(text.trim_end_matches(' ').len());
        text
    }

    pub(crate) fn append_text(&self, columns: Range<usize>, text: &mut String) {
        for cell in columns.map(|column| self.cell(column)) {
            if !cell.style.has(Attrs::TAIL | Attrs::PAD) {
                text.extend(cell.text.chars());
            }
        }
    }

    /// The cells up to the last one that is not an unstyled blank.
    pub(crate) fn used(&self) -> &[Cell] {
        let blank = Cell::blank(Style::default());
        let last = self.cells.iter().rposition(|&cell| cell != blank);
        &self.cells[..last.map_or(0, |last| last + 1)]
    }

    /// The blanks that must be stored before `column` can be written.
    pub(crate) fn gap_before(&self, column: usize) -> usize {
        column.saturating_sub(self.cells.len())
    }

    pub(crate) fn clear(&mut self, style: Style) {
        self.cells.clear();
        self.rest = style;
        self.wrapped = false;
        self.scale = Scale::Single;
    }

    /// Writes whole characters from `column` on.
    #[inline(always)]
    pub(crate) fn write(&mut self, column: usize, cells: impl ExactSizeIterator<Item = Cell>) {
        if column == self.cells.len() && column + cells.len() <= self.cells.capacity() {
            self.cells.extend(cells);
        } else {
            self.overwrite(column, cells);
        }
    }

    /// Kept out of line so that appending, the usual case, stays small.
    #[inline(never)]
    fn overwrite(&mut self, column: usize, cells: impl ExactSizeIterator<Item = Cell>) {
        let end = column + cells.len();
        self.store_up_to(end);
        self.split_at(column);
        self.split_at(end);
        for (slot, cell) in self.cells[column..end].iter_mut().zip(cells) {
            *slot = cell;
        }
    }

    /// Adds a combining mark to the character that covers `column`.
    pub(crate) fn combine(&mut self, column: usize, mark: char) {
        self.store_up_to(column + 1);
        let is_tail = self.cells[column].style.has(Attrs::TAIL);
        self.cells[column.saturating_sub(is_tail.into())]
            .text
            .push(mark);
    }

    pub(crate) fn erase(&mut self, columns: Range<usize>, style: Style) {
        self.write(columns.start, columns.map(|_| Cell::blank(style)));
    }

    pub(crate) fn erase_from(&mut self, column: usize, style: Style) {
        if style != self.rest {
            self.store_up_to(column);
        }
        self.split_at(column);
        self.cells.truncate(column);
        self.rest = style;
        self.wrapped = false;
    }

    /// A copy of some cells that can be written elsewhere. Half of a wide character is a blank.
    pub(crate) fn copy(&self, columns: Range<usize>) -> impl Iterator<Item = Cell> {
        columns.clone().map(move |column| {
            let cell = self.cell(column);
            let is_cut = column == columns.start && cell.style.has(Attrs::TAIL)
                || column + 1 == columns.end && cell.style.has(Attrs::WIDE);
            if is_cut || cell.style.has(Attrs::PAD) {
                return Cell::blank(cell.style.without(Attrs::WIDE | Attrs::TAIL | Attrs::PAD));
            }
            cell
        })
    }

    /// Changes the look of some cells, but not their part in a wide character.
    pub(crate) fn restyle(&mut self, columns: Range<usize>, change: impl Fn(Style) -> Style) {
        self.store_up_to(columns.end);
        for cell in &mut self.cells[columns] {
            cell.style = change(cell.style);
        }
    }

    /// Blanks the cells that are not protected. `blank` makes the new style from the old.
    pub(crate) fn erase_unprotected(
        &mut self,
        columns: Range<usize>,
        blank: impl Fn(Style) -> Style,
    ) {
        for column in columns {
            let style = self.cell(column).style;
            if !style.has(Attrs::PROTECTED) {
                let style = style.without(Attrs::WIDE | Attrs::TAIL | Attrs::PAD);
                self.erase(column..column + 1, blank(style));
            }
        }
    }

    /// Opens a gap of blanks; what is pushed past `width` is lost.
    pub(crate) fn insert(&mut self, column: usize, count: usize, width: usize, style: Style) {
        let count = count.min(width - column);
        self.store_up_to(width);
        self.split_at(column);
        self.split_at(width - count);
        self.cells
            .copy_within(column..width - count, column + count);
        self.cells[column..column + count].fill(Cell::blank(style));
    }

    /// Closes up the line; blanks come in from the right.
    pub(crate) fn delete(&mut self, column: usize, count: usize, width: usize, style: Style) {
        let count = count.min(width - column);
        self.store_up_to(width);
        self.split_at(column);
        self.split_at(column + count);
        // Padding that leaves the last column is an ordinary blank.
        let last = &mut self.cells[width - 1];
        last.style = last.style.without(Attrs::PAD);
        self.cells.drain(column..column + count);
        self.rest = style;
    }

    /// Blanks a wide character that lies across the left edge of `column`.
    fn split_at(&mut self, column: usize) {
        if !self.cell(column).style.has(Attrs::TAIL) {
            return;
        }
        for half in &mut self.cells[column.saturating_sub(1)..=column] {
            half.text = Cluster::SPACE;
            half.style = half.style.without(Attrs::WIDE | Attrs::TAIL);
        }
    }

    fn store_up_to(&mut self, length: usize) {
        // Doubling instead could make the scrollback twice its stated size.
        const GROWTH_STEP: usize = 32;
        if self.cells.len() < length {
            self.cells
                .reserve_exact(length.next_multiple_of(GROWTH_STEP) - self.cells.len());
            self.cells.resize(length, Cell::blank(self.rest));
        }
    }
}
