//! Time as a value that callers pass in.

use core::ops::Add;
use core::time::Duration;

/// A moment on a monotonic clock, as the time since that clock began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Instant(pub Duration);

impl Instant {
    /// The time from `earlier` to this moment, or zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, later: Duration) -> Self {
        Self(self.0.saturating_add(later))
    }
}

/// A source of the present time, asked only when a timer is involved.
///
/// Reading the clock is a system call on Redox, and most bytes never need it. An [`Instant`] is
/// a clock that stands still.
pub trait Clock {
    /// The present moment.
    fn now(&self) -> Instant;
}

impl Clock for Instant {
    fn now(&self) -> Instant {
        *self
    }
}
