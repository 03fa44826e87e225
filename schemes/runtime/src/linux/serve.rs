//! The event loop on Linux.

use std::convert::Infallible;
use std::io::{self, ErrorKind, Write};
use std::mem::MaybeUninit;
use std::os::fd::AsFd;

use libtermios::Clock;
use rustix::event::Timespec;
use rustix::event::epoll::{self, EventFlags};

use super::Scheme;
use super::clients::Clients;
use super::system::{Linux, Source};
use super::transfer::{Inbox, Transfer};
use super::wire::{ToClient, ToDaemon};
use crate::message::{Envelope, Operation, Request, dispatch};
use crate::server::Server;
use crate::store::{Store, Word};
use crate::supervisor::Restart;
use crate::{Daemon, Errno, Handle, Service};

/// A client's number, and the tag of its request.
type Sender = (u64, u64);

struct Loop<D: Daemon> {
    server: Server<D, Envelope<Sender>>,
    system: Linux,
    scheme: Scheme,
    clients: Clients,
    inbox: Inbox,
}

pub(crate) fn serve<D: Daemon>(
    service: Service,
    scheme: Scheme,
    store: Store,
    restart: &Restart,
    daemon: D,
) -> io::Result<Infallible> {
    crate::logger::install(service);
    let system = Linux::new()?;
    let watch = |fd, source: Source| epoll::add(&system.epoll, fd, source.data(), EventFlags::IN);
    watch(scheme.listener.as_fd(), Source::Listener)?;
    if let Some(runner) = &scheme.runner {
        watch(runner.as_fd(), Source::Runner)?;
    }
    let mut state = Loop {
        inbox: Inbox::open(&store)?,
        server: Server::new(service.scheme, daemon, store),
        system,
        scheme,
        clients: Clients::default(),
    };
    state.start(restart)?;
    if restart.count == 0 {
        state.store().header.set(Word::Serving, 1);
        // The runner waits for this on a pipe.
        let _ = io::stdout().write_all(b"ready\n");
    }
    loop {
        state.turn()?;
    }
}

impl<D: Daemon> Loop<D> {
    fn store(&mut self) -> &mut Store {
        &mut self.server.services.store
    }

    /// Takes up the work where the last daemon left it.
    fn start(&mut self, restart: &Restart) -> io::Result<()> {
        if !restart.afresh {
            self.clients = Clients::restore(&mut self.server.services.store, &self.system.epoll);
        }
        let transfer = self.inbox.uncommitted(&self.server.services.store);
        if let Some(Transfer::Sent(id, count)) = transfer
            && let Some(client) = self.clients.get_mut(id)
        {
            client.note_sent(count);
        }
        let has_all_calls = self
            .server
            .start(&mut self.system, restart, Envelope::restore)?;
        if !has_all_calls {
            // Whose call is missing cannot be told, and only a closed connection will end it.
            for id in self.clients.by_id.keys().copied().collect::<Vec<_>>() {
                self.drop_client(id);
            }
        }
        self.forget_the_gone();
        if let Some(Transfer::Received(id)) = transfer
            && self.take_messages(id).is_err()
        {
            self.drop_client(id);
        }
        self.end_round();
        Ok(())
    }

    fn turn(&mut self) -> io::Result<()> {
        let ready_links = self.system.take_ready_links();
        let wait = match self.server.next_deadline() {
            _ if !ready_links.is_empty() => Some(Timespec::default()),
            Some(deadline) => deadline.since(self.system.now()).try_into().ok(),
            None => None,
        };
        for link in ready_links {
            self.server
                .with(&mut self.system, |daemon, cx| daemon.link_ready(cx, link));
        }
        let mut space = [MaybeUninit::uninit(); 64];
        let events: &[epoll::Event] =
            match epoll::wait(&self.system.epoll, &mut space, wait.as_ref()) {
                Ok((events, _)) => events,
                Err(rustix::io::Errno::INTR) => &[],
                Err(error) => return Err(error.into()),
            };
        let mut sources: Vec<_> = events.iter().map(|event| Source::of(event.data)).collect();
        // A request may have been made because a process exited, so exits come first.
        sources.sort_by_key(|source| !matches!(source, Source::Process(_)));
        for source in sources {
            match source {
                Source::Listener => self.accept(),
                Source::Runner => return Err(io::Error::other("ttysuite has gone")),
                Source::Link(link) => self.system.note_activity(link),
                Source::Client(id) => {
                    if self.listen_to(id).is_err() {
                        self.drop_client(id);
                    }
                }
                Source::Process(pid) => {
                    self.system.watched.remove(&pid);
                    self.server.with(&mut self.system, |daemon, cx| {
                        daemon.process_exited(cx, pid)
                    });
                }
            }
        }
        self.server.expire(&mut self.system);
        self.end_round();
        Ok(())
    }

    fn accept(&mut self) {
        while let Ok((socket, _)) = self.scheme.listener.accept() {
            let store = &mut self.server.services.store;
            self.clients.accept(socket, store, &self.system.epoll);
        }
    }

