//! What has passed between a line and its device. A death rolls the rest of a line's state back to
//! the last commit, but bytes that were read or written stay so.

use std::io;

use tty_hardware::Progress;
use tty_runtime::store::{Counter, Journal, Store};

#[derive(Debug)]
pub(crate) struct Transfers {
    /// The bytes that have been read since the last commit.
    pub(crate) input: Journal,
    /// The errors that a UART has reported since then, each with its place in `input`.
    pub(crate) errors: Journal,
    pub(crate) output: Progress,
    /// Counts flow-control bytes, which overtake the other output.
    pub(crate) urgent: Progress,
    in_doubt: Counter,
}

impl Transfers {
    /// Opens those of the line with this number.
    pub(crate) fn open(store: &Store, line: usize) -> io::Result<Self> {
        let transfers = Self {
            input: store.journal(2 * line)?,
            errors: store.journal(2 * line + 1)?,
            output: Progress::new(store.counter(3 * line)),
            urgent: Progress::new(store.counter(3 * line + 1)),
            in_doubt: store.counter(3 * line + 2),
        };
        let writes = [&transfers.output, &transfers.urgent];
        if writes.into_iter().any(Progress::is_in_doubt) || transfers.input.was_cut_short() {
            transfers.in_doubt.set(transfers.in_doubt() + 1);
        }
        // The next daemon must not count the same write again.
        for progress in writes {
            progress.set(progress.position());
        }
        Ok(transfers)
    }

    /// How many daemons have died in the middle of a read or write of the device.
    pub(crate) fn in_doubt(&self) -> u64 {
        self.in_doubt.get()
    }
}
