//! Linux as a daemon's [`System`].

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use libtermios::Clock;
use libtermios::process::{Disposition, Membership, Process, Signal, Target};
use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::process::{self, PidfdFlags};
use rustix::time::{ClockId, clock_gettime};
use slab::Slab;

use super::procfs::{self, Status};
use super::{SchemeFile, errno, linux_pid};
use crate::message::Operation;
use crate::{Errno, Instant, Link, OpenFlags, Pid, Ready, System};

/// What an epoll event is about.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Listener,
    /// The process with which the daemon is to end.
    Runner,
    Client(u64),
    Link(Link),
    Process(Pid),
}

impl Source {
    pub(super) fn data(self) -> EventData {
        EventData::new_u64(match self {
            Self::Listener => 0,
            Self::Runner => 1 << 2,
            Self::Client(id) => id << 2 | 1,
            Self::Link(link) => (link.0 as u64) << 2 | 2,
            Self::Process(pid) => u64::from(pid.0) << 2 | 3,
        })
    }

    pub(super) fn of(data: EventData) -> Self {
        let number = data.u64() >> 2;
        match data.u64() & 3 {
            0 if number == 0 => Self::Listener,
            0 => Self::Runner,
            1 => Self::Client(number),
            2 => Self::Link(Link(number as usize)),
            _ => Self::Process(Pid(number as u32)),
        }
    }
}

enum Far {
    Scheme(SchemeFile),
    Descriptor { file: File, event_seen: bool },
}

pub(super) struct Linux {
    pub(super) epoll: OwnedFd,
    links: Slab<Far>,
    pub(super) watched: BTreeMap<Pid, OwnedFd>,
    /// Whether a signal has gone out since the clients were last told so.
    pub(super) signalled: bool,
}

impl Linux {
    pub(super) fn new() -> io::Result<Self> {
        let epoll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
        Ok(Self {
            epoll,
            links: Slab::new(),
            watched: BTreeMap::new(),
            signalled: false,
        })
    }

    pub(super) fn note_activity(&mut self, link: Link) {
        match self.links.get_mut(link.0) {
            Some(Far::Scheme(file)) => file.collect_events(),
            Some(Far::Descriptor { event_seen, .. }) => *event_seen = true,
            None => {}
        }
    }

    /// The links that have had an event since this was last asked.
    pub(super) fn take_ready_links(&mut self) -> Vec<Link> {
        let ready = self.links.iter_mut().filter_map(|(index, far)| {
            let seen = match far {
                Far::Scheme(file) => file.take_event(),
                Far::Descriptor { event_seen, .. } => std::mem::take(event_seen),
            };
            seen.then_some(Link(index))
        });
        ready.collect()
    }

    fn add(&mut self, far: Far) -> Result<Link, Errno> {
        let link = Link(self.links.vacant_key());
        let fd = match &far {
            Far::Scheme(file) => file.socket(),
            Far::Descriptor { file, .. } => file.as_fd(),
        };
        let events = EventFlags::IN | EventFlags::ET;
        epoll::add(&self.epoll, fd, Source::Link(link).data(), events).map_err(errno)?;
        self.links.insert(far);
        Ok(link)
    }

    fn far(&mut self, link: Link) -> Result<&mut Far, Errno> {
        self.links.get_mut(link.0).ok_or(Errno::EBADF)
    }
}

impl Clock for Linux {
    fn now(&self) -> Instant {
        let time = clock_gettime(ClockId::Monotonic);
        Instant(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }
}

impl System for Linux {
    fn processes(&self) -> Result<Vec<Process>, Errno> {
        procfs::table()
    }

    fn membership(&self, pid: Pid) -> Result<Option<Membership>, Errno> {
        super::membership::of(pid)
    }

    fn process(&self, pid: Pid) -> Option<Result<Option<Process>, Errno>> {
        Some(Status::read(pid.0).map(|status| status?.process()))
    }

    fn program(&self, pid: Pid) -> Option<String> {
        Status::of(pid.0)?.name().map(String::from)
    }

