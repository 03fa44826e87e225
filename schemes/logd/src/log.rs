//! What the daemon's threads share. Nobody does I/O while holding it.

use std::fmt::Write;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tty_runtime::{Caller, Instant};

use crate::lines::{Lines, Source};
use crate::ring::{CAPACITY, Position, Ring};
use crate::text::{escape, is_active};
use crate::{Level, Line, Record, Threshold};

/// The most lines that a thread takes at once.
const BATCH: usize = 128;

/// How one of the log's destinations is doing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    pub(crate) attached: bool,
    /// The last record that it has taken or passed over.
    pub(crate) reached: u64,
    pub(crate) missed: u64,
    pub(crate) errors: u64,
}

impl Progress {
    pub(crate) fn fail(&mut self) {
        self.attached = false;
        self.errors += 1;
    }
}

/// Where a thread takes records.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination {
    Console,
    Serial,
    Disk,
    /// Any descriptor that came by `add_sink`.
    Sink,
}

pub(crate) struct State {
    pub(crate) ring: Ring,
    /// The records of earlier boots, once the disk is there.
    pub(crate) history: Arc<[Line]>,
    pub(crate) console_level: Threshold,
    pub(crate) serial_level: Threshold,
    pub(crate) sinks: usize,
    /// Lines from the stock logd that were over the rate.
    pub(crate) early_dropped: u64,
    progress: [Progress; 4],
    /// Whether a thread waits for records.
    awaited: bool,
}

impl State {
    pub(crate) fn progress(&mut self, destination: Destination) -> &mut Progress {
        &mut self.progress[destination as usize]
    }

    /// Logs something of the daemon's own, at the last time that it saw.
    pub(crate) fn note(&mut self, level: Level, text: &str) {
        let time = self.ring.latest_time();
        self.ring.push(Record {
            sequence: 0,
            time,
            level,
            pid: std::process::id(),
            uid: 0,
            tag: "logd".into(),
            text: escape(text.as_bytes(), is_active),
        });
    }

    /// Its part of the `status` file.
    pub(crate) fn status(&self) -> String {
        let mut text = format!(
            "records {}\ndropped {}\nbytes {}\ncapacity {CAPACITY}\nearlier-records {}\n\
             console-level {}\nserial-level {}\nsinks {}\n",
            self.ring.end().passed(),
            self.ring.dropped(),
            self.ring.weight(),
            self.history.len(),
            self.console_level,
            self.serial_level,
            self.sinks,
        );
        let [console, serial, disk, sinks] = self.progress;
        let _ = writeln!(text, "sinks-missed {}", sinks.missed);
        let _ = writeln!(text, "early-dropped {}", self.early_dropped);
        for (name, progress) in [("console", console), ("serial", serial), ("disk", disk)] {
            let _ = writeln!(text, "{name}-attached {}", u8::from(progress.attached));
            let _ = writeln!(text, "{name}-reached {}", progress.reached);
            let _ = writeln!(text, "{name}-missed {}", progress.missed);
            let _ = writeln!(text, "{name}-errors {}", progress.errors);
        }
        text
    }
}

pub(crate) struct Log {
    state: Mutex<State>,
    grown: Condvar,
}

impl Log {
    pub(crate) fn new(console_level: Threshold, serial_level: Threshold) -> Arc<Self> {
        let state = State {
            ring: Ring::default(),
            history: Arc::default(),
            console_level,
            serial_level,
            sinks: 0,
            early_dropped: 0,
            awaited: false,
            progress: Default::default(),
        };
        Arc::new(Self {
            state: Mutex::new(state),
            grown: Condvar::new(),
        })
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells the waiting threads that there are new records.
    pub(crate) fn announce(&self) {
        // Notifying is a system call even if nobody waits.
        if std::mem::take(&mut self.lock().awaited) {
            self.grown.notify_all();
        }
    }

    /// Logs something of the daemon's own from a thread.
    pub(crate) fn note(&self, level: Level, text: &str) {
        self.lock().note(level, text);
        self.announce();
    }

    /// Logs all of `bytes` from a thread, and returns the weight of the records that they make.
    pub(crate) fn feed(
        &self,
        lines: &mut Lines,
        source: &Source,
        writer: Caller,
        now: Instant,
        mut bytes: &[u8],
    ) -> usize {
        let mut weight = 0;
        while !bytes.is_empty() {
            let (count, record) = lines.feed(source, writer, now, bytes);
            bytes = &bytes[count..];
            if let Some(record) = record {
                weight += record.weight();
                self.lock().ring.push(record);
                self.announce();
            }
        }
        weight
    }

    fn wait_past(&self, position: Position) -> MutexGuard<'_, State> {
        let idle = |state: &mut State| {
            let idle = state.ring.end() <= position;
            state.awaited |= idle;
            idle
        };
        let state = self.grown.wait_while(self.lock(), idle);
        state.unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for lines at `position`, and moves it over them.
    pub(crate) fn take(&self, destination: Destination, position: &mut Position) -> Vec<Line> {
        let mut state = self.wait_past(*position);
        let end = state.ring.end();
        let lines = std::iter::from_fn(|| state.ring.next(position, end));
        let lines: Vec<_> = lines.take(BATCH).collect();
        for line in &lines {
            if let Line::Missed(count) = line {
                state.progress(destination).missed += count;
            }
        }
        lines
    }

    /// Calls `open` until it succeeds.
    ///
    /// Nothing says when a scheme appears. So this tries by the clock for the minute that a boot
    /// or a restart may take, and after that only when something has been logged.
    pub(crate) fn keep_trying<T>(&self, mut open: impl FnMut() -> Option<T>) -> T {
        const PAUSE: Duration = Duration::from_millis(250);
        let mut timed_tries = 240_u32;
        loop {
            let end = self.lock().ring.end();
            if let Some(opened) = open() {
                return opened;
            }
            tty_runtime::sleep(PAUSE);
            match timed_tries.checked_sub(1) {
                Some(left) => timed_tries = left,
                None => drop(self.wait_past(end)),
            }
        }
    }
}
