//! The connections to a hosted daemon, and which handles each owns. Both outlive the daemon.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;

use rustix::event::epoll::{self, EventFlags};

use super::system::Source;
use super::transfer::Inbox;
use super::wire::ToClient;
use crate::store::{Ring, Store, Table};
use crate::{Handle, Pid};

/// A client with this much unread is not listened to until it reads.
const MAX_BACKLOG: usize = 1 << 20;

/// Each client's queues, and under the same key its socket.
const CLIENTS: Table = Table::PLATFORM;
/// For each handle, the client that opened it.
const OWNERS: Table = Table(Table::PLATFORM.0 + 1);

pub(super) struct Client {
    pub(super) socket: UnixStream,
    /// The start of a message whose end has not come.
    pub(super) incoming: Ring,
    outgoing: Ring,
    events: EventFlags,
    has_changed: bool,
}

impl Client {
    pub(super) fn is_behind(&self) -> bool {
        self.outgoing.len() >= MAX_BACKLOG
    }

    /// Drops so many bytes from the front of the output, which the socket has taken.
    pub(super) fn note_sent(&mut self, count: usize) {
        self.outgoing.discard(count.min(self.outgoing.len()));
    }

    /// Sends what the socket takes. Returns whether that was anything, which must be committed.
    pub(super) fn flush(
        &mut self,
        id: u64,
        inbox: &mut Inbox,
        store: &Store,
        epoll: &OwnedFd,
    ) -> io::Result<bool> {
        let mut sent = 0;
        if !self.outgoing.is_empty() {
            let bytes = self.outgoing.first(self.outgoing.len());
            match inbox.send(store, id, self.socket.as_fd(), bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                result => sent = result?,
            }
            self.note_sent(sent);
            self.has_changed |= sent > 0;
        }
        let mut events = EventFlags::empty();
        events.set(EventFlags::IN, !self.is_behind());
        events.set(EventFlags::OUT, !self.outgoing.is_empty());
        if std::mem::replace(&mut self.events, events) != events {
            epoll::modify(epoll, &self.socket, Source::Client(id).data(), events)?;
        }
        Ok(sent > 0)
    }
}

#[derive(Default)]
pub(super) struct Clients {
    pub(super) by_id: BTreeMap<u64, Client>,
    owners: BTreeMap<Handle, u64>,
    last_id: u64,
}

impl Clients {
    /// The clients of the last daemon. The handles of one that cannot be restored stay in its name.
    pub(super) fn restore(store: &mut Store, epoll: &OwnedFd) -> Self {
        let mut clients = Self::default();
        for id in store.ids(CLIENTS) {
            if clients.restore_one(id, store, epoll).is_none() {
                store.remove(CLIENTS.key(id));
                store.forget_fd(CLIENTS.key(id));
            }
            clients.last_id = id;
        }
        for handle in store.ids(OWNERS) {
            if let Some(id) = store.get(OWNERS.key(handle)) {
                clients.owners.insert(Handle(handle as usize), id);
                clients.last_id = clients.last_id.max(id);
            }
        }
        clients
    }

    fn restore_one(&mut self, id: u64, store: &mut Store, epoll: &OwnedFd) -> Option<()> {
        let [mut incoming, mut outgoing]: [Ring; 2] = store.get(CLIENTS.key(id))?;
        store.reclaim(&mut incoming)?;
        store.reclaim(&mut outgoing)?;
        let socket = store.take_fd(CLIENTS.key(id))?.into();
        self.insert(id, socket, [incoming, outgoing], epoll).ok()
    }

    pub(super) fn accept(&mut self, socket: UnixStream, store: &mut Store, epoll: &OwnedFd) {
        self.last_id += 1;
        let id = self.last_id;
        if self.insert(id, socket, Default::default(), epoll).is_ok() {
            store.keep_fd(CLIENTS.key(id), self.by_id[&id].socket.as_fd());
        }
    }

    fn insert(
        &mut self,
        id: u64,
        socket: UnixStream,
        [incoming, outgoing]: [Ring; 2],
        epoll: &OwnedFd,
    ) -> io::Result<()> {
        let events = EventFlags::IN;
        epoll::add(epoll, &socket, Source::Client(id).data(), events)?;
        let client = Client {
            socket,
            incoming,
            outgoing,
            events,
            has_changed: true,
        };
        self.by_id.insert(id, client);
        self.send(id, &ToClient::Greeting(Pid(std::process::id())));
        Ok(())
    }

    /// A client that is about to be changed.
    pub(super) fn get_mut(&mut self, id: u64) -> Option<&mut Client> {
        let client = self.by_id.get_mut(&id)?;
        client.has_changed = true;
        Some(client)
    }

    pub(super) fn send(&mut self, id: u64, message: &ToClient) {
        if let Some(client) = self.get_mut(id) {
            message.encode(|bytes| client.outgoing.push_all(bytes));
        }
    }

    pub(super) fn remove(&mut self, id: u64, store: &mut Store, epoll: &OwnedFd) {
        if let Some(client) = self.by_id.remove(&id) {
            // The supervisor's copy would keep the socket in the set.
            let _ = epoll::delete(epoll, &client.socket);
            store.remove(CLIENTS.key(id));
            store.forget_fd(CLIENTS.key(id));
        }
    }

    pub(super) fn owner(&self, handle: Handle) -> Option<u64> {
        self.owners.get(&handle).copied()
    }

    pub(super) fn set_owner(&mut self, handle: Handle, id: Option<u64>, store: &mut Store) {
        let key = OWNERS.key(handle.0 as u64);
        if let Some(id) = id {
            self.owners.insert(handle, id);
            store.put(key, &id);
        } else {
            self.owners.remove(&handle);
            store.remove(key);
        }
    }

    /// The handles whose clients have gone.
    pub(super) fn orphans(&self) -> Vec<Handle> {
        let owners = self.owners.iter();
        let orphans = owners.filter(|(_, id)| !self.by_id.contains_key(id));
        orphans.map(|(&handle, _)| handle).collect()
    }

    pub(super) fn save(&mut self, store: &mut Store) {
        for (&id, client) in &mut self.by_id {
            if std::mem::take(&mut client.has_changed) {
                store.lend(&mut client.incoming);
                store.lend(&mut client.outgoing);
                store.put(CLIENTS.key(id), &[&client.incoming, &client.outgoing]);
            }
        }
    }
}
