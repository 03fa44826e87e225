//! Takes in the kernel's log, which can only be read whole.

use std::collections::HashSet;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{SyncSender, sync_channel};

use serde::{Deserialize, Serialize};
use tty_runtime::{Caller, Instant, OpenFlags, Pid, SchemeFile, User};

use crate::Record;
use crate::early::{self, Early, KERNEL_CAPACITY, Tap};
use crate::lines::{Lines, NOBODY, Origin, Source};
use crate::log::Log;
use crate::ring::Position;

/// How much of the last fetch is kept, to find its end again in the next.
const TAIL_LEN: usize = 4096;

/// Reads all of the kernel's log.
pub(crate) type ReadLog = Box<dyn FnMut() -> io::Result<Vec<u8>> + Send>;

/// The thread that fetches the kernel's log. The serving thread must not: opening any file asks
/// the namespace's daemon, which may be waiting to log.
pub(crate) struct Kernel {
    requests: SyncSender<Instant>,
    fetches: Arc<Fetches>,
}

#[derive(Default)]
struct Fetches {
    begun: AtomicU64,
    done: AtomicU64,
}

impl Kernel {
    /// The number of a daemon's first [requested](Self::request) fetch.
    pub(crate) const FIRST_FETCH: u64 = 1;

    /// Fetches at once, so that the kernel's boot comes first in the log.
    pub(crate) fn start(
        log: Arc<Log>,
        read: ReadLog,
        now: Instant,
        tap: Option<Tap>,
    ) -> io::Result<Self> {
        let mut fetcher = Fetcher::new(log.clone(), read, Intake::default());
        if let Some(tap) = tap {
            let first_fetch = |early: &mut Early, author| {
                let whole = (fetcher.read)().unwrap_or_default();
                let mut intake = Intake::default();
                let own = early.unheard(intake.news(&whole));
                fetcher.accept(records(author, now, &own), intake);
            };
            fetcher.early = Some(Early::start(tap, log, now, first_fetch)?);
        } else {
            fetcher.fetch(now);
        }
        Self::spawn(fetcher)
    }

    /// Goes on from the last daemon's `intake`.
    pub(crate) fn resume(
        log: Arc<Log>,
        read: ReadLog,
        now: Instant,
        tap: Option<Tap>,
        intake: Intake,
    ) -> io::Result<Self> {
        let mut fetcher = Fetcher::new(log.clone(), read, intake);
        if let Some(tap) = tap {
            fetcher.early = Some(Early::resume(tap, log, now)?);
            fetcher.is_author_unknown = true;
        }
        Self::spawn(fetcher)
    }

    fn spawn(mut fetcher: Fetcher) -> io::Result<Self> {
        let (requests, requested) = sync_channel(1);
        let fetches = Arc::new(Fetches::default());
        let counted = fetches.clone();
        std::thread::Builder::new().spawn(move || {
            for now in requested {
                counted.begun.fetch_add(1, SeqCst);
                fetcher.fetch(now);
                counted.done.fetch_add(1, SeqCst);
            }
        })?;
        Ok(Self { requests, fetches })
    }

    /// Asks for a fetch, and returns its number.
    pub(crate) fn request(&self, now: Instant) -> u64 {
        let next = self.fetches.begun.load(SeqCst) + 1;
        // A request that is waiting already serves as well.
        let _ = self.requests.try_send(now);
        next
    }

    pub(crate) fn has_done(&self, fetch: u64) -> bool {
        self.fetches.done.load(SeqCst) >= fetch
    }
}

pub(crate) fn read_whole() -> io::Result<Vec<u8>> {
    let mut whole = Vec::new();
    SchemeFile::open("/scheme/sys/log", OpenFlags::READ)?.read_to_end(&mut whole)?;
    // A log that is full starts in the middle of a line.
    if whole.len() >= KERNEL_CAPACITY - 1 {
        whole.drain(..memchr::memchr(b'\n', &whole).map_or(0, |end| end + 1));
    }
    Ok(whole)
}

fn records(user: User, now: Instant, text: &[u8]) -> Vec<Record> {
    let source = Source {
        id: 0,
        tag: "kernel".into(),
        origin: Origin::Service,
    };
    Lines::default().feed_all(&source, Caller { pid: Pid(0), user }, now, text)
}

struct Fetcher {
    log: Arc<Log>,
    read: ReadLog,
    intake: Intake,
    early: Option<Early>,
    /// Whether the next news may hold lines that only a dead daemon knew to be the stock logd's.
    is_author_unknown: bool,
}

impl Fetcher {
    fn new(log: Arc<Log>, read: ReadLog, intake: Intake) -> Self {
        Self {
            log,
            read,
            intake,
            early: None,
            is_author_unknown: false,
        }
    }

    /// Logs what is new. What cannot be read or sifted now is tried again by the next fetch.
    fn fetch(&mut self, now: Instant) {
        let epoch = self.early.as_ref().map_or(0, Early::epoch);
        let mut intake = self.intake.clone();
        intake.ring_end = Some(self.log.committed());
        let Ok(whole) = (self.read)() else { return };
        let news = intake.news(&whole);
        let own = match &mut self.early {
            Some(early) => early.sift(news, epoch),
            None => Some(news.to_vec()),
        };
        let Some(own) = own else { return };
        let records = if std::mem::take(&mut self.is_author_unknown) {
            self.records_of_unknown_author(now, &own)
        } else {
            records(User::ROOT, now, &own)
        };
        if !news.is_empty() {
            self.accept(records, intake);
        }
    }

    /// Leaves out what the last daemon logged for the stock logd. The rest is either the kernel's
    /// or what that daemon read and did not live to commit, so it is recorded as nobody's.
    fn records_of_unknown_author(&self, now: Instant, text: &[u8]) -> Vec<Record> {
        let lines = text.split_inclusive(|&byte| byte == b'\n');
        let text: Vec<u8> = lines
            .filter(|line| !early::is_like_mark(line))
            .flatten()
            .copied()
            .collect();
        let mut records = records(NOBODY, now, &text);
        let state = self.log.lock();
        let recent = state
            .ring
            .since(self.intake.ring_end.unwrap_or(Position::START));
        let relayed = recent.filter(|record| early::is_relayed(record));
        let relayed: HashSet<&str> = relayed.map(|record| record.text.as_str()).collect();
        records.retain(|record| !relayed.contains(record.text.as_str()));
        records
    }

    fn accept(&mut self, records: Vec<Record>, intake: Intake) {
        self.intake = intake.clone();
        self.log.change(|state| {
            state.ring.extend(records);
            state.unsaved_intake = Some(intake);
        });
    }
}

/// How far the kernel's log has been taken in.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Intake {
    length: usize,
    tail: Vec<u8>,
    /// Where the ring ended before that fetch. Later lines of the stock logd lie after it.
    ring_end: Option<Position>,
}

impl Intake {
    /// The whole lines that have not been seen. A full log has lost its start, so what was seen
    /// may have moved towards the front.
    pub(crate) fn news<'a>(&mut self, whole: &'a [u8]) -> &'a [u8] {
        let whole = &whole[..memchr::memrchr(b'\n', whole).map_or(0, |last| last + 1)];
        let old = &whole[..self.length.min(whole.len())];
        let found = memchr::memmem::rfind(old, &self.tail);
        let seen = found.map_or(0, |start| start + self.tail.len());
        self.length = whole.len();
        self.tail = whole[whole.len().saturating_sub(TAIL_LEN)..].into();
        &whole[seen..]
    }
}
