//! How far a call on a terminal has got.

use std::time::Duration;

use libtermios::process::Group;
use serde::{Deserialize, Serialize};
use tty_runtime::{Context, Stall};

/// How long to wait for a signal to stop or interrupt a caller, when we cannot tell in advance
/// whether it will.
pub(crate) const SIGNAL_TIMEOUT: Duration = Duration::from_millis(250);
/// How soon a read or write is tried again after a process could not be looked up.
const LOOKUP_RETRY: Duration = Duration::from_millis(250);

pub(crate) type Call = tty_runtime::Call<Stage>;

/// What a call remembers from one try to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stage {
    /// Job control has not looked at it yet.
    #[default]
    Fresh,
    /// Job control has let it through.
    Admitted {
        /// For a read's timer: how often input had arrived at its last try.
        arrivals: u32,
    },
    /// It was made in the background, and waits to be interrupted or for the foreground to change.
    Held {
        /// The foreground group when it was last looked at.
        foreground: Option<Group>,
    },
    /// It has been signalled, and waits until its deadline to see whether that stops it.
    Probing,
    /// It waits until its deadline for a signal that is on its way, such as DSUSP's.
    AwaitingSignal,
    /// It waits for its break to end.
    Breaking,
}

pub(crate) fn has_expired(cx: &Context, call: &Call) -> bool {
    call.deadline.is_none_or(|deadline| deadline <= cx.now())
}

/// Has `call` wait for the signal that its process is being sent.
pub(crate) fn await_signal(cx: &Context, call: &mut Call) {
    call.stage = Stage::AwaitingSignal;
    call.deadline = Some(cx.now() + SIGNAL_TIMEOUT);
}

/// Has `call` tried again soon, after a failed lookup. Returning an error instead would make a
/// shell exit.
pub(crate) fn retry_later(cx: &Context, call: &mut Call) -> Stall {
    call.stage = Stage::Fresh;
    call.deadline = Some(cx.now() + LOOKUP_RETRY);
    Stall::Wait
}
