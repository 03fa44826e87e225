//! How a terminal gets a login, and loses it (POSIX 11.1.3).

use libtermios::control::Command;
use libtermios::job::Owner;
use libtermios::process::{Processes, Session};
use tty_runtime::{Context, Errno, Pid};

use crate::access::{Denial, Operation, Request, Subject};
use crate::file::TerminalFile;
use crate::table::Event;
use crate::{Device, Id, Terminals};

impl<D: Device> Terminals<D> {
    /// TIOCSCTTY: gives the terminal to the session that the caller leads, if that has none.
    pub(crate) fn acquire(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        who: Subject,
        steal: bool,
    ) -> Result<(), Errno> {
        let session = cx.try_membership(who.pid)?.ok_or(Errno::ESRCH)?.session;
        let has_another = self.sessions.is_foreign(session)
            || self
                .sessions
                .terminal_of(session)
                .is_some_and(|id| id != file.id);
        if session.leader() != who.pid || has_another {
            return Err(Errno::EPERM);
        }
        self.begin_login(cx, file, who, steal)
    }

    /// Makes the caller the controlling process, if the access rule lets it have the terminal.
    pub(crate) fn begin_login(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        who: Subject,
        steal: bool,
    ) -> Result<(), Errno> {
        self.check_controller(cx, file.id);
        let acquire = Operation::Command(Command::Acquire { steal });
        self.authorize(cx, who, Request::Use(file, acquire))
            .map_err(Denial::errno)?;
        let jobs = &mut self[file.id].jobs;
        if jobs.owner().is_none_or(|owner| owner.controller != who.pid) {
            jobs.assign(cx, who.pid)?;
            self.update(cx, file.id);
        }
        Ok(())
    }

    /// Whether `pid` is in the terminal's login, and that has not ended.
    pub(crate) fn is_in_login(
        &mut self,
        cx: &mut Context,
        id: Id,
        pid: Pid,
    ) -> Result<bool, Errno> {
        let jobs = &self[id].jobs;
        let (Some(owner), true) = (jobs.owner(), jobs.includes(cx, pid)?) else {
            return Ok(false);
        };
        // If the controlling process cannot be looked up, fail rather than assume that the login
        // still exists.
        cx.try_find(owner.controller)?;
        Ok(!self.check_controller(cx, id))
    }

    pub(crate) fn has_terminal(&self, session: Session) -> bool {
        self.sessions.terminal_of(session).is_some() || self.sessions.is_foreign(session)
    }

    /// Ends the login if its controlling process has exited, and returns whether it has.
    pub(crate) fn check_controller(&mut self, cx: &mut Context, id: Id) -> bool {
        let has_exited = self[id].jobs.check_controller(cx);
        if has_exited {
            self.update(cx, id);
        }
        has_exited
    }

    /// Forgets a process at once, since its number may be given to another.
    pub(crate) fn process_exited(&mut self, cx: &mut Context, pid: Pid) {
        let is_controller = |owner: Owner| owner.controller == pid;
        let concerned = self.iter().filter(|(_, terminal)| {
            terminal.jobs.owner().is_some_and(is_controller)
                || terminal
                    .listeners
                    .iter()
                    .any(|listener| listener.pid == pid)
        });
        for id in concerned.map(|(id, _)| id).collect::<Vec<_>>() {
            self[id].listeners.retain(|listener| listener.pid != pid);
            if self[id].jobs.owner().is_some_and(is_controller) {
                self[id].jobs.controller_exited(cx);
                self.update(cx, id);
            }
        }
    }

    /// Keeps the index of sessions, and the watch on the controlling process, up to date.
    #[inline(always)]
    pub(crate) fn list_login(&mut self, cx: &mut Context, id: Id) {
        if self[id].listed_owner != self[id].jobs.owner() {
            self.list_changed_login(cx, id);
        }
    }

    #[cold]
    fn list_changed_login(&mut self, cx: &mut Context, id: Id) {
        let terminal = &mut self[id];
        let new = terminal.jobs.owner();
        let old = std::mem::replace(&mut terminal.listed_owner, new);
        terminal.controller_watched =
            new.is_some_and(|owner| cx.system.watch_process(owner.controller));
        if old.is_some() {
            self.events.push((id, Event::LoginEnded));
        }
        let [old, new] = [old, new].map(|owner| {
            let whole = owner.filter(|owner| owner.is_whole_session());
            whole.map(|owner| owner.session)
        });
        if old != new {
            self.sessions.replace(id, old, new);
            cx.wake(crate::sessions::CHANNEL);
        }
    }
}