    fn disposition(&self, pid: Pid, signal: Signal) -> Disposition {
        match Status::of(pid.0) {
            Some(status) if !status.withholds(signal as u32) => Disposition::Delivered,
            _ => Disposition::Withheld,
        }
    }

    fn signal(&mut self, target: Target, signal: Signal) {
        let (number, send): (_, fn(_, _) -> _) = match target {
            Target::Process(pid) => (pid.0, process::kill_process),
            // To `kill`, group 1 means every process.
            Target::Group(group) if group.0 <= 1 => return,
            Target::Group(group) => (group.0, process::kill_process_group),
        };
        if let Some((pid, signal)) =
            linux_pid(number).zip(process::Signal::from_named_raw(signal as i32))
        {
            self.signalled |= send(pid, signal).is_ok();
        }
    }

    fn connect(&mut self, path: &str, flags: OpenFlags) -> Result<Link, Errno> {
        let file = SchemeFile::open(path, flags | OpenFlags::NONBLOCK);
        let link = self.add(Far::Scheme(file.map_err(|error| crate::errno(&error))?))?;
        if flags.contains(OpenFlags::READ) {
            self.watch(link, Ready::READ)
                .inspect_err(|_| self.disconnect(link))?;
        }
        Ok(link)
    }

    fn adopt(&mut self, fd: OwnedFd) -> Result<Link, Errno> {
        self.add(Far::Descriptor {
            file: fd.into(),
            event_seen: false,
        })
    }

    fn watch(&mut self, link: Link, events: Ready) -> Result<(), Errno> {
        match self.links.get_mut(link.0).ok_or(Errno::EBADF)? {
            Far::Scheme(file) => {
                let reply = file.call(Operation::Subscribe(events));
                reply.map(drop).map_err(|error| crate::errno(&error))
            }
            Far::Descriptor { file, .. } => {
                let mut flags = EventFlags::ET;
                flags.set(EventFlags::IN, events.contains(Ready::READ));
                flags.set(EventFlags::OUT, events.contains(Ready::WRITE));
                epoll::modify(&self.epoll, file, Source::Link(link).data(), flags).map_err(errno)
            }
        }
    }

    fn read(&mut self, link: Link, buffer: &mut [u8]) -> Result<usize, Errno> {
        let result = match self.far(link)? {
            Far::Scheme(file) => file.read(buffer),
            Far::Descriptor { file, .. } => file.read(buffer),
        };
        result.map_err(|error| crate::errno(&error))
    }

    fn write(&mut self, link: Link, bytes: &[u8]) -> Result<usize, Errno> {
        let result = match self.far(link)? {
            Far::Scheme(file) => file.write(bytes),
            Far::Descriptor { file, .. } => file.write(bytes),
        };
        result.map_err(|error| crate::errno(&error))
    }

    fn disconnect(&mut self, link: Link) {
        // Another process may share the descriptor, and epoll would then keep reporting it.
        if let Some(Far::Descriptor { file, .. }) = self.links.try_remove(link.0) {
            let _ = epoll::delete(&self.epoll, &file);
        }
    }

    fn watch_process(&mut self, pid: Pid) -> bool {
        if self.watched.contains_key(&pid) {
            return true;
        }
        let Some(Ok(fd)) =
            linux_pid(pid.0).map(|pid| process::pidfd_open(pid, PidfdFlags::empty()))
        else {
            return false;
        };
        let added = epoll::add(
            &self.epoll,
            &fd,
            Source::Process(pid).data(),
            EventFlags::IN,
        )
        .is_ok();
        if added {
            self.watched.insert(pid, fd);
        }
        added
    }

    fn has_slow_calls(&self) -> bool {
        // Programs poll a mirror of the readiness, which must not lag.
        false
    }

    fn has_stock_clients(&self) -> bool {
        false
    }

    fn leaves_calls_of_the_dead(&self) -> bool {
        false
    }

    fn still_waits(&mut self, _: Pid) -> bool {
        // The runner cancels the calls of the dead.
        true
    }
}
