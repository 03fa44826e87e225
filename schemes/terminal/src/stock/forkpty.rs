//! Signals a `forkpty` child that has not touched its terminal.
//!
//! relibc has dropped the child's TIOCSCTTY, and nothing shows that it holds the terminal. We
//! recognize it only as the one child of the pty's maker that leads a session without a terminal.
//! That is too little evidence to grant access, so it gets no login. It does get the terminal's
//! signals, because the maker could send it those anyway.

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
    /// The state of job control as it would be if that child had the terminal. `None` unless
    /// exactly one child and one pty fit.
    pub(super) fn forkpty_jobs(&mut self, cx: &mut Context, id: Id) -> Option<Jobs> {
        let Maker { caller: maker, .. } = self.maker_of_unclaimed(id)?;
        let has_same_maker = |other: Id| {
            let its_maker = self.maker_of_unclaimed(other);
            other != id && its_maker.is_some_and(|its_maker| its_maker.caller.pid == maker.pid)
        };
        if self.records.ids().any(has_same_maker) {
            return None;
        }
        let table = cx.table().ok()?;
        let mut children = table.iter().filter(|child| {
            child.parent == maker.pid
                && child.session.leader() == child.pid
                && !self.daemon.terminals.has_terminal(child.session)
        });
        let (Some(leader), None) = (children.next(), children.next()) else {
            return None;
        };
        let may_signal =
            |process: &Process| maker.user.is_root() || process.user.uid == maker.user.uid;
        let mut job = table.iter().filter(|process| process.group == leader.group);
        if !job.all(may_signal) {
            return None;
        }
        let mut jobs = Jobs::default();
        jobs.assign(cx, leader.pid).ok()?;
        let pid = leader.pid.0;
        self.note(
            cx,
            id,
            format_args!("process {pid} is taken for the foreground job"),
        );
        Some(jobs)
    }

    /// `tcgetpgrp` or `tcgetsid` on a master.
    pub(super) fn query_master_jobs(
        &mut self,
        cx: &mut Context,
        master: TerminalFile,
        call: &Call,
        verb: Verb,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        // The child leads both its session and its group, so its pid answers either query.
        if let Some(leader) = self
            .forkpty_jobs(cx, master.id)
            .and_then(|jobs| jobs.owner())
        {
            return Ok(reply(answer, &leader.controller.0.to_le_bytes())?);
        }
        let terminals = &mut self.daemon.terminals;
        Ok(terminals.query(cx, master, Subject::of(call), verb, answer)?)
    }
}
