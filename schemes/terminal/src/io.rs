//! Reads and writes on both sides of a terminal.

use libtermios::discipline::ReadTimer;
use libtermios::job::Intent;
use libtermios::{Control, LocalFlags};
use tty_runtime::{Context, OpenFlags, Outcome, Ready, Stall, System};

use crate::access::{Denial, Operation, Request, Subject};
use crate::background::Admission;
use crate::file::{Side, TerminalFile};
use crate::stage::{Call, await_signal, retry_later};
use crate::{Device, Id, Stage, Terminal, Terminals};

/// The most bytes of a write that one try handles. A queue holds less than this, so the limit
/// matters only for bytes that are discarded, of which one write could bring gigabytes.
const MAX_BYTES_PER_TRY: usize = 128 * 1024;

impl<D: Device> Terminals<D> {
    /// Applies the access rule and job control to a read or write, each time that it is tried.
    #[inline(always)]
    fn admit(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        (operation, intent): (Operation, Intent),
    ) -> Result<Admission, Denial> {
        self.authorize(cx, Subject::of(call), Request::Use(file, operation))?;
        match file.side {
            Side::Far => Ok(Admission::Admitted),
            Side::Near(_) | Side::Named => self.check_background(cx, file, call, intent),
        }
    }

    #[inline(always)]
    pub(crate) fn read(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        let id = file.id;
        match self.admit(cx, file, call, (Operation::Read, Intent::Read)) {
            Ok(Admission::Admitted) => {}
            Ok(Admission::Held) => return Err(Stall::Hold),
            // A read after a hangup gets end-of-file (POSIX 11.1.10).
            Err(Denial::Revoked) => return Ok(0),
            Err(Denial::Unknown) => return Err(retry_later(cx, call)),
            Err(Denial::Refused(errno)) => return Err(errno.into()),
        }
        if !call.nonblocking && self[id].is_coalescing(file.side, buffer.len()) {
            Err(Stall::Wait)
        } else if file.side == Side::Far {
            D::read(&mut self[id], buffer).inspect(|_| self.update(cx, id))
        } else {
            self.read_input(cx, id, call, buffer)
        }
    }

    fn read_input(
        &mut self,
        cx: &mut Context,
        id: Id,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        let discipline = &mut self[id].discipline;
        let retypes = discipline
            .effective_attributes()
            .local
            .contains(LocalFlags::PENDIN);
        let count = match &mut call.stage {
            Stage::Admitted { arrivals } if !call.nonblocking => {
                let mut timer = ReadTimer {
                    deadline: call.deadline,
                    arrivals: *arrivals,
                };
                let count = discipline.read(buffer, &mut timer, cx.system);
                call.deadline = timer.deadline;
                *arrivals = timer.arrivals;
                count
            }
            _ => discipline.read_now(buffer),
        };
        let suspends = discipline.has_signal();
        if suspends {
            await_signal(cx, call);
        }
        if count.is_some() || suspends || retypes {
            self.update(cx, id);
        }
        count.ok_or(Stall::Wait)
    }

    #[inline(always)]
    pub(crate) fn write(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        match self.admit(cx, file, call, (Operation::Write, Intent::Write)) {
            Ok(Admission::Admitted) => {}
            Ok(Admission::Held) => return Err(Stall::Hold),
            Err(Denial::Unknown) => return Err(retry_later(cx, call)),
            Err(denial) => return Err(denial.errno().into()),
        }
        let (id, before) = (file.id, call.progress);
        let terminal = &mut self[id];
        let was_stopped = terminal.discipline.is_stopped();
        let part = &bytes[..bytes.len().min(before + MAX_BYTES_PER_TRY)];
        let outcome = if file.side == Side::Far {
            D::write(terminal, &mut call.progress, part, cx.system)
        } else {
            terminal.write_output(&mut call.progress, part)
        };
        let has_more = outcome.is_ok() && part.len() < bytes.len();
        let eventful = has_more
            || terminal.discipline.has_signal()
            || terminal.discipline.is_stopped() != was_stopped;
        if call.progress == before && !eventful {
            self.schedule(cx, id);
        } else if terminal.coalesce(file.side, cx.system) && !eventful {
            self.update_quietly(cx, id);
        } else {
            self.update(cx, id);
        }
        // The update has woken the channel, so the runtime tries again when there is time.
        if has_more { Err(Stall::Hold) } else { outcome }
    }

    pub(crate) fn readiness(&self, file: TerminalFile) -> Ready {
        let terminal = &self[file.id];
        match file.side {
            _ if file.verb.is_some() => Ready::all(),
            Side::Far => D::readiness(terminal),
            Side::Near(generation) if terminal.is_live(generation) => {
                let mut ready = Ready::empty();
                // A writer must not learn when keys are typed.
                let reads = file.flags.contains(OpenFlags::READ);
                ready.set(Ready::READ, reads && terminal.discipline.can_read());
                ready.set(Ready::WRITE, terminal.discipline.can_write());
                ready
            }
            // Older kernels have no event for a hangup, so it is also reported as readable and
            // writable.
            Side::Near(_) | Side::Named => Ready::all() | Ready::HANGUP,
        }
    }
}

impl<D: Device> Terminal<D> {
    fn write_output(&mut self, progress: &mut usize, bytes: &[u8]) -> Outcome<usize> {
        *progress += self.discipline.write(&bytes[*progress..]);
        if *progress == bytes.len() {
            Ok(*progress)
        } else {
            Err(Stall::Wait)
        }
    }

    /// Notes a write by `side`, and returns whether waking its readers can be put off.
    #[inline(always)]
    fn coalesce(&mut self, side: Side, system: &dyn System) -> bool {
        if !D::FAR_SIDE_IS_PROGRAM || !system.has_slow_calls() {
            return false;
        }
        if side != Side::Far {
            self.input_burst.interrupt();
            return self
                .output_burst
                .add_write(self.discipline.output_count(), system);
        }
        self.output_burst.interrupt();
        // Input is coalesced only in plain raw mode. Echo makes the traffic two-way, a canonical
        // read returns one line anyway, and a delay would upset TIME's deadlines.
        let mode = self.discipline.effective_attributes();
        let plain = !mode.local.intersects(LocalFlags::ICANON | LocalFlags::ECHO)
            && mode.get(Control::Time) == 0;
        if !plain || self.discipline.has_output() {
            self.input_burst.interrupt();
            return false;
        }
        self.input_burst
            .add_write(self.discipline.input_count(), system)
    }

    /// Whether a read of `size` bytes by `side` should wait for more of a burst.
    #[inline(always)]
    fn is_coalescing(&self, side: Side, size: usize) -> bool {
        if side == Side::Far {
            self.output_burst.deadline().is_some() && self.discipline.output_count() < size
        } else {
            self.input_burst.deadline().is_some() && self.discipline.input_count() < size
        }
    }
}
