//! Decides when to draw, so that a flood costs frames and never input.

use std::time::Duration;

const FRAME_INTERVAL: Duration = Duration::from_micros(16_667);
/// However slow the framebuffer, the screen moves this often.
const LONGEST_REST: Duration = Duration::from_millis(250);
/// Resting three times as long as a frame took keeps drawing to a quarter of the time.
const REST_PER_DRAW: u32 = 3;

#[derive(Default)]
pub(crate) struct Pacer {
    wanted: bool,
    earliest: Duration,
}

impl Pacer {
    pub(crate) fn request(&mut self) {
        self.wanted = true;
    }

    /// When to draw next. After a quiet spell that is already past, so a key's echo shows at once.
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.wanted.then_some(self.earliest)
    }

    pub(crate) fn drew(&mut self, started: Duration, finished: Duration) {
        let rest = (finished.saturating_sub(started) * REST_PER_DRAW).min(LONGEST_REST);
        self.wanted = false;
        self.earliest = (started + FRAME_INTERVAL).max(finished + rest);
    }
}
