//! The event loop on Linux.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io::{self, ErrorKind, Write};
use std::mem::MaybeUninit;
use std::os::unix::net::{UnixListener, UnixStream};

use libtermios::Clock;
use rustix::event::Timespec;
use rustix::event::epoll::{self, EventFlags};

use super::system::{Linux, Source};
use super::wire::{ToClient, ToDaemon};
use crate::message::{Envelope, Operation, Request, dispatch};
use crate::server::Server;
use crate::{Daemon, Errno, Handle, Service};

/// A client with this much unread is not listened to until it reads.
const BACKLOG: usize = 1 << 20;

/// A client's number, and the tag of its request.
type Sender = (u64, u64);

struct Client {
    socket: UnixStream,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    events: EventFlags,
}

struct Loop<D: Daemon> {
    server: Server<D, Envelope<Sender>>,
    system: Linux,
    clients: BTreeMap<u64, Client>,
    owners: BTreeMap<Handle, u64>,
    accepted: u64,
}

pub(crate) fn serve<D: Daemon>(service: Service, daemon: D) -> io::Result<Infallible> {
    crate::logger::install(service);
    let path = super::socket_path(service.scheme)?;
    if UnixStream::connect(&path).is_ok() {
        return Err(io::Error::other(format!(
            "the scheme {} is served already",
            service.scheme
        )));
    }
    let (server, system) = (Server::new(service.scheme, daemon), Linux::new()?);
    let (clients, owners) = Default::default();
    let mut state = Loop {
        server,
        system,
        clients,
        owners,
        accepted: 0,
    };
    state.server.with(&mut state.system, D::start)?;
    // A killed daemon leaves its socket behind.
    let _ = std::fs::remove_file(&path);
    let listener = UnixListener::bind(&path)?;
    listener.set_nonblocking(true)?;
    epoll::add(
        &state.system.epoll,
        &listener,
        Source::Listener.data(),
        EventFlags::IN,
    )?;
    state.end_round();
    // The runner waits for this on a pipe.
    let _ = io::stdout().write_all(b"ready\n");
    loop {
        state.turn(&listener)?;
    }
}

impl<D: Daemon> Loop<D> {
    fn turn(&mut self, listener: &UnixListener) -> io::Result<()> {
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
                Source::Listener => self.accept(listener),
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

    fn accept(&mut self, listener: &UnixListener) {
        while let Ok((socket, _)) = listener.accept() {
            self.accepted += 1;
            let (data, events) = (Source::Client(self.accepted).data(), EventFlags::IN);
            if socket.set_nonblocking(true).is_ok()
                && epoll::add(&self.system.epoll, &socket, data, events).is_ok()
            {
                let (incoming, outgoing) = Default::default();
                self.clients.insert(
                    self.accepted,
                    Client {
                        socket,
                        incoming,
                        outgoing,
                        events,
                    },
                );
            }
        }
    }

    fn listen_to(&mut self, id: u64) -> io::Result<()> {
        let Some(client) = self.clients.get_mut(&id) else {
            return Ok(());
        };
        if client.outgoing.len() >= BACKLOG {
            return Ok(());
        }
        let mut space = [MaybeUninit::uninit(); 64 * 1024];
        let chunk = match rustix::io::read(&client.socket, &mut space) {
            Ok(([], _)) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(rustix::io::Errno::AGAIN) => return Ok(()),
            result => result?.0,
        };
        let mut incoming = std::mem::take(&mut client.incoming);
        incoming.extend_from_slice(chunk);
        let mut used = 0;
        while let Some((message, length)) = ToDaemon::decode(&incoming[used..])? {
            used += length;
            self.handle(id, message);
            self.route();
        }
        incoming.drain(..used);
        if let Some(client) = self.clients.get_mut(&id) {
            client.incoming = incoming;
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
            if self.owners.get(handle) != Some(&id) {
                return self.send(id, &ToClient::Reply(tag, Err(Errno::EBADF)));
            }
            match operation {
                Operation::Close => drop(self.owners.remove(handle)),
                Operation::Write(..) => self.announce_write(*handle),
                _ => {}
            }
        }
        dispatch(
            &mut self.server,
            &mut self.system,
            (id, tag),
            caller,
            request,
        );
    }

    /// Linux gives an edge-triggered reader an event for each write, read or not.
    fn announce_write(&mut self, writer: Handle) {
        for reader in self.server.readable_peers(writer) {
            if let Some(&id) = self.owners.get(&reader) {
                self.send(id, &ToClient::Arrival(reader));
            }
        }
    }

    fn drop_client(&mut self, id: u64) {
        self.server
            .cancel(&mut self.system, |body| body.sender.0 == id);
        self.route();
        self.clients.remove(&id);
        let handles: Vec<_> = self
            .owners
            .extract_if(.., |_, owner| *owner == id)
            .collect();
        for (handle, _) in handles {
            self.server.close(&mut self.system, handle);
        }
        self.route();
    }

    fn send(&mut self, id: u64, message: &ToClient) {
        if let Some(client) = self.clients.get_mut(&id) {
            message.encode(&mut client.outgoing);
        }
    }

    /// Queues the server's output. Replies go last, so that a caller who returns finds the
    /// effects of its call in place.
    fn route(&mut self) {
        if std::mem::take(&mut self.system.signalled) {
            for client in self.clients.values_mut() {
                ToClient::Signalled.encode(&mut client.outgoing);
            }
        }
        for event in std::mem::take(&mut self.server.events) {
            if let Some(&id) = self.owners.get(&event.handle) {
                self.send(id, &ToClient::Readiness(event.handle, event.level));
            }
        }
        for (body, result) in std::mem::take(&mut self.server.answers) {
            let (id, tag) = body.sender;
            if let (true, Ok(handle)) = (body.creates_handle, result) {
                self.owners.insert(Handle(handle), id);
            }
            self.send(
                id,
                &ToClient::Reply(tag, result.map(|value| body.reply(value))),
            );
        }
    }

    fn end_round(&mut self) {
        loop {
            self.server.with(&mut self.system, D::end_round);
            self.route();
            let epoll = &self.system.epoll;
            let mut clients = self.clients.iter_mut();
            match clients.find_map(|(&id, client)| client.flush(epoll, id).err().and(Some(id))) {
                Some(broken) => self.drop_client(broken),
                None => return,
            }
        }
    }
}

impl Client {
    fn flush(&mut self, epoll: &std::os::fd::OwnedFd, id: u64) -> io::Result<()> {
        while !self.outgoing.is_empty() {
            match self.socket.write(&self.outgoing) {
                Ok(count) => drop(self.outgoing.drain(..count)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        let mut events = EventFlags::empty();
        events.set(EventFlags::IN, self.outgoing.len() < BACKLOG);
        events.set(EventFlags::OUT, !self.outgoing.is_empty());
        if std::mem::replace(&mut self.events, events) != events {
            epoll::modify(epoll, &self.socket, Source::Client(id).data(), events)?;
        }
        Ok(())
    }
}
