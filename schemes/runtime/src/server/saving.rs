//! Keeps the handles and the parked calls in the store, and takes them back after a restart.

use std::io;

use serde::{Deserialize, Serialize};

use super::calls::{Event, Parked};
use super::snapshot::Snapshot;
use super::{Action, Body, Content, Entry, Handle, Server};
use crate::store::{Bytes, Saved, Store, Table, Word};
use crate::supervisor::Restart;
use crate::{Call, Channel, Daemon, Errno, OpenFlags, Ready, System, User};

/// A bound on a restored channel's number, far above any real one. The tables of channels are as
/// long as the highest number, so a damaged number could use up the memory.
const MAX_CHANNELS: usize = 1 << 20;

/// The start of a handle's record. The file or the snapshot follows it.
#[derive(Serialize, Deserialize)]
struct SavedEntry {
    flags: OpenFlags,
    opener: User,
    wanted: Ready,
    /// `None` for a snapshot, which has no channel.
    channel: Option<Channel>,
}

/// The start of a parked call's record. The platform's request follows it.
type SavedCall<S> = (Handle, Action, Call<S>);

fn key(handle: Handle) -> crate::store::Key {
    Table::HANDLES.key(handle.0 as u64)
}

impl<F> Entry<F> {
    pub(super) fn save<D: Daemon<File = F>>(&self, handle: Handle, daemon: &D, store: &mut Store) {
        let start = |channel| SavedEntry {
            flags: self.flags,
            opener: self.opener,
            wanted: self.wanted,
            channel,
        };
        match &self.content {
            Content::File(file, channel) => {
                store.put(
                    key(handle),
                    &(start(Some(*channel)), daemon.save_file(file)),
                );
            }
            Content::Snapshot(snapshot) => store.put(key(handle), &(start(None), snapshot)),
        }
    }
}

pub(super) fn forget_handle(handle: Handle, store: &mut Store) {
    store.remove(key(handle));
}

impl<D: Daemon, B: Body> Parked<D, B> {
    /// Saves a call that has just been parked.
    pub(super) fn save_whole(&self, store: &mut Store) {
        if let payload @ [_, ..] = self.body.owned_payload() {
            store.put(Table::PAYLOADS.key(self.id), &Bytes(payload));
        }
        self.save(store);
    }

    /// Saves a parked call's progress, without its payload.
    pub(super) fn save(&self, store: &mut Store) {
        let start = (self.handle, self.action, &self.call);
        store.put(Table::CALLS.key(self.id), &(start, self.body.save()));
    }

    pub(super) fn forget(&self, store: &mut Store) {
        store.remove(Table::CALLS.key(self.id));
        if !self.body.owned_payload().is_empty() {
            store.remove(Table::PAYLOADS.key(self.id));
        }
    }
}

impl<D: Daemon, B: Body> Server<D, B> {
    /// Restores what the last daemon left, if anything, and starts the new one. `restore_body` makes
    /// a request of what [`Body::save`] and [`Body::owned_payload`] gave.
    ///
    /// Returns whether every parked call is back. If not, the platform must end the others.
    pub(crate) fn start(
        &mut self,
        system: &mut dyn System,
        restart: &Restart,
        mut restore_body: impl FnMut(Saved, Vec<u8>) -> Option<B>,
    ) -> io::Result<bool> {
        self.restarts = restart.count;
        self.condemned = restart.condemned.handle;
        let store = &mut self.services.store;
        store.condemned = restart.condemned.channel;
        let handles = store.ids(Table::HANDLES);
        let mut lost = store.damage_in(Table::HANDLES) as u64;
        if restart.afresh {
            store.clear();
        }
        self.daemon.restore(&mut self.services.context(system));
        for handle in handles.into_iter().map(|id| Handle(id as usize)) {
            if self.restore_handle(handle).is_none() {
                self.lose_handle(handle);
                lost += 1;
            }
        }
        let mut has_all_calls = self.services.store.damage_in(Table::CALLS) == 0;
        for id in self.services.store.ids(Table::CALLS) {
            self.next_call = id + 1;
            if self.restore_call(id, &mut restore_body).is_none() {
                self.services.store.remove(Table::CALLS.key(id));
                self.services.store.remove(Table::PAYLOADS.key(id));
                has_all_calls = false;
            }
        }
        self.services.work_on(None);
        self.services.store.header.add(Word::LostHandles, lost);

        let cx = &mut self.services.context(system);
        self.daemon.start(cx)?;
        if let Some(death) = &restart.death {
            let mut report = format!("restart {}: the last daemon {death}", restart.count);
            if lost > 0 {
                report += &format!("; {lost} handles could not be restored, and are hung up");
            }
            self.daemon.restarted(cx, &report);
        }
        // Events may have been lost with the last daemon, and a second one does no harm.
        (0..self.channels.len()).for_each(|channel| cx.wake(Channel(channel)));
        self.services.store.drop_unclaimed();
        self.settle(system);
        Ok(has_all_calls)
    }

