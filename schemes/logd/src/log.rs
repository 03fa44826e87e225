//! What the daemon's threads share. Nobody does I/O while holding it.
//!
//! Any thread may add records, but only the one that serves the scheme can save them. So the
//! others wake it when they have changed something, and take only records that it has committed.

use std::fmt::Write as _;
use std::fs::File;
use std::io::Write;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use tty_runtime::Instant;
use tty_runtime::store::Store;

use crate::counters::{Count, Counters};
use crate::history::History;
use crate::kernel::Intake;
use crate::output::{MAX_SINKS, Slot};
use crate::rate::Limiter;
use crate::recovery::{EARLY_LIMITER, KERNEL_INTAKE, SINKS};
use crate::ring::{CAPACITY, Position, Ring};
use crate::text::{escape, is_active};
use crate::{Level, Line, Record, Threshold};

/// The most lines that a thread takes at once.
const MAX_BATCH: usize = 128;

/// Where a thread takes records.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination {
    Console,
    Serial,
    Disk,
    /// A descriptor that came by `add_sink`, and its slot.
    Sink(usize),
}

impl Destination {
    /// A number below 4, which all sinks share.
    pub(crate) fn kind(self) -> usize {
        match self {
            Self::Console => 0,
            Self::Serial => 1,
            Self::Disk => 2,
            Self::Sink(_) => 3,
        }
    }
}

/// Tells a thread to end, because its daemon has been dropped.
pub(crate) struct Stopped;

pub(crate) struct State {
    pub(crate) ring: Ring,
    /// It is empty until the disk is there.
    pub(crate) history: History,
    pub(crate) console_level: Threshold,
    pub(crate) serial_level: Threshold,
    pub(crate) sinks: [Slot; MAX_SINKS],
    pub(crate) counters: Counters,
    /// The rate of the lines from the stock logd.
    pub(crate) early_limiter: Limiter,
    /// It is set together with the kernel's records, so that one commit has both.
    pub(crate) unsaved_intake: Option<Intake>,
    /// By [kind](Destination::kind).
    attached: [bool; 4],
    /// No record before this can be rolled back.
    committed: Position,
    /// Whether a thread waits for records.
    is_awaited: bool,
    /// Whether the serving thread has been woken, and has yet to notice.
    is_wake_pending: bool,
    is_stopped: bool,
}

impl State {
    pub(crate) fn attach(&mut self, destination: Destination) {
        self.attached[destination.kind()] = true;
    }

    pub(crate) fn fail(&mut self, destination: Destination) {
        self.attached[destination.kind()] = false;
        self.counters.add(Count::Errors(destination), 1);
    }

    pub(crate) fn check_running(&self) -> Result<(), Stopped> {
        if self.is_stopped {
            Err(Stopped)
        } else {
            Ok(())
        }
    }

    /// Logs something of the daemon's own. The ring raises a `time` that is before its latest.
    pub(crate) fn note(&mut self, time: Instant, level: Level, text: &str) {
        self.ring.push(Record {
            sequence: 0,
            time: time.0,
            level,
            pid: std::process::id(),
            uid: 0,
            tag: "logd".into(),
            text: escape(text.as_bytes(), is_active),
        });
    }

    /// Its part of the `status` file.
    pub(crate) fn status(&self) -> String {
        let counters = &self.counters;
        let sinks = self.sinks.iter().filter(|&&slot| slot == Slot::Attached);
        let mut text = format!(
            "records {}\ndropped {}\nbytes {}\ncapacity {CAPACITY}\nearlier-records {}\n\
             console-level {}\nserial-level {}\nsinks {}\nsinks-missed {}\nearly-dropped {}\n\
             outputs-interrupted {}\n",
            self.ring.end().passed(),
            self.ring.dropped(),
            self.ring.weight(),
            self.history.len(),
            self.console_level,
            self.serial_level,
            sinks.count(),
            counters.get(Count::Missed(Destination::Sink(0))),
            counters.get(Count::EarlyDropped),
            counters.get(Count::Interrupted),
        );
        for (name, destination) in [
            ("console", Destination::Console),
            ("serial", Destination::Serial),
            ("disk", Destination::Disk),
        ] {
            for (ending, value) in [
                ("attached", self.attached[destination.kind()].into()),
                ("reached", counters.cursor(destination).passed),
                ("missed", counters.get(Count::Missed(destination))),
                ("errors", counters.get(Count::Errors(destination))),
            ] {
                let _ = writeln!(text, "{name}-{ending} {value}");
            }
        }
        text
    }

