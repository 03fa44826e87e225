//! Who may open a terminal, and whose controlling terminal it becomes.

use libtermios::Termios;
use libtermios::job::{Tie, descends};
use libtermios::process::Session;
use tty_runtime::{Caller, Context, Errno, OpenFlags, Opened, Pid};

use crate::file::Side;
use crate::{Device, File, Id, Terminal, Terminals};

impl<D: Device> Terminals<D> {
    /// Opens a terminal by its own name.
    pub fn open(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        id: Id,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        if flags.is_for_io()
            && !self[id].stat.permits(caller.user, flags)
            && !self.is_logged_in(cx, id, caller.pid)
        {
            return Err(Errno::EACCES);
        }
        if self.begins_login(cx, caller, id, flags) {
            self.hang_up(cx, id);
            self[id].discipline.set_attributes(Termios::default());
            self[id].lent = false;
        }
        let may_acquire = flags.contains(OpenFlags::READ) && !flags.contains(OpenFlags::NO_CTTY);
        self.open_checked(cx, caller, id, flags, may_acquire)
    }

    /// Whether this is a stock getty opening the standard input of its next login. It keeps one
    /// pty for all of them, and takes it away from nobody.
    fn begins_login(&self, cx: &Context, caller: Caller, id: Id, flags: OpenFlags) -> bool {
        let terminal = &self[id];
        let has_child = || {
            let table = cx.system.all();
            table.iter().any(|process| process.parent == caller.pid)
        };
        terminal.lent
            && terminal.device.relays_logins()
            && terminal.device.creator() == Some(caller.pid)
            && caller.user.is_root()
            && flags & OpenFlags::READ_WRITE == OpenFlags::READ
            && !has_child()
    }

    /// Opens the caller's controlling terminal, if it is one of these.
    pub fn open_own(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        flags: OpenFlags,
    ) -> Option<Result<Opened<File>, Errno>> {
        let session = cx.system.membership(caller.pid)?.session;
        let in_session = |(_, terminal): &(Id, &Terminal<D>)| {
            terminal
                .jobs
                .owner()
                .is_some_and(|owner| owner.session == session)
        };
        let mut candidates: Vec<_> = self.iter().filter(in_session).map(|(id, _)| id).collect();
        // A shell that adopted a terminal is nearer to the caller than its session's leader is.
        candidates.sort_by_key(|&id| self.sessions.terminal_of(session) == Some(id));
        let id = candidates
            .into_iter()
            .find(|&id| self.controls(cx, id, caller.pid))?;
        Some(self.open_checked(cx, caller, id, flags, false))
    }

    fn open_checked(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        id: Id,
        flags: OpenFlags,
        may_acquire: bool,
    ) -> Result<Opened<File>, Errno> {
        if !flags.is_for_io() {
            return Ok(self.file(id, Side::Named, false));
        }
        if self[id].exclusive && !caller.user.is_root() {
            return Err(Errno::EBUSY);
        }
        self[id].opened_strictly |= flags.contains(OpenFlags::NO_CTTY);
        let serial = self[id].add_open();
        self.update(cx, id);
        Ok(self.file(id, Side::Near(serial), may_acquire))
    }

    /// Whether `id` is the controlling terminal of `pid`.
    pub(crate) fn controls(&mut self, cx: &mut Context, id: Id, pid: Pid) -> bool {
        self.check_controller(cx, id);
        self[id].jobs.controls(cx.system, pid)
    }

    /// Redox's logins do not hand the terminal to the user, whose programs still open it by name.
    fn is_logged_in(&mut self, cx: &mut Context, id: Id, pid: Pid) -> bool {
        if !cx.system.has_stock_clients() {
            return false;
        }
        let device = &self[id].device;
        let relay = device.creator().filter(|_| device.relays_logins());
        relay.is_some_and(|relay| descends(&cx.system.all(), pid, relay)) || {
            self.find_heir(cx, id);
            self.controls(cx, id, pid)
        }
    }

    /// Notices now a controlling process that has exited.
    pub(crate) fn check_controller(&mut self, cx: &mut Context, id: Id) {
        if self[id].jobs.check_controller(cx.system) {
            self.update(cx, id);
        }
    }

