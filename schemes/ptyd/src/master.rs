//! A pty's master side.

use bitflags::bitflags;
use libtermios::control::{Command, Verb};
use libtermios::discipline::Notices;
use libtermios::{Clock, Control, InputFlags, LocalFlags, Termios};
use serde::{Deserialize, Serialize};
use tty_runtime::{Errno, Outcome, Ready, Stall, User};
use tty_terminal::{Device, Id, Terminal};

bitflags! {
    /// Packet mode's status byte: `TIOCPKT_*`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    struct Status: u8 {
        const FLUSH_READ = 0x1;
        const FLUSH_WRITE = 0x2;
        const STOP = 0x4;
        const START = 0x8;
        const NO_STOP = 0x10;
        const DO_STOP = 0x20;
        const IOCTL = 0x40;
    }
}

libtermios::save_as_bits!(Status);

/// The far side of a pty.
#[derive(Debug, Serialize, Deserialize)]
pub struct Master {
    id: Id,
    /// Whose quota the pty counts against.
    maker: User,
    open: bool,
    locked: bool,
    /// In packet mode, a read returns either a zero byte followed by data, or one status byte that
    /// is not zero.
    packet_mode: bool,
    status: Status,
    stopped: bool,
    /// The slave has been opened, and is closed again.
    slave_closed: bool,
}

impl Master {
    pub(crate) fn new(id: Id, maker: User, locked: bool) -> Self {
        Self {
            id,
            maker,
            open: true,
            locked,
            packet_mode: false,
            status: Status::empty(),
            stopped: false,
            slave_closed: false,
        }
    }

    pub(crate) fn close(&mut self) {
        self.open = false;
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.locked
    }

    pub(crate) fn maker(&self) -> User {
        self.maker
    }

    /// Reports `event` in packet mode, in place of its `opposite`.
    fn report(&mut self, event: Status, opposite: Status) {
        if self.packet_mode {
            self.status = (self.status - opposite) | event;
        }
    }

    fn report_either(&mut self, first: bool, [one, other]: [Status; 2]) {
        if first {
            self.report(one, other)
        } else {
            self.report(other, one)
        }
    }

    /// Whether a read would say that there is no more to come.
    fn is_at_end(pty: &Terminal<Self>) -> bool {
        pty.device.slave_closed && pty.discipline.is_drained()
    }
}

/// Whether flow control is on and uses ^S and ^Q, so that the master's program could do it itself.
fn has_standard_flow_control(termios: &Termios) -> bool {
    termios.input.contains(InputFlags::IXON)
        && (termios.get(Control::Stop), termios.get(Control::Start)) == (0x13, 0x11)
}

impl Device for Master {
    const FAR_SIDE_IS_PROGRAM: bool = true;

    fn is_open(&self) -> bool {
        self.open
    }

    fn is_consistent(&self, id: Id) -> bool {
        self.id == id
    }

    #[inline(always)]
    fn read(pty: &mut Terminal<Self>, buffer: &mut [u8]) -> Outcome<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        if !pty.device.status.is_empty() {
            buffer[0] = std::mem::replace(&mut pty.device.status, Status::empty()).bits();
            return Ok(1);
        }
        if !pty.discipline.has_output() {
            return if Self::is_at_end(pty) {
                Ok(0)
            } else {
                Err(Stall::Wait)
            };
        }
        let mut filled = 0;
        if pty.device.packet_mode {
            buffer[0] = 0;
            filled = 1;
        }
        if let Some(slot) = buffer.get_mut(filled)
            && let Some(byte) = pty.discipline.take_urgent()
        {
            *slot = byte;
            filled += 1;
        }
        Ok(filled + pty.discipline.transmit(&mut buffer[filled..]))
    }

    #[inline(always)]
    fn write(
        pty: &mut Terminal<Self>,
        progress: &mut usize,
        bytes: &[u8],
        clock: &dyn Clock,
    ) -> Outcome<usize> {
        if pty.device.slave_closed {
            return Err(Errno::EIO.into());
        }
        *progress += pty.discipline.receive(&bytes[*progress..], clock);
        if *progress == bytes.len() {
            Ok(*progress)
        } else {
            Err(Stall::Wait)
        }
    }

    fn readiness(pty: &Terminal<Self>) -> Ready {
        let mut ready = Ready::empty();
        let has_news = !pty.device.status.is_empty() || Self::is_at_end(pty);
        ready.set(Ready::READ, has_news || pty.discipline.has_output());
        ready.set(
            Ready::WRITE,
            pty.device.slave_closed || pty.discipline.can_receive(),
        );
        ready.set(Ready::HANGUP, pty.device.slave_closed);
        ready
    }

    fn update(pty: &mut Terminal<Self>, clock: &dyn Clock) -> bool {
        pty.discipline.device_is_idle(clock);
        pty.device.slave_closed &= !pty.is_open();
        let stopped = pty.discipline.is_stopped();
        if std::mem::replace(&mut pty.device.stopped, stopped) != stopped {
            pty.device
                .report_either(stopped, [Status::STOP, Status::START]);
        }
        false
    }

    fn notice(&mut self, notices: Notices) {
        if notices.contains(Notices::INPUT_FLUSHED) {
            self.report(Status::FLUSH_READ, Status::empty());
        }
        if notices.contains(Notices::OUTPUT_FLUSHED) {
            self.report(Status::FLUSH_WRITE, Status::empty());
        }
    }

    /// Output is processed as it is written, and is then the master's. Waiting for the master to
    /// read it would hang a program that holds both sides.
    fn is_drained(_: &Terminal<Self>) -> bool {
        true
    }

    fn last_close(pty: &mut Terminal<Self>, _: &dyn Clock) {
        pty.device.slave_closed = true;
        // Nobody is left to restart stopped output, and the master must be able to read to the end.
        pty.discipline.flow(libtermios::control::Flow::ResumeOutput);
    }

    fn accept(&mut self, old: &Termios, wanted: Termios) -> Termios {
        let standard = has_standard_flow_control(&wanted);
        if standard != has_standard_flow_control(old) {
            self.report_either(standard, [Status::DO_STOP, Status::NO_STOP]);
        }
        if (old.local | wanted.local).contains(LocalFlags::EXTPROC) {
            self.report(Status::IOCTL, Status::empty());
        }
        wanted
    }

    fn command(&mut self, command: Command, far: bool, _: &dyn Clock) -> Result<(), Errno> {
        match command {
            Command::LockPty(on) if far => self.locked = on,
            Command::SetPacket(on) if far => {
                self.packet_mode = on;
                self.status = Status::empty();
            }
            // A pty cannot send a break, so this succeeds and does nothing.
            Command::SendBreak | Command::SetBreak(_) => {}
            _ => return Err(Errno::ENOTTY),
        }
        Ok(())
    }

    fn query(&self, verb: Verb, far: bool) -> Result<u32, Errno> {
        match verb {
            Verb::PtyNumber if far => Ok(self.id.0 as u32),
            Verb::PtyLock if far => Ok(self.locked.into()),
            Verb::Packet if far => Ok(self.packet_mode.into()),
            _ => Err(Errno::ENOTTY),
        }
    }
}
