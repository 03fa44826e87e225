//! Signals a `forkpty` child that has not touched its terminal.
//!
//! Its TIOCSCTTY was lost, and nothing shows that it holds the terminal. It is known only as the
//! one child of the pty's maker that leads a session without a terminal. That is too little to
//! give it access, so it gets no login. It gets the signals, which the maker could send itself.

use libtermios::control::Verb;
use libtermios::job::Jobs;
use libtermios::process::{Process, Processes};
use tty_runtime::{Context, Outcome};

use super::Stock;
use super::claims::Maker;
use crate::access::Subject;
use crate::control::reply;
use crate::file::TerminalFile;
use crate::stage::Call;
use crate::{Id, Scheme};

impl<S: Scheme> Stock<S> {
    /// Job control as it would be if that child had the terminal.
    pub(super) fn heir(&mut self, cx: &mut Context, id: Id) -> Option<Jobs> {
        let Maker { caller: maker, .. } = self.maker_of_unclaimed(id)?;
        let is_rival = |other: Id| {
            let rival = self.maker_of_unclaimed(other);
            other != id && rival.is_some_and(|rival| rival.caller.pid == maker.pid)
        };
        if self.records.ids().any(is_rival) {
            return None;
        }
        let table = cx.table().ok()?;
        let mut children = table.iter().filter(|child| {
            child.parent == maker.pid
                && child.session.leader() == child.pid
                && !self.daemon.terminals.has_terminal(child.session)
        });
        let (Some(heir), None) = (children.next(), children.next()) else {
            return None;
        };
        let may_signal =
            |process: &Process| maker.user.is_root() || process.user.uid == maker.user.uid;
        let mut job = table.iter().filter(|process| process.group == heir.group);
        if !job.all(may_signal) {
            return None;
        }
        let mut jobs = Jobs::default();
        jobs.assign(cx, heir.pid).ok()?;
        let pid = heir.pid.0;
        self.note(
            cx,
            id,
            format_args!("process {pid} is taken for the foreground job"),
        );
        Some(jobs)
    }

    /// `tcgetpgrp` or `tcgetsid` on a master.
    pub(super) fn query_heir(
        &mut self,
        cx: &mut Context,
        master: TerminalFile,
        call: &Call,
        verb: Verb,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        // It leads both its session and its group.
        if let Some(heir) = self.heir(cx, master.id).and_then(|jobs| jobs.owner()) {
            return Ok(reply(answer, &heir.controller.0.to_le_bytes())?);
        }
        let terminals = &mut self.daemon.terminals;
        Ok(terminals.query(cx, master, Subject::of(call), verb, answer)?)
    }
}