    /// Keeps the index of sessions, and the watch on the controlling process, up to date.
    pub(crate) fn list_session(&mut self, cx: &mut Context, id: Id) {
        let terminal = &mut self[id];
        let session = terminal
            .jobs
            .owner()
            .filter(|owner| owner.is_whole_session())
            .map(|owner| owner.session);
        let old = std::mem::replace(&mut terminal.listed_session, session);
        if old != session {
            terminal.controller_watched =
                session.is_some_and(|session| cx.system.watch_process(session.leader()));
            self.sessions.replace(id, old, session);
            cx.wake(crate::sessions::CHANNEL);
        }
    }

    fn has_terminal(&self, session: Session) -> bool {
        self.sessions.terminal_of(session).is_some() || self.sessions.is_foreign(session)
    }

    /// Makes `id` the controlling terminal of the session that `pid` leads.
    pub(crate) fn acquire(
        &mut self,
        cx: &mut Context,
        id: Id,
        pid: Pid,
        tie: Tie,
        steal: bool,
    ) -> Result<(), Errno> {
        let session = cx.system.membership(pid).ok_or(Errno::ESRCH)?.session;
        if session.leader() != pid || self.sessions.is_foreign(session) {
            return Err(Errno::EPERM);
        }
        let other = self
            .sessions
            .terminal_of(session)
            .filter(|&other| other != id);
        let is_firm = |other: Id| {
            self[other]
                .jobs
                .owner()
                .is_some_and(|owner| owner.tie == Tie::Firm)
        };
        if other.is_some_and(|other| tie == Tie::Loose || is_firm(other)) {
            return Err(Errno::EPERM);
        }
        self.check_controller(cx, id);
        self[id].jobs.acquire(cx.system, pid, tie, steal)?;
        if let Some(other) = other {
            self[other].jobs.disown();
            self.update(cx, other);
        }
        self.update(cx, id);
        Ok(())
    }

    /// A session leader that opens a free terminal gets it.
    pub(crate) fn acquire_by_opening(&mut self, cx: &mut Context, id: Id, pid: Pid) {
        // Stock relibc drops O_NOCTTY, which `openpty` passes for the process that calls it.
        let stock = cx.system.has_stock_clients();
        if !(stock && self[id].device.creator() == Some(pid)) {
            // That the terminal is not to be had is no reason for the open to fail.
            let _ = self.acquire(
                cx,
                id,
                pid,
                if stock { Tie::Loose } else { Tie::Firm },
                false,
            );
        }
    }

    /// Whether the terminal waits for the TIOCSCTTY of a `forkpty` child, which stock relibc drops.
    pub(crate) fn awaits_claim(&self, cx: &Context, id: Id) -> bool {
        let terminal = &self[id];
        cx.system.has_stock_clients()
            && terminal.jobs.owner().is_none()
            && !terminal.renounced
            && terminal.device.creator().is_some()
            && terminal.is_open()
            && !terminal.opened_strictly
    }

    /// Such a child shows itself by using the terminal as a session leader that has none.
    pub(crate) fn claim_by_use(&mut self, cx: &mut Context, id: Id, pid: Pid) {
        let terminal = &mut self[id];
        if terminal.device.creator() != Some(pid) {
            (terminal.lent, terminal.lent_lately) = (true, true);
        }
        if self.awaits_claim(cx, id) && !self[id].jobs.is_known_free(pid) {
            self.acquire_by_opening(cx, id, pid);
            if self[id].jobs.owner().is_none() && !self[id].jobs.has_ended_session() {
                self[id].jobs.note_free(pid);
            }
        }
    }

    /// Or it has not touched the terminal, and is known only as the creator's one such child.
    pub(crate) fn find_heir(&mut self, cx: &mut Context, id: Id) {
        if !self.awaits_claim(cx, id) {
            return;
        }
        let creator = self[id].device.creator();
        let mut heirs = cx.system.all();
        heirs.retain(|child| {
            Some(child.parent) == creator
                && child.session.leader() == child.pid
                && !self.has_terminal(child.session)
        });
        let is_rival = |&(other, terminal): &(Id, &Terminal<D>)| {
            other != id && terminal.device.creator() == creator && self.awaits_claim(cx, other)
        };
        let contested = self.iter().any(|entry| is_rival(&entry));
        if let ([heir], false) = (heirs.as_slice(), contested) {
            let _ = self[id]
                .jobs
                .acquire(cx.system, heir.pid, Tie::Loose, false);
            self.list_session(cx, id);
        }
    }
}
