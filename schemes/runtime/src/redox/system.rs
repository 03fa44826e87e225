//! Redox as a daemon's [`System`].

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use libredox::Fd;
use libredox::flag::{O_CLOEXEC, O_RDWR};
use libtermios::Clock;
use libtermios::process::{Disposition, Membership, Process, Signal, Target};
use slab::Slab;
use syscall::{CLOCK_MONOTONIC, Event, EventFlags, TimeSpec};

use super::processes::{Table, group_of, session_of};
use super::{SchemeFile, errno};
use crate::{Errno, Instant, Link, OpenFlags, Pid, Ready, System};

/// How long a reader that was seen alive is taken to stay so. Asking costs as much as a read.
const TRUST_ALIVE: Duration = Duration::from_millis(10);

/// An event's user data: one of these, or a link's number.
pub(super) const SOCKET: usize = usize::MAX;
pub(super) const TIMER: usize = usize::MAX - 1;

pub(super) struct Redox {
    pub(super) queue: Fd,
    timer: Fd,
    /// The earliest timeout that the kernel holds for us. It cannot be taken back.
    armed: Option<Instant>,
    /// The time, once something in this round has asked for it.
    time: Cell<Option<Instant>>,
    table: Table,
    table_failed: Cell<bool>,
    links: Slab<File>,
    seen_alive: [Option<(Pid, Instant)>; 16],
}

impl Redox {
    pub(super) fn new(queue: &Fd) -> io::Result<Self> {
        let system = Self {
            queue: Fd::new(queue.dup(&[])?),
            timer: Fd::open(
                &format!("/scheme/time/{CLOCK_MONOTONIC}"),
                O_RDWR | O_CLOEXEC,
                0,
            )?,
            armed: None,
            time: Cell::new(None),
            table: Table::open()?,
            table_failed: Cell::new(false),
            links: Slab::new(),
            seen_alive: [None; 16],
        };
        system.subscribe(system.timer.raw(), TIMER, Ready::READ)?;
        Ok(system)
    }

    pub(super) fn subscribe(
        &self,
        id: usize,
        data: usize,
        events: Ready,
    ) -> libredox::error::Result<()> {
        let flags = EventFlags::from_bits_truncate(events.bits() as usize);
        self.queue.write(&Event { id, flags, data })?;
        Ok(())
    }

    pub(super) fn begin_round(&mut self) {
        self.time.set(None);
    }

    pub(super) fn timer_fired(&mut self) {
        // The clock can't tell whether this was the awaited event, because the PIT's sometimes
        // steps back. Arming again is harmless; waiting for an event that has passed is not.
        self.armed = None;
    }

    /// Makes sure of an event no later than `deadline`.
    #[inline(always)]
    pub(super) fn arm(&mut self, deadline: Instant) -> io::Result<()> {
        if self.armed.is_none_or(|armed| deadline < armed) {
            let (tv_sec, tv_nsec) = (
                deadline.0.as_secs() as i64,
                deadline.0.subsec_nanos() as i32,
            );
            self.timer.write(&TimeSpec { tv_sec, tv_nsec })?;
            self.armed = Some(deadline);
        }
        Ok(())
    }

    pub(super) fn has_link(&self, link: Link) -> bool {
        self.links.contains(link.0)
    }

    fn file(&mut self, link: Link) -> Result<&mut File, Errno> {
        self.links.get_mut(link.0).ok_or(Errno::EBADF)
    }
}

impl Clock for Redox {
    fn now(&self) -> Instant {
        let now = self.time.get().unwrap_or_else(|| {
            let mut time = TimeSpec::default();
            // The monotonic clock always exists.
            let _ = syscall::clock_gettime(CLOCK_MONOTONIC, &mut time);
            Instant(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
        });
        self.time.set(Some(now));
        now
    }
}

impl System for Redox {
    fn processes(&self) -> Result<Vec<Process>, Errno> {
        let table = self.table.read();
        let failed_before = self.table_failed.replace(table.is_err());
        table.map_err(|error| {
            if !failed_before {
                log::error!("cannot read the process table: {error}");
            }
            crate::errno(&error)
        })
    }

    fn membership(&self, pid: Pid) -> Result<Option<Membership>, Errno> {
        let both = group_of(pid)?.zip(session_of(pid)?);
        Ok(both.map(|(group, session)| Membership { group, session }))
    }

    fn process(&self, _: Pid) -> Option<Result<Option<Process>, Errno>> {
        None
    }

    fn program(&self, pid: Pid) -> Option<String> {
        self.table.program(pid)
    }

    fn disposition(&self, _: Pid, _: Signal) -> Disposition {
        Disposition::Unknown
    }

    fn signal(&mut self, target: Target, signal: Signal) {
        let number = match target {
            Target::Process(pid) if pid.0 > 1 => pid.0 as usize,
            Target::Group(group) if group.0 > 1 => (group.0 as usize).wrapping_neg(),
            // To `kill` these mean our own group, init or every process.
            _ => return,
        };
        let _ = libredox::call::kill(number, signal as u32);
    }

    fn refresh_clock(&mut self) {
        self.time.set(None);
    }

    fn connect(&mut self, path: &str, flags: OpenFlags) -> Result<Link, Errno> {
        let file = SchemeFile::open(path, flags | OpenFlags::NONBLOCK);
        let file = file.map_err(|error| crate::errno(&error))?.0;
        if flags.contains(OpenFlags::READ) {
            self.adopt(file.into())
        } else {
            Ok(Link(self.links.insert(file)))
        }
    }

    fn adopt(&mut self, fd: OwnedFd) -> Result<Link, Errno> {
        let link = Link(self.links.insert(fd.into()));
        self.watch(link, Ready::READ)
            .inspect_err(|_| self.disconnect(link))?;
        Ok(link)
    }

    fn watch(&mut self, link: Link, events: Ready) -> Result<(), Errno> {
        let fd = self.file(link)?.as_raw_fd() as usize;
        self.subscribe(fd, link.0, events).map_err(errno)
    }

    fn read(&mut self, link: Link, buffer: &mut [u8]) -> Result<usize, Errno> {
        self.file(link)?
            .read(buffer)
            .map_err(|error| crate::errno(&error))
    }

    fn write(&mut self, link: Link, bytes: &[u8]) -> Result<usize, Errno> {
        self.file(link)?
            .write(bytes)
            .map_err(|error| crate::errno(&error))
    }

    fn disconnect(&mut self, link: Link) {
        self.links.try_remove(link.0);
    }

    fn watch_process(&mut self, _: Pid) -> bool {
        false
    }

    fn has_slow_calls(&self) -> bool {
        true
    }

    fn has_stock_clients(&self) -> bool {
        true
    }

    fn leaves_calls_of_the_dead(&self) -> bool {
        true
    }

    fn still_waits(&mut self, pid: Pid) -> bool {
        let now = self.now();
        let slot = &mut self.seen_alive[pid.0 as usize % 16];
        if !slot.is_some_and(|(seen, when)| seen == pid && now.since(when) < TRUST_ALIVE) {
            *slot = (group_of(pid) != Ok(None)).then_some((pid, now));
        }
        slot.is_some()
    }
}
