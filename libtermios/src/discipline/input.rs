//! The input queue: the bytes that can be read, followed by the line being edited.

use super::INPUT_CAPACITY;
use crate::ring::Ring;

/// The most that the queue holds: a full line and its delimiter, which PARMRK may double.
const LIMIT: usize = INPUT_CAPACITY + 2;

/// What is kept beside each queued byte: how it was echoed, so that it can be erased, and whether
/// it was quoted or ends a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell(u8);

impl Cell {
    /// How many columns the echo took.
    const WIDTH: u8 = 0x0F;
    /// The byte has no special meaning: it followed LNEXT, or stands for a receive error.
    const QUOTED: u8 = 0x10;
    /// The byte was echoed.
    const SHOWN: u8 = 0x20;
    /// The echo was a tab, which leaves nothing on the screen to rub out.
    const BLANK: u8 = 0x40;

    /// A byte that was not echoed.
    pub(super) const HIDDEN: Self = Self(0);
    /// The last byte of a line.
    pub(super) const LINE_END: Self = Self(0xFE);
    /// Marks where EOF was typed. Its byte is a placeholder, which no reader gets.
    pub(super) const END_OF_FILE: Self = Self(0xFF);

    /// A byte whose echo moved the cursor `width` columns. `blank` means that it drew nothing.
    pub(super) fn shown(width: usize, blank: bool) -> Self {
        let width = width.min(Self::WIDTH.into()) as u8;
        Self(Self::SHOWN | width | if blank { Self::BLANK } else { 0 })
    }

    pub(super) fn quoted(self, quoted: bool) -> Self {
        Self(self.0 | if quoted { Self::QUOTED } else { 0 })
    }

    pub(super) fn width(self) -> usize {
        (self.0 & Self::WIDTH).into()
    }

    pub(super) fn is_quoted(self) -> bool {
        self.0 & Self::QUOTED != 0
    }

    pub(super) fn is_shown(self) -> bool {
        self.0 & Self::SHOWN != 0
    }

    pub(super) fn is_blank(self) -> bool {
        self.0 & Self::BLANK != 0
    }
}

#[derive(Debug, Default)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct InputQueue {
    bytes: Ring,
    /// One cell for each byte if `has_cells`, and otherwise empty: raw input needs none.
    cells: Ring,
    has_cells: bool,
    /// The length of the line being edited, which is at the end of `bytes`.
    editing: usize,
    /// Goes up whenever input becomes readable, so that a read can restart its TIME timer.
    pub(super) arrivals: u32,
}

impl InputQueue {
    pub(super) fn is_consistent(&self) -> bool {
        let cells = if self.has_cells { self.len() } else { 0 };
        self.len() <= LIMIT && self.editing <= self.len() && self.cells.len() == cells
    }

    #[cfg(feature = "saved")]
    pub(super) fn rings(&mut self) -> [&mut Ring; 2] {
        [&mut self.bytes, &mut self.cells]
    }

    pub(super) fn has_cells(&self) -> bool {
        self.has_cells
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(super) fn line_len(&self) -> usize {
        self.editing
    }

    /// How many bytes come before the line being edited, EOF placeholders included.
    pub(super) fn readable(&self) -> usize {
        self.bytes.len() - self.editing
    }

    pub(super) fn count_eofs(&self) -> usize {
        self.cells
            .iter()
            .filter(|&cell| Cell(cell) == Cell::END_OF_FILE)
            .count()
    }

    /// Adds bytes to the line being edited.
    #[inline(always)]
    pub(super) fn push(&mut self, bytes: &[u8], cell: Cell) {
        self.bytes.push_all(bytes);
        if self.has_cells {
            self.cells.push_repeated(cell.0, bytes.len());
        }
        self.editing += bytes.len();
    }

    /// Lets readers have the line being edited.
    pub(super) fn make_readable(&mut self) {
        self.editing = 0;
        self.arrivals = self.arrivals.wrapping_add(1);
    }

    pub(super) fn at(&self, index: usize) -> (u8, Cell) {
        let byte = self.bytes.get(index).expect("the index is in the queue");
        (byte, self.cells.get(index).map_or(Cell::HIDDEN, Cell))
    }

    /// A byte of the line being edited, counted from its end: 0 is the last.
    pub(super) fn nth_from_end(&self, offset: usize) -> Option<(u8, Cell)> {
        (offset < self.editing).then(|| self.at(self.len() - 1 - offset))
    }

    pub(super) fn set_cell(&mut self, index: usize, cell: Cell) {
        self.cells.set(index, cell.0);
    }

    /// Takes bytes off the end of the line being edited.
    pub(super) fn erase(&mut self, count: usize) {
        let kept = self.len() - count;
        self.bytes.truncate(kept);
        self.cells.truncate(kept);
        self.editing -= count;
    }

    /// The index of the first line delimiter or EOF among the first `count` bytes.
    pub(super) fn find_line_end(&self, count: usize) -> Option<usize> {
        let find = |cells| memchr::memchr2(Cell::LINE_END.0, Cell::END_OF_FILE.0, cells);
        let (front, back) = self.cells.first(count.min(self.cells.len()));
        find(front).or_else(|| Some(front.len() + find(back)?))
    }

    /// The index of the first unquoted `byte` among the first `count` bytes.
    pub(super) fn find_unquoted(&self, byte: u8, count: usize) -> Option<usize> {
        (0..count).find(
            |&index| matches!(self.at(index), (found, cell) if found == byte && !cell.is_quoted()),
        )
    }

    pub(super) fn pop_into(&mut self, target: &mut [u8]) {
        self.bytes.pop_into(target);
        self.cells.discard(target.len().min(self.cells.len()));
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.cells.clear();
        self.editing = 0;
    }

    /// Starts or stops keeping cells. Bytes that had none count as not echoed.
    pub(super) fn keep_cells(&mut self, keep: bool) {
        self.has_cells = keep;
        if keep {
            self.cells
                .push_repeated(Cell::HIDDEN.0, self.bytes.len() - self.cells.len());
        } else {
            self.cells.clear();
        }
    }

    /// Leaves canonical mode: everything can be read, and EOFs vanish.
    pub(super) fn forget_lines(&mut self) {
        let mut kept = 0;
        for index in 0..self.len() {
            let (byte, cell) = self.at(index);
            if cell != Cell::END_OF_FILE {
                // LINE_END has the QUOTED bit set, but does not mean it.
                let quoted = cell != Cell::LINE_END && cell.is_quoted();
                self.bytes.set(kept, byte);
                self.set_cell(kept, Cell::HIDDEN.quoted(quoted));
                kept += 1;
            }
        }
        self.bytes.truncate(kept);
        self.cells.truncate(kept);
        self.editing = 0;
    }

    /// Enters canonical mode: what follows the last line end is the line being edited.
    pub(super) fn find_lines(&mut self, ends_line: impl Fn(u8) -> bool) {
        self.keep_cells(true);
        for index in 0..self.len() {
            let (byte, cell) = self.at(index);
            self.editing += 1;
            if ends_line(byte) && !cell.is_quoted() {
                self.set_cell(index, Cell::LINE_END);
                self.editing = 0;
            }
        }
    }

    pub(super) fn trim(&mut self) {
        self.bytes.trim();
        self.cells.trim();
    }
}
