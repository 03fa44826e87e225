//! The kernel's queue of the bytes from one of the controller's sockets.

use std::io;

use tty_hardware::Serio;
use tty_runtime::store::Journal;
use tty_runtime::{Context, Instant, Link, OpenFlags};

/// The bytes taken from a device before the other, and clients, get their turn.
const BYTES_PER_TURN: usize = 1024;
/// A device that never stops must not keep the daemon from starting.
const MAX_STALE_TURNS: usize = 1024;

pub(crate) struct Socket {
    pub(crate) serio: Serio,
    link: Link,
    /// The bytes that have been taken since the last commit.
    pub(crate) journal: Journal,
    pub(crate) last_byte: Instant,
    /// The last turn may have left bytes behind.
    pub(crate) has_more: bool,
}

impl Socket {
    pub(crate) fn open(cx: &mut Context, serio: Serio) -> io::Result<Self> {
        let path = serio.path();
        let link = cx.system.connect(&path, OpenFlags::READ);
        let link =
            link.map_err(|errno| io::Error::other(format!("cannot open {path}: {errno}")))?;
        Ok(Self {
            serio,
            link,
            journal: cx.store.journal(serio as usize)?,
            last_byte: cx.now(),
            has_more: false,
        })
    }

    /// Takes one turn's bytes.
    pub(crate) fn read(&mut self, cx: &mut Context) -> &[u8] {
        self.journal.record(BYTES_PER_TURN, |buffer| {
            let count = cx.system.read(self.link, buffer).unwrap_or(0);
            self.has_more = count == buffer.len();
            if count > 0 {
                self.last_byte = cx.now();
            }
            count
        })
    }

    /// Throws away all that the queue holds, and returns the last byte.
    pub(crate) fn drain(&self, cx: &mut Context) -> Option<u8> {
        let (mut bytes, mut last) = ([0; BYTES_PER_TURN], None);
        for _ in 0..MAX_STALE_TURNS {
            match cx.system.read(self.link, &mut bytes) {
                Ok(count @ 1..) => last = Some(bytes[count - 1]),
                Ok(0) | Err(_) => break,
            }
        }
        last
    }
}
