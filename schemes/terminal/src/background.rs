//! Holds back the calls of background processes.

use std::time::Duration;

use libtermios::LocalFlags;
use libtermios::control::DisciplineKind;
use libtermios::job::{Intent, Standing, Verdict};
use tty_runtime::{Call, Context, Errno, Outcome, Stall};

use crate::{Device, Id, Terminals};

/// How long a signal is given to stop or interrupt a caller, where its effect cannot be known.
pub(crate) const SIGNAL_GRACE: Duration = Duration::from_millis(250);

/// The values of [`Call::stage`].
pub(crate) mod stage {
    pub(crate) const FRESH: u32 = 0;
    /// It has passed the gate.
    pub(crate) const ADMITTED: u32 = 1;
    /// It waits for a foreground group other than the one in its memo.
    pub(crate) const HELD: u32 = 2;
    /// It has been signalled, and waits until its deadline to see whether that stops it.
    pub(crate) const PROBING: u32 = 3;
    /// It has read DSUSP or been nudged, and waits until its deadline for the signal.
    pub(crate) const AWAITING_SIGNAL: u32 = 4;
    /// It waits for its break to end.
    pub(crate) const BREAKING: u32 = 5;
}

/// Whether the caller still has the terminal.
#[derive(PartialEq)]
pub(crate) enum Access {
    Granted,
    /// Its session has ended. To it the terminal is hung up.
    Lost,
}

impl<D: Device> Terminals<D> {
    /// Applies job control to a call, each time that it is tried.
    pub(crate) fn gate(
        &mut self,
        cx: &mut Context,
        id: Id,
        call: &mut Call,
        intent: Intent,
    ) -> Outcome<Access> {
        let foreground = self[id].jobs.foreground().map_or(0, |group| group.0);
        match call.stage {
            // Only a read is checked again. A stopped reader must not take the shell's input.
            stage::ADMITTED | stage::BREAKING if intent != Intent::Read => {
                return Ok(Access::Granted);
            }
            stage::HELD if call.memo == foreground => return Err(Stall::Wait),
            stage::AWAITING_SIGNAL if !has_expired(cx, call) => return Err(Stall::Wait),
            stage::FRESH => {
                if intent == Intent::Configure || !cx.system.has_stock_clients() {
                    self[id].jobs.forget_lookups();
                }
                self.claim_by_use(cx, id, call.pid);
            }
            _ => {}
        }
        let terminal = &mut self[id];
        let tostop = terminal
            .discipline
            .effective_attributes()
            .local
            .contains(LocalFlags::TOSTOP);
        let applies = terminal.discipline.kind() == DisciplineKind::New
            && (intent != Intent::Write || tostop);
        if !applies && !terminal.jobs.has_ended_session() {
            return Ok(admit(call));
        }
        let group = match terminal.jobs.standing(cx.system, call.pid) {
            Standing::Shut => return Ok(Access::Lost),
            Standing::Background(group) if applies => group,
            Standing::Free | Standing::Background(_) => return Ok(admit(call)),
        };
        let is_stopped = |cx: &Context| {
            cx.system
                .find(call.pid)
                .is_some_and(|process| process.stopped)
        };
        let verdict = match call.stage {
            stage::FRESH => {
                // The foreground may be what is left of a session whose end went unnoticed.
                if terminal.jobs.check_controller(cx.system) {
                    self.update(cx, id);
                    return self.gate(cx, id, call, intent);
                }
                terminal.jobs.challenge(cx.system, call.pid, group, intent)
            }
            stage::PROBING if !has_expired(cx, call) => return Err(Stall::Wait),
            stage::PROBING if is_stopped(cx) => Verdict::Signalled,
            stage::PROBING if intent == Intent::Read => Verdict::Refuse,
            stage::PROBING => Verdict::Proceed,
            _ => Verdict::Signalled,
        };
        (call.stage, call.deadline) = match verdict {
            Verdict::Proceed => return Ok(admit(call)),
            Verdict::Refuse => return Err(Errno::EIO.into()),
            Verdict::Signalled => (stage::HELD, None),
            Verdict::SignalledBlindly => (stage::PROBING, Some(cx.now() + SIGNAL_GRACE)),
        };
        // Even a non-blocking call waits to be interrupted, and is made again after the stop.
        (call.memo, call.nonblocking) = (foreground, false);
        Err(Stall::Wait)
    }
}

fn has_expired(cx: &Context, call: &Call) -> bool {
    call.deadline.is_none_or(|deadline| deadline <= cx.now())
}

fn admit(call: &mut Call) -> Access {
    if call.stage != stage::ADMITTED {
        (call.stage, call.deadline) = (stage::ADMITTED, None);
    }
    Access::Granted
}
