//! Answers a daemon's questions about processes, at a bounded cost for each turn.
//!
//! A turn is one request or event, with all the parked calls that it wakes. There may be thousands
//! of those. So a turn looks up a few processes one by one, and after that reads the whole process
//! table once and answers from it.

use std::cell::{Cell, OnceCell};

use libtermios::process::{Disposition, Membership, Process, Processes, Signal, Table, Target};

use crate::{Context, Errno, Pid};

/// The most lookups of single processes that the system is asked for in one turn.
pub const MAX_LOOKUPS_PER_TURN: usize = 8;

#[derive(Default)]
pub(crate) struct Lookups {
    table: OnceCell<Result<Table, Errno>>,
    last: Cell<Option<(Pid, Option<Membership>)>>,
    asked: Cell<usize>,
}

impl Lookups {
    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        *self = Self::default();
    }

    /// Counts a question about one process, and returns whether the system may be asked.
    fn may_ask(&self) -> bool {
        self.asked.set(self.asked.get() + 1);
        self.asked.get() <= MAX_LOOKUPS_PER_TURN
    }
}

impl Context<'_> {
    /// Whether the process that made a parked call is known to have exited. Always false on a
    /// system that cancels such calls itself.
    pub(crate) fn has_caller_exited(&mut self, pid: Pid) -> bool {
        if !self.system.leaves_calls_of_the_dead() {
            false
        } else if self.agenda.lookups.may_ask() {
            !self.system.still_waits(pid)
        } else {
            self.try_find(pid) == Ok(None)
        }
    }
}

impl Processes for Context<'_> {
    fn table(&self) -> Result<Table, Errno> {
        // EAGAIN is what a client gets whose call needed the answer.
        let read = || match self.system.processes() {
            Ok(processes) => Ok(processes.into()),
            Err(_) => Err(Errno::EAGAIN),
        };
        self.agenda.lookups.table.get_or_init(read).clone()
    }

    fn try_membership(&self, pid: Pid) -> Result<Option<Membership>, Errno> {
        let lookups = &self.agenda.lookups;
        if let Some((last, answer)) = lookups.last.get()
            && last == pid
        {
            return Ok(answer);
        }
        let answer = if lookups.may_ask() {
            self.system.membership(pid).map_err(|_| Errno::EAGAIN)?
        } else {
            let table = self.table()?;
            table
                .get(pid)
                .map(|&Process { group, session, .. }| Membership { group, session })
        };
        lookups.last.set(Some((pid, answer)));
        Ok(answer)
    }

    fn try_find(&self, pid: Pid) -> Result<Option<Process>, Errno> {
        if self.agenda.lookups.may_ask()
            && let Some(answer) = self.system.process(pid)
        {
            return answer.map_err(|_| Errno::EAGAIN);
        }
        Ok(self.table()?.get(pid).copied())
    }

    fn membership(&self, pid: Pid) -> Option<Membership> {
        self.try_membership(pid).unwrap_or(None)
    }

    fn all(&self) -> Vec<Process> {
        let rows = |table: Table| table.iter().copied().collect();
        self.table().map(rows).unwrap_or_default()
    }

    fn find(&self, pid: Pid) -> Option<Process> {
        self.try_find(pid).unwrap_or(None)
    }

    fn disposition(&self, pid: Pid, signal: Signal) -> Disposition {
        self.system.disposition(pid, signal)
    }

    fn signal(&mut self, target: Target, signal: Signal) {
        self.store.note_signal();
        self.system.signal(target, signal);
    }
}