    pub(crate) fn save(&mut self, store: &mut Store) {
        self.ring.save(store);
        self.history.save(store);
        self.early_limiter.save(store, EARLY_LIMITER);
        if let Some(intake) = self.unsaved_intake.take() {
            store.put(KERNEL_INTAKE, &intake);
        }
        for (slot, id) in self.sinks.iter_mut().zip(0..) {
            if *slot == Slot::Failed {
                store.remove(SINKS.key(id));
                store.forget_fd(SINKS.key(id));
                *slot = Slot::Free;
            }
        }
    }

    pub(crate) fn restore(&mut self, store: &mut Store, now: Instant) {
        self.counters = Counters::of(store);
        self.ring = Ring::restore(store, self.counters.get(Count::End));
        self.committed = self.ring.end();
        self.history = History::restore(store);
        self.early_limiter = Limiter::restore(store, EARLY_LIMITER, now);
    }
}

pub(crate) struct Log {
    state: Mutex<State>,
    grown: Condvar,
    /// A byte written here has the serving thread do a round.
    waker: OnceLock<File>,
}

impl Log {
    pub(crate) fn new(console_level: Threshold, serial_level: Threshold) -> Arc<Self> {
        let state = State {
            ring: Ring::default(),
            history: History::default(),
            console_level,
            serial_level,
            sinks: [Slot::Free; MAX_SINKS],
            counters: Counters::default(),
            early_limiter: Limiter::default(),
            unsaved_intake: None,
            attached: [false; 4],
            committed: Position::START,
            is_awaited: false,
            is_wake_pending: false,
            is_stopped: false,
        };
        Arc::new(Self {
            state: Mutex::new(state),
            grown: Condvar::new(),
            waker: OnceLock::new(),
        })
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set_waker(&self, waker: File) {
        self.waker.get_or_init(|| waker);
    }

    /// Makes a change from a thread, and wakes the serving thread to save it.
    pub(crate) fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.lock();
        change(&mut state);
        let was_pending = std::mem::replace(&mut state.is_wake_pending, true);
        drop(state);
        if !was_pending && let Some(mut waker) = self.waker.get() {
            // If this fails, the next call of any client has the change saved.
            let _ = waker.write_all(&[0]);
        }
    }

    /// Notes that the serving thread has read the waker's byte.
    pub(crate) fn woken(&self) {
        self.lock().is_wake_pending = false;
    }

    /// Lets the threads have the records that have been saved, now that they are committed.
    pub(crate) fn publish(&self) {
        let mut state = self.lock();
        let end = state.ring.saved_end();
        state.counters.set(Count::End, end.passed() + 1);
        let has_grown = std::mem::replace(&mut state.committed, end) != end;
        // Notifying is a system call even if nobody waits.
        if has_grown && std::mem::take(&mut state.is_awaited) {
            drop(state);
            self.grown.notify_all();
        }
    }

    /// Has the threads end, and cuts them off from the store at once.
    pub(crate) fn stop(&self) {
        let mut state = self.lock();
        state.is_stopped = true;
        state.counters = Counters::default();
        self.grown.notify_all();
    }

    /// The end of the records that the threads may take.
    pub(crate) fn committed(&self) -> Position {
        self.lock().committed
    }

    fn wait_past(&self, position: Position) -> Result<MutexGuard<'_, State>, Stopped> {
        let must_wait = |state: &mut State| {
            let is_idle = state.committed <= position && !state.is_stopped;
            state.is_awaited |= is_idle;
            is_idle
        };
        let state = self.grown.wait_while(self.lock(), must_wait);
        let state = state.unwrap_or_else(PoisonError::into_inner);
        state.check_running()?;
        Ok(state)
    }

    /// Waits for committed lines at `position`, and moves it over them.
    pub(crate) fn take(&self, position: &mut Position) -> Result<Vec<Line>, Stopped> {
        let state = self.wait_past(*position)?;
        let lines = std::iter::from_fn(|| state.ring.next(position, state.committed));
        Ok(lines.take(MAX_BATCH).collect())
    }

    /// Calls `open` until it succeeds.
    ///
    /// Nothing says when a scheme appears. So this tries by the clock for the minute that a boot
    /// or a restart may take, and after that only when something has been logged.
    pub(crate) fn keep_trying<T>(&self, mut open: impl FnMut() -> Option<T>) -> Result<T, Stopped> {
        const PAUSE: Duration = Duration::from_millis(250);
        let mut timed_tries = 240_u32;
        loop {
            self.lock().check_running()?;
            let end = self.committed();
            if let Some(opened) = open() {
                return Ok(opened);
            }
            tty_runtime::sleep(PAUSE);
            match timed_tries.checked_sub(1) {
                Some(left) => timed_tries = left,
                None => drop(self.wait_past(end)?),
            }
        }
    }
}
