//! Drives a daemon as its clients would, on virtual time and with made-up processes.

mod kill;
mod supervision;
mod world;

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::time::Duration;

pub use kill::kill_point;
use serde::{Deserialize, Serialize};
use supervision::{SimServer, Supervisor};
pub use world::{Peer, World};

use crate::message::{Operation, Reply, Request, dispatch};
use crate::server::Server;
use crate::{Caller, Daemon, Errno, Handle, Instant, OpenFlags, Pid, Ready};

/// Names a request that has been started.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Ticket(u64);

/// A daemon under test.
pub struct Sim<D: Daemon> {
    /// Its clock, processes and links.
    pub world: World,
    /// The events posted so far, as Redox would post them.
    pub events: Vec<(Handle, Ready)>,
    /// How long the supervisor would have waited before each restart. Virtual time does not.
    pub delays: Vec<Duration>,
    /// Whether a restart could not restore some waiting call. It is then never answered here.
    pub has_lost_calls: bool,
    scheme: &'static str,
    server: SimServer<D>,
    supervisor: Supervisor<D>,
    /// In the order of answering.
    replies: Vec<(Ticket, Result<Reply, Errno>)>,
    unanswered: BTreeSet<Ticket>,
    tickets: u64,
}

impl<D: Daemon> Sim<D> {
    /// Starts `daemon` as the server of `scheme`.
    pub fn new(scheme: &'static str, daemon: D, world: World) -> Self {
        let supervisor = Supervisor::new(world.time);
        let mut sim = Self {
            world,
            events: Vec::new(),
            delays: Vec::new(),
            has_lost_calls: false,
            scheme,
            server: Server::new(scheme, daemon, supervisor.open_store()),
            supervisor,
            replies: Vec::new(),
            unanswered: BTreeSet::new(),
            tickets: 0,
        };
        sim.round(|_, _| {});
        sim
    }

    /// The same, for a daemon that can be [killed](Self::kill). `make` makes each one.
    pub fn supervised(
        scheme: &'static str,
        mut make: impl FnMut() -> D + 'static,
        world: World,
    ) -> Self {
        let mut sim = Self::new(scheme, make(), world);
        sim.restart_with(make);
        sim
    }

    /// The daemon itself.
    pub fn daemon(&mut self) -> &mut D {
        &mut self.server.daemon
    }

    /// Hands the answers and the events of a committed round to the clients.
    fn deliver(&mut self) {
        for (body, result) in self.server.answers.drain(..) {
            let ticket = body.sender;
            assert!(
                self.unanswered.remove(&ticket),
                "{ticket:?} was answered twice"
            );
            self.replies
                .push((ticket, result.map(|value| body.reply(value))));
        }
        let events = self
            .server
            .events
            .drain(..)
            .filter(|event| !event.risen.is_empty());
        self.events
            .extend(events.map(|event| (event.handle, event.risen)));
    }

    /// Makes a request that may block.
    pub fn start(&mut self, caller: Caller, request: Request) -> Ticket {
        self.tickets += 1;
        let ticket = Ticket(self.tickets);
        self.unanswered.insert(ticket);
        self.round(|server, world| dispatch(server, world, ticket, caller, request.clone()));
        ticket
    }

    /// Takes a request's answer, if it has one yet.
    pub fn reply(&mut self, ticket: Ticket) -> Option<Result<Reply, Errno>> {
        let index = self.answered().position(|answered| answered == ticket)?;
        Some(self.replies.remove(index).1)
    }

    /// The requests whose answers have not been taken, in the order of answering.
    pub fn answered(&self) -> impl Iterator<Item = Ticket> {
        self.replies.iter().map(|&(ticket, _)| ticket)
    }

    /// Interrupts a request, as a signal would.
    pub fn cancel(&mut self, ticket: Ticket) {
        self.round(|server, world| server.cancel(world, |body| body.sender == ticket));
    }

