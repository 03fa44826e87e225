//! What a daemon may ask of the runtime and of the system.

use std::collections::{BTreeSet, VecDeque};
use std::os::fd::OwnedFd;

use libtermios::Clock;
use libtermios::process::Processes;

use crate::{Call, Errno, Instant, OpenFlags, Pid, Ready, User};

/// Something that calls wait on. The daemon numbers its channels, densely from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Channel(pub usize);

/// A file that the daemon uses as a client. It never blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link(pub(crate) usize);

/// The world outside a daemon. Tests supply their own.
pub trait System: Processes + Clock {
    /// Has the next [`Context::now`] read the clock, which it may otherwise do once a round.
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

    /// Whether a call costs so much more than its bytes that readers are better woken late.
    fn has_slow_calls(&self) -> bool;

    /// Whether the calls of a killed process stay parked, as they do on Redox.
    fn leaves_calls_of_the_dead(&self) -> bool;

    /// Whether the maker of a parked call still lives.
    fn still_waits(&mut self, pid: Pid) -> bool;
}

/// A daemon's view of the runtime during one call or event.
pub struct Context<'a> {
    /// The clock, the processes and the daemon's links.
    pub system: &'a mut dyn System,
    pub(crate) agenda: &'a mut Agenda,
}

impl Context<'_> {
    /// The present moment.
    pub fn now(&self) -> Instant {
        self.system.now()
    }

    /// Has the channel's waiting calls tried again, in order, and its readiness reported.
    pub fn wake(&mut self, channel: Channel) {
        self.agenda.wake(channel);
    }

    /// Sets or clears the channel's one alarm.
    pub fn set_alarm(&mut self, channel: Channel, when: Option<Instant>) {
        self.agenda.set_timer(channel, Timer::Alarm, when);
    }

    /// Whom a call acts for. For a control call on Redox this costs a look at the process table.
    pub fn user(&self, call: &mut Call) -> Result<User, Errno> {
        let known = call.user.or_else(|| Some(self.system.find(call.pid)?.user));
        call.user = known;
        known.ok_or(Errno::ESRCH)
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
    pub(crate) woken: VecDeque<Channel>,
    timers: Vec<[Option<Instant>; 2]>,
    due: BTreeSet<(Instant, Channel, Timer)>,
}

impl Agenda {
    pub(crate) fn wake(&mut self, channel: Channel) {
        if !self.woken.contains(&channel) {
            self.woken.push_back(channel);
        }
    }

    pub(crate) fn set_timer(&mut self, channel: Channel, timer: Timer, when: Option<Instant>) {
        if self.timers.len() <= channel.0 {
            self.timers.resize(channel.0 + 1, [None; 2]);
        }
        let old = std::mem::replace(&mut self.timers[channel.0][timer as usize], when);
        if old == when {
            return;
        }
        if let Some(old) = old {
            self.due.remove(&(old, channel, timer));
        }
        if let Some(when) = when {
            self.due.insert((when, channel, timer));
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.due.first().map(|&(when, ..)| when)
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
