//! The event loop on Redox.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;

use libredox::Fd;
use redox_scheme::scheme::{IntoTag, Op, register_scheme_inner};
use redox_scheme::{CallRequest, Request, RequestKind, Response, SignalBehavior, Socket};
use syscall::{CallFlags, Event};

use super::request::{ROOT, dispatch, receive_fd, respond};
use super::sweeper::Sweeper;
use super::system::{Redox, SOCKET, TIMER};
use super::{raw, relay};
use crate::server::Server;
use crate::{Daemon, Errno, Handle, Link, Ready, Service, UnitType};

/// The requests, and the events, taken from the kernel in one call.
const BATCH: usize = 64;

struct Loop<D: Daemon> {
    server: Server<D, Op>,
    system: Redox,
    socket: Socket,
    sweeper: Sweeper,
    requests: Vec<Request>,
    responses: VecDeque<Response>,
}

fn failed(doing: &str, error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot {doing}: {error}"))
}

pub(crate) fn serve<D: Daemon>(service: Service, daemon: D) -> io::Result<Infallible> {
    // Before a driver starts, since it would set up afresh the devices that the first is using.
    let status = format!("/scheme/{}/status", service.scheme);
    if std::fs::File::open(status).is_ok() {
        return Err(io::Error::other(format!(
            "the scheme {} is served already",
            service.scheme
        )));
    }
    // A daemon that opens no more files has few events but its requests.
    let relays = !service.reconnects;
    let socket = if relays {
        Socket::create()
    } else {
        Socket::nonblock()
    };
    let socket = socket.map_err(|error| failed("create a scheme", error))?;
    // First, so that it inherits none of the daemon's files, and while there is one thread.
    let sweeper = Sweeper::start(service.program, &socket)
        .map_err(|error| failed("start the sweeper", error))?;
    crate::logger::install(service);
    let mut state = Loop {
        sweeper,
        server: Server::new(service.scheme, daemon),
        system: Redox::new().map_err(|error| failed("reach the kernel's schemes", error))?,
        socket,
        requests: Vec::with_capacity(BATCH),
        responses: VecDeque::new(),
    };
    if relays {
        relay::start(&state.system.queue, &state.socket)?;
    } else {
        state
            .system
            .subscribe(state.socket.inner().raw(), SOCKET, Ready::READ)?;
    }
    state.server.with(&mut state.system, D::start)?;
    announce(service, &state.socket).map_err(|error| failed("register the scheme", error))?;
    super::file::confine(service.reconnects)?;
    loop {
        state.end_round()?;
        if relays {
            state.take_requests()?;
        } else {
            state.wait()?;
        }
    }
}

/// Puts the scheme in the namespace, and tells init if init started us.
fn announce(service: Service, socket: &Socket) -> syscall::Result<()> {
    let init = std::env::var("INIT_NOTIFY")
        .ok()
        .and_then(|fd| fd.parse().ok())
        .map(Fd::new);
    if let (Some(init), UnitType::Scheme) = (&init, service.unit) {
        let root = socket.create_this_scheme_fd(0, ROOT, 0, 0)?;
        init.call_wo(&root.to_ne_bytes(), CallFlags::FD, &[])?;
        return Ok(());
    }
    match register_scheme_inner(socket, service.scheme, ROOT) {
        Err(error) if error.errno == syscall::EEXIST && remove_if_dead(service.scheme) => {
            register_scheme_inner(socket, service.scheme, ROOT)?
        }
        result => result?,
    }
    if let Some(init) = init {
        init.write(&[0])?;
    }
    Ok(())
}

/// Frees the name of a scheme whose daemon has died, which the namespace does not do itself.
fn remove_if_dead(scheme: &str) -> bool {
    let path = format!("/scheme/{scheme}");
    let is_dead = Fd::open(&path, libredox::flag::O_PATH, 0)
        .is_err_and(|error| [syscall::ENODEV, syscall::ESRCH].contains(&error.errno()));
    is_dead && super::names::unregister(scheme).is_ok()
}

impl<D: Daemon> Loop<D> {
    fn wait(&mut self) -> io::Result<()> {
        let mut space = [0; BATCH * size_of::<Event>()];
        let count = match self.system.queue.read(&mut space) {
            Err(error) if error.is_interrupt() => 0,
            result => result?,
        };
        self.system.begin_round();
        if self.handle_events(&space[..count]) {
            while self.take_requests()? == BATCH {}
        }
        Ok(())
    }

