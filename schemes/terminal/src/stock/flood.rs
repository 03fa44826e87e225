//! Gets a signal through to a program that floods its terminal.
//!
//! Stock relibc runs a signal's action only when a call fails with EINTR, or when a clock tick
//! finds the program outside the library. Neither happens to a program that does little but write,
//! least of all once it blocks on a full queue. So if a flood goes on after ^C, we interrupt one of
//! its writes.

use std::time::Duration;

use libtermios::Instant;
use libtermios::job::Jobs;
use libtermios::process::{Membership, Processes, Signal, Target};
use serde::{Deserialize, Serialize};
use tty_runtime::Context;

use super::Stock;
use crate::stage::{Call, await_signal};
use crate::{Id, Scheme, Stage};

/// How many bytes may be written after the signal before a write is interrupted. It leaves room for
/// a message or a prompt.
const ALLOWANCE: usize = 4096;
/// How long after the signal the output is watched.
const LIFETIME: Duration = Duration::from_secs(1);

/// The watch on output that follows a signal key.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct FloodWatch {
    /// Who was signalled.
    job: Membership,
    allowance: usize,
    expires: Instant,
}

impl FloodWatch {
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
    fn has_flood_watch(&self, id: Id) -> bool {
        (self.records.get(id)).is_some_and(|record| record.flood_watch.is_some())
    }

    /// Counts a write of `length` bytes, and has it interrupted if it exceeds the allowance.
    pub(super) fn interrupt_flood(
        &mut self,
        cx: &mut Context,
        id: Id,
        call: &mut Call,
        length: usize,
    ) {
        if !self.has_flood_watch(id)
            || call.stage != Stage::Fresh
            || call.progress > 0
            || call.nonblocking
        {
            return;
        }
        let watch = &mut self.record(id).flood_watch;
        let Some(flood_watch) = watch
            .take()
            .filter(|flood_watch| cx.now() < flood_watch.expires)
        else {
            return;
        };
        if let Some(allowance) = flood_watch.allowance.checked_sub(length) {
            *watch = Some(FloodWatch {
                allowance,
                ..flood_watch
            });
            return;
        }
        let jobs = &self.daemon.terminals[id].jobs;
        let was_signalled = cx.membership(call.pid) == Some(flood_watch.job)
            && (jobs.owner().is_none() || jobs.controls(cx, call.pid));
        if was_signalled {
            // We cannot just answer EINTR: the kernel turns that into EIO unless it has cancelled
            // the call itself. A harmless signal makes it cancel the call.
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
    pub(super) fn end_flood_watch(&mut self, id: Id, call: &Call) {
        if self.has_flood_watch(id) && call.stage == Stage::Fresh {
            self.record(id).flood_watch = None;
        }
    }
}