    fn restore_handle(&mut self, handle: Handle) -> Option<()> {
        if self.condemned == Some(handle) || handle >= self.first_own_handle {
            return None;
        }
        self.services.work_on(Some((handle, None)));
        let (saved, rest) = self.services.store.get_encoded(key(handle))?.split()?;
        let SavedEntry {
            flags,
            opener,
            wanted,
            channel,
        } = saved;
        let content = match channel {
            Some(Channel(MAX_CHANNELS..)) => return None,
            Some(channel) => Content::File(self.daemon.restore_file(rest)?, channel),
            None => Content::Snapshot(rest.decode().filter(Snapshot::is_consistent)?),
        };
        let entry = Entry {
            wanted,
            ..Entry::new(content, flags, opener)
        };
        self.admit(handle, entry);
        if let Some(channel) = channel
            && !wanted.is_empty()
        {
            self.channels[channel.0].subscribers.push(handle);
        }
        Some(())
    }

    /// Tells whoever polls the handle that its calls will not block.
    fn lose_handle(&mut self, handle: Handle) {
        forget_handle(handle, &mut self.services.store);
        self.events.push(Event {
            handle,
            level: Ready::all() | Ready::HANGUP,
            risen: Ready::all(),
        });
    }

    fn restore_call(
        &mut self,
        id: u64,
        restore_body: &mut impl FnMut(Saved, Vec<u8>) -> Option<B>,
    ) -> Option<()> {
        let store = &mut self.services.store;
        let payload = store.get_encoded(Table::PAYLOADS.key(id));
        let payload = payload
            .and_then(Saved::decode)
            .map(|Bytes(bytes)| bytes.to_vec());
        let saved = store.get_encoded(Table::CALLS.key(id))?;
        let ((handle, action, call), rest) = saved.split::<SavedCall<D::Stage>>()?;
        let mut body = restore_body(rest, payload.unwrap_or_default())?;
        if call.progress > body.payload().len() {
            return None;
        }
        let pending = Parked {
            id,
            handle,
            action,
            call,
            body,
        };
        match self.handles.get(&handle).map(|entry| &entry.content) {
            Some(&Content::File(_, channel)) => {
                self.quota.add_parked(pending.user());
                self.channels[channel.0].parked.push(pending);
            }
            Some(Content::Snapshot(_)) | None => {
                pending.forget(&mut self.services.store);
                self.answer(pending.body, call, hung_up(action));
            }
        }
        Some(())
    }

    /// Saves the daemon's changes, and commits all that this round has done.
    pub(crate) fn commit(&mut self) {
        self.daemon.save(&mut self.services.store);
        self.services.work_on(None);
        self.services.store.commit();
    }

    /// Lets the daemon do what must wait for the commit. Whatever it wakes waits for the next round.
    pub(crate) fn committed(&mut self, system: &mut dyn System) {
        self.condemned = None;
        self.daemon.committed(&mut self.services.context(system));
        self.services.agenda.end_turn();
    }

    /// Whether the handle was open under an earlier daemon, and could not be restored.
    pub(super) fn is_lost(&self, handle: Handle) -> bool {
        handle < self.first_own_handle && !self.handles.contains_key(&handle)
    }

    /// The lines that end every `status` file.
    pub(super) fn restart_status(&self) -> String {
        let header = &self.services.store.header;
        format!(
            "restarts {}\nsignals_in_doubt {}\nlost_handles {}\n",
            self.restarts,
            header.get(Word::SignalsInDoubt),
            header.get(Word::LostHandles)
        )
    }
}

/// The answer to a call on a lost handle, which behaves as a terminal that has been hung up.
pub(super) fn hung_up(action: Action) -> Result<usize, Errno> {
    if action == Action::Read {
        Ok(0)
    } else {
        Err(Errno::EIO)
    }
}
