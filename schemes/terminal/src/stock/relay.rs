//! Serves the programs that expect a master to behave as Redox's own ptyd makes it.
//!
//! We call stock getty and orbterm *relays*, because they copy between a master and a screen. They
//! strip a status byte from each read, and mishandle end-of-file and most errors. They check
//! whether their child has exited only when the master becomes readable.

use std::collections::BTreeMap;
use std::time::Duration;

use libtermios::Termios;
use libtermios::control::{Command, When};
use serde::{Deserialize, Serialize};
use tty_runtime::{Channel, Context, Errno, Instant, OpenFlags, Outcome, Pid, Ready, Stall};

use super::Stock;
use crate::access::{Operation, Request, Subject};
use crate::file::{Side, TerminalFile};
use crate::stage::Call;
use crate::{Id, Scheme};

/// The status byte before data.
const DATA: u8 = 0;
/// A status byte with no data after it. Stock ptyd sends it when the slave calls `fsync`. We also
/// use it to wake a relay.
const SYNC: u8 = 1;

/// After a login's end or the slave's last close, a relay is woken after each of these waits. Its
/// child may not be ready to be reaped at first.
const REMINDERS: [Duration; 3] = [
    Duration::from_millis(20),
    Duration::from_millis(200),
    Duration::from_secs(2),
];
/// How long getty's write waits for room. It is short because getty shows no output while it waits.
const GETTY_WRITE_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Relay {
    pid: Pid,
    is_getty: bool,
    sync_is_due: bool,
}

/// For each terminal, when its next reminder is due and which of the [`REMINDERS`] that is.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Reminders {
    due: BTreeMap<Id, (Instant, usize)>,
    #[serde(skip)]
    pub(super) has_changed: bool,
}

impl Reminders {
    /// The reminders use this channel's alarm, which the wrapped daemon leaves free.
    pub(super) const CHANNEL: Channel = crate::sessions::CHANNEL;

    fn plan(&mut self, now: Instant, id: Id, index: usize) {
        match REMINDERS.get(index) {
            Some(&wait) => self.due.insert(id, (now + wait, index)),
            None => self.due.remove(&id),
        };
    }

    pub(super) fn cancel(&mut self, cx: &mut Context, id: Id) {
        if self.due.remove(&id).is_some() {
            self.set_alarm(cx);
        }
    }

    /// Sets the alarm for the next reminder, and marks the reminders for saving. Call it after
    /// every change.
    pub(super) fn set_alarm(&mut self, cx: &mut Context) {
        self.has_changed = true;
        cx.set_alarm(
            Self::CHANNEL,
            self.due.values().map(|&(when, _)| when).min(),
        );
    }
}

impl<S: Scheme> Stock<S> {
    /// Notes whether the process that opened a master is a relay. Its open looks like any other
    /// program's, so we go by its name.
    pub(super) fn recognize_relay(&mut self, cx: &Context, id: Id, pid: Pid) {
        let Some(name) = cx.system.program(pid) else {
            return;
        };
        let is_getty = name == "getty";
        if is_getty || name == "orbterm" || self.more_relays.contains(&name) {
            self.record(id).relay = Some(Relay {
                pid,
                is_getty,
                sync_is_due: false,
            });
            self.note(
                cx,
                id,
                format_args!("{name} is taken to strip a status byte"),
            );
        }
    }

    pub(super) fn relay(&self, id: Id) -> Option<&Relay> {
        self.records.get(id)?.relay.as_ref()
    }

    /// Whether `file` is a relay's master.
    pub(super) fn is_relay_master(&self, file: TerminalFile) -> bool {
        file.side == Side::Far && file.verb.is_none() && self.relay(file.id).is_some()
    }

    pub(super) fn relay_reads(
        &mut self,
        cx: &mut Context,
        master: TerminalFile,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        let Some((status, data)) = buffer.split_first_mut() else {
            return Ok(0);
        };
        if self.relay(master.id).is_some_and(|relay| relay.sync_is_due)
            && let Some(relay) = &mut self.record(master.id).relay
        {
            relay.sync_is_due = false;
            *status = SYNC;
            cx.wake(master.id.channel());
            return Ok(1);
        }
        let terminals = &mut self.daemon.terminals;
        // A relay never gets end-of-file, because getty uses the same pty for its next login.
        if !terminals[master.id].discipline.has_output() {
            return Err(Stall::Wait);
        }
        let count = terminals.read(cx, master, call, data)?;
        *status = DATA;
        Ok(1 + count)
    }

