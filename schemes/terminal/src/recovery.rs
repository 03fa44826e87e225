//! Saves the terminals, and restores them after the daemon's death.
//!
//! Each terminal is one record, so one that cannot be restored does not affect the others. Whatever
//! can be derived from the terminals and the open files, such as the index of sessions, is not
//! saved but worked out again.

use std::collections::BTreeSet;

use tty_runtime::Context;
use tty_runtime::store::{Key, Store, Table};

use crate::file::{Side, TerminalFile};
use crate::{Device, Id, Scheme, Terminal, TerminalDaemon, Terminals};

const TERMINALS: Table = Table(0);
const COUNTS: Key = Table(1).key(0);
const FOREIGN_SESSIONS: Key = Table(1).key(1);
/// The first table of the store that is free for [`Stock`](crate::Stock) to use.
pub(crate) const FREE_TABLE: u8 = 2;

/// A bound on a restored terminal's number, far above any real one. The table of terminals is as
/// long as the highest number, so a damaged number could use up the memory.
const MAX_ID: u64 = 1 << 20;

/// The terminals whose far side is among the restored handles. Any other far side has to be
/// closed by us, because a handle that was lost will never be.
pub(crate) type FarSides = BTreeSet<Id>;

impl<D: Device> Terminal<D> {
    fn restore(cx: &mut Context, id: Id) -> Option<Self> {
        let mut terminal: Self = cx.store.get(TERMINALS.key(id.0 as u64))?;
        let is_sound = cx.store.condemned() != Some(id.channel())
            && (terminal.rings()).all(|ring| cx.store.reclaim(ring).is_some())
            && terminal.discipline.finish_restoring()
            && terminal.is_consistent()
            && terminal.device.is_consistent(id);
        if !is_sound && terminal.jobs.is_consistent() {
            terminal.jobs.check_controller(cx);
            terminal.jobs.hang_up(cx);
        }
        is_sound.then_some(terminal)
    }
}

impl<D: Device> Terminals<D> {
    pub(crate) fn save(&mut self, store: &mut Store) {
        while let Some(id) = self.changed.pop() {
            let key = TERMINALS.key(id.0 as u64);
            let Some(terminal) = &mut self.slots[id.0] else {
                store.remove(key);
                continue;
            };
            store.work_on(Some(id.channel()));
            terminal.has_changed = false;
            terminal.rings().for_each(|ring| store.lend(ring));
            store.put(key, terminal);
        }
        if self.counts != self.saved_counts {
            self.saved_counts = self.counts;
            store.put(COUNTS, &self.counts);
        }
        if let Some(foreign) = self.sessions.take_unsaved() {
            store.put(FOREIGN_SESSIONS, foreign);
        }
    }

    pub(crate) fn restore(&mut self, cx: &mut Context) {
        self.counts = cx.store.get(COUNTS).unwrap_or_default();
        self.saved_counts = self.counts;
        self.sessions
            .restore(cx.store.get(FOREIGN_SESSIONS).unwrap_or_default());
        for number in cx.store.ids(TERMINALS) {
            let id = Id(number.min(MAX_ID) as usize);
            cx.store.work_on(Some(id.channel()));
            match Terminal::restore(cx, id) {
                Some(terminal) => self.put(id, terminal),
                None => {
                    log::error!("terminal {number} could not be restored, and is hung up");
                    cx.store.remove(TERMINALS.key(number));
                }
            }
        }
    }

    /// Counts a restored file among its terminal's, unless that terminal is lost.
    pub(crate) fn restore_file(
        &mut self,
        file: TerminalFile,
        far_sides: &mut FarSides,
    ) -> Option<()> {
        let terminal = self.slots.get_mut(file.id.0)?.as_mut()?;
        match file.side {
            Side::Near(open) if !terminal.has_issued(open) => return None,
            Side::Near(open) if file.is_original() && terminal.is_live(open) => {
                terminal.enter_open(open);
            }
            Side::Far if file.is_original() => {
                let is_the_one = terminal.device.is_open() && far_sides.insert(file.id);
                is_the_one.then_some(())?;
            }
            Side::Near(_) | Side::Far | Side::Named => {}
        }
        terminal.references += 1;
        Some(())
    }
}

impl<S: Scheme> TerminalDaemon<S> {
    /// Sets each restored terminal going again, now that its files are known.
    pub(crate) fn resume(&mut self, cx: &mut Context) {
        let far_sides = std::mem::take(&mut self.restored_far_sides);
        let ids: Vec<_> = self.terminals.iter().map(|(id, _)| id).collect();
        for id in ids {
            cx.store.work_on(Some(id.channel()));
            self.scheme.restored(id, &self.terminals[id]);
            let terminal = &mut self.terminals[id];
            // If all its handles were lost, this is its last close.
            terminal.retain_opens(|_| true, cx.system);
            terminal.watch_listeners(cx);
            if terminal.device.is_open() && !far_sides.contains(&id) {
                self.scheme.far_side_closed(&mut self.terminals, cx, id);
            }
            // This also enters its login in the index, and watches the controlling process anew.
            self.terminals.update(cx, id);
            if !self.terminals[id].controller_watched && !cx.system.leaves_calls_of_the_dead() {
                // It has exited while there was no daemon to be told.
                self.terminals.check_controller(cx, id);
            }
            self.remove_if_unused(cx, id);
        }
        cx.store.work_on(None);
    }
}
