//! What a daemon may ask of the runtime and of the system.

use std::collections::{BTreeSet, VecDeque};
use std::os::fd::OwnedFd;

use libtermios::Clock;
use libtermios::process::{Disposition, Membership, Process, Processes, Signal, Target};
use serde::{Deserialize, Serialize};

use crate::lookups::Lookups;
use crate::store::{Store, Word};
use crate::{Call, Errno, Handle, Instant, OpenFlags, Pid, Ready, User};

/// Something that calls wait on. The daemon numbers its channels, densely from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Channel(pub usize);

/// A file that the daemon uses as a client. It never blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link(pub(crate) usize);

/// The world outside a daemon. Tests supply their own.
///
/// A system must either [report exits](Self::watch_process), or never reuse a pid. Otherwise a new
/// process could be mistaken for an old one.
pub trait System: Clock {
    /// Every living process. A daemon asks its [`Context`], which asks this once a turn at most.
    fn processes(&self) -> Result<Vec<Process>, Errno>;

    /// The group and session of a process that has not been reaped.
    fn membership(&self, pid: Pid) -> Result<Option<Membership>, Errno>;

    /// One process, if it lives. The outer `None` means that only the whole table can tell.
    fn process(&self, pid: Pid) -> Option<Result<Option<Process>, Errno>>;

    /// The file name of the program that a process runs. A process can choose it freely.
    fn program(&self, pid: Pid) -> Option<String>;

    /// What `signal` would do to a process.
    fn disposition(&self, pid: Pid, signal: Signal) -> Disposition;

    /// Sends a signal. A target that is gone is no error.
    fn signal(&mut self, target: Target, signal: Signal);

    /// Makes the next [`Context::now`] read the clock. Otherwise it may return a time that was read
    /// earlier in the round.
    fn refresh_clock(&mut self) {}

    /// Opens a file of another scheme, such as `/scheme/tty/line/tty00`, and watches it for
    /// input if it is readable.
    fn connect(&mut self, path: &str, flags: OpenFlags) -> Result<Link, Errno>;

    /// Makes a link of a non-blocking descriptor, and watches it for input.
    fn adopt(&mut self, fd: OwnedFd) -> Result<Link, Errno>;

    /// Chooses the events that a link reports.
    fn watch(&mut self, link: Link, events: Ready) -> Result<(), Errno>;

    /// Reads from a link, or fails with EAGAIN.
    fn read(&mut self, link: Link, buffer: &mut [u8]) -> Result<usize, Errno>;

    /// Writes to a link, or fails with EAGAIN.
    fn write(&mut self, link: Link, bytes: &[u8]) -> Result<usize, Errno>;

    /// Closes a link.
    fn disconnect(&mut self, link: Link);

    /// Asks to hear when a process exits. Returns false where the system cannot tell.
    fn watch_process(&mut self, pid: Pid) -> bool;

    /// Whether clients go through stock relibc, which drops O_NOCTTY and TIOCSCTTY.
    fn has_stock_clients(&self) -> bool;

    /// Whether calls are so expensive that it pays to wake a reader late, with more bytes to read.
    fn has_slow_calls(&self) -> bool;

    /// Whether the calls of a killed process stay parked, as they do on Redox.
    fn leaves_calls_of_the_dead(&self) -> bool;

    /// Whether the process that made a parked call is still alive.
    fn still_waits(&mut self, pid: Pid) -> bool;
}

/// A daemon's view of the runtime during one call or event. It is also its view of the
/// system's [`Processes`].
pub struct Context<'a> {
    /// The clock and the daemon's links.
    pub system: &'a mut dyn System,
    /// What outlives the daemon.
    pub store: &'a mut Store,
    pub(crate) agenda: &'a mut Agenda,
}

impl Context<'_> {
    /// The present moment.
    pub fn now(&self) -> Instant {
        self.system.now()
    }

    /// Has the channel's waiting calls tried again, in order, and its readiness reported.
    #[inline(always)]
    pub fn wake(&mut self, channel: Channel) {
        self.agenda.wake(channel);
    }

    /// Sets or clears the channel's one alarm.
    pub fn set_alarm(&mut self, channel: Channel, when: Option<Instant>) {
        self.agenda.set_timer(channel, Timer::Alarm, when);
    }

    /// Whom a call acts for. For a control call on Redox this costs a look at the process table.
    pub fn user<S>(&self, call: &mut Call<S>) -> Result<User, Errno> {
        let user = match call.user {
            Some(user) => user,
            None => self.try_find(call.pid)?.ok_or(Errno::ESRCH)?.user,
        };
        call.user = Some(user);
        Ok(user)
    }
}

