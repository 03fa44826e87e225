//! Holds back the calls of background processes (POSIX 11.1.4).

use libtermios::LocalFlags;
use libtermios::control::DisciplineKind;
use libtermios::job::{Access, Intent, Verdict};
use libtermios::process::{Group, Processes};
use tty_runtime::{Context, Errno};

use crate::access::{Denial, known};
use crate::file::TerminalFile;
use crate::stage::{Call, SIGNAL_TIMEOUT, has_expired};
use crate::{Device, Id, Stage, Terminals};

/// Whether job control lets a call proceed now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    Admitted,
    /// The call waits for a signal to interrupt it, even if it is non-blocking. The process makes
    /// it again when it is continued.
    Held,
}

impl<D: Device> Terminals<D> {
    /// Applies job control to a call, each time that it is tried.
    pub(crate) fn check_background(
        &mut self,
        cx: &mut Context,
        TerminalFile { id, stated, .. }: TerminalFile,
        call: &mut Call,
        intent: Intent,
    ) -> Result<Admission, Denial> {
        let foreground = self[id].jobs.foreground();
        match call.stage {
            // Once admitted, only a read is checked again, because a reader that has been stopped
            // must not take the shell's input.
            Stage::Admitted { .. } | Stage::Breaking if intent != Intent::Read => {
                return Ok(Admission::Admitted);
            }
            Stage::Held { foreground: seen } if seen == foreground => return Ok(Admission::Held),
            Stage::AwaitingSignal if !has_expired(cx, call) => return Ok(Admission::Held),
            Stage::Fresh if intent == Intent::Configure => self[id].jobs.forget_lookups(),
            _ => {}
        }
        let Some(group) = self.background_group(cx, id, call, intent)? else {
            return Ok(admit(call));
        };
        let is_stopped = |cx: &Context| {
            let process = known(cx.try_find(call.pid))?;
            Ok(process.is_some_and(|process| process.stopped))
        };
        let verdict = match call.stage {
            Stage::Fresh => {
                let jobs = &self[id].jobs;
                known(jobs.check_background_as(cx, call.pid, group, intent, stated))?
            }
            Stage::Probing if !has_expired(cx, call) => return Ok(Admission::Held),
            Stage::Probing if is_stopped(cx)? => Verdict::Signalled,
            Stage::Probing if intent == Intent::Read => Verdict::Refuse,
            Stage::Probing => Verdict::Proceed,
            // The caller lost the foreground while its call was parked. Whatever took the
            // foreground away has stopped it already, so it needs no signal.
            Stage::Admitted { .. }
            | Stage::Held { .. }
            | Stage::AwaitingSignal
            | Stage::Breaking => Verdict::Signalled,
        };
        match verdict {
            Verdict::Proceed => return Ok(admit(call)),
            Verdict::Refuse => return Err(Denial::Refused(Errno::EIO)),
            Verdict::Signalled => {
                call.stage = Stage::Held { foreground };
                call.deadline = None;
            }
            Verdict::SignalledBlindly => {
                call.stage = Stage::Probing;
                call.deadline = Some(cx.now() + SIGNAL_TIMEOUT);
            }
        }
        Ok(Admission::Held)
    }

    /// The caller's group, if it is in the background and that matters to this call.
    fn background_group(
        &mut self,
        cx: &mut Context,
        id: Id,
        call: &Call,
        intent: Intent,
    ) -> Result<Option<Group>, Denial> {
        let discipline = &self[id].discipline;
        let local = discipline.effective_attributes().local;
        if discipline.kind() == DisciplineKind::Old
            || (intent == Intent::Write && !local.contains(LocalFlags::TOSTOP))
        {
            return Ok(None);
        }
        match self[id].access(cx, call.pid)? {
            Access::Allowed => Ok(None),
            Access::Revoked => Err(Denial::Revoked),
            // The foreground group may belong to a login that has ended without our noticing. If
            // so, end that login and look again.
            Access::Background(_)
                if call.stage == Stage::Fresh && self.check_controller(cx, id) =>
            {
                self.background_group(cx, id, call, intent)
            }
            Access::Background(group) => Ok(Some(group)),
        }
    }
}

fn admit(call: &mut Call) -> Admission {
    if !matches!(call.stage, Stage::Admitted { .. }) {
        call.stage = Stage::Admitted { arrivals: 0 };
        call.deadline = None;
    }
    Admission::Admitted
}
