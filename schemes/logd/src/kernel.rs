//! Takes in the kernel's log, which can only be read whole.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{SyncSender, sync_channel};

use tty_runtime::{Caller, Instant, OpenFlags, Pid, SchemeFile, User};

use crate::early::{Early, KERNEL_CAPACITY, Tap};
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
    pub(crate) fn start(log: Arc<Log>, now: Instant, tap: Option<Tap>) -> io::Result<Self> {
        let mut intake = Intake::default();
        let mut early = None;
        if let Some(tap) = tap {
            let first_look = |early: &mut Early, author| {
                let whole = read_whole().unwrap_or_default();
                record(&log, author, now, &early.unheard(intake.news(&whole)));
            };
            early = Some(Early::start(tap, log.clone(), now, first_look)?);
        } else {
            intake.look(&log, now, None);
        }
        let (requests, asked) = sync_channel(1);
        let looks = Arc::new(Looks::default());
        let counted = looks.clone();
        std::thread::Builder::new().spawn(move || {
            for now in asked {
                counted.begun.fetch_add(1, SeqCst);
                intake.look(&log, now, early.as_mut());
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
#[derive(Clone, Default)]
pub(crate) struct Intake {
    length: usize,
    landmark: Vec<u8>,
}

fn read_whole() -> io::Result<Vec<u8>> {
    let mut whole = Vec::new();
    SchemeFile::open("/scheme/sys/log", OpenFlags::READ)?.read_to_end(&mut whole)?;
    // A log that is full starts in the middle of a line.
    if whole.len() >= KERNEL_CAPACITY - 1 {
        whole.drain(..memchr::memchr(b'\n', &whole).map_or(0, |end| end + 1));
    }
    Ok(whole)
}

fn record(log: &Log, user: User, now: Instant, text: &[u8]) {
    let source = Source {
        id: 0,
        tag: "kernel".into(),
        origin: Origin::Chatter,
    };
    let kernel = Caller { pid: Pid(0), user };
    log.feed(&mut Lines::default(), &source, kernel, now, text);
}

impl Intake {
    fn look(&mut self, log: &Log, now: Instant, early: Option<&mut Early>) {
        let early = early.map(|early| (early.epoch(), early));
        let Ok(whole) = read_whole() else { return };
        let before = self.clone();
        let news = self.news(&whole);
        match early.map(|(epoch, early)| early.sift(news, epoch)) {
            None => record(log, User::ROOT, now, news),
            Some(Some(own)) => record(log, User::ROOT, now, &own),
            // It is tried again at the next look.
            Some(None) => *self = before,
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
