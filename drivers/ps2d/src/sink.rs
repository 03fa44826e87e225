//! Where events go: Redox's inputd, or straight to our console on a system without it.

use orbclient::Event;
use tty_runtime::{Context, Errno, Link, OpenFlags};

const RECEIVERS: [(&str, &str); 2] = [
    ("inputd", "/scheme/input/producer"),
    ("fbcond", "/scheme/fbcon/producer"),
];
const EVENT_SIZE: usize = size_of::<Event>();
/// The events kept for a receiver that is busy.
const BACKLOG: usize = 1024;

#[derive(Debug, Default)]
pub(crate) struct Sink {
    receiver: Option<(&'static str, Link)>,
    waiting: Vec<u8>,
    pub(crate) sent: u64,
    pub(crate) dropped: u64,
}

impl Sink {
    pub(crate) fn receiver(&self) -> &'static str {
        self.receiver.map_or("none", |(name, _)| name)
    }

    pub(crate) fn is_behind(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Sends `events` after those that wait. With no receiver they are dropped, because keys that
    /// arrive much later would be typed into who knows what.
    pub(crate) fn send(&mut self, cx: &mut Context, events: impl Iterator<Item = Event>) {
        for event in events {
            self.waiting.extend_from_slice(&event);
        }
        // The first failure may only mean that the receiver was restarted.
        let mut failures = 0;
        while self.is_behind() && failures < 2 {
            let Some(link) = self.connect(cx) else { break };
            match cx.system.write(link, &self.waiting) {
                Ok(count @ 1..) => {
                    let before = self.waiting.len().div_ceil(EVENT_SIZE);
                    self.waiting.drain(..count);
                    self.sent += (before - self.waiting.len().div_ceil(EVENT_SIZE)) as u64;
                }
                Err(Errno::EAGAIN) => {
                    return self.keep(BACKLOG * EVENT_SIZE + self.waiting.len() % EVENT_SIZE);
                }
                Ok(_) | Err(_) => {
                    log::warn!("lost {}", self.receiver());
                    cx.system.disconnect(link);
                    self.receiver = None;
                    self.waiting.drain(..self.waiting.len() % EVENT_SIZE);
                    failures += 1;
                }
            }
        }
        self.keep(0);
    }

    fn keep(&mut self, bytes: usize) {
        self.dropped += (self.waiting.len().saturating_sub(bytes) / EVENT_SIZE) as u64;
        self.waiting.truncate(bytes);
    }

    /// Looked for when there is something to send, so that an idle machine is left in peace.
    fn connect(&mut self, cx: &mut Context) -> Option<Link> {
        if self.receiver.is_none() {
            let mut open = |path| cx.system.connect(path, OpenFlags::WRITE).ok();
            let mut receivers = RECEIVERS.into_iter();
            self.receiver = receivers.find_map(|(name, path)| Some((name, open(path)?)));
        }
        self.receiver.map(|(_, link)| link)
    }
}
