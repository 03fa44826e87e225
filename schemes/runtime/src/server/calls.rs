//! Calls that may wait: parking, retrying, cancelling and readiness events.

use libtermios::process::Processes;
use serde::{Deserialize, Serialize};

use super::saving::hung_up;
use super::{Content, Handle, Server};
use crate::context::Timer;
use crate::{
    Call, Channel, Daemon, Errno, Instant, OpenFlags, Outcome, Ready, Stall, System, User,
};

/// Once parked calls have moved this many bytes in a turn, the rest wait until new requests have
/// been served.
pub const MAX_BYTES_PER_TURN: usize = 256 * 1024;
/// What one try of a waiting call counts for, besides the bytes that it moves.
const COST_OF_A_TRY: usize = 64;

/// A request as the platform holds it. Its buffer lives until it is answered.
pub(crate) trait Body {
    /// What the client sent.
    fn payload(&mut self) -> &[u8];
    /// Where the answer goes.
    fn buffer(&mut self) -> &mut [u8];
    /// What the next daemon needs to answer it, besides the payload.
    fn save(&self) -> impl Serialize;
    /// The payload, if it would die with this process.
    fn owned_payload(&self) -> &[u8] {
        &[]
    }
}

/// What a call that may wait asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Action {
    /// The part of an open that may wait. Its answer is the handle.
    Connect,
    Read,
    Write,
    Query(u64),
    Command(u64),
    Sync,
}

pub(super) struct Parked<D: Daemon, B> {
    /// Its number in the store, once it has been parked.
    pub(super) id: u64,
    pub(super) handle: Handle,
    pub(super) action: Action,
    pub(super) call: Call<D::Stage>,
    pub(super) body: B,
}

impl<D: Daemon, B> Parked<D, B> {
    /// Whose quota it counts against.
    pub(super) fn user(&self) -> User {
        self.call.user.unwrap_or(User::ROOT)
    }
}

impl<D: Daemon, B: Body> Server<D, B> {
    /// Answers a call, now or later.
    #[inline(always)]
    pub(crate) fn submit(
        &mut self,
        system: &mut dyn System,
        handle: Handle,
        action: Action,
        call: Call<D::Stage>,
        body: B,
    ) {
        let mut pending = Parked {
            id: 0,
            handle,
            action,
            call,
            body,
        };
        match self.attempt(system, &mut pending) {
            Ok(count) => self.finish(system, pending, Ok(count)),
            Err(Stall::Fail(errno)) => self.finish(system, pending, Err(errno)),
            Err(Stall::Wait | Stall::Hold) => self.park(system, pending),
        }
        self.settle(system);
    }

    #[inline(always)]
    fn attempt(&mut self, system: &mut dyn System, pending: &mut Parked<D, B>) -> Outcome<usize> {
        let Parked {
            handle,
            action,
            call,
            body,
            ..
        } = pending;
        let Some(entry) = self.handles.get_mut(handle) else {
            return if self.is_lost(*handle) {
                Ok(hung_up(*action)?)
            } else {
                Err(Errno::EBADF.into())
            };
        };
        self.services.work_on(Some((*handle, entry.channel())));
        let (access, event) = match action {
            Action::Read => (OpenFlags::READ, Ready::READ),
            Action::Write => (OpenFlags::WRITE, Ready::WRITE),
            _ => (OpenFlags::READ_WRITE, Ready::empty()),
        };
        if *action != Action::Connect && !entry.flags.intersects(access) {
            return Err(Errno::EBADF.into());
        }
        let (file, channel) = match (&mut entry.content, *action) {
            (Content::File(file, channel), _) => (file, *channel),
            (Content::Snapshot(_), Action::Connect) => return Ok(handle.0),
            (Content::Snapshot(text), Action::Read) => {
                let count = text.read(body.buffer());
                entry.save(*handle, &self.daemon, &mut self.services.store);
                return Ok(count);
            }
            (Content::Snapshot(_), _) => return Err(Errno::ENOTTY.into()),
        };
        let (daemon, cx) = (&mut self.daemon, &mut self.services.context(system));
        let outcome = match *action {
            Action::Connect => daemon.connect(cx, file, call).map(|()| handle.0),
            Action::Read => daemon.read(cx, file, call, body.buffer()),
            Action::Write => daemon.write(cx, file, call, body.payload()),
            Action::Query(verb) => daemon.query(cx, file, call, verb, body.buffer()),
            Action::Command(verb) => daemon.command(cx, file, call, verb, body.payload()),
            Action::Sync => daemon.sync(cx, file, call).map(|()| 0),
        };
        if D::FILES_CHANGE {
            entry.save(*handle, &self.daemon, &mut self.services.store);
        }
        // Redox's events are edge-triggered, but its epoll passes them to programs that expect
        // level triggering. So if a handle is still ready after a client has used it, the event is
        // sent again.
        if outcome.is_ok() && entry.posted.intersects(event) {
            entry.posted -= event;
            self.services.agenda.wake(channel);
        }
        match outcome {
            Err(Stall::Wait) if call.nonblocking => Err(Errno::EAGAIN.into()),
            outcome => outcome,
        }
    }

