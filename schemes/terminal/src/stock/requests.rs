//! Requests for a terminal: TIOCSCTTY, and the `tcsetpgrp` that stands for it in a stock shell.
//!
//! An explicit request takes the terminal from a login that was only assumed.

use libtermios::control::{Command, Verb};
use libtermios::process::{Process, Processes};
use tty_runtime::{Caller, Context, Errno, Outcome};

use super::Stock;
use super::login::INIT;
use crate::access::{Operation, Request, Subject};
use crate::control::reply;
use crate::file::{Side, TerminalFile};
use crate::stage::Call;
use crate::{Id, Scheme};

impl<S: Scheme> Stock<S> {
    /// The terminals whose assumed logins must end before `who` can acquire this one. `None` means
    /// that something else prevents it.
    fn conflicting_logins(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        who: Subject,
    ) -> Option<Vec<Id>> {
        let terminals = &mut self.daemon.terminals;
        terminals.check_controller(cx, file.id);
        // `SeeInput` checks the same permission as acquiring, without requiring the terminal to be
        // free.
        terminals
            .authorize(cx, who, Request::Use(file, Operation::SeeInput))
            .ok()?;
        let session = cx.membership(who.pid)?.session;
        if session.leader() != who.pid {
            return self.controller(file.id).is_none().then(Vec::new);
        }
        if terminals.sessions.is_foreign(session) {
            return None;
        }
        let former = terminals
            .sessions
            .terminal_of(session)
            .filter(|&id| id != file.id);
        let is_taken = self.controller(file.id).is_some_and(|pid| pid != who.pid);
        let conflicting_logins: Vec<_> = former
            .into_iter()
            .chain(is_taken.then_some(file.id))
            .collect();
        conflicting_logins
            .iter()
            .all(|&id| self.is_free_or_assumed(id))
            .then_some(conflicting_logins)
    }

    /// Withdraws the guesses that would make a real request for the terminal fail. Returns false
    /// if it would fail anyway.
    fn withdraw_guesses(&mut self, cx: &mut Context, file: TerminalFile, who: Subject) -> bool {
        let Some(conflicting_logins) = self.conflicting_logins(cx, file, who) else {
            return false;
        };
        for id in conflicting_logins {
            self.daemon.terminals[id].jobs.disown();
            self.daemon.terminals.update(cx, id);
            let pid = who.pid.0;
            self.note(
                cx,
                id,
                format_args!("its assumed login yields to process {pid}'s request"),
            );
        }
        true
    }

    pub(super) fn before_command(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &Call,
        command: Command,
    ) {
        let who = Subject::of(call);
        match command {
            Command::Acquire { .. } => {
                self.withdraw_guesses(cx, file, who);
            }
            Command::SetStockForeground(_) if file.side != Side::Far => {
                let is_outsider =
                    self.daemon.terminals.is_in_login(cx, file.id, who.pid) == Ok(false);
                if is_outsider && self.withdraw_guesses(cx, file, who) {
                    self.claim(cx, file, who, "for it sets the foreground");
                }
            }
            _ => {}
        }
    }

    /// `tcgetpgrp`. A shell waits until it is in the foreground before it takes the terminal. So a
    /// caller that could take the terminal is told that its own group is in the foreground.
    pub(super) fn get_foreground(
        &mut self,
        cx: &mut Context,
        slave: TerminalFile,
        call: &Call,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        let (id, who) = (slave.id, Subject::of(call));
        let outcome = self
            .daemon
            .terminals
            .query(cx, slave, who, Verb::Foreground, answer);
        let is_told_its_own = match outcome {
            Ok(_) => self.daemon.terminals[id].jobs.foreground().is_none(),
            Err(Errno::ENOTTY) => self.conflicting_logins(cx, slave, who).is_some(),
            Err(_) => false,
        };
        if !is_told_its_own {
            return Ok(outcome?);
        }
        let group = cx.try_membership(who.pid)?.ok_or(Errno::ESRCH)?.group;
        let pid = who.pid.0;
        self.note(
            cx,
            id,
            format_args!("process {pid} is told that it is in the foreground"),
        );
        Ok(reply(answer, &group.0.to_le_bytes())?)
    }

    /// The third protocol's TIOCSCTTY. relibc sends it from a helper: a child of the session's
    /// leader, which calls `setsid`, sends and exits.
    pub(super) fn acquire_by_helper(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        sender: Caller,
    ) -> Result<(), Errno> {
        // If the helper got an error it would not exit, but run on as a second copy of its program.
        // So it is always told that it succeeded.
        let Ok(table) = cx.table() else {
            return Ok(());
        };
        let is_leader = |process: &&Process| process.session.leader() == process.pid;
        let helper = table.get(sender.pid).filter(is_leader);
        let parent = helper
            .and_then(|helper| table.get(helper.parent))
            .filter(is_leader);
        // Nobody may force a terminal on another user's session, or on init's.
        let parent =
            parent.filter(|parent| parent.user.uid == sender.user.uid && parent.pid != INIT);
        let who = parent.map_or(sender.into(), |parent| Subject::process(parent.pid));
        self.withdraw_guesses(cx, file, who);
        let result = self.daemon.terminals.acquire(cx, file, who, false);
        if result.is_ok() {
            self.record(file.id).claims.assumed = None;
        }
        if parent.is_none() {
            return result;
        }
        let (helper, parent) = (sender.pid.0, who.pid.0);
        let guess =
            format_args!("process {helper} is taken to ask for its parent {parent}: {result:?}");
        self.note(cx, file.id, guess);
        Ok(())
    }
}