/// What the runtime puts into every [`Context`].
pub(crate) struct Services {
    pub(crate) agenda: Agenda,
    pub(crate) store: Store,
}

impl Services {
    #[inline]
    pub(crate) fn context<'a>(&'a mut self, system: &'a mut dyn System) -> Context<'a> {
        Context {
            system,
            store: &mut self.store,
            agenda: &mut self.agenda,
        }
    }

    /// Notes the handle and the channel that are to blame if the daemon crashes now.
    #[inline]
    pub(crate) fn work_on(&self, subject: Option<(Handle, Option<Channel>)>) {
        let handle = subject.map_or(0, |(handle, _)| handle.0 as u64 + 1);
        self.store.header.set(Word::BusyHandle, handle);
        self.store.work_on(subject.and_then(|(_, channel)| channel));
    }
}

/// The two timers of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Timer {
    /// The daemon's own.
    Alarm,
    /// The first deadline among the parked calls.
    Calls,
}

/// The work that is due now or later.
#[derive(Default)]
pub(crate) struct Agenda {
    /// What the present turn has learned of processes.
    pub(crate) lookups: Lookups,
    /// The channels to advance in this turn.
    woken: Queue,
    /// The channels that an earlier turn had no time for.
    deferred: Queue,
    timers: Vec<[Option<Instant>; 2]>,
    due: BTreeSet<(Instant, Channel, Timer)>,
}

/// Channels in the order of their arrival, each at most once.
#[derive(Default)]
struct Queue {
    order: VecDeque<Channel>,
    is_queued: Vec<bool>,
}

/// A channel's entry in a table that grows as needed.
#[inline(always)]
fn slot<T: Default>(table: &mut Vec<T>, channel: Channel) -> &mut T {
    #[cold]
    fn grow<T: Default>(table: &mut Vec<T>, len: usize) {
        table.resize_with(len, T::default);
    }
    if table.len() <= channel.0 {
        grow(table, channel.0 + 1);
    }
    &mut table[channel.0]
}

impl Queue {
    #[inline(always)]
    fn push(&mut self, channel: Channel) {
        if !std::mem::replace(slot(&mut self.is_queued, channel), true) {
            self.order.push_back(channel);
        }
    }

    fn pop(&mut self) -> Option<Channel> {
        let channel = self.order.pop_front()?;
        self.is_queued[channel.0] = false;
        Some(channel)
    }
}

impl Agenda {
    pub(crate) fn wake(&mut self, channel: Channel) {
        self.woken.push(channel);
    }

    pub(crate) fn take_woken(&mut self) -> Option<Channel> {
        self.woken.pop()
    }

    /// Puts off the channels that are still woken until new requests have been served.
    #[inline(always)]
    pub(crate) fn end_turn(&mut self) {
        if !self.woken.order.is_empty() {
            self.defer_woken();
        }
        self.lookups.clear();
    }

    #[cold]
    fn defer_woken(&mut self) {
        while let Some(channel) = self.woken.pop() {
            self.deferred.push(channel);
        }
    }

    pub(crate) fn wake_deferred(&mut self) {
        while let Some(channel) = self.deferred.pop() {
            self.woken.push(channel);
        }
    }

    #[inline(always)]
    pub(crate) fn set_timer(&mut self, channel: Channel, timer: Timer, when: Option<Instant>) {
        if slot(&mut self.timers, channel)[timer as usize] != when {
            self.move_timer(channel, timer, when);
        }
    }

    #[cold]
    fn move_timer(&mut self, channel: Channel, timer: Timer, when: Option<Instant>) {
        let old = std::mem::replace(&mut self.timers[channel.0][timer as usize], when);
        if let Some(old) = old {
            self.due.remove(&(old, channel, timer));
        }
        if let Some(when) = when {
            self.due.insert((when, channel, timer));
        }
    }

    #[inline(always)]
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        if self.deferred.order.is_empty() {
            self.due.first().map(|&(when, ..)| when)
        } else {
            Some(Instant::default())
        }
    }

    /// Clears and returns the timers that have run out.
    pub(crate) fn take_expired(&mut self, now: Instant) -> Vec<(Channel, Timer)> {
        let expired = self.due.iter().take_while(|&&(when, ..)| when <= now);
        let expired: Vec<_> = expired
            .map(|&(_, channel, timer)| (channel, timer))
            .collect();
        for &(channel, timer) in &expired {
            self.set_timer(channel, timer, None);
        }
        expired
    }
}
