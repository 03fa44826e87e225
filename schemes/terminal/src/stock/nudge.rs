//! Gets a signal through to a program that floods its terminal.
//!
//! Stock relibc runs a signal's action when a call fails with EINTR, or when a clock tick finds the
//! program outside the library. A program that does little but write meets neither, and once it
//! blocks on a full queue it never will. So a flood that goes on after ^C has one write interrupted.

use std::time::Duration;

use libtermios::Instant;
use libtermios::job::Jobs;
use libtermios::process::{Membership, Processes, Signal, Target};
use serde::{Deserialize, Serialize};
use tty_runtime::Context;

use super::Stock;
use crate::stage::{Call, await_signal};
use crate::{Id, Scheme, Stage};

/// The bytes that may be written after the signal, such as a message or a prompt, undisturbed.
const ALLOWANCE: usize = 4096;
/// Output that comes later than this is no flood.
const LIFETIME: Duration = Duration::from_secs(1);

/// The watch on output that follows a signal key.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Nudge {
    /// Who was signalled.
    job: Membership,
    allowance: usize,
    expires: Instant,
}

impl Nudge {
    /// Watches the foreground group of `jobs`, if there is one.
    pub(super) fn new(jobs: &Jobs, now: Instant) -> Option<Self> {
        Some(Self {
            job: Membership {
                group: jobs.foreground()?,
                session: jobs.owner()?.session,
            },
            allowance: ALLOWANCE,
            expires: now + LIFETIME,
        })
    }
}

impl<S: Scheme> Stock<S> {
    fn has_nudge(&self, id: Id) -> bool {
        (self.records.get(id)).is_some_and(|record| record.nudge.is_some())
    }

    /// Counts a write of `length` bytes, and has it interrupted if it is the one too many.
    pub(super) fn nudge(&mut self, cx: &mut Context, id: Id, call: &mut Call, length: usize) {
        if !self.has_nudge(id)
            || call.stage != Stage::Fresh
            || call.progress > 0
            || call.nonblocking
        {
            return;
        }
        let watch = &mut self.record(id).nudge;
        let Some(nudge) = watch.take().filter(|nudge| cx.now() < nudge.expires) else {
            return;
        };
        if let Some(allowance) = nudge.allowance.checked_sub(length) {
            *watch = Some(Nudge { allowance, ..nudge });
            return;
        }
        let jobs = &self.daemon.terminals[id].jobs;
        let was_signalled = cx.membership(call.pid) == Some(nudge.job)
            && (jobs.owner().is_none() || jobs.controls(cx, call.pid));
        if was_signalled {
            // The kernel turns an EINTR that it did not ask for into EIO. A harmless signal asks.
            cx.signal(Target::Process(call.pid), Signal::Continue);
            await_signal(cx, call);
            let pid = call.pid.0;
            self.note(
                cx,
                id,
                format_args!("process {pid} seems to have a signal pending"),
            );
        }
    }

    /// Somebody has begun to read, so the flood is over.
    pub(super) fn end_nudge(&mut self, id: Id, call: &Call) {
        if self.has_nudge(id) && call.stage == Stage::Fresh {
            self.record(id).nudge = None;
        }
    }
}