    fn listen_to(&mut self, id: u64) -> io::Result<()> {
        // The inbox holds one transfer.
        if (self.inbox.uncommitted(&self.server.services.store)).is_some() {
            self.end_round();
        }
        let client = self.clients.by_id.get(&id);
        let Some(client) = client.filter(|client| !client.is_behind()) else {
            return Ok(());
        };
        let store = &self.server.services.store;
        match self.inbox.receive(store, id, client.socket.as_fd()) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Ok(_) => self.take_messages(id),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Handles the messages that the bytes in the inbox complete.
    fn take_messages(&mut self, id: u64) -> io::Result<()> {
        let Some(client) = self.clients.get_mut(id) else {
            return Ok(());
        };
        let joined;
        let mut rest = self.inbox.received();
        if !client.incoming.is_empty() {
            let (front, back) = client.incoming.first(client.incoming.len());
            joined = [front, back, rest].concat();
            rest = &joined;
            client.incoming.clear();
        }
        let mut messages = Vec::new();
        while let Some((message, length)) = ToDaemon::decode(rest)? {
            messages.push(message);
            rest = &rest[length..];
        }
        client.incoming.push_all(rest);
        for message in messages {
            self.handle(id, message);
            self.route();
        }
        Ok(())
    }

    fn handle(&mut self, id: u64, message: ToDaemon) {
        let (tag, caller, request) = match message {
            ToDaemon::Request(tag, caller, request) => (tag, caller, request),
            ToDaemon::Cancel(tag) => {
                return self
                    .server
                    .cancel(&mut self.system, |body| body.sender == (id, tag));
            }
        };
        if let Request::On(handle, operation) = &request {
            if self.clients.owner(*handle) != Some(id) {
                let refusal = ToClient::Reply(tag, Err(Errno::EBADF));
                return self.clients.send(id, &refusal);
            }
            if let Operation::Close = operation {
                let store = &mut self.server.services.store;
                self.clients.set_owner(*handle, None, store);
            } else if let Operation::Write(..) = operation {
                self.announce_write(*handle);
            }
        }
        let (server, system) = (&mut self.server, &mut self.system);
        dispatch(server, system, (id, tag), caller, request);
    }

    /// Linux gives an edge-triggered reader an event for each write, read or not.
    fn announce_write(&mut self, writer: Handle) {
        for reader in self.server.readable_peers(writer) {
            if let Some(id) = self.clients.owner(reader) {
                self.clients.send(id, &ToClient::Arrival(reader));
            }
        }
    }

    fn drop_client(&mut self, id: u64) {
        let store = &mut self.server.services.store;
        self.clients.remove(id, store, &self.system.epoll);
        self.forget_the_gone();
    }

    /// Cancels the calls and closes the handles of the clients that are no longer connected.
    fn forget_the_gone(&mut self) {
        let is_gone = |id| !self.clients.by_id.contains_key(&id);
        self.server
            .cancel(&mut self.system, |body| is_gone(body.sender.0));
        self.route();
        for handle in self.clients.orphans() {
            let store = &mut self.server.services.store;
            self.clients.set_owner(handle, None, store);
            self.server.close(&mut self.system, handle);
        }
        self.route();
    }

    /// Queues the server's output. Replies go last, so that a caller who returns finds the
    /// effects of its call in place.
    fn route(&mut self) {
        if std::mem::take(&mut self.system.signalled) {
            for id in self.clients.by_id.keys().copied().collect::<Vec<_>>() {
                self.clients.send(id, &ToClient::Signalled);
            }
        }
        for event in self.server.events.drain(..) {
            if let Some(id) = self.clients.owner(event.handle) {
                let readiness = ToClient::Readiness(event.handle, event.level);
                self.clients.send(id, &readiness);
            }
        }
        for (body, result) in self.server.answers.drain(..) {
            let (id, tag) = body.sender;
            if let (true, Ok(handle)) = (body.creates_handle, result) {
                let store = &mut self.server.services.store;
                self.clients.set_owner(Handle(handle), Some(id), store);
            }
            let reply = ToClient::Reply(tag, result.map(|value| body.reply(value)));
            self.clients.send(id, &reply);
        }
    }

    fn commit(&mut self) {
        self.clients.save(&mut self.server.services.store);
        self.server.commit();
    }

    fn end_round(&mut self) {
        loop {
            self.server.with(&mut self.system, D::end_round);
            self.route();
            self.commit();
            match self.flush() {
                Some(broken) => self.drop_client(broken),
                None => return self.server.committed(&mut self.system),
            }
        }
    }

    /// Sends what has been committed. Returns a client whose connection has broken, if any.
    fn flush(&mut self) -> Option<u64> {
        let mut next = 0;
        while let Some((&id, client)) = self.clients.by_id.range_mut(next..).next() {
            let store = &self.server.services.store;
            match client.flush(id, &mut self.inbox, store, &self.system.epoll) {
                Ok(true) => self.commit(),
                Ok(false) => {}
                Err(_) => return Some(id),
            }
            next = id + 1;
        }
        None
    }
}
