//! Drives a daemon as its clients would, on virtual time and with made-up processes.

mod world;

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::time::Duration;

pub use world::{Peer, World};

use crate::message::{Envelope, Operation, Reply, Request, dispatch};
use crate::server::Server;
use crate::{Caller, Daemon, Errno, Handle, Instant, OpenFlags, Pid, Ready};

/// Names a request that has been started.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(u64);

/// A daemon under test.
pub struct Sim<D: Daemon> {
    /// Its clock, processes and links.
    pub world: World,
    /// The events posted so far, as Redox would post them.
    pub events: Vec<(Handle, Ready)>,
    server: Server<D, Envelope<Ticket>>,
    /// In the order of answering.
    replies: Vec<(Ticket, Result<Reply, Errno>)>,
    unanswered: BTreeSet<Ticket>,
    tickets: u64,
}

impl<D: Daemon> Sim<D> {
    /// Starts `daemon` as the server of `scheme`.
    pub fn new(scheme: &'static str, daemon: D, mut world: World) -> Self {
        let mut server = Server::new(scheme, daemon);
        server
            .with(&mut world, D::start)
            .expect("the daemon starts");
        let (events, replies, unanswered) = Default::default();
        let mut sim = Self {
            world,
            events,
            server,
            replies,
            unanswered,
            tickets: 0,
        };
        sim.end_round();
        sim
    }

    /// The daemon itself.
    pub fn daemon(&mut self) -> &mut D {
        &mut self.server.daemon
    }

    fn end_round(&mut self) {
        self.server.with(&mut self.world, D::end_round);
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
        dispatch(&mut self.server, &mut self.world, ticket, caller, request);
        self.end_round();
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
        self.server
            .cancel(&mut self.world, |body| body.sender == ticket);
        self.end_round();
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
        let result = self.server.receive_fd(&mut self.world, caller, handle, fd);
        self.end_round();
        result
    }

    /// What `poll` would say.
    pub fn poll(&mut self, caller: Caller, handle: Handle) -> Ready {
        let reply = self.call(caller, handle, Operation::Subscribe(Ready::all()));
        Ready::from_bits_truncate(reply.expect("the handle is open").value as u32)
    }

    /// Closes a handle.
    pub fn close(&mut self, handle: Handle) {
        self.server.close(&mut self.world, handle);
        self.end_round();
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
            self.server.expire(&mut self.world);
            self.end_round();
        }
        self.world.time = end;
    }

    /// Lets the daemon take one turn at the work that is due.
    pub fn turn(&mut self) {
        self.server.expire(&mut self.world);
        self.end_round();
    }

    /// When the daemon would next wake by itself.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.server.next_deadline()
    }

    /// Tells the daemon that its link to `path`, if it has one, is ready.
    pub fn poke(&mut self, path: &str) {
        if let Some(link) = self.world.link_to(path) {
            self.server
                .with(&mut self.world, |daemon, cx| daemon.link_ready(cx, link));
            self.end_round();
        }
    }

    /// Ends a process, and tells the daemon if it asked and the system can.
    pub fn exit(&mut self, pid: Pid) {
        if self.world.remove_process(pid) {
            self.server
                .with(&mut self.world, |daemon, cx| daemon.process_exited(cx, pid));
            self.end_round();
        }
    }

    /// How many handles are open, and how many calls are parked.
    pub fn load(&self) -> (usize, usize) {
        self.server.load()
    }
}
