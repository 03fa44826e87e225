//! The thread that takes every stopped call.
//!
//! Each call is a future, so one that waits holds up no other. One thread serves them all,
//! because handing a call to a second would cost more than the call.

use std::cell::Cell;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_executor::LocalPool;
use futures_task::LocalSpawn;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::connection::Connection;
use super::files::Files;
use super::seccomp::{Answer, ERESTARTSYS, Listener};
use super::sys::receive_fd;
use super::task::{Task, Threads};
use super::waits::Waits;
use super::{calls, syslog, tracer};

/// How long a daemon that has stopped answering may keep new calls waiting.
const BARRIER_TIMEOUT: Duration = Duration::from_secs(5);

/// What a descriptor in the poll set stands for.
enum Source {
    Filter(Rc<Listener>),
    NewFilter,
    Finished,
    Closes,
    Syslog,
    Daemon(Rc<Connection>),
}

pub(super) struct Dispatcher {
    files: Rc<Files>,
    waits: Rc<Waits>,
    threads: Rc<Threads>,
    filter_socket: UnixListener,
    syslog: syslog::Socket,
    filters: Vec<Rc<Listener>>,
    pool: LocalPool,
    /// How many closes and log messages a daemon has yet to confirm. Programs do not wait for
    /// those, so to keep the order of events no new call is taken until this is 0.
    unconfirmed: Rc<Cell<usize>>,
    barrier_ends: Instant,
}

impl Dispatcher {
    pub(super) fn new(
        directory: &Path,
        filter_socket: UnixListener,
        shares_streams: bool,
    ) -> io::Result<Self> {
        Ok(Self {
            files: Rc::new(Files::new(directory, shares_streams)?),
            waits: Rc::new(Waits::new()?),
            threads: Rc::default(),
            filter_socket,
            syslog: syslog::Socket::bind(directory)?,
            filters: Vec::new(),
            pool: LocalPool::new(),
            unconfirmed: Rc::default(),
            barrier_ends: Instant::now(),
        })
    }

    pub(super) fn run(mut self) -> ! {
        loop {
            let ready = self.wait();
            // In reverse, so that closes and replies are handled before the calls that followed
            // them.
            for (source, events) in ready.into_iter().rev() {
                self.serve(source, events);
            }
            for daemon in self.files.daemons() {
                daemon.check_for_signals();
            }
            self.waits.resume_yielded();
            self.pool.run_until_stalled();
        }
    }

    /// How much longer new calls may be kept waiting, if they are.
    fn barrier(&self) -> Option<Duration> {
        if self.unconfirmed.get() == 0 {
            return None;
        }
        self.barrier_ends.checked_duration_since(Instant::now())
    }

    fn wait(&self) -> Vec<(Source, PollFlags)> {
        let (daemons, barrier) = (self.files.daemons(), self.barrier());
        let (mut sources, mut fds) = (Vec::with_capacity(16), Vec::with_capacity(16));
        let mut watch = |source, fd, events| {
            sources.push(source);
            fds.push(PollFd::from_borrowed_fd(fd, events));
        };
        // Linux looks in this order, so it cannot report a call and miss an earlier close.
        for filter in self.filters.iter().filter(|_| barrier.is_none()) {
            watch(
                Source::Filter(filter.clone()),
                filter.as_fd(),
                PollFlags::IN,
            );
        }
        watch(Source::NewFilter, self.filter_socket.as_fd(), PollFlags::IN);
        watch(Source::Finished, self.waits.finished.as_fd(), PollFlags::IN);
        watch(Source::Closes, self.files.closes.as_fd(), PollFlags::IN);
        if barrier.is_none() && self.unconfirmed.get() < syslog::MAX_UNCONFIRMED {
            watch(Source::Syslog, self.syslog.as_fd(), PollFlags::IN);
        }
        for daemon in &daemons {
            watch(
                Source::Daemon(daemon.clone()),
                daemon.as_fd(),
                daemon.events(),
            );
        }
        let timeouts = daemons.iter().map(|daemon| daemon.timeout());
        let timeout = timeouts
            .chain([barrier, self.waits.timeout()])
            .flatten()
            .min();
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        let _ = poll(&mut fds, timeout.as_ref());
        let results = sources.into_iter().zip(fds.iter().map(PollFd::revents));
        results.filter(|(_, events)| !events.is_empty()).collect()
    }

    fn serve(&mut self, source: Source, events: PollFlags) {
        match source {
            Source::Filter(filter) if events.contains(PollFlags::HUP) => {
                self.filters.retain(|other| !Rc::ptr_eq(other, &filter));
            }
            Source::Filter(filter)
                if events.contains(PollFlags::IN) && self.barrier().is_none() =>
            {
                self.take_call(filter);
            }
            Source::Filter(_) => {}
            Source::NewFilter => {
                let stream = self.filter_socket.accept().ok();
                let filter = stream.and_then(|(stream, _)| receive_fd(&stream));
                self.filters.extend(filter.map(Listener::new).map(Rc::new));
            }
            Source::Finished => self.waits.clear_finished(),
            Source::Closes => {
                for remote in self.files.take_closed() {
                    self.confirm(async move { remote.close_and_wait().await });
                }
            }
            Source::Syslog => {
                if let Some(message) = self.syslog.receive() {
                    self.confirm(syslog::forward(self.files.clone(), message));
                }
            }
            Source::Daemon(daemon) => {
                daemon.exchange(|event| self.files.handle_event(&daemon, event))
            }
        }
    }

    fn take_call(&self, filter: Rc<Listener>) {
        let Some(call) = filter.receive() else {
            return;
        };
        tracer::call_taken(call.thread);
        let task = Rc::new(Task::new(filter, call, &self.threads, &self.waits));
        let files = self.files.clone();
        self.spawn(async move {
            let answer = calls::perform(&files, &task).await;
            let answer = answer.unwrap_or_else(Answer::Error);
            if matches!(answer, Answer::Error(ERESTARTSYS)) {
                tracer::call_interrupted(task.call.thread);
            }
            task.answer(answer);
        });
    }

    /// Runs `work`, and takes no new call until it is done.
    fn confirm(&mut self, work: impl Future<Output = ()> + 'static) {
        let unconfirmed = self.unconfirmed.clone();
        if unconfirmed.replace(unconfirmed.get() + 1) == 0 {
            self.barrier_ends = Instant::now() + BARRIER_TIMEOUT;
        }
        self.spawn(async move {
            work.await;
            unconfirmed.set(unconfirmed.get() - 1);
        });
    }

    fn spawn(&self, work: impl Future<Output = ()> + 'static) {
        let spawned = self.pool.spawner().spawn_local_obj(Box::new(work).into());
        spawned.expect("the pool lives as long as we do");
    }
}
