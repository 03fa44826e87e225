//! Reports a table's faulty lines.

use std::path::Path;

use tty_utils::complain;

use crate::Fault;

/// More than this, and the file is probably no table at all.
const MAX_MESSAGES: usize = 20;

/// Names the first faults, and counts the rest.
pub(crate) struct Report<'a> {
    table: &'a Path,
    count: usize,
}

impl<'a> Report<'a> {
    pub(crate) fn new(table: &'a Path) -> Self {
        Self { table, count: 0 }
    }

    pub(crate) fn add(&mut self, fault: &Fault) {
        self.count += 1;
        if self.count <= MAX_MESSAGES {
            complain("ttytab", format!("{}: {fault}", self.table.display()));
        }
    }

    /// Returns whether the table was sound.
    pub(crate) fn finish(self) -> bool {
        if self.count > MAX_MESSAGES {
            let (table, count) = (self.table.display(), self.count);
            let message =
                format!("{table}: {count} lines are faulty; the first {MAX_MESSAGES} are shown");
            complain("ttytab", message);
        }
        self.count == 0
    }
}
