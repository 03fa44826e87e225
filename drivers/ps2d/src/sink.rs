//! Where events go: Redox's inputd, or straight to our console on a system without it.

use orbclient::{Event, EventOption};
use serde::{Deserialize, Serialize};
use tty_hardware::Progress;
use tty_runtime::{Context, Errno, Link, OpenFlags};

const RECEIVERS: [(&str, &str); 2] = [
    ("inputd", "/scheme/input/producer"),
    ("fbcond", "/scheme/fbcon/producer"),
];
const EVENT_SIZE: usize = size_of::<Event>();
/// The events kept for a receiver that is busy.
const MAX_BACKLOG: usize = 1024;

/// Events are written only once they are committed, and a [`Progress`] counts their bytes. So a
/// restarted daemon has the same events waiting, and knows which of them have been written.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sink {
    #[serde(skip)]
    receiver: Option<(&'static str, Link)>,
    waiting: Vec<u8>,
    /// The position of the first waiting byte.
    position: u64,
    pub(crate) sent: u64,
    pub(crate) dropped: u64,
    /// Events that a daemon was writing when it died.
    pub(crate) in_doubt: u64,
}

/// Whether an event ends something, and does no harm if it comes twice.
fn is_safe_to_repeat(bytes: &[u8; EVENT_SIZE]) -> bool {
    let mut event = Event::new();
    event.copy_from_slice(bytes);
    match event.to_option() {
        EventOption::Key(key) => !key.pressed,
        EventOption::Button(down) => !(down.left || down.middle || down.right),
        _ => false,
    }
}

impl Sink {
    /// Drops the waiting events that an earlier daemon has written. If it died in that write, the
    /// releases among them are sent again, so that nothing stays down.
    pub(crate) fn skip_written(&mut self, progress: &Progress) {
        let ahead = progress.position().saturating_sub(self.position);
        let ahead = ahead.min(self.waiting.len() as u64) as usize;
        // The rest of an event that was written in part is of no use on a new link.
        let unwritten = (self.waiting.len() - ahead) / EVENT_SIZE * EVENT_SIZE;
        let unwritten = self.waiting.split_off(self.waiting.len() - unwritten);
        let written = std::mem::take(&mut self.waiting);
        let (_, written) = written.as_rchunks::<EVENT_SIZE>();
        if progress.is_in_doubt() {
            self.in_doubt += written.len() as u64;
            let releases = written.iter().filter(|event| is_safe_to_repeat(event));
            self.waiting.extend(releases.flatten());
        } else {
            self.sent += written.len() as u64;
        }
        self.waiting.extend(unwritten);
        self.position = progress.position();
    }

    pub(crate) fn receiver(&self) -> &'static str {
        self.receiver.map_or("none", |(name, _)| name)
    }

    pub(crate) fn is_behind(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Adds `events` to those that wait. With no receiver they are dropped, because keys that
    /// arrive much later would be typed into the wrong program.
    pub(crate) fn queue(&mut self, cx: &mut Context, events: impl Iterator<Item = Event>) {
        for event in events {
            self.waiting.extend_from_slice(&event);
        }
        if self.is_behind() && self.connect(cx).is_none() {
            self.truncate(0);
        }
    }

    /// Writes the events that wait. Call it only after they have been committed.
    pub(crate) fn flush(&mut self, cx: &mut Context, progress: &Progress) {
        // The first failure may only mean that the receiver was restarted.
        let mut failures = 0;
        while self.is_behind() && failures < 2 {
            let Some(link) = self.connect(cx) else { break };
            let end = self.position + self.waiting.len() as u64;
            match progress.advance(end, || cx.system.write(link, &self.waiting)) {
                Ok(count @ 1..) => {
                    let before = self.waiting.len().div_ceil(EVENT_SIZE);
                    self.consume(count, progress);
                    self.sent += (before - self.waiting.len().div_ceil(EVENT_SIZE)) as u64;
                }
                Err(Errno::EAGAIN) => {
                    progress.set(self.position);
                    self.truncate(MAX_BACKLOG * EVENT_SIZE + self.waiting.len() % EVENT_SIZE);
                    return;
                }
                Ok(_) | Err(_) => {
                    self.consume(self.waiting.len() % EVENT_SIZE, progress);
                    log::warn!("lost {}", self.receiver());
                    cx.system.disconnect(link);
                    self.receiver = None;
                    failures += 1;
                }
            }
        }
        self.dropped += (self.waiting.len() / EVENT_SIZE) as u64;
        self.consume(self.waiting.len(), progress);
    }

    /// Takes `count` bytes off the front.
    fn consume(&mut self, count: usize, progress: &Progress) {
        self.waiting.drain(..count);
        self.position += count as u64;
        progress.set(self.position);
    }

    /// Drops the newest events, and keeps so many bytes.
    fn truncate(&mut self, bytes: usize) {
        self.dropped += (self.waiting.len().saturating_sub(bytes) / EVENT_SIZE) as u64;
        self.waiting.truncate(bytes);
    }

    /// Called only when there is something to send, so that an idle daemon never wakes for it.
    fn connect(&mut self, cx: &mut Context) -> Option<Link> {
        if self.receiver.is_none() {
            let mut open = |path| cx.system.connect(path, OpenFlags::WRITE).ok();
            let mut receivers = RECEIVERS.into_iter();
            self.receiver = receivers.find_map(|(name, path)| Some((name, open(path)?)));
        }
        self.receiver.map(|(_, link)| link)
    }
}