    pub(super) fn relay_writes(
        &mut self,
        cx: &mut Context,
        master: TerminalFile,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        let is_getty = self.relay(master.id).is_some_and(|relay| relay.is_getty);
        let terminals = &mut self.daemon.terminals;
        match terminals.write(cx, master, call, bytes) {
            // orbterm exits on EAGAIN, and carries on after a short count, even of 0.
            Err(Stall::Wait) if call.nonblocking && (!is_getty || call.progress > 0) => {
                return Ok(call.progress);
            }
            // Older gettys panic on EAGAIN and newer ones on 0, and they look alike from here.
            Err(Stall::Wait) if call.nonblocking => {
                let now = cx.now();
                if now < *call.deadline.get_or_insert(now + GETTY_WRITE_TIMEOUT) {
                    return Err(Stall::Hold);
                }
            }
            // The slave is closed. Keys typed at a closed line are dropped too.
            Err(Stall::Fail(Errno::EIO)) => {}
            outcome => return outcome,
        }
        terminals.counts.past_losses.refused_input += (bytes.len() - call.progress) as u64;
        Ok(bytes.len())
    }

    /// The readiness of a relay's master, given the readiness that an ordinary master would have.
    pub(super) fn relay_readiness(&self, id: Id, ready: Ready) -> Ready {
        let is_readable = self.relay(id).is_some_and(|relay| relay.sync_is_due)
            || self.daemon.terminals[id].discipline.has_output();
        let mut ready = ready & Ready::WRITE;
        ready.set(Ready::READ, is_readable);
        ready
    }

    pub(super) fn pass_on_sync(&mut self, cx: &mut Context, slave: TerminalFile, call: &Call) {
        let write = Request::Use(slave, Operation::Write);
        let terminals = &mut self.daemon.terminals;
        if slave.side != Side::Far && terminals.authorize(cx, Subject::of(call), write).is_ok() {
            self.wake_relay(cx, slave.id);
        }
    }

    fn wake_relay(&mut self, cx: &mut Context, id: Id) {
        if let Some(relay) = &mut self.record(id).relay {
            relay.sync_is_due = true;
            cx.wake(id.channel());
        }
    }

    /// Plans to wake the relay a few times, because its child has probably exited.
    pub(super) fn remind(&mut self, cx: &mut Context, id: Id) {
        if self.relay(id).is_some() {
            self.reminders.plan(cx.now(), id, 0);
            self.reminders.set_alarm(cx);
        }
    }

    pub(super) fn send_reminders(&mut self, cx: &mut Context) {
        let now = cx.now();
        let due = self
            .reminders
            .due
            .extract_if(.., |_, (when, _)| *when <= now);
        for (id, (_, index)) in due.collect::<Vec<_>>() {
            self.wake_relay(cx, id);
            self.reminders.plan(now, id, index + 1);
        }
        self.reminders.set_alarm(cx);
    }

    /// Stock getty uses one pty for all its logins, and never revokes it from the last one. It
    /// begins each login by opening the slave read-only, so at that open we do the `vhangup` for
    /// it.
    pub(super) fn revoke_for_getty(&mut self, cx: &mut Context, slave: TerminalFile, call: &Call) {
        let is_getty = |relay: &Relay| relay.is_getty && relay.pid == call.pid;
        if !self.relay(slave.id).is_some_and(is_getty) || slave.flags.contains(OpenFlags::WRITE) {
            return;
        }
        let reset = Command::SetAttributes(Termios::default(), When::Now);
        for command in [Command::Revoke, reset] {
            let terminals = &mut self.daemon.terminals;
            if terminals
                .command(cx, slave, &mut call.clone(), command)
                .is_err()
            {
                return;
            }
        }
        self.record(slave.id).claims.start_afresh();
        self.note(
            cx,
            slave.id,
            format_args!("getty is taken to begin a new login"),
        );
    }
}