    /// Returns whether one of the events says that requests are waiting.
    fn handle_events(&mut self, events: &[u8]) -> bool {
        let mut has_requests = false;
        for bytes in events.chunks_exact(size_of::<Event>()) {
            let mut event = Event::default();
            event.copy_from_slice(bytes);
            match event.data {
                SOCKET => has_requests = true,
                TIMER => {
                    self.system.timer_fired();
                    self.server.expire(&mut self.system);
                }
                link => self.server.with(&mut self.system, |daemon, cx| {
                    daemon.link_ready(cx, Link(link))
                }),
            }
        }
        has_requests
    }

    /// Handles a batch of requests, and returns how many there were.
    fn take_requests(&mut self) -> io::Result<usize> {
        let mut requests = std::mem::take(&mut self.requests);
        match self
            .socket
            .read_requests(&mut requests, SignalBehavior::Restart)
        {
            Err(error) if error.errno != syscall::EAGAIN => {
                return Err(failed("read requests", error));
            }
            _ => self.system.begin_round(),
        }
        let count = requests.len();
        for request in requests.drain(..) {
            self.handle(request);
        }
        self.requests = requests;
        Ok(count)
    }

    fn handle_relayed(&mut self, request: CallRequest) {
        let response = match request.op() {
            Ok(Op::Write(write)) => {
                self.handle_events(write.buf());
                let count = write.buf().len();
                respond(write, Ok(count))
            }
            Ok(other) => respond(other, Err(Errno::EOPNOTSUPP)),
            Err(unknown) => respond(unknown, Err(Errno::EOPNOTSUPP)),
        };
        self.responses.push_back(response);
    }

    fn handle(&mut self, mut request: Request) {
        let entry = raw::entry(&mut request);
        raw::make_safe(entry);
        self.sweeper
            .cover(entry.tag.max(raw::subscriber(entry).unwrap_or(0)));
        let is_relayed = entry.args[0] == relay::HANDLE as u64;
        let (server, system) = (&mut self.server, &mut self.system);
        match request.kind() {
            RequestKind::Call(request) if is_relayed => self.handle_relayed(request),
            RequestKind::Call(request) => {
                if let Err(unknown) = dispatch(server, system, request) {
                    self.responses
                        .push_back(respond(unknown, Err(Errno::EOPNOTSUPP)));
                }
            }
            RequestKind::Cancellation(cancel) => {
                server.cancel(system, |op| op.req_id() == cancel.id)
            }
            RequestKind::OnClose { id } => server.close(system, Handle(id)),
            RequestKind::SendFd(request) => {
                let result = receive_fd(server, system, &self.socket, &request);
                self.responses.push_back(respond(request, result));
            }
            RequestKind::RecvFd(request) => {
                self.responses
                    .push_back(respond(request.op(), Err(Errno::EOPNOTSUPP)));
            }
            // These expect no answer, and we map nothing and hold no locks.
            RequestKind::MsyncMsg
            | RequestKind::MunmapMsg
            | RequestKind::MmapMsg
            | RequestKind::OnDetach { .. } => {}
        }
    }

    /// Sends all of a round's events and answers in one call, and sets the timer.
    fn end_round(&mut self) -> io::Result<()> {
        self.server.with(&mut self.system, D::end_round);
        for event in self
            .server
            .events
            .drain(..)
            .filter(|event| !event.risen.is_empty())
        {
            let flags = event.risen.bits() as usize;
            self.responses
                .push_back(Response::post_fevent(event.handle.0, flags));
        }
        let answers = self.server.answers.drain(..);
        self.responses
            .extend(answers.map(|(op, result)| respond(op, result)));
        while !self.responses.is_empty() {
            // The kernel stops at a response that it refuses. The others must still go out.
            if let Err(error) = self
                .socket
                .write_responses(&mut self.responses, SignalBehavior::Restart)
            {
                log::warn!("the kernel refused a response: {error}");
                self.responses.pop_front();
            }
        }
        match self.server.next_deadline() {
            Some(deadline) => self.system.arm(deadline),
            None => Ok(()),
        }
    }
}
