//! Gets a signal through to a program that floods its terminal on Redox.
//!
//! Stock relibc runs a signal's action when a call fails with EINTR, or when a clock tick finds the
//! program outside the library. A program that does little but write meets neither, and once it
//! blocks on a full queue it never will. So a flood that goes on after ^C has one write interrupted.

use std::time::Duration;

use libtermios::{Clock, Instant};

/// What a program may write after the signal, such as a message or a prompt, undisturbed.
const ALLOWANCE: usize = 4096;
/// What the smallest write counts for.
const LEAST_CHARGE: usize = 128;
/// Output that comes later than this is no flood.
const LIFETIME: Duration = Duration::from_secs(1);

/// The watch on output that follows a signal key. A read ends it too.
#[derive(Debug)]
pub(crate) struct Nudge {
    allowance: usize,
    expires: Instant,
}

impl Nudge {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            allowance: ALLOWANCE,
            expires: now + LIFETIME,
        }
    }

    /// Whether a write of `length` bytes is the one to interrupt.
    pub(crate) fn interrupts(watch: &mut Option<Self>, clock: &dyn Clock, length: usize) -> bool {
        let Some(nudge) = watch.take().filter(|nudge| clock.now() < nudge.expires) else {
            return false;
        };
        let left = nudge.allowance.checked_sub(length.max(LEAST_CHARGE));
        *watch = left.map(|allowance| Self { allowance, ..nudge });
        watch.is_none()
    }
}
