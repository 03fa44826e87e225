//! How long to wait before restarting a program.

use std::time::Duration;

/// A program that ran at least this long is restarted at once.
const MIN_HEALTHY_RUN: Duration = Duration::from_secs(2);
const MIN_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(30);

/// A pause that doubles with each short run in a row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backoff(Duration);

impl Backoff {
    /// The pause after a run of this length.
    pub fn after(&mut self, run: Duration) -> Duration {
        self.0 = if run >= MIN_HEALTHY_RUN {
            Duration::ZERO
        } else {
            (self.0 * 2).clamp(MIN_PAUSE, MAX_PAUSE)
        };
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_runs_double_the_pause_up_to_a_limit_and_a_long_one_ends_it() {
        let mut backoff = Backoff::default();
        let mut pause = |run| backoff.after(Duration::from_millis(run)).as_millis();
        let pauses = [1999; 11].map(&mut pause);
        let expected = [100, 200, 400, 800, 1600, 3200, 6400, 12_800, 25_600];
        assert_eq!(pauses[..9], expected);
        assert_eq!(pauses[9..], [30_000; 2]);
        assert_eq!([2000, 0].map(pause), [0, 100]);
    }
}
