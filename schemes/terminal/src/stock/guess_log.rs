//! Logs the guesses.

use std::time::Duration;

use tty_runtime::Instant;

/// Any user can cause a guess. logd does not limit our records, because they are root's, so we
/// limit them here.
const MAX_RECORDS_PER_PERIOD: u32 = 50;
const PERIOD: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct GuessLog {
    period_ends: Instant,
    records: u32,
}

impl GuessLog {
    pub(super) fn note(&mut self, now: Instant, terminal: &str, guess: std::fmt::Arguments) {
        if now >= self.period_ends {
            self.period_ends = now + PERIOD;
            self.records = 0;
        }
        self.records = self.records.saturating_add(1);
        if self.records <= MAX_RECORDS_PER_PERIOD {
            log::debug!("{terminal}: {guess}");
        } else if self.records == MAX_RECORDS_PER_PERIOD + 1 {
            log::debug!("too many guesses; the rest of these ten seconds' are not logged");
        }
    }
}
