//! A pty's master side.

use std::time::Duration;

use bitflags::bitflags;
use libtermios::control::{Command, Verb};
use libtermios::discipline::Notices;
use libtermios::{Clock, Control, InputFlags, LocalFlags, Termios};
use tty_runtime::{Call, Caller, Errno, Instant, OpenFlags, Outcome, Pid, Ready, Stall, User};
use tty_terminal::{Device, Id, Terminal};

/// Stock getty and orbterm look whether their child has exited only when the master is readable.
/// So they are woken after each of these waits, while the slave stays closed.
const REMINDERS: [Duration; 3] = [
    Duration::from_millis(20),
    Duration::from_millis(200),
    Duration::from_secs(2),
];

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
        /// Not packet mode's: the bit by which stock ptyd passes on an `fsync`.
        const STOCK_SYNC = 0x1;
    }
}

/// What comes before the data in each read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Framing {
    /// Nothing.
    Plain,
    /// A zero, which stock getty and orbterm strip.
    Stock,
    /// A zero. Events come as a read of one byte that is not zero.
    Packet,
}

/// The far side of a pty.
#[derive(Debug)]
pub struct Master {
    id: Id,
    opener: Caller,
    open: bool,
    locked: bool,
    framing: Framing,
    status: Status,
    stopped: bool,
    /// The slave has been opened, and is closed again.
    deserted: bool,
    /// When the next of the [`REMINDERS`] is due, and its index.
    reminder: Option<(Instant, usize)>,
}

impl Master {
    pub(crate) fn new(id: Id, opener: Caller, flags: OpenFlags, locked: bool) -> Self {
        // This is how stock getty and orbterm open `ptmx`, and `openpty` does not.
        let stock =
            locked && flags & (OpenFlags::NONBLOCK | OpenFlags::NO_CTTY) == OpenFlags::NONBLOCK;
        let framing = if stock {
            Framing::Stock
        } else {
            Framing::Plain
        };
        Self {
            id,
            opener,
            open: true,
            locked,
            framing,
            status: Status::empty(),
            stopped: false,
            deserted: false,
            reminder: None,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.open
    }

    pub(crate) fn close(&mut self) {
        self.open = false;
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.locked
    }

    pub(crate) fn maker(&self) -> User {
        self.opener.user
    }

    fn plan_reminder(&mut self, index: usize, clock: &dyn Clock) {
        let wanted = self.open && self.deserted && self.framing == Framing::Stock;
        let wait = REMINDERS.get(index).filter(|_| wanted);
        self.reminder = wait.map(|&wait| (clock.now() + wait, index));
    }

    /// Reports `event` in packet mode, in place of its `opposite`.
    fn report(&mut self, event: Status, opposite: Status) {
        if self.framing == Framing::Packet {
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

    /// Whether a read would say that there is no more to come. Stock clients take that for an
    /// error or ignore it, and expect to go on waiting for the next login.
    fn is_at_end(pty: &Terminal<Self>) -> bool {
        pty.device.deserted && pty.device.framing != Framing::Stock && pty.discipline.is_drained()
    }
}

/// Whether the far end may do the flow control itself, by the usual two characters.
fn has_standard_flow_control(termios: &Termios) -> bool {
    termios.input.contains(InputFlags::IXON)
        && (termios.get(Control::Stop), termios.get(Control::Start)) == (0x13, 0x11)
}

impl Device for Master {
    const FAR_SIDE_IS_PROGRAM: bool = true;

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
        let mut filled = usize::from(pty.device.framing != Framing::Plain);
        buffer[..filled].fill(0);
        if let Some(slot) = buffer.get_mut(filled)
            && let Some(byte) = pty.discipline.take_urgent()
        {
            *slot = byte;
            filled += 1;
        }
        Ok(filled + pty.discipline.transmit(&mut buffer[filled..]))
    }

    fn write(
        pty: &mut Terminal<Self>,
        call: &mut Call,
        bytes: &[u8],
        clock: &dyn Clock,
    ) -> Outcome<usize> {
        if pty.device.deserted && pty.device.framing != Framing::Stock {
            return Err(Errno::EIO.into());
        }
        call.progress += pty.discipline.receive(&bytes[call.progress..], clock);
        // Stock getty and orbterm exit on EAGAIN, and carry on after a short count.
        let must_not_fail = call.nonblocking && pty.device.framing == Framing::Stock;
        if call.progress == bytes.len() || must_not_fail {
            Ok(call.progress)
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
            pty.device.deserted || pty.discipline.can_receive(),
        );
        ready
    }

    fn update(pty: &mut Terminal<Self>, clock: &dyn Clock) -> bool {
        pty.discipline.device_is_idle(clock);
        pty.device.deserted &= !pty.is_open();
        if let Some((when, index)) = pty.device.reminder
            && when <= clock.now()
        {
            if pty.device.deserted {
                pty.device.sync();
            }
            pty.device.plan_reminder(index + 1, clock);
        }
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

    fn last_close(pty: &mut Terminal<Self>, clock: &dyn Clock) {
        pty.device.deserted = true;
        pty.device.plan_reminder(0, clock);
        // Nobody could restart it now, and the master must get to the end.
        pty.discipline.flow(libtermios::control::Flow::ResumeOutput);
    }

    fn deadline(&self) -> Option<Instant> {
        self.reminder.map(|(when, _)| when)
    }

    fn sync(&mut self) {
        if self.framing == Framing::Stock {
            self.status |= Status::STOCK_SYNC;
        }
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
                self.framing = if on { Framing::Packet } else { Framing::Plain };
                self.status = Status::empty();
            }
            // There is no wire to hold low.
            Command::SendBreak | Command::SetBreak(_) => {}
            _ => return Err(Errno::ENOTTY),
        }
        Ok(())
    }

    fn query(&self, verb: Verb, far: bool) -> Result<u32, Errno> {
        match verb {
            Verb::PtyNumber if far => Ok(self.id.0 as u32),
            Verb::PtyLock if far => Ok(self.locked.into()),
            Verb::Packet if far => Ok((self.framing == Framing::Packet).into()),
            _ => Err(Errno::ENOTTY),
        }
    }

    fn creator(&self) -> Option<Pid> {
        Some(self.opener.pid)
    }

    fn relays_logins(&self) -> bool {
        self.framing == Framing::Stock
    }
}
