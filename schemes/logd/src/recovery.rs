//! Where logd's state lies in the store.
//!
//! Each log record, unfinished line, sink and page of history is a record of its own there, so one
//! that cannot be restored costs no other. What cannot be rolled back is in [`crate::counters`].

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Key, Store, Table};
use tty_runtime::{Channel, Stat};

use crate::Threshold;

/// By sequence number.
pub(crate) const RING: Table = Table(0);
pub(crate) const UNFINISHED: Table = Table(1);
pub(crate) const HISTORY: Table = Table(2);
/// By slot. A sink's descriptor is kept under the same key.
pub(crate) const SINKS: Table = Table(3);
pub(crate) const SETTINGS: Key = Table(4).key(0);
pub(crate) const LIMITER: Key = Table(4).key(1);
pub(crate) const EARLY_LIMITER: Key = Table(4).key(2);
pub(crate) const KERNEL_INTAKE: Key = Table(4).key(3);

/// The values that seldom change.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub(crate) access: Stat,
    pub(crate) console_level: Threshold,
    pub(crate) serial_level: Threshold,
    pub(crate) refused: u64,
}

/// A piece of state that is dropped if two daemons in a row crash while they work on it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    /// By its id in [`RING`].
    Record(u64),
    /// By its id in [`UNFINISHED`].
    Unfinished(u64),
}

#[cfg(test)]
thread_local! {
    /// The part that crashes a daemon which works on it.
    pub(crate) static FATAL: std::cell::Cell<Option<Part>> = const { std::cell::Cell::new(None) };
}

impl Part {
    /// The runtime blames channels. So each part has one, above the two on which calls wait.
    fn channel(self) -> Channel {
        match self {
            Self::Record(id) => Channel((2 + 2 * id) as usize),
            Self::Unfinished(id) => Channel((3 + 2 * id) as usize),
        }
    }

    /// Has a crash from now on blamed on this part.
    pub(crate) fn work_on(self, store: &Store) {
        store.work_on(Some(self.channel()));
        #[cfg(test)]
        assert!(FATAL.get() != Some(self));
    }

    pub(crate) fn is_condemned(self, store: &Store) -> bool {
        store.condemned() == Some(self.channel())
    }
}
