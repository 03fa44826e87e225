//! The threads that show records on the consoles and the sinks.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tty_runtime::store::Store;
use tty_runtime::{Errno, OpenFlags, SchemeFile};

use crate::counters::{Count, Cursor};
use crate::lines::{CONSOLE_TAG, NOBODY};
use crate::log::{Destination, Log, Stopped};
use crate::recovery::SINKS;
use crate::ring::Position;
use crate::{Level, Line, Threshold};

/// The sinks that there may be. More get ENOSPC.
pub(crate) const MAX_SINKS: usize = 16;
/// The most that one write is given, and so the most that a restart can repeat.
pub(crate) const MAX_WRITE: usize = 4096;
/// How long to leave a destination that is full or has failed.
const RETRY_INTERVAL: Duration = Duration::from_millis(100);
/// The pause between two batches. Without it a flood wakes every thread for every record.
const BATCH_INTERVAL: Duration = Duration::from_millis(20);

/// A place for a sink.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    Free,
    Attached,
    /// Its thread has ended, and the store has yet to forget it.
    Failed,
}

/// A line that has been taken from the ring, and not yet written whole.
struct Queued {
    /// The length of its text, which is 0 if it is not shown.
    length: usize,
    /// How many records it stands for.
    records: u64,
    is_gap: bool,
}

/// One destination's way through the ring.
struct Output {
    log: Arc<Log>,
    destination: Destination,
    cursor: Cursor,
    queue: VecDeque<Queued>,
    /// The rest of the queue's text. It outlasts a console's restart.
    unwritten: Vec<u8>,
}

impl Output {
    /// Goes on from where the last daemon was.
    fn resume(log: Arc<Log>, destination: Destination) -> Self {
        let mut state = log.lock();
        let mut cursor = state.counters.cursor(destination);
        if cursor.is_writing {
            cursor.is_writing = false;
            state.counters.add(Count::Interrupted, 1);
            state.counters.set_cursor(destination, cursor);
        }
        drop(state);
        Self {
            log,
            destination,
            cursor,
            queue: VecDeque::new(),
            unwritten: Vec::new(),
        }
    }

    fn wants(&self, threshold: Threshold, line: &Line) -> bool {
        let Line::Record(_, record) = line else {
            return threshold.passes(Level::Notice);
        };
        // The console's own text, and the kernel's lines on its serial console, have been shown.
        let from_console = record.uid == NOBODY.uid && record.tag == CONSOLE_TAG;
        let echoes = record.pid == 0 && self.destination == Destination::Serial;
        threshold.passes(record.level) && !from_console && !echoes
    }

    /// Waits for more lines. The queue is empty.
    fn refill(&mut self) -> Result<(), Stopped> {
        if self.cursor.passed > 0 {
            tty_runtime::sleep(BATCH_INTERVAL);
        }
        let lines = self.log.take(&mut Position::after(self.cursor.passed))?;
        let threshold = match self.destination {
            Destination::Console => self.log.lock().console_level,
            Destination::Serial => self.log.lock().serial_level,
            Destination::Disk | Destination::Sink(_) => Threshold::at(Level::Debug),
        };
        for line in lines {
            let start = self.unwritten.len();
            let gap = match line {
                Line::Missed(count) => Some(count),
                Line::Record(..) | Line::Live => None,
            };
            let is_begun = self.queue.is_empty() && self.cursor.offset > 0;
            if is_begun && gap.is_some() {
                // The rest of the line that the last daemon began has left the ring.
                self.unwritten.push(b'\n');
                self.cursor.offset = 0;
            }
            if is_begun || self.wants(threshold, &line) {
                let _ = writeln!(self.unwritten, "{line}");
            }
            self.queue.push_back(Queued {
                length: self.unwritten.len() - start,
                records: gap.unwrap_or(1),
                is_gap: gap.is_some(),
            });
        }
        let written = self.cursor.offset.min(self.unwritten.len());
        self.unwritten.drain(..written);
        self.advance(0);
        Ok(())
    }

    /// Moves the cursor over `count` bytes that have been written, and over lines that are not shown.
    fn advance(&mut self, count: usize) {
        self.unwritten.drain(..count);
        let cursor = &mut self.cursor;
        cursor.offset += count;
        let mut missed = 0;
        while let Some(line) = self.queue.pop_front_if(|line| line.length <= cursor.offset) {
            cursor.offset -= line.length;
            cursor.passed += line.records;
            if line.is_gap {
                missed += line.records;
            }
        }
        let counters = &mut self.log.lock().counters;
        counters.set_cursor(self.destination, *cursor);
        counters.add(Count::Missed(self.destination), missed);
    }

