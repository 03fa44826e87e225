//! Takes in the kernel's log, which can only be read whole.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{SyncSender, sync_channel};

use tty_runtime::{Caller, Instant, OpenFlags, Pid, SchemeFile, User};

use crate::lines::{Lines, Origin, Source};
use crate::log::Log;

/// How much of the last look is kept, to find its end again in the next.
const LANDMARK: usize = 4096;

/// The thread that reads the kernel's log. Opening any file asks the namespace's daemon.
pub(crate) struct Kernel {
    requests: SyncSender<Instant>,
    looks: Arc<Looks>,
}

#[derive(Default)]
struct Looks {
    begun: AtomicU64,
    done: AtomicU64,
}

impl Kernel {
    /// Takes the first look at once, so that the kernel's boot comes first in the log.
    pub(crate) fn start(log: Arc<Log>, now: Instant) -> io::Result<Self> {
        let mut intake = Intake::default();
        intake.look(&log, now);
        let (requests, asked) = sync_channel(1);
        let looks = Arc::new(Looks::default());
        let counted = looks.clone();
        std::thread::Builder::new().spawn(move || {
            for now in asked {
                counted.begun.fetch_add(1, SeqCst);
                intake.look(&log, now);
                counted.done.fetch_add(1, SeqCst);
            }
        })?;
        Ok(Self { requests, looks })
    }

    /// Asks for a look, and returns its number.
    pub(crate) fn ask(&self, now: Instant) -> u64 {
        let next = self.looks.begun.load(SeqCst) + 1;
        // A request that is waiting already serves as well.
        let _ = self.requests.try_send(now);
        next
    }

    pub(crate) fn has_looked(&self, look: u64) -> bool {
        self.looks.done.load(SeqCst) >= look
    }
}

/// How far the kernel's log has been taken in.
#[derive(Default)]
pub(crate) struct Intake {
    length: usize,
    landmark: Vec<u8>,
}

impl Intake {
    fn look(&mut self, log: &Log, now: Instant) {
        let mut whole = Vec::new();
        let file = SchemeFile::open("/scheme/sys/log", OpenFlags::READ);
        if file.and_then(|mut f| f.read_to_end(&mut whole)).is_err() {
            return;
        }
        let source = Source {
            id: 0,
            tag: "kernel".into(),
            origin: Origin::Chatter,
        };
        let kernel = Caller {
            pid: Pid(0),
            user: User::ROOT,
        };
        let (mut lines, mut news) = (Lines::default(), self.news(&whole));
        while !news.is_empty() {
            let (count, record) = lines.feed(&source, kernel, now, news);
            news = &news[count..];
            if let Some(record) = record {
                log.lock().ring.push(record);
                log.announce();
            }
        }
    }

    /// The whole lines that have not been seen. A full log has lost its start, so what was seen
    /// may have moved towards the front.
    pub(crate) fn news<'a>(&mut self, whole: &'a [u8]) -> &'a [u8] {
        let whole = &whole[..memchr::memrchr(b'\n', whole).map_or(0, |last| last + 1)];
        let old = &whole[..self.length.min(whole.len())];
        let found = memchr::memmem::rfind(old, &self.landmark);
        let seen = found.map_or(0, |start| start + self.landmark.len());
        self.length = whole.len();
        self.landmark = whole[whole.len().saturating_sub(LANDMARK)..].into();
        &whole[seen..]
    }
}