    fn finish(
        &mut self,
        system: &mut dyn System,
        pending: Parked<D, B>,
        result: Result<usize, Errno>,
    ) {
        let Parked {
            handle,
            action,
            call,
            body,
            ..
        } = pending;
        if action == Action::Connect && result.is_err() {
            self.discard(system, handle);
        }
        self.answer(body, call, result);
    }

    pub(super) fn answer(&mut self, body: B, call: Call<D::Stage>, result: Result<usize, Errno>) {
        let result = if result.is_err() && call.progress > 0 {
            Ok(call.progress)
        } else {
            result
        };
        self.answers.push((body, result));
    }

    #[inline(never)]
    fn park(&mut self, system: &mut dyn System, mut pending: Parked<D, B>) {
        let Some(channel) = self.handles[&pending.handle].channel() else {
            return self.finish(system, pending, Err(Errno::EAGAIN));
        };
        let user = self.services.context(system).user(&mut pending.call);
        let mut admit = |user| {
            self.quota.park(user).or_else(|_| {
                self.reap(system);
                self.quota.park(user)
            })
        };
        match user.and_then(&mut admit) {
            Ok(()) => {
                pending.id = self.next_call;
                self.next_call += 1;
                pending.save_whole(&mut self.services.store);
                self.channels[channel.0].parked.push(pending);
                self.time_calls(channel);
            }
            Err(errno) => self.finish(system, pending, Err(errno)),
        }
    }

    fn unpark(&mut self, channel: Channel, index: usize) -> Parked<D, B> {
        let pending = self.channels[channel.0].parked.remove(index);
        self.release(&pending);
        self.time_calls(channel);
        pending
    }

    /// Gives up a parked call's place in the quota and in the store.
    fn release(&mut self, pending: &Parked<D, B>) {
        self.quota.unpark(pending.user());
        pending.forget(&mut self.services.store);
    }

    fn time_calls(&mut self, channel: Channel) {
        let parked = &self.channels[channel.0].parked;
        let first = parked
            .iter()
            .filter_map(|pending| pending.call.deadline)
            .min();
        self.services.agenda.set_timer(channel, Timer::Calls, first);
    }

    /// Fails with EINTR the parked calls that `chosen` picks. A call that has been answered already
    /// is not affected.
    #[inline(never)]
    pub(crate) fn cancel(&mut self, system: &mut dyn System, chosen: impl Fn(&B) -> bool) {
        self.fail_parked(system, Errno::EINTR, |pending| chosen(&pending.body));
        self.settle(system);
    }

    /// Drops the calls of killed processes, which Redox leaves parked.
    fn reap(&mut self, system: &mut dyn System) {
        if !system.leaves_calls_of_the_dead() {
            return;
        }
        if let Ok(living) = self.services.context(system).table() {
            self.fail_parked(system, Errno::EIO, |pending| {
                living.get(pending.call.pid).is_none()
            });
        }
    }

    fn fail_parked(
        &mut self,
        system: &mut dyn System,
        errno: Errno,
        chosen: impl Fn(&Parked<D, B>) -> bool,
    ) {
        for channel in (0..self.channels.len()).map(Channel) {
            while let Some(index) = self.channels[channel.0].parked.iter().position(&chosen) {
                let pending = self.unpark(channel, index);
                self.finish(system, pending, Err(errno));
            }
        }
    }

    /// Fails the calls that wait on a handle which is being closed.
    pub(super) fn abandon_calls(&mut self, channel: Channel, handle: Handle) {
        while let Some(index) = self.channels[channel.0]
            .parked
            .iter()
            .position(|pending| pending.handle == handle)
        {
            let Parked { call, body, .. } = self.unpark(channel, index);
            self.answer(body, call, Err(Errno::EBADF));
        }
    }

    /// Ends a turn: retries the calls of the woken channels and posts their events, until no
    /// channel is woken or [`MAX_BYTES_PER_TURN`] is used up.
    #[inline(always)]
    pub(super) fn settle(&mut self, system: &mut dyn System) {
        let mut budget = MAX_BYTES_PER_TURN;
        while budget > 0
            && let Some(channel) = self.services.agenda.take_woken()
        {
            if channel.0 < self.channels.len() {
                if !self.channels[channel.0].parked.is_empty() {
                    self.retry(system, channel, &mut budget);
                }
                if !self.channels[channel.0].subscribers.is_empty() {
                    self.post_events(channel);
                }
            }
        }
        self.services.agenda.end_turn();
        self.services.work_on(None);
    }

