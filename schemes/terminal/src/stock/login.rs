//! Guesses which login a terminal belongs to, when no TIOCSCTTY has arrived.
//!
//! A process is chosen only on evidence that it holds the terminal: it has opened it, or has made a
//! call on it. The access rule then decides whether it may have the terminal.

use libtermios::process::{Process, Processes, Session};
use tty_runtime::{Caller, Context, Daemon, Errno, OpenFlags, Opened, Outcome, Pid};

use super::Stock;
use super::claims::Maker;
use super::records::Record;
use crate::access::{Request, Subject};
use crate::file::{Kind, Side, TerminalFile};
use crate::stage::Call;
use crate::{File, Id, Scheme};

/// Every daemon and every stock login is in init's session, so init must never get a controlling
/// terminal.
pub(super) const INIT: Pid = Pid(1);

impl<S: Scheme> Stock<S> {
    /// The maker of a pty that is open and has no login, if that may be because relibc dropped a
    /// TIOCSCTTY.
    pub(super) fn maker_of_unclaimed(&self, id: Id) -> Option<Maker> {
        let terminal = self.daemon.terminals.get(id)?;
        if terminal.jobs.owner().is_some() || !terminal.is_open() {
            return None;
        }
        let claims = &self.records.get(id)?.claims;
        claims
            .maker
            .filter(|_| !claims.is_explicit && !claims.is_released)
    }

    pub(super) fn controller(&self, id: Id) -> Option<Pid> {
        Some(self.daemon.terminals[id].jobs.owner()?.controller)
    }

    /// Whether the terminal has no login, or one that was only assumed.
    pub(super) fn is_free_or_assumed(&self, id: Id) -> bool {
        let assumed = self
            .records
            .get(id)
            .and_then(|record| record.claims.assumed);
        self.controller(id).is_none() || self.controller(id) == assumed
    }

    /// Asks for the terminal on behalf of `who`: for its session if it leads one, and otherwise
    /// for it and its descendants, as if it had called `setsid`.
    pub(super) fn claim(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        who: Subject,
        evidence: &str,
    ) {
        let terminals = &mut self.daemon.terminals;
        let granted = match cx.membership(who.pid) {
            Some(found) if found.session.leader() == who.pid => {
                terminals.acquire(cx, file, who, false)
            }
            Some(_) => terminals.begin_login(cx, file, who, false),
            None => return,
        };
        if granted.is_ok() {
            self.assume(cx, file.id, who.pid, evidence);
        }
    }

    fn assume(&mut self, cx: &Context, id: Id, pid: Pid, evidence: &str) {
        self.record(id).claims.assumed = Some(pid);
        let pid = pid.0;
        self.note(
            cx,
            id,
            format_args!("process {pid} is taken to want the terminal, {evidence}"),
        );
    }

    /// Completes an open for reading, guessing whether the program passed an O_NOCTTY that relibc
    /// dropped.
    pub(super) fn connect_and_claim(
        &mut self,
        cx: &mut Context,
        mut slave: TerminalFile,
        call: &mut Call,
    ) -> Outcome<()> {
        let (id, pid) = (slave.id, call.pid);
        if let Some(maker) = &mut self.record(id).claims.maker
            && maker.caller.pid == pid
            && !maker.is_explicit
            && !maker.has_changed_session(cx)
        {
            // The maker's own open is probably `openpty`'s, which passes O_NOCTTY. It cannot be if
            // the maker has called `setsid` since it made the pty.
            maker.slave = Some(slave);
            slave.flags |= OpenFlags::NO_CTTY;
        }
        if pid == INIT {
            slave.flags |= OpenFlags::NO_CTTY;
        }
        let before = self.controller(id);
        self.daemon
            .connect(cx, &mut File(Kind::Terminal(slave)), call)?;
        if self.controller(id) == Some(pid) && before != Some(pid) {
            self.assume(cx, id, pid, "for it has opened it");
        }
        Ok(())
    }

    /// Corrects a guess. If a session leader opens `/dev/tty` after opening its own pty's slave, it
    /// expected that open to give it the terminal, so it was not calling `openpty`.
    pub(super) fn claim_for_maker(&mut self, cx: &mut Context, caller: Caller) {
        let is_leader = |maker: &Maker| {
            maker.caller.pid == caller.pid && maker.session == Some(Session(caller.pid.0))
        };
        let ids = self.records.ids();
        let mut makers = ids.filter_map(|id| self.maker_of_unclaimed(id).filter(is_leader));
        if let (
            Some(Maker {
                slave: Some(slave), ..
            }),
            None,
        ) = (makers.next(), makers.next())
        {
            self.claim(
                cx,
                slave,
                caller.into(),
                "for it has opened it and /dev/tty",
            );
        }
    }

    /// Gives a pty with no login to the login of a process that uses an inherited, readable handle
    /// on it.
    pub(super) fn claim_by_use(&mut self, cx: &mut Context, file: TerminalFile, call: &Call) {
        if file.side == Side::Far || !file.flags.contains(OpenFlags::READ) {
            return;
        }
        let Some(maker) = self.maker_of_unclaimed(file.id) else {
            return;
        };
        let was_checked = |record: &Record| record.claims.checked.contains(&Some(call.pid));
        if maker.caller.pid == call.pid || self.records.get(file.id).is_some_and(was_checked) {
            return;
        }
        let checked = &mut self.record(file.id).claims.checked;
        checked.rotate_right(1);
        checked[0] = Some(call.pid);
        if let Some(pid) = self.login_of(cx, file.id, maker, call.pid) {
            self.claim(cx, file, Subject::process(pid), "for its login uses it");
        }
    }

    /// The first process of the login that `pid` seems to be in.
    fn login_of(&self, cx: &Context, id: Id, maker: Maker, pid: Pid) -> Option<Pid> {
        let session = cx.membership(pid)?.session;
        let is_makers_child = |process: &Process| process.parent == maker.caller.pid;
        if session.leader() == pid {
            Some(pid)
        } else if Some(session) == maker.session {
            // Stock getty runs login in its own session.
            self.relay(id)?;
            is_makers_child(&cx.find(pid)?).then_some(pid)
        } else {
            // As in `sh -c less`, where only `less` touches the terminal. The leader has the same
            // user as the caller, so that user gains no new access.
            let (user, leader) = (cx.find(pid)?.user, cx.find(session.leader())?);
            let is_same_user = leader.user.uid == user.uid && !user.is_root();
            (is_makers_child(&leader) && is_same_user).then_some(leader.pid)
        }
    }

    /// relibc opens `/dev/tty` by the name in `$TTY`, and Redox's logins do not hand the terminal
    /// to their user. So an open by name that the mode refuses is asked for again as `/dev/tty`.
    pub(super) fn open_dev_tty(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        let terminals = &mut self.daemon.terminals;
        let named = terminals
            .iter()
            .find(|(_, terminal)| terminal.name() == path);
        let id = named.ok_or(Errno::EACCES)?.0;
        if terminals.is_in_login(cx, id, caller.pid) != Ok(true) {
            return Err(Errno::EACCES);
        }
        let flags = flags | OpenFlags::NO_CTTY;
        let opened = terminals.open_as(cx, caller, id, flags, Request::OpenOwn(id))?;
        let pid = caller.pid.0;
        self.note(
            cx,
            id,
            format_args!("process {pid} is taken to open it as /dev/tty"),
        );
        Ok(opened)
    }
}
