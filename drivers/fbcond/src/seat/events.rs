//! Reads input events so that a restart loses none, although they can be read only once.

use std::io;

use tty_runtime::store::Journal;
use tty_runtime::{Context, Errno, Link};

use super::{EVENT_SIZE, Notice, decode_event};

const EVENTS_PER_TURN: usize = 64;

/// A link that gives orbclient events.
pub struct Events {
    link: Link,
    journal: Journal,
}

fn decode(bytes: &[u8]) -> impl Iterator<Item = Notice> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(decode_event)
        .map(Notice::Input)
}

impl Events {
    /// Gives `notices` the events that the last daemon had read and not committed.
    pub fn new(cx: &mut Context, link: Link, notices: &mut Vec<Notice>) -> io::Result<Self> {
        let mut journal = cx.store.journal(0)?;
        // They may be what two daemons have crashed on.
        if cx.store.condemned().is_none() {
            notices.extend(decode(journal.entries()));
        }
        Ok(Self { link, journal })
    }

    /// The link that is read.
    pub fn link(&self) -> Link {
        self.link
    }

    /// Reads a turn's worth of events, and returns whether there may be more.
    pub fn read(&mut self, cx: &mut Context, notices: &mut Vec<Notice>) -> Result<bool, Errno> {
        const TURN: usize = EVENTS_PER_TURN * EVENT_SIZE;
        let used = self.journal.entries().len();
        // The commit makes room, and drops a torn event that would shift those after it.
        if used + TURN > Journal::CAPACITY || !used.is_multiple_of(EVENT_SIZE) {
            return Ok(true);
        }
        let mut result = Ok(0);
        let bytes = self.journal.record(TURN, |buffer| {
            result = cx.system.read(self.link, buffer);
            result.unwrap_or(0)
        });
        notices.extend(decode(bytes));
        match result {
            Err(Errno::EAGAIN) => Ok(false),
            result => result.map(|count| count == TURN),
        }
    }
}