    /// Tries a channel's calls in order, and takes what they cost from `budget`.
    #[inline(never)]
    fn retry(&mut self, system: &mut dyn System, channel: Channel, budget: &mut usize) {
        let mut parked = std::mem::take(&mut self.channels[channel.0].parked);
        // The tries are charged after the loop. Otherwise calls that stay parked could use up the
        // budget, and those behind them would never be tried.
        let tries = parked.len();
        let mut index = 0;
        while let Some((pending, later)) = parked[index..].split_first_mut() {
            if *budget == 0 {
                self.services.agenda.wake(channel);
                break;
            }
            let before = pending.call;
            let outcome = if self.has_reader_exited(system, pending, later) {
                Err(Errno::EIO.into())
            } else {
                self.attempt(system, pending)
            };
            let moved = match (pending.action, outcome) {
                (Action::Read, Ok(count)) => count,
                _ => pending.call.progress.saturating_sub(before.progress),
            };
            *budget = budget.saturating_sub(moved);
            let (opens, pid) = (pending.action == Action::Connect, pending.call.pid);
            let result = match outcome {
                // The opener has exited, so nobody would ever close the handle.
                Ok(_) if opens && self.services.context(system).has_caller_exited(pid) => {
                    Err(Errno::EIO)
                }
                Ok(count) => Ok(count),
                Err(Stall::Fail(errno)) => Err(errno),
                Err(Stall::Wait | Stall::Hold) => {
                    if pending.call != before {
                        pending.save(&mut self.services.store);
                    }
                    index += 1;
                    continue;
                }
            };
            let pending = parked.remove(index);
            self.release(&pending);
            self.finish(system, pending, result);
        }
        *budget = budget.saturating_sub(tries * COST_OF_A_TRY);
        self.channels[channel.0].parked = parked;
        self.time_calls(channel);
    }

    /// Whether `pending` is a read that would take input for a process that has been killed.
    fn has_reader_exited(
        &mut self,
        system: &mut dyn System,
        pending: &Parked<D, B>,
        later: &[Parked<D, B>],
    ) -> bool {
        if pending.action != Action::Read
            || !system.leaves_calls_of_the_dead()
            || !self.readiness(pending.handle).contains(Ready::READ)
        {
            return false;
        }
        let pid = pending.call.pid;
        let is_other_reader = |other: &Parked<D, B>| {
            (other.action, other.handle) == (Action::Read, pending.handle) && other.call.pid != pid
        };
        let mut cx = self.services.context(system);
        // Only the process table tells a zombie from a living process, and reading it for every key
        // would be too slow. So it is read only if another process waits to read the same handle.
        if later.iter().any(is_other_reader) {
            cx.try_find(pid) == Ok(None)
        } else {
            cx.has_caller_exited(pid)
        }
    }

    fn readiness(&self, handle: Handle) -> Ready {
        match self.handles.get(&handle).map(|entry| &entry.content) {
            Some(Content::File(file, _)) => self.daemon.readiness(file),
            _ => Ready::all(),
        }
    }

    /// Queues each subscriber's whole readiness, if it has changed.
    #[inline(never)]
    fn post_events(&mut self, channel: Channel) {
        for index in 0..self.channels[channel.0].subscribers.len() {
            let handle = self.channels[channel.0].subscribers[index];
            self.services.work_on(Some((handle, Some(channel))));
            let ready = self.readiness(handle);
            let Some(entry) = self.handles.get_mut(&handle) else {
                continue;
            };
            let ready = ready & entry.wanted;
            let risen = ready - entry.posted;
            entry.posted = ready;
            if ready != entry.level || !risen.is_empty() {
                entry.level = ready;
                self.events.push(Event {
                    handle,
                    level: ready,
                    risen,
                });
            }
        }
    }

    /// The other subscribers of this handle's channel that are readable already.
    #[cfg(target_os = "linux")]
    pub(crate) fn readable_peers(&self, handle: Handle) -> Vec<Handle> {
        let content = self.handles.get(&handle).map(|entry| &entry.content);
        let Some(Content::File(_, channel)) = content else {
            return Vec::new();
        };
        let subscribers = self.channels[channel.0].subscribers.iter().copied();
        subscribers
            .filter(|&peer| peer != handle && self.handles[&peer].level.contains(Ready::READ))
            .collect()
    }

    /// When [`expire`](Self::expire) is next needed.
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.services.agenda.next_deadline()
    }

    /// Rings the alarms, and retries the calls whose time has come or that were left for later.
    #[inline(never)]
    pub(crate) fn expire(&mut self, system: &mut dyn System) {
        self.services.agenda.wake_deferred();
        for (channel, timer) in self.services.agenda.take_expired(system.now()) {
            self.services.store.work_on(Some(channel));
            match timer {
                Timer::Alarm => self
                    .daemon
                    .alarm(&mut self.services.context(system), channel),
                Timer::Calls => self.services.agenda.wake(channel),
            }
        }
        self.settle(system);
    }
}

/// A change in a subscribed handle's readiness.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) handle: Handle,
    /// The handle's whole readiness now. Hosted mode uses this.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub(crate) level: Ready,
    /// What the client has not been told yet. Redox posts this.
    #[cfg_attr(not(target_os = "redox"), allow(dead_code))]
    pub(crate) risen: Ready,
}
