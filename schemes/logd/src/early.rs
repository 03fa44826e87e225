//! Takes in what is still written to the stock logd that this one has replaced.
//!
//! init gave that logd's files to every service as its standard streams, so it lives on, with us
//! as a sink. It does not say who wrote a line, and a user's program may have inherited such a
//! file. It also copies each line into the kernel's log, where it must not pass as the kernel's.

use std::collections::HashSet;
use std::hash::{BuildHasher, Hasher, RandomState};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tty_runtime::{Caller, Instant, Pid, User};

use crate::Record;
use crate::counters::Count;
use crate::lines::{Lines, MAX_LINE_LEN, NOBODY, Origin, Source};
use crate::log::Log;
use crate::rate::MIN_CHARGE;

const TAG: &str = "early";
/// A mark is this, 16 hexadecimal digits and a newline.
const MARK_PREFIX: &str = "logd: mark ";
/// The most that the kernel's log holds.
pub(crate) const KERNEL_CAPACITY: usize = 1 << 20;
/// How often, and how many times, to check whether a mark has come back.
const MARK_POLL_INTERVAL: Duration = Duration::from_millis(5);
const MAX_MARK_POLLS: u32 = 400;

/// Our two files on the stock logd.
pub(crate) struct Tap {
    /// Gives its last thousand lines, then all that follow.
    pub(crate) sink: Box<dyn Read + Send>,
    pub(crate) writer: Box<dyn Write + Send>,
    /// init is waiting for us, so nobody has logged in, and what is there so far is root's.
    pub(crate) at_boot: bool,
}

/// The hashes of the lines that the sink has had: at least as many as the kernel's log holds.
#[derive(Default)]
struct Heard {
    newer: HashSet<u64>,
    older: HashSet<u64>,
    newer_bytes: usize,
    /// How often `older` has been forgotten.
    turnovers: u64,
    /// The mark that is on its way.
    awaited: Option<u64>,
}

impl Heard {
    fn insert(&mut self, hash: u64, length: usize) {
        if self.newer_bytes > KERNEL_CAPACITY {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
            self.newer_bytes = 0;
            self.turnovers += 1;
        }
        self.newer.insert(hash);
        self.newer_bytes += length;
    }

    fn contains(&self, hash: u64) -> bool {
        self.newer.contains(&hash) || self.older.contains(&hash)
    }
}

/// Whether the line looks like a mark. An earlier daemon's marks can be known in no other way.
pub(crate) fn is_like_mark(line: &[u8]) -> bool {
    match line.strip_prefix(MARK_PREFIX.as_bytes()) {
        Some([digits @ .., b'\n']) => {
            digits.len() == 16 && digits.iter().all(u8::is_ascii_hexdigit)
        }
        Some(_) | None => false,
    }
}

/// Whether the record came from the stock logd.
pub(crate) fn is_relayed(record: &Record) -> bool {
    record.pid == 0 && record.tag == TAG
}

fn lock(heard: &Mutex<Heard>) -> MutexGuard<'_, Heard> {
    heard.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads the sink.
struct Listener {
    sink: BufReader<Box<dyn Read + Send>>,
    keys: RandomState,
    heard: Arc<Mutex<Heard>>,
}

impl Listener {
    /// Hands over the next line in pieces, unless it is a mark. Returns whether it was the awaited one.
    fn next_line(&mut self, mut take: impl FnMut(&[u8])) -> io::Result<bool> {
        let mut hasher = self.keys.build_hasher();
        let mut length = 0;
        loop {
            let mut piece = Vec::new();
            let mut limited = self.sink.by_ref().take(MAX_LINE_LEN as u64);
            if limited.read_until(b'\n', &mut piece)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            hasher.write(&piece);
            length += piece.len();
            if piece.ends_with(b"\n") {
                let hash = hasher.finish();
                let mut heard = lock(&self.heard);
                heard.insert(hash, length);
                let is_mark = heard.awaited.take_if(|mark| *mark == hash).is_some();
                drop(heard);
                if !is_like_mark(&piece) {
                    take(&piece);
                }
                return Ok(is_mark);
            }
            take(&piece);
        }
    }

    /// Logs what comes, as nobody's and at a user's rate, until the stock logd ends.
    fn run(mut self, log: &Log, clock: impl Fn() -> Instant) {
        let mut lines = Lines::default();
        let mut take = |piece: &[u8]| {
            let now = clock();
            let mut state = log.lock();
            if !state.early_limiter.allows(NOBODY, now) {
                state.counters.add(Count::EarlyDropped, 1);
                return;
            }
            drop(state);
            let records = records(&mut lines, NOBODY, now, piece);
            let weight: usize = records.iter().map(Record::weight).sum();
            log.change(|state| {
                state
                    .early_limiter
                    .charge(NOBODY.uid, now, weight.max(MIN_CHARGE));
                state.ring.extend(records);
            });
        };
        while log.lock().check_running().is_ok() && self.next_line(&mut take).is_ok() {}
    }