    /// Makes a request on an open file that must not block.
    pub fn call(
        &mut self,
        caller: Caller,
        handle: Handle,
        operation: Operation,
    ) -> Result<Reply, Errno> {
        let ticket = self.start(caller, Request::On(handle, operation));
        self.reply(ticket).expect("the call does not block")
    }

    /// Opens a path, which must not block.
    pub fn open(&mut self, caller: Caller, path: &str, flags: OpenFlags) -> Result<Handle, Errno> {
        let ticket = self.start(caller, Request::Open(path.into(), flags));
        let reply = self.reply(ticket).expect("the open does not block");
        reply.map(|reply| Handle(reply.value))
    }

    /// Reads without blocking.
    pub fn read(&mut self, caller: Caller, handle: Handle, size: usize) -> Result<Vec<u8>, Errno> {
        let reply = self.call(caller, handle, Operation::Read(size, OpenFlags::NONBLOCK));
        reply.map(|reply| reply.data)
    }

    /// Writes without blocking.
    pub fn write(&mut self, caller: Caller, handle: Handle, bytes: &[u8]) -> Result<usize, Errno> {
        let reply = self.call(
            caller,
            handle,
            Operation::Write(bytes.into(), OpenFlags::NONBLOCK),
        );
        reply.map(|reply| reply.value)
    }

    /// Sends a descriptor, as `sendfd` does.
    pub fn send_fd(&mut self, caller: Caller, handle: Handle, fd: OwnedFd) -> Result<(), Errno> {
        // As on Redox, a descriptor that a dying daemon has taken is gone.
        let (mut fd, mut result) = (Some(fd), Ok(()));
        self.round(|server, world| {
            let fd = fd.take().ok_or(Errno::EINVAL);
            result = fd.and_then(|fd| server.receive_fd(world, caller, handle, fd));
        });
        result
    }

    /// What `poll` would say.
    pub fn poll(&mut self, caller: Caller, handle: Handle) -> Ready {
        let reply = self.call(caller, handle, Operation::Subscribe(Ready::all()));
        Ready::from_bits_truncate(reply.expect("the handle is open").value as u32)
    }

    /// Closes a handle.
    pub fn close(&mut self, handle: Handle) {
        self.round(|server, world| server.close(world, handle));
    }

    /// The whole of a text file, such as `status`.
    pub fn text(&mut self, caller: Caller, path: &str) -> Result<String, Errno> {
        let handle = self.open(caller, path, OpenFlags::READ)?;
        let bytes = self.read(caller, handle, usize::MAX);
        self.close(handle);
        Ok(String::from_utf8_lossy(&bytes?).into_owned())
    }

    /// Lets time pass, stopping at each deadline.
    pub fn advance(&mut self, duration: Duration) {
        let end = self.world.time + duration;
        while let Some(deadline) = self.next_deadline().filter(|&deadline| deadline <= end) {
            self.world.time = self.world.time.max(deadline);
            self.turn();
        }
        self.world.time = end;
    }

    /// Lets the daemon take one turn at the work that is due.
    pub fn turn(&mut self) {
        self.round(|server, world| server.expire(world));
    }

    /// When the daemon would next wake by itself.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.server.next_deadline()
    }

    /// Tells the daemon that its link to `path`, if it has one, is ready.
    pub fn poke(&mut self, path: &str) {
        if self.world.link_to(path).is_some() {
            self.round(|server, world| {
                if let Some(link) = world.link_to(path) {
                    server.with(world, |daemon, cx| daemon.link_ready(cx, link));
                }
            });
        }
    }

    /// Ends a process, and tells the daemon if it asked and the system can.
    pub fn exit(&mut self, pid: Pid) {
        if self.world.remove_process(pid) {
            // As on Linux, a daemon that starts after the exit is not told of it.
            let mut is_first_try = true;
            self.round(|server, world| {
                if std::mem::take(&mut is_first_try) {
                    server.with(world, |daemon, cx| daemon.process_exited(cx, pid));
                }
            });
        }
    }

    /// How many handles are open, and how many calls are parked.
    pub fn load(&self) -> (usize, usize) {
        self.server.load()
    }
}
