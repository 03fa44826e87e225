//! Reads and writes on both sides of a terminal.

use libtermios::discipline::ReadTimer;
use libtermios::job::Intent;
use libtermios::process::{Signal, Target};
use libtermios::{Control, LocalFlags};
use tty_runtime::{Call, Context, Errno, Outcome, Ready, Stall, System};

use crate::file::{Side, TerminalFile};
use crate::gate::{Access, SIGNAL_GRACE, stage};
use crate::nudge::Nudge;
use crate::{Device, Id, Terminal, Terminals};

impl<D: Device> Terminals<D> {
    pub(crate) fn read(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        let id = file.id;
        match file.side {
            Side::Named => Err(Errno::EBADF.into()),
            Side::Near(serial) if !self[id].is_live(serial) => Ok(0),
            _ if !call.nonblocking && self[id].is_gathering(file.side, buffer.len()) => {
                Err(Stall::Wait)
            }
            Side::Near(_) => self.read_input(cx, id, call, buffer),
            Side::Far => D::read(&mut self[id], buffer).inspect(|_| self.update(cx, id)),
        }
    }

    fn read_input(
        &mut self,
        cx: &mut Context,
        id: Id,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        if self.gate(cx, id, call, Intent::Read)? == Access::Lost {
            return Ok(0);
        }
        self[id].nudge = None;
        let discipline = &mut self[id].discipline;
        let retypes = discipline
            .effective_attributes()
            .local
            .contains(LocalFlags::PENDIN);
        let count = if call.nonblocking {
            discipline.read_now(buffer)
        } else {
            let mut timer = ReadTimer {
                deadline: call.deadline,
                arrivals: call.memo,
            };
            let count = discipline.read(buffer, &mut timer, cx.system);
            (call.deadline, call.memo) = (timer.deadline, timer.arrivals);
            count
        };
        let suspends = discipline.has_signal();
        if suspends {
            (call.stage, call.deadline) = (stage::AWAITING_SIGNAL, Some(cx.now() + SIGNAL_GRACE));
        }
        if count.is_some() || suspends || retypes {
            self.update(cx, id);
        }
        count.ok_or(Stall::Wait)
    }

    pub(crate) fn write(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        let (id, before) = (file.id, call.progress);
        let was_stopped = self[id].discipline.is_stopped();
        let outcome = match file.side {
            Side::Named => return Err(Errno::EBADF.into()),
            Side::Near(serial) if !self[id].is_live(serial) => return Err(Errno::EIO.into()),
            Side::Near(_) => self.write_output(cx, id, call, bytes),
            Side::Far => D::write(&mut self[id], call, bytes, cx.system),
        };
        let terminal = &mut self[id];
        let eventful =
            terminal.discipline.has_signal() || terminal.discipline.is_stopped() != was_stopped;
        if call.progress == before && !eventful {
            self.schedule(cx, id);
        } else if terminal.gather(file.side, cx.system) && !eventful {
            self.update_quietly(cx, id);
        } else {
            self.update(cx, id);
        }
        outcome
    }

    fn write_output(
        &mut self,
        cx: &mut Context,
        id: Id,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        if self.gate(cx, id, call, Intent::Write)? == Access::Lost {
            return Err(Errno::EIO.into());
        }
        let can_interrupt = call.progress == 0 && !call.nonblocking;
        if can_interrupt && Nudge::interrupts(&mut self[id].nudge, cx.system, bytes.len()) {
            // The kernel turns an EINTR that it did not ask for into EIO. A harmless signal asks.
            cx.system
                .signal(Target::Process(call.pid), Signal::Continue);
            (call.stage, call.deadline) = (stage::AWAITING_SIGNAL, Some(cx.now() + SIGNAL_GRACE));
            return Err(Stall::Wait);
        }
        call.progress += self[id].discipline.write(&bytes[call.progress..]);
        if call.progress == bytes.len() {
            Ok(call.progress)
        } else {
            Err(Stall::Wait)
        }
    }

    pub(crate) fn readiness(&self, file: TerminalFile) -> Ready {
        let terminal = &self[file.id];
        match file.side {
            _ if file.verb.is_some() => Ready::all(),
            Side::Far => D::readiness(terminal),
            Side::Near(serial) if terminal.is_live(serial) => {
                let mut ready = Ready::empty();
                ready.set(Ready::READ, terminal.discipline.can_read());
                ready.set(Ready::WRITE, terminal.discipline.can_write());
                ready
            }
            // Redox has no event for a hangup, so it shows as calls that would not block.
            Side::Near(_) | Side::Named => Ready::all(),
        }
    }
}

impl<D: Device> Terminal<D> {
    /// Notes a write by `side`, and returns whether its readers may sleep on.
    fn gather(&mut self, side: Side, system: &dyn System) -> bool {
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
        // Echo is an answer, a line is read alone anyway, and TIME has exact deadlines.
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

    /// Whether a read of so many bytes by `side` would do better to wait for the burst.
    fn is_gathering(&self, side: Side, size: usize) -> bool {
        if side == Side::Far {
            self.output_burst.deadline().is_some() && self.discipline.output_count() < size
        } else {
            self.input_burst.deadline().is_some() && self.discipline.input_count() < size
        }
    }
}
