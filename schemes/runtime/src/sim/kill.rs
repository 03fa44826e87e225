//! Kills a simulated daemon at a chosen step of its work.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::supervisor::Death;

thread_local! {
    /// How many more steps the daemon that runs on this thread may take.
    static STEPS_LEFT: Cell<Option<u32>> = const { Cell::new(None) };
}

struct Killed;

/// A moment at which the daemon may be killed. The runtime has one around each write to the store
/// and each effect on the [`World`](super::World), and a test's model of a device may add its own.
pub fn kill_point() {
    if let Some(steps) = STEPS_LEFT.get() {
        STEPS_LEFT.set(steps.checked_sub(1));
        if steps == 0 {
            resume_unwind(Box::new(Killed));
        }
    }
}

/// Runs a daemon's `work`, and kills it if it takes more than `steps`, which it counts down.
pub(super) fn run(
    steps: &mut Option<u32>,
    work: impl FnOnce(),
) -> Result<(), (Death, Box<dyn Any + Send>)> {
    STEPS_LEFT.set(*steps);
    let result = catch_unwind(AssertUnwindSafe(work));
    *steps = STEPS_LEFT.take();
    result.map_err(|cause| {
        let text = cause.downcast_ref::<String>().map(String::as_str);
        let text = text.or(cause.downcast_ref::<&str>().copied());
        let death = if cause.is::<Killed>() {
            Death::Killed
        } else {
            Death::Panic(format!("panicked: {}", text.unwrap_or_default()))
        };
        (death, cause)
    })
}
