//! The dispatcher's connection to one daemon. Nothing here blocks.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_channel::oneshot;
use rustix::event::PollFlags;
use rustix::net::{RecvFlags, SendFlags, recv, send};
use rustix::process::Pid;
use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};
use tty_runtime::linux::wire::{self, ToClient, ToDaemon};
use tty_runtime::message::{Reply, Request};
use tty_runtime::{Caller, Errno, Handle, Ready};

use super::task::{State, Task};

/// Linux does not say when a waiting caller gets a signal, so its state is polled: often at first,
/// and then less often. Signals that the daemons send are seen at once.
const MIN_CHECK_INTERVAL: Duration = Duration::from_millis(4);
const MAX_CHECK_INTERVAL: Duration = Duration::from_millis(32);

/// A message from a daemon that is not a reply.
pub(super) enum Event {
    Readiness(Handle, Ready),
    Arrival(Handle),
    /// The daemon has died.
    Gone,
}

/// The thread for which a request is made, until the request is cancelled.
struct Waiter {
    task: Rc<Task>,
    since: Instant,
    next_check: Instant,
}

struct Pending {
    reply: oneshot::Sender<Result<Reply, Errno>>,
    waiter: Option<Waiter>,
}

pub(super) struct Connection {
    pub(super) scheme: String,
    socket: UnixStream,
    process: Cell<Option<Pid>>,
    /// The processor that the daemon is pinned to.
    processor: Cell<Option<usize>>,
    incoming: RefCell<Vec<u8>>,
    outgoing: RefCell<Vec<u8>>,
    /// By tag.
    pending: RefCell<BTreeMap<u64, Pending>>,
    next_tag: Cell<u64>,
    alive: Cell<bool>,
}

impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Connection {
    pub(super) fn open(scheme: &str) -> io::Result<Self> {
        let (socket, daemon) = wire::connect(scheme)?;
        Ok(Self {
            scheme: scheme.into(),
            process: Cell::new(Pid::from_raw(daemon.0 as i32)),
            processor: Cell::new(None),
            socket,
            incoming: RefCell::default(),
            outgoing: RefCell::default(),
            pending: RefCell::default(),
            next_tag: Cell::new(0),
            alive: Cell::new(true),
        })
    }

    /// Makes a request whose answer does not matter, and returns its tag.
    pub(super) fn post(&self, caller: Caller, request: Request) -> u64 {
        self.share_processor();
        let tag = self.next_tag.replace(self.next_tag.get() + 1);
        self.send(&ToDaemon::Request(tag, caller, request));
        tag
    }

    /// Makes a request, and cancels it if `task` is signalled. A dead daemon's answer is EIO.
    pub(super) async fn call(
        &self,
        caller: Caller,
        request: Request,
        task: Option<&Rc<Task>>,
    ) -> Result<Reply, Errno> {
        if !self.alive.get() {
            return Err(Errno::EIO);
        }
        // A reader that was killed before this call must not get its bytes.
        self.cancel(|waiter| waiter.task.is_gone());
        let tag = self.post(caller, request);
        let waiter = task.map(|task| {
            let since = Instant::now();
            Waiter {
                task: task.clone(),
                since,
                next_check: since + MIN_CHECK_INTERVAL,
            }
        });
        let (reply, replied) = oneshot::channel();
        let pending = Pending { reply, waiter };
        self.pending.borrow_mut().insert(tag, pending);
        replied.await.unwrap_or(Err(Errno::EIO))
    }

    /// Makes a request on behalf of `task`, which a signal to it can interrupt.
    pub(super) async fn call_for(&self, task: &Rc<Task>, request: Request) -> Result<Reply, Errno> {
        loop {
            match self.call(task.caller()?, request.clone(), Some(task)).await {
                // It may have been cancelled for a thread that was only slow to go to sleep.
                Err(Errno::EINTR) => task.check_signals().await?,
                reply => return reply,
            }
        }
    }

    /// Pins the daemon to our processor, since we and the caller are about to wait for it.
    /// Otherwise Linux would wake an idle processor for it, which takes longer than most requests.
    fn share_processor(&self) {
        let ours = sched_getcpu();
        if self.processor.replace(Some(ours)) != Some(ours)
            && ours < CpuSet::MAX_CPU
            && self.alive.get()
            && let Some(daemon) = self.process.get()
        {
            let mut only = CpuSet::new();
            only.set(ours);
            let _ = sched_setaffinity(Some(daemon), &only);
        }
    }

    fn send(&self, message: &ToDaemon) {
        if self.alive.get() {
            message.encode(&mut self.outgoing.borrow_mut());
            self.flush();
        }
    }

    fn flush(&self) {
        let mut outgoing = self.outgoing.borrow_mut();
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        // If the daemon is gone, reading will tell.
        if !outgoing.is_empty()
            && let Ok(count) = send(&self.socket, &outgoing, flags)
        {
            outgoing.drain(..count);
        }
    }

    /// Cancels the requests whose waiters `chosen` picks. They are still answered.
    fn cancel(&self, mut chosen: impl FnMut(&mut Waiter) -> bool) {
        for (&tag, pending) in self.pending.borrow_mut().iter_mut() {
            if pending.waiter.take_if(&mut chosen).is_some() {
                self.send(&ToDaemon::Cancel(tag));
            }
        }
    }

    /// Cancels the requests of threads that have got a signal, among those due for a check.
    pub(super) fn check_for_signals(&self) {
        let now = Instant::now();
        self.cancel(|waiter| {
            if waiter.next_check > now {
                return false;
            }
            waiter.next_check = now + (now - waiter.since).min(MAX_CHECK_INTERVAL);
            matches!(waiter.task.state(), State::Signalled | State::Gone)
        });
    }

    /// How soon [`check_for_signals`](Self::check_for_signals) is due.
    pub(super) fn timeout(&self) -> Option<Duration> {
        let pending = self.pending.borrow();
        let waiters = pending.values().filter_map(|call| call.waiter.as_ref());
        let first = waiters.map(|waiter| waiter.next_check).min()?;
        Some(first.saturating_duration_since(Instant::now()))
    }

    /// The events that call for an [`exchange`](Self::exchange).
    pub(super) fn events(&self) -> PollFlags {
        if self.outgoing.borrow().is_empty() {
            PollFlags::IN
        } else {
            PollFlags::IN | PollFlags::OUT
        }
    }

    /// Sends and receives what it can. `on_event` runs before any later reply is delivered.
    pub(super) fn exchange(&self, on_event: impl Fn(Event)) {
        self.flush();
        if self.receive(&on_event).is_err() {
            self.alive.set(false);
            self.pending.borrow_mut().clear();
            on_event(Event::Gone);
        }
    }

    fn receive(&self, on_event: &impl Fn(Event)) -> io::Result<()> {
        let mut space = [MaybeUninit::uninit(); 64 * 1024];
        let chunk = match recv(&self.socket, &mut space, RecvFlags::DONTWAIT) {
            Ok((_, 0)) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Err(rustix::io::Errno::AGAIN) => return Ok(()),
            result => result?.0.0,
        };
        let mut incoming = self.incoming.borrow_mut();
        incoming.extend_from_slice(chunk);
        let mut rest = incoming.as_slice();
        while let Some(message) = ToClient::take(&mut rest)? {
            match message {
                ToClient::Greeting(daemon) => {
                    self.process.set(Pid::from_raw(daemon.0 as i32));
                    self.processor.set(None);
                }
                ToClient::Readiness(handle, ready) => on_event(Event::Readiness(handle, ready)),
                ToClient::Arrival(handle) => on_event(Event::Arrival(handle)),
                ToClient::Signalled => self.cancel(|waiter| waiter.task.state() != State::Asleep),
                ToClient::Reply(tag, reply) => {
                    let pending = self.pending.borrow_mut().remove(&tag);
                    pending.map(|pending| pending.reply.send(reply));
                }
            }
        }
        let used = incoming.len() - rest.len();
        incoming.drain(..used);
        Ok(())
    }
}
