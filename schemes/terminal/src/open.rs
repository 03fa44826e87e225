//! Opening a terminal, by its name or as the caller's own.

use std::cmp::Reverse;

use libtermios::process::Processes;
use tty_runtime::{Caller, Context, Errno, OpenFlags, Opened, Pid};

use crate::access::{Denial, Request};
use crate::file::Side;
use crate::{Device, File, Id, Terminals};

impl<D: Device> Terminals<D> {
    /// Opens a terminal by its own name.
    pub fn open(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        id: Id,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        self.open_as(cx, caller, id, flags, Request::Open(id, flags))
    }

    /// Opens the caller's controlling terminal, if it is one of these.
    pub fn open_own(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        flags: OpenFlags,
    ) -> Result<Option<Opened<File>>, Errno> {
        let Some(id) = self.controlling_terminal(cx, caller.pid)? else {
            return Ok(None);
        };
        let flags = flags | OpenFlags::NO_CTTY;
        let opened = self.open_as(cx, caller, id, flags, Request::OpenOwn(id))?;
        Ok(Some(opened))
    }

    pub(crate) fn open_as(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        id: Id,
        flags: OpenFlags,
        request: Request,
    ) -> Result<Opened<File>, Errno> {
        // A file that is opened only for `stat`, `chmod` or `chown` needs no permission, and gives
        // no access to the terminal.
        if !flags.is_for_io() {
            return Ok(self.file(id, Side::Named, flags));
        }
        self.authorize(cx, caller.into(), request)
            .map_err(Denial::errno)?;
        let generation = self[id].add_open();
        self.update(cx, id);
        Ok(self.file(id, Side::Near(generation), flags))
    }

    /// The controlling terminal of `pid`. Logins that are not whole sessions can be nested, and
    /// then the innermost one counts.
    pub(crate) fn controlling_terminal(
        &mut self,
        cx: &mut Context,
        pid: Pid,
    ) -> Result<Option<Id>, Errno> {
        let Some(caller) = cx.try_membership(pid)? else {
            return Ok(None);
        };
        let mut logins: Vec<_> = self
            .iter()
            .filter_map(|(id, terminal)| Some((id, terminal.jobs.owner()?)))
            .filter(|(_, owner)| owner.session == caller.session)
            .collect();
        // Try the nearest ancestor first. It was started last, so it has the highest pid.
        logins.sort_by_key(|(_, owner)| (owner.is_whole_session(), Reverse(owner.controller)));
        for (id, _) in logins {
            if self.is_in_login(cx, id, pid)? {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}
