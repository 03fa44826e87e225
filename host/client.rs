//! A connection to a daemon that many threads can make calls on at once.

use std::collections::HashMap;
use std::io::{self, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tty_runtime::linux::socket_path;
use tty_runtime::linux::wire::{ToClient, ToDaemon};
use tty_runtime::message::{Reply, Request};
use tty_runtime::{Caller, Errno, Handle, Ready};

/// Linux does not say when a waiting caller gets a signal, so it is looked at: soon at first,
/// and then at this interval. Signals that the daemons send are seen at once.
const SLOWEST_LOOK: Duration = Duration::from_millis(32);

/// Locks a mutex whose data no panic can leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whoever a call is made for.
pub(crate) trait Waiter: Send + Sync {
    /// Whether it has died.
    fn is_gone(&self) -> bool;
    /// Whether it has died or may have a signal to take.
    fn is_disturbed(&self) -> bool;
}

/// What a daemon says unasked.
pub(crate) enum News {
    Readiness(Handle, Ready),
    /// The daemon has died.
    Gone,
}

struct Pending {
    reply: mpsc::Sender<Result<Reply, Errno>>,
    waiter: Option<Arc<dyn Waiter>>,
}

pub(crate) struct Client {
    socket: Mutex<UnixStream>,
    /// By tag. `None` once the daemon is gone.
    pending: Mutex<Option<HashMap<u64, Pending>>>,
    tags: AtomicU64,
}

impl Client {
    /// `hear` runs before any later reply is delivered.
    pub(crate) fn connect(
        scheme: &str,
        hear: impl Fn(News) + Send + 'static,
    ) -> io::Result<Arc<Self>> {
        let socket = UnixStream::connect(socket_path(scheme)?)?;
        let mut incoming = BufReader::new(socket.try_clone()?);
        let pending = Mutex::new(Some(HashMap::new()));
        let client = Arc::new(Self {
            socket: Mutex::new(socket),
            pending,
            tags: AtomicU64::new(0),
        });
        let shared = client.clone();
        std::thread::Builder::new().spawn(move || {
            while let Ok(message) = ToClient::read(&mut incoming) {
                match message {
                    ToClient::Readiness(handle, ready) => hear(News::Readiness(handle, ready)),
                    ToClient::Signalled => shared.cancel_for(|waiter| waiter.is_disturbed()),
                    ToClient::Reply(tag, reply) => {
                        let pending = lock(&shared.pending)
                            .as_mut()
                            .and_then(|all| all.remove(&tag));
                        pending.map(|pending| pending.reply.send(reply));
                    }
                }
            }
            hear(News::Gone);
            *lock(&shared.pending) = None;
        })?;
        Ok(client)
    }

    pub(crate) fn is_alive(&self) -> bool {
        lock(&self.pending).is_some()
    }

    fn send(&self, message: &ToDaemon) {
        let mut bytes = Vec::new();
        message.encode(&mut bytes);
        // If the daemon is gone, the reading thread fails every call.
        let _ = lock(&self.socket).write_all(&bytes);
    }

    /// Makes a request whose answer does not matter.
    pub(crate) fn tell(&self, caller: Caller, request: Request) {
        self.send(&ToDaemon::Request(
            self.tags.fetch_add(1, Ordering::Relaxed),
            caller,
            request,
        ));
    }

    /// Makes a request, and cancels it if `waiter` is disturbed. A dead daemon's answer is EIO.
    pub(crate) fn call(
        &self,
        caller: Caller,
        request: Request,
        waiter: Option<Arc<dyn Waiter>>,
    ) -> Result<Reply, Errno> {
        let tag = self.tags.fetch_add(1, Ordering::Relaxed);
        let (reply, replies) = mpsc::channel();
        lock(&self.pending).as_mut().ok_or(Errno::EIO)?.insert(
            tag,
            Pending {
                reply,
                waiter: waiter.clone(),
            },
        );
        self.send(&ToDaemon::Request(tag, caller, request));
        let mut pause = Duration::from_millis(1);
        while let Some(waiter) = &waiter {
            match replies.recv_timeout(pause) {
                Ok(reply) => return reply,
                Err(RecvTimeoutError::Timeout) if !waiter.is_disturbed() => {
                    pause = SLOWEST_LOOK.min(pause * 2)
                }
                Err(_) => {
                    self.send(&ToDaemon::Cancel(tag));
                    break;
                }
            }
        }
        replies.recv().unwrap_or(Err(Errno::EIO))
    }

    /// Cancels the calls whose waiters `chosen` picks.
    pub(crate) fn cancel_for(&self, chosen: impl Fn(&dyn Waiter) -> bool) {
        let pending = lock(&self.pending);
        let calls = pending.iter().flatten();
        let tags: Vec<_> = calls
            .filter(|(_, call)| call.waiter.as_deref().is_some_and(&chosen))
            .map(|(&tag, _)| tag)
            .collect();
        drop(pending);
        for tag in tags {
            self.send(&ToDaemon::Cancel(tag));
        }
    }
}
