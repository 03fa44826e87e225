//! The event loop on Redox.

use std::convert::Infallible;
use std::io;

use libredox::Fd;
use redox_scheme::scheme::{Op, register_scheme_inner};
use redox_scheme::{CallRequest, RequestKind, Socket};
use syscall::schemev2::Sqe;
use syscall::{CallFlags, Event};

use super::inbox::{BATCH, Inbox};
use super::outbox::Outbox;
use super::request::{Pending, ROOT, dispatch, receive_fd};
use super::system::{Redox, SOCKET, TIMER};
use super::{Scheme, failed, raw, relay};
use crate::server::Server;
use crate::store::{Store, Word};
use crate::supervisor::Restart;
use crate::{Daemon, Errno, Handle, Instant, Link, Ready, Service, UnitType};

struct Loop<D: Daemon> {
    server: Server<D, Pending>,
    system: Redox,
    scheme: Scheme,
    inbox: Inbox,
    outbox: Outbox,
}

pub(crate) fn serve<D: Daemon>(
    service: Service,
    scheme: Scheme,
    store: Store,
    restart: &Restart,
    daemon: D,
) -> io::Result<Infallible> {
    crate::logger::install(service);
    let system = Redox::new(&scheme.queue);
    let mut state = Loop {
        system: system.map_err(|error| failed("reach the kernel's schemes", error))?,
        inbox: Inbox::open(&store)?,
        server: Server::new(service.scheme, daemon, store),
        scheme,
        outbox: Outbox::default(),
    };
    let relays = relay::is_used(service);
    if relays {
        relay::start(&state.system.queue, &state.scheme.socket)?;
    } else {
        let socket = state.scheme.socket.inner().raw();
        state.system.subscribe(socket, SOCKET, Ready::READ)?;
    }
    state.start(restart)?;
    if restart.count == 0 {
        announce(service, &state.scheme.socket)
            .map_err(|error| failed("register the scheme", error))?;
        state.server.services.store.header.set(Word::Serving, 1);
    }
    super::file::confine(service.reconnects)?;
    if state.outbox.has_doubts() {
        // The requests must be read once more, so something has to end the wait for them.
        state.system.arm(Instant::default())?;
    }
    state.run(relays)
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

/// Frees the name of a scheme that has been stopped, which the namespace does not do itself.
fn remove_if_dead(scheme: &str) -> bool {
    let path = format!("/scheme/{scheme}");
    let is_dead = Fd::open(&path, libredox::flag::O_PATH, 0)
        .is_err_and(|error| [syscall::ENODEV, syscall::ESRCH].contains(&error.errno()));
    is_dead && super::names::unregister(scheme).is_ok()
}

impl<D: Daemon> Loop<D> {
    /// Takes up the work where the last daemon left it. The inbox keeps the requests that it had
    /// read and not committed.
    #[inline(never)]
    fn start(&mut self, restart: &Restart) -> io::Result<()> {
        let store = &mut self.server.services.store;
        if !store.is_inbox_new() {
            self.inbox.wipe();
        }
        let outbox = Outbox::restore(store);
        let has_all_answers = outbox.is_some() || restart.count == 0;
        self.outbox = outbox.unwrap_or_default();
        let mut parked = Vec::new();
        let has_all_calls = self.server.start(&mut self.system, restart, |saved, _| {
            let pending = Pending::restore(&self.scheme, saved)?;
            parked.push(pending.tag());
            Some(pending)
        })?;
        if !has_all_answers || !has_all_calls {
            self.outbox.doubt_all(&self.server.services.store, &parked);
        }
        self.outbox.ask_kernel(&self.scheme.socket);
        Ok(())
    }

    /// Serves for ever. The first round has the requests that the last daemon left in the inbox.
    ///
    /// The way of a read or a write is inlined into this function, and rarer work is kept out of
    /// it. Every call starts with cold caches, so each page of code that it touches counts.
    #[inline(never)]
    fn run(&mut self, relays: bool) -> io::Result<Infallible> {
        let (mut has_read, mut may_have_more) = (false, true);
        loop {
            let count = self.handle_inbox();
            if has_read {
                may_have_more = count == BATCH;
            }
            if has_read && !may_have_more && self.outbox.has_doubts() {
                self.outbox.end_doubts();
            }
            self.end_round()?;
            has_read = relays || may_have_more || self.wait()?;
            if has_read {
                self.inbox.fill(&self.scheme.socket)?;
            }
        }
    }

    /// Waits for events and handles them. Returns whether one says that requests are waiting.
    fn wait(&mut self) -> io::Result<bool> {
        let mut space = [0; BATCH * size_of::<Event>()];
        let count = match self.system.queue.read(&mut space) {
            Err(error) if error.is_interrupt() => 0,
            result => result?,
        };
        self.system.begin_round();
        Ok(self.handle_events(&space[..count]))
    }

    #[inline(never)]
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
                // The queue may still hold an event for a link of the last daemon's.
                link if !self.system.has_link(Link(link)) => {}
                link => self.server.with(&mut self.system, |daemon, cx| {
                    daemon.link_ready(cx, Link(link))
                }),
            }
        }
        has_requests
    }

    /// Returns how many requests there were.
    #[inline]
    fn handle_inbox(&mut self) -> usize {
        self.system.begin_round();
        let mut count = 0;
        while let Some(entry) = self.inbox.get(count) {
            self.handle(entry);
            count += 1;
        }
        count
    }

    #[inline]
    fn handle(&mut self, entry: Sqe) {
        let (server, system) = (&mut self.server, &mut self.system);
        let result = match raw::request(entry).kind() {
            RequestKind::Call(request) => self.handle_call(entry, request),
            RequestKind::SendFd(request) => {
                Some(receive_fd(server, system, &self.scheme.socket, &request))
            }
            RequestKind::RecvFd(_) => Some(Err(Errno::EOPNOTSUPP)),
            RequestKind::Cancellation(_) => {
                return server.cancel(system, |pending| pending.tag() == entry.tag);
            }
            RequestKind::OnClose { id } => return server.close(system, Handle(id)),
            // These expect no answer, and we map nothing and hold no locks.
            RequestKind::MsyncMsg
            | RequestKind::MunmapMsg
            | RequestKind::MmapMsg
            | RequestKind::OnDetach { .. } => return,
        };
        self.outbox
            .note_call(&self.server.services.store, entry.tag);
        if let Some(result) = result {
            self.outbox.answer(entry.tag, result);
        }
    }

    /// Returns the answer to a call that the server does not get.
    #[inline]
    fn handle_call(&mut self, entry: Sqe, request: CallRequest) -> Option<Result<usize, Errno>> {
        let caller = super::request::caller(&request.caller());
        let pending = match Pending::new(&self.scheme, entry) {
            Ok(pending) => pending,
            Err(errno) => return Some(Err(errno)),
        };
        let Ok(op) = &mut request.op() else {
            return Some(Err(Errno::EOPNOTSUPP));
        };
        if entry.args[0] != relay::HANDLE as u64 {
            dispatch(&mut self.server, &mut self.system, caller, op, pending);
            return None;
        }
        let Op::Write(events) = op else {
            return Some(Err(Errno::EOPNOTSUPP));
        };
        self.handle_events(events.buf());
        Some(Ok(events.buf().len()))
    }

    /// Commits the round, sends its events and answers in one call, and sets the timer.
    #[inline]
    fn end_round(&mut self) -> io::Result<()> {
        self.server.with(&mut self.system, D::end_round);
        for event in self.server.events.drain(..) {
            if !event.risen.is_empty() {
                self.outbox.post_event(event.handle, event.risen);
            }
        }
        for (pending, result) in self.server.answers.drain(..) {
            self.outbox.answer(pending.tag(), result);
        }
        self.outbox.save(&mut self.server.services.store);
        self.server.commit();
        let refusal = self.outbox.send(&self.scheme.socket);
        self.inbox.clear(&self.server.services.store);
        if let Some(error) = refusal {
            log::warn!("the kernel refused a response: {error}");
        }
        self.server.committed(&mut self.system);
        match self.server.next_deadline() {
            Some(deadline) => self.system.arm(deadline),
            None => Ok(()),
        }
    }
}
