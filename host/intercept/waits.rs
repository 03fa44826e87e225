//! What a call's future can wait for, besides a daemon.

use std::cell::RefCell;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;
use rustix::event::{EventfdFlags, eventfd};

/// The longest that [`Waits::yield_now`] waits.
const POLL_INTERVAL: Duration = Duration::from_micros(100);

pub(super) struct Waits {
    /// Readable when another thread has finished something.
    pub(super) finished: Arc<OwnedFd>,
    yielded: RefCell<Vec<oneshot::Sender<()>>>,
}

/// Lets another thread end a wait.
pub(super) struct Promise<T>(oneshot::Sender<T>, Arc<OwnedFd>);

impl<T> Promise<T> {
    pub(super) fn fulfil(self, value: T) {
        let _ = self.0.send(value);
        let _ = rustix::io::write(&self.1, &1u64.to_ne_bytes());
    }
}

impl Waits {
    pub(super) fn new() -> io::Result<Self> {
        let flags = EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK;
        Ok(Self {
            finished: Arc::new(eventfd(0, flags)?),
            yielded: RefCell::default(),
        })
    }

    pub(super) fn promise<T>(&self) -> (Promise<T>, oneshot::Receiver<T>) {
        let (sender, receiver) = oneshot::channel();
        (Promise(sender, self.finished.clone()), receiver)
    }

    pub(super) fn clear_finished(&self) {
        let _ = rustix::io::read(&self.finished, &mut [0; 8]);
    }

    /// Waits for the dispatcher's next turn, which will come soon.
    pub(super) async fn yield_now(&self) {
        let (sender, receiver) = oneshot::channel();
        self.yielded.borrow_mut().push(sender);
        let _ = receiver.await;
    }

    pub(super) fn timeout(&self) -> Option<Duration> {
        (!self.yielded.borrow().is_empty()).then_some(POLL_INTERVAL)
    }

    pub(super) fn resume_yielded(&self) {
        self.yielded.borrow_mut().clear();
    }
}
