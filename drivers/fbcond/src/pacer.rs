//! Decides when to draw, so that a flood costs frames and never input.

use std::mem;
use std::time::Duration;

const FRAME_INTERVAL: Duration = Duration::from_micros(16_667);
/// However slow the framebuffer, the screen moves this often.
const MAX_PAUSE: Duration = Duration::from_millis(250);
/// Pausing three times as long as a frame took keeps drawing to a quarter of the time.
const PAUSE_PER_DRAW: u32 = 3;
/// How long the screen stands still with the bell on it.
const BELL: Duration = Duration::from_millis(80);
/// How long a frame waits for a program to finish a synchronized update.
const SYNCHRONIZE_TIMEOUT: Duration = Duration::from_millis(200);

/// What to do with a frame that is due.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Frame {
    #[default]
    Plain,
    WithBell,
    /// Nothing is drawn, since the program is in the middle of a synchronized update.
    Postponed,
}

#[derive(Default)]
pub(crate) struct Pacer {
    wanted: bool,
    earliest: Duration,
    frame: Frame,
    /// The bell has rung, and is still to be shown.
    bell_pending: bool,
    /// When to stop waiting for the end of a synchronized update.
    timeout: Option<Duration>,
}

impl Pacer {
    pub(crate) fn request(&mut self) {
        self.wanted = true;
    }

    pub(crate) fn request_bell(&mut self) {
        self.bell_pending = true;
    }

    /// When to draw next. After a quiet spell that is already past, so a key's echo shows at once.
    pub(crate) fn deadline(&self, synchronizing: bool) -> Option<Duration> {
        match self.timeout {
            Some(timeout) if synchronizing => Some(timeout),
            _ => self.wanted.then_some(self.earliest),
        }
    }

    /// Decides what the frame that is due will show. Follow it with [`drew`](Self::drew).
    pub(crate) fn begin(&mut self, synchronizing: bool) -> Frame {
        if synchronizing && self.timeout.is_none() {
            self.frame = Frame::Postponed;
            return self.frame;
        }
        self.timeout = None;
        // Bells that come while one shows are taken as part of it.
        let bell_pending = mem::take(&mut self.bell_pending) && self.frame != Frame::WithBell;
        self.wanted = bell_pending;
        self.frame = if bell_pending {
            Frame::WithBell
        } else {
            Frame::Plain
        };
        self.frame
    }

    pub(crate) fn drew(&mut self, started: Duration, finished: Duration) {
        if self.frame == Frame::Postponed {
            self.timeout = Some(finished + SYNCHRONIZE_TIMEOUT);
            return;
        }
        let pause = (finished.saturating_sub(started) * PAUSE_PER_DRAW).min(MAX_PAUSE);
        self.earliest = (started + FRAME_INTERVAL).max(finished + pause);
        if self.frame == Frame::WithBell {
            self.earliest = self.earliest.max(finished + BELL);
        }
    }
}