    fn spawn(self, log: Arc<Log>, clock: impl Fn() -> Instant + Send + 'static) -> io::Result<()> {
        let follow = move || self.run(&log, clock);
        std::thread::Builder::new().spawn(follow).map(drop)
    }
}

fn records(lines: &mut Lines, user: User, now: Instant, bytes: &[u8]) -> Vec<Record> {
    let source = Source {
        id: 0,
        tag: TAG.into(),
        origin: Origin::Service,
    };
    lines.feed_all(&source, Caller { pid: Pid(0), user }, now, bytes)
}

/// A clock for a thread, which reads `now` at present.
fn clock_from(now: Instant) -> impl Fn() -> Instant {
    let began = std::time::Instant::now();
    move || now + began.elapsed()
}

/// Tells the kernel's own lines from those that the stock logd has put among them.
pub(crate) struct Early {
    writer: Box<dyn Write + Send>,
    keys: RandomState,
    heard: Arc<Mutex<Heard>>,
    marks: u64,
}

impl Early {
    /// Takes the stock logd's backlog and follows it from there.
    ///
    /// `before_backlog` is called once the backlog is known, to log what the kernel has said.
    pub(crate) fn start(
        tap: Tap,
        log: Arc<Log>,
        now: Instant,
        before_backlog: impl FnOnce(&mut Self, User),
    ) -> io::Result<Self> {
        let clock = clock_from(now);
        let author = if tap.at_boot { User::ROOT } else { NOBODY };
        let (mut early, mut listener) = Self::new(tap);
        early.send_mark()?;
        let mut backlog = Vec::new();
        while !listener.next_line(|piece| backlog.extend_from_slice(piece))? {
            // What is left comes as later lines do.
            if backlog.len() > KERNEL_CAPACITY {
                break;
            }
        }
        before_backlog(&mut early, author);
        // The stock logd has a garbled copy of the kernel's log.
        let lines = backlog.split_inclusive(|&byte| byte == b'\n');
        for line in lines.filter(|line| !line.starts_with(b"kernel: ")) {
            let records = records(&mut Lines::default(), author, now, line);
            log.lock().ring.extend(records);
        }
        listener.spawn(log, clock)?;
        Ok(early)
    }

    /// Follows the stock logd from where the last daemon stopped reading.
    pub(crate) fn resume(tap: Tap, log: Arc<Log>, now: Instant) -> io::Result<Self> {
        let (early, listener) = Self::new(tap);
        listener.spawn(log, clock_from(now))?;
        Ok(early)
    }

    fn new(tap: Tap) -> (Self, Listener) {
        let early = Self {
            writer: tap.writer,
            keys: RandomState::new(),
            heard: Arc::default(),
            marks: 0,
        };
        let listener = Listener {
            sink: BufReader::new(tap.sink),
            keys: early.keys.clone(),
            heard: early.heard.clone(),
        };
        (early, listener)
    }

    fn hash(&self, line: &[u8]) -> u64 {
        let mut hasher = self.keys.build_hasher();
        hasher.write(line);
        hasher.finish()
    }

    /// Writes a line that nobody can foresee. When the sink has it, it has all the earlier ones.
    fn send_mark(&mut self) -> io::Result<()> {
        self.marks += 1;
        let mark = format!("{MARK_PREFIX}{:016x}\n", self.keys.hash_one(self.marks));
        lock(&self.heard).awaited = Some(self.hash(mark.as_bytes()));
        self.writer.write_all(mark.as_bytes())
    }

    /// To be passed to [`sift`](Self::sift), from before the kernel's log was read.
    pub(crate) fn epoch(&self) -> u64 {
        lock(&self.heard).turnovers
    }

    /// The lines of `text` that the sink has not had so far.
    pub(crate) fn unheard(&self, text: &[u8]) -> Vec<u8> {
        let lines = text.split_inclusive(|&byte| byte == b'\n');
        let unheard = lines.filter(|line| !lock(&self.heard).contains(self.hash(line)));
        unheard.flatten().copied().collect()
    }

    /// The kernel's own lines among `news`, or `None` if a flood makes that impossible to tell.
    pub(crate) fn sift(&mut self, news: &[u8], epoch: u64) -> Option<Vec<u8>> {
        let doubtful = self.unheard(news);
        // A logd that takes no mark has ended, and copies nothing any more.
        if doubtful.is_empty() || self.send_mark().is_err() {
            return Some(doubtful);
        }
        (0..MAX_MARK_POLLS).find(|_| {
            tty_runtime::sleep(MARK_POLL_INTERVAL);
            lock(&self.heard).awaited.is_none()
        })?;
        let own = self.unheard(&doubtful);
        (self.epoch() == epoch).then_some(own)
    }
}
