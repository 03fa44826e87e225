//! A connection to a daemon that many threads can make calls on at once.

use std::collections::HashMap;
use std::io::{self, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};

use tty_runtime::linux::wire::{self, ToClient, ToDaemon};
use tty_runtime::message::{Reply, Request};
use tty_runtime::{Caller, Errno};

/// Locks a mutex whose data no panic can leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

type ReplySender = mpsc::Sender<Result<Reply, Errno>>;

pub(crate) struct Client {
    socket: Mutex<UnixStream>,
    /// By tag. `None` once the daemon is gone.
    pending: Mutex<Option<HashMap<u64, ReplySender>>>,
    tags: AtomicU64,
}

impl Client {
    pub(crate) fn connect(scheme: &str) -> io::Result<Arc<Self>> {
        let (socket, _) = wire::connect(scheme)?;
        let mut incoming = BufReader::new(socket.try_clone()?);
        let client = Arc::new(Self {
            socket: Mutex::new(socket),
            pending: Mutex::new(Some(HashMap::new())),
            tags: AtomicU64::new(0),
        });
        let shared = client.clone();
        std::thread::Builder::new().spawn(move || {
            while let Ok(message) = ToClient::read(&mut incoming) {
                if let ToClient::Reply(tag, reply) = message {
                    let sender = lock(&shared.pending)
                        .as_mut()
                        .and_then(|all| all.remove(&tag));
                    sender.map(|sender| sender.send(reply));
                }
            }
            *lock(&shared.pending) = None;
        })?;
        Ok(client)
    }

    /// Makes a request. A dead daemon's answer is EIO.
    pub(crate) fn call(&self, caller: Caller, request: Request) -> Result<Reply, Errno> {
        let tag = self.tags.fetch_add(1, Ordering::Relaxed);
        let (reply, replies) = mpsc::channel();
        lock(&self.pending)
            .as_mut()
            .ok_or(Errno::EIO)?
            .insert(tag, reply);
        let mut bytes = Vec::new();
        ToDaemon::Request(tag, caller, request).encode(&mut bytes);
        // If the daemon is gone, the reading thread fails every call.
        let _ = lock(&self.socket).write_all(&bytes);
        replies.recv().unwrap_or(Err(Errno::EIO))
    }
}
