//! Names the login that a terminal belongs to, where no TIOCSCTTY says so.
//!
//! A process is named only on evidence that it holds the terminal: it has opened it, or has made a
//! call on it. Whether it may then have the terminal is the rule's decision.

use libtermios::control::{Command, Verb};
use libtermios::process::{Process, Processes, Session};
use tty_runtime::{Caller, Context, Daemon, Errno, OpenFlags, Opened, Outcome, Pid};

use super::Stock;
use crate::access::{Operation, Request, Subject};
use crate::control::reply;
use crate::file::{Kind, Side, TerminalFile};
use crate::stage::Call;
use crate::{File, Id, Scheme};

/// Its session holds every daemon and every stock login.
const INIT: Pid = Pid(1);

/// The process that opened a pty's master.
#[derive(Clone, Copy, Debug)]
pub(super) struct Maker {
    pub(super) caller: Caller,
    /// Its session at the time.
    session: Option<Session>,
    /// Its own open of the slave, which was taken to be `openpty`'s.
    slave: Option<TerminalFile>,
    /// Its O_NOCTTY arrived when it opened the master, so an open without that flag is meant.
    is_explicit: bool,
}

impl Maker {
    /// Whether it is known to have called `setsid` since it made the pty.
    fn has_changed_session(&self, cx: &Context) -> bool {
        let both = self.session.zip(cx.membership(self.caller.pid));
        both.is_some_and(|(then, now)| then != now.session)
    }
}

/// What is known of who may want a terminal.
#[derive(Debug, Default)]
pub(super) struct Claims {
    maker: Option<Maker>,
    /// The controlling process, if it was only assumed to want the terminal. It yields to one that asks.
    assumed: Option<Pid>,
    /// An open has carried O_NOCTTY. Such a client's TIOCSCTTY arrives too.
    is_explicit: bool,
    /// A process has given the terminal up, after which nobody is assumed to want it.
    is_renounced: bool,
    /// The processes that have lately used the terminal and are no claimants.
    bystanders: [Option<Pid>; 4],
}

impl Claims {
    pub(super) fn note_maker(&mut self, cx: &Context, caller: Caller, flags: OpenFlags) {
        self.maker = Some(Maker {
            caller,
            session: cx.membership(caller.pid).map(|found| found.session),
            slave: None,
            is_explicit: flags.contains(OpenFlags::NO_CTTY),
        });
    }

    pub(super) fn note_open(&mut self, flags: OpenFlags) {
        self.is_explicit |= flags.contains(OpenFlags::NO_CTTY);
    }

    pub(super) fn note_last_close(&mut self) {
        self.is_explicit = false;
    }

    /// Follows a command that has succeeded.
    pub(super) fn note_command(&mut self, command: Command) {
        use Command::*;
        if let Acquire { .. } | SetForeground(_) | SetStockForeground(_) = command {
            self.assumed = None;
        }
        self.is_renounced |= command == Release;
    }

    /// Forgets all that the last login did.
    pub(super) fn start_afresh(&mut self) {
        *self = Self {
            maker: self.maker,
            ..Self::default()
        };
    }

    /// A bystander may have called `setsid` since.
    pub(super) fn forget_lookups(&mut self) {
        self.bystanders = Default::default();
    }
}

impl<S: Scheme> Stock<S> {
    /// The maker of a pty that may be waiting for a lost TIOCSCTTY.
    pub(super) fn maker_of_unclaimed(&self, id: Id) -> Option<Maker> {
        let terminal = self.daemon.terminals.get(id)?;
        if terminal.jobs.owner().is_some() || !terminal.is_open() {
            return None;
        }
        let claims = &self.records.get(&id)?.claims;
        claims
            .maker
            .filter(|_| !claims.is_explicit && !claims.is_renounced)
    }

    fn controller(&self, id: Id) -> Option<Pid> {
        Some(self.daemon.terminals[id].jobs.owner()?.controller)
    }

    /// Whether the terminal has no login, or one that was only assumed.
    fn yields(&self, id: Id) -> bool {
        let assumed = self
            .records
            .get(&id)
            .and_then(|record| record.claims.assumed);
        self.controller(id).is_none() || self.controller(id) == assumed
    }

    /// Asks for the terminal on behalf of `who`: for its session if it leads one, and otherwise
    /// for it and its descendants, as if it had called `setsid`.
    fn claim(&mut self, cx: &mut Context, file: TerminalFile, who: Subject, evidence: &str) {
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

    /// Ends an open for reading that may or may not have had O_NOCTTY.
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
            // `openpty` passes O_NOCTTY. A maker that has called `setsid` since is not in that.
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

    /// A session leader that opens `/dev/tty` was not in `openpty` when it opened its pty's slave.
    pub(super) fn claim_for_maker(&mut self, cx: &mut Context, caller: Caller) {
        let is_leader = |maker: &Maker| {
            maker.caller.pid == caller.pid && maker.session == Some(Session(caller.pid.0))
        };
        let ids = self.records.keys();
        let mut makers = ids.filter_map(|&id| self.maker_of_unclaimed(id).filter(is_leader));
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

    /// A login shows itself by using a readable handle that it has inherited.
    pub(super) fn claim_by_use(&mut self, cx: &mut Context, file: TerminalFile, call: &Call) {
        if file.side == Side::Far || !file.flags.contains(OpenFlags::READ) {
            return;
        }
        let Some(maker) = self.maker_of_unclaimed(file.id) else {
            return;
        };
        let bystanders = &mut self.record(file.id).claims.bystanders;
        if maker.caller.pid == call.pid || bystanders.contains(&Some(call.pid)) {
            return;
        }
        bystanders.rotate_right(1);
        bystanders[0] = Some(call.pid);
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
            // `sh -c less`, where only `less` touches the terminal. Its user holds that already.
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

    /// The assumed logins that stand between `who` and the terminal, if nothing else does.
    fn obstacles(&mut self, cx: &mut Context, file: TerminalFile, who: Subject) -> Option<Vec<Id>> {
        let terminals = &mut self.daemon.terminals;
        terminals.check_controller(cx, file.id);
        // Acquiring needs what this does, and a terminal that is free.
        terminals
            .authorize(cx, who, Request::Use(file, Operation::Watch))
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
        let obstacles: Vec<_> = former
            .into_iter()
            .chain(is_taken.then_some(file.id))
            .collect();
        obstacles
            .iter()
            .all(|&id| self.yields(id))
            .then_some(obstacles)
    }

    /// Withdraws the guesses that would make a real request for the terminal fail. Returns false
    /// if it would fail anyway.
    fn make_way(&mut self, cx: &mut Context, file: TerminalFile, who: Subject) -> bool {
        let Some(obstacles) = self.obstacles(cx, file, who) else {
            return false;
        };
        for id in obstacles {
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
                self.make_way(cx, file, who);
            }
            Command::SetStockForeground(_) if file.side != Side::Far => {
                let is_outsider =
                    self.daemon.terminals.is_in_login(cx, file.id, who.pid) == Ok(false);
                if is_outsider && self.make_way(cx, file, who) {
                    self.claim(cx, file, who, "for it sets the foreground");
                }
            }
            _ => {}
        }
    }

    /// `tcgetpgrp`. A shell waits until it is in the foreground before it takes the terminal, so
    /// one that could take it is told that it is.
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
            Err(Errno::ENOTTY) => self.obstacles(cx, slave, who).is_some(),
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
        // After an error a helper would run on, as a copy of its program. So it never gets one.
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
        self.make_way(cx, file, who);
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