    /// Writes once. The cursor says so meanwhile, in case the daemon dies before it has the result.
    fn write(&mut self, file: &mut impl Write) -> Result<io::Result<usize>, Stopped> {
        let writing = Cursor {
            is_writing: true,
            ..self.cursor
        };
        let mut state = self.log.lock();
        state.check_running()?;
        state.counters.set_cursor(self.destination, writing);
        drop(state);
        let length = self.unwritten.len().min(MAX_WRITE);
        let result = file.write(&self.unwritten[..length]);
        self.advance(result.as_ref().map_or(0, |&count| count.min(length)));
        Ok(result)
    }

    /// Writes the log to `file` until that fails.
    fn pump(&mut self, file: &mut impl Write) -> Result<(), Stopped> {
        loop {
            while self.unwritten.is_empty() {
                self.refill()?;
            }
            match self.write(file)?.map_err(|error| error.kind()) {
                Ok(1..) | Err(ErrorKind::Interrupted) => {}
                Err(ErrorKind::WouldBlock) => tty_runtime::sleep(RETRY_INTERVAL),
                Ok(0) | Err(_) => return Ok(()),
            }
        }
    }
}

/// Keeps a console supplied, whenever `open` finds it there.
pub(crate) fn start<W: Write>(
    log: Arc<Log>,
    destination: Destination,
    mut open: impl FnMut() -> Option<W> + Send + 'static,
) -> io::Result<()> {
    let mut output = Output::resume(log.clone(), destination);
    let supply = move || -> Result<Infallible, Stopped> {
        loop {
            let mut file = log.keep_trying(&mut open)?;
            log.lock().attach(destination);
            output.pump(&mut file)?;
            log.lock().fail(destination);
            tty_runtime::sleep(RETRY_INTERVAL);
        }
    };
    thread::Builder::new().spawn(supply).map(drop)
}

pub(crate) fn start_console(log: Arc<Log>) -> io::Result<()> {
    let open = || SchemeFile::open("/scheme/fbcon/log", OpenFlags::WRITE).ok();
    start(log, Destination::Console, open)
}

pub(crate) fn start_serial(log: Arc<Log>) -> io::Result<()> {
    // What goes to plain `/scheme/debug` would come back in the kernel's log.
    let open = || SchemeFile::open("/scheme/debug/no-preserve", OpenFlags::WRITE).ok();
    start(log, Destination::Serial, open)
}

/// Sends the log, from its start, to `sink` until that fails.
pub(crate) fn add_sink(log: &Arc<Log>, store: &mut Store, sink: OwnedFd) -> Result<(), Errno> {
    let mut state = log.lock();
    let free = state.sinks.iter().position(|&slot| slot == Slot::Free);
    let slot = free.ok_or(Errno::ENOSPC)?;
    let destination = Destination::Sink(slot);
    state.counters.set_cursor(destination, Cursor::default());
    drop(state);
    store.keep_fd(SINKS.key(slot as u64), sink.as_fd());
    store.put(SINKS.key(slot as u64), &());
    start_sink(log, slot, sink).map_err(|error| tty_runtime::errno(&error))
}

/// Goes on supplying the last daemon's sinks.
pub(crate) fn resume_sinks(log: &Arc<Log>, store: &mut Store) {
    for slot in 0..MAX_SINKS {
        let key = SINKS.key(slot as u64);
        if store.get::<()>(key).is_none() {
            continue;
        }
        let started = store.take_fd(key).map(|sink| start_sink(log, slot, sink));
        if !matches!(started, Some(Ok(()))) {
            log.lock().sinks[slot] = Slot::Failed;
        }
    }
}

fn start_sink(log: &Arc<Log>, slot: usize, sink: OwnedFd) -> io::Result<()> {
    let mut output = Output::resume(log.clone(), Destination::Sink(slot));
    let supply = move || {
        if output.pump(&mut File::from(sink)).is_ok() {
            output.log.change(|state| state.sinks[slot] = Slot::Failed);
        }
    };
    log.lock().sinks[slot] = Slot::Attached;
    let spawned = thread::Builder::new().spawn(supply);
    if spawned.is_err() {
        log.lock().sinks[slot] = Slot::Failed;
    }
    spawned.map(drop)
}
