//! A line: the modem rules, and the life of its driver.

use std::time::Duration;

use libtermios::control::{Command, Flow, ModemLines, Queue};
use libtermios::discipline::Notices;
use libtermios::{Baud, Clock, ControlFlags as C, Discipline, InputFlags, Termios, WindowSize};
use tty_line::{Description, Fault, INPUT_WINDOW, Settings, Up};
use tty_runtime::{Call, Errno, Instant, Outcome, Ready, Stall};
use tty_terminal::{Device, Terminal};

use crate::backlog::Backlog;
use crate::driver::{Driver, SMALLEST_READ, Wishes};

const BREAK_LENGTH: Duration = Duration::from_millis(250);
/// Long enough for a modem to see DTR down, however soon the line is opened again.
const DTR_DOWN_TIME: Duration = Duration::from_millis(250);
/// How long the output of a closed line may make no progress before it is dropped.
const CLOSING_PATIENCE: Duration = Duration::from_secs(15);
/// How long a line's users wait for its driver to come back before they are hung up.
const DRIVER_PATIENCE: Duration = Duration::from_secs(30);

const OUTPUTS: ModemLines = ModemLines::DTR.union(ModemLines::RTS);
/// The part of `c_cflag` that describes the wire.
const FORMAT: C = C::CSIZE
    .union(C::CSTOPB)
    .union(C::PARENB)
    .union(C::PARODD)
    .union(C::CMSPAR);

#[derive(Debug, Default)]
struct Counters {
    attachments: u64,
    hangups: u64,
    parity_errors: u64,
    framing_errors: u64,
    breaks: u64,
    overruns: u64,
    lost_output: u64,
}

/// The far side of a console or a serial line.
#[derive(Debug, Default)]
pub struct Line {
    driver: Option<Driver>,
    /// When to give up on a driver that has gone.
    orphaned_until: Option<Instant>,
    /// Set for a UART.
    top_speed: Option<Baud>,
    /// The size that the driver last reported. One that a user sets ends with their use.
    screen: WindowSize,
    backlog: Backlog,
    inputs: ModemLines,
    outputs: ModemLines,
    dtr_down_until: Option<Instant>,
    breaking: bool,
    break_until: Option<Instant>,
    /// Whether the line was open when it was last looked at.
    in_use: bool,
    /// While the last user's output is still going out: when to give up on it.
    closing_until: Option<Instant>,
    must_hang_up: bool,
    counters: Counters,
}

impl Line {
    pub(crate) fn attach(&mut self) -> Result<(), Errno> {
        if self.driver.is_some() {
            return Err(Errno::EBUSY);
        }
        self.driver = Some(Driver::default());
        self.counters.attachments += 1;
        Ok(())
    }

    pub(crate) fn detach(&mut self) {
        self.counters.lost_output += self.driver.take().map_or(0, |driver| driver.unsent as u64);
    }

    pub(crate) fn counters(&self) -> [(&'static str, u64); 8] {
        let Counters {
            attachments,
            hangups,
            parity_errors,
            framing_errors,
            breaks,
            overruns,
            lost_output,
        } = self.counters;
        [
            ("attached", self.driver.is_some().into()),
            ("attachments", attachments),
            ("hangups", hangups),
            ("parity_errors", parity_errors),
            ("framing_errors", framing_errors),
            ("breaks", breaks),
            ("overruns", overruns),
            ("lost_output", lost_output),
        ]
    }

    fn defaults(&self) -> Termios {
        let mut termios = Termios::default();
        termios.input |= InputFlags::BRKINT;
        if let Some(top) = self.top_speed {
            termios.set_output_speed(top.min(Baud(115_200)));
        }
        termios
    }

    fn has_carrier(&self) -> bool {
        self.top_speed.is_none() || self.inputs.contains(ModemLines::CARRIER)
    }

    fn wishes(&self, discipline: &Discipline) -> Wishes {
        let termios = discipline.effective_attributes();
        let paces_by = |flag| discipline.is_throttled() && termios.control.contains(flag);
        let mut modem = self.outputs;
        if paces_by(C::CDTR_IFLOW) || self.dtr_down_until.is_some() {
            modem -= ModemLines::DTR;
        }
        if paces_by(C::CRTS_IFLOW) {
            modem -= ModemLines::RTS;
        }
        let waits_for_carrier = termios.control.contains(C::MDMBUF) && !self.has_carrier();
        let paused = discipline.is_stopped() || waits_for_carrier;
        Wishes {
            settings: Settings::of(termios),
            modem,
            breaking: self.breaking,
            paused,
        }
    }

    fn is_sent(line: &Terminal<Self>) -> bool {
        line.discipline.is_drained()
            && line
                .device
                .driver
                .as_ref()
                .is_none_or(|driver| driver.unsent == 0)
    }

    fn handle(line: &mut Terminal<Self>, frame: Up, clock: &dyn Clock) -> Result<(), Errno> {
        let Terminal {
            device, discipline, ..
        } = line;
        let driver = device.driver.as_mut().ok_or(Errno::EIO)?;
        match frame {
            Up::Attach(Description {
                output_window,
                top_speed,
            }) if driver.window.is_none() => {
                driver.window = Some(output_window as usize);
                device.top_speed = top_speed;
                if !device.in_use {
                    discipline.reset(device.defaults());
                }
            }
            _ if driver.window.is_none() => return Err(Errno::EPROTO),
            Up::Attach(_) => return Err(Errno::EPROTO),
            Up::Data(bytes) => device.queue(bytes.len(), |backlog| backlog.push(bytes)),
            Up::Fault(fault) => {
                *match fault {
                    Fault::Parity(_) => &mut device.counters.parity_errors,
                    Fault::Framing(_) => &mut device.counters.framing_errors,
                    Fault::Break => &mut device.counters.breaks,
                } += 1;
                device.queue(1, |backlog| backlog.push_fault(fault));
            }
            Up::Overrun(count) => device.counters.overruns += u64::from(count),
            Up::Modem(lines) => {
                let had_carrier = device.has_carrier();
                device.inputs = lines - OUTPUTS;
                let ignores = discipline
                    .effective_attributes()
                    .control
                    .intersects(C::CLOCAL | C::NOHANG | C::MDMBUF);
                device.must_hang_up |= had_carrier && !device.has_carrier() && !ignores;
            }
            Up::Sent(count) => {
                driver.unsent = driver.unsent.saturating_sub(count as usize);
                device.closing_until = device.closing_until.map(|_| clock.now() + CLOSING_PATIENCE);
            }
            Up::Size(size) => {
                device.screen = size;
                line.set_size(size);
            }
        }
        Ok(())
    }

    /// A new driver's window comes on top of what the last one left. Past that it is broken.
    fn queue(&mut self, count: usize, push: impl FnOnce(&mut Backlog)) {
        if self.backlog.len() + count <= 2 * INPUT_WINDOW {
            push(&mut self.backlog);
        } else {
            self.counters.overruns += count as u64;
            self.credit(count);
        }
    }

    fn credit(&mut self, taken: usize) {
        if let Some(driver) = &mut self.driver {
            driver.taken = driver.taken.saturating_add(taken).min(INPUT_WINDOW);
        }
    }

    fn drop_output(&mut self) {
        if let Some(driver) = &mut self.driver {
            driver.must_flush |= driver.unsent > 0;
        }
    }

    /// Ends the last user's tenure, once its output has gone.
    fn finish_closing(line: &mut Terminal<Self>, now: Instant) {
        let Terminal {
            device, discipline, ..
        } = line;
        if discipline.attributes().control.contains(C::HUPCL) && device.top_speed.is_some() {
            (device.outputs, device.dtr_down_until) =
                (ModemLines::empty(), Some(now + DTR_DOWN_TIME));
        }
        if let Some(driver) = &mut device.driver {
            driver.must_hear_of_close = true;
        }
        (device.closing_until, device.in_use, device.breaking) = (None, false, false);
        discipline.reset(device.defaults());
    }

    fn expire(line: &mut Terminal<Self>, now: Instant) {
        let ends = |deadline: &mut Option<Instant>| deadline.take_if(|end| *end <= now).is_some();
        let device = &mut line.device;
        ends(&mut device.dtr_down_until);
        device.breaking &= !ends(&mut device.break_until);
        device.must_hang_up |= ends(&mut device.orphaned_until);
        if ends(&mut device.closing_until) {
            device.counters.lost_output += line.discipline.output_count() as u64;
            device.drop_output();
            Self::finish_closing(line, now);
        }
    }

    /// Whether a 16-bit divisor gives `speed` within the 2.5% that a receiver tolerates.
    fn can_do(top: Baud, speed: Baud) -> bool {
        let (top, speed) = (u64::from(top.0), u64::from(speed.0));
        let divisor = (top + speed / 2) / speed;
        (1..=0xFFFF).contains(&divisor) && top.abs_diff(speed * divisor) * 40 <= top
    }
}

impl Device for Line {
    const FAR_SIDE_IS_PROGRAM: bool = false;

    fn read(line: &mut Terminal<Self>, buffer: &mut [u8]) -> Outcome<usize> {
        let wishes = line.device.wishes(&line.discipline);
        match &mut line.device.driver {
            _ if buffer.len() < SMALLEST_READ => Err(Errno::EINVAL.into()),
            Some(driver) if driver.has_frames(wishes, &line.discipline) => {
                Ok(driver.take_frames(wishes, &mut line.discipline, buffer))
            }
            _ => Err(Stall::Wait),
        }
    }

    fn write(
        line: &mut Terminal<Self>,
        call: &mut Call,
        bytes: &[u8],
        clock: &dyn Clock,
    ) -> Outcome<usize> {
        let driver = line.device.driver.as_mut().ok_or(Errno::EIO)?;
        let mut stream = std::mem::take(&mut driver.partial);
        stream.extend(bytes);
        let mut rest = stream.as_slice();
        while let Some(frame) = Up::decode(&mut rest).or(Err(Errno::EPROTO))? {
            Self::handle(line, frame, clock)?;
            call.progress = bytes.len().saturating_sub(rest.len());
        }
        stream.drain(..stream.len() - rest.len());
        stream.shrink_to(INPUT_WINDOW);
        if let Some(driver) = &mut line.device.driver {
            driver.partial = stream;
        }
        call.progress = bytes.len();
        Ok(bytes.len())
    }

    fn readiness(line: &Terminal<Self>) -> Ready {
        let wishes = line.device.wishes(&line.discipline);
        let driver = line.device.driver.as_ref();
        if driver.is_some_and(|driver| driver.has_frames(wishes, &line.discipline)) {
            Ready::all()
        } else {
            Ready::WRITE
        }
    }

    fn update(line: &mut Terminal<Self>, clock: &dyn Clock) -> bool {
        if line.device.deadline().is_some() {
            Self::expire(line, clock.now());
        }
        if line.device.closing_until.is_some() && Self::is_sent(line) {
            Self::finish_closing(line, clock.now());
        }
        let open = line.is_open();
        let Terminal {
            device, discipline, ..
        } = line;
        if open && !device.in_use {
            (device.in_use, device.outputs) = (true, OUTPUTS);
        }
        // While the line is closing it still listens, for the START that lets its output go.
        let listens = device.in_use && discipline.attributes().control.contains(C::CREAD);
        let taken = if listens {
            device.backlog.feed(discipline, clock)
        } else {
            device.backlog.clear()
        };
        device.credit(taken);
        match &device.driver {
            None if open => drop(
                device
                    .orphaned_until
                    .get_or_insert_with(|| clock.now() + DRIVER_PATIENCE),
            ),
            None => device.orphaned_until = None,
            Some(driver) => {
                device.orphaned_until = None;
                if driver.unsent == 0 {
                    discipline.device_is_idle(clock);
                }
            }
        }
        let hangs_up = std::mem::take(&mut device.must_hang_up) && open;
        device.counters.hangups += u64::from(hangs_up);
        hangs_up
    }

    fn notice(&mut self, notices: Notices) {
        if notices.contains(Notices::OUTPUT_FLUSHED) {
            self.drop_output();
        }
    }

    fn flush_input(&mut self) {
        let dropped = self.backlog.clear();
        self.credit(dropped);
        // A driver holds input back only while we do.
        if let Some(driver) = &mut self.driver {
            driver.must_flush_input |= dropped > 0;
        }
    }

    fn is_drained(line: &Terminal<Self>) -> bool {
        Self::is_sent(line) && line.device.break_until.is_none()
    }

    fn is_connected(line: &mut Terminal<Self>, blocking: bool, clock: &dyn Clock) -> bool {
        if !blocking && line.device.closing_until.is_some() {
            // The last user's output is not lost, but goes on under the new user's settings.
            line.device.closing_until = None;
            line.discipline.flush(Queue::Input);
            line.discipline.flow(Flow::ResumeOutput);
            line.discipline.set_kind(Default::default());
            line.discipline.set_attributes(line.device.defaults());
            Self::update(line, clock);
        }
        let local = line.discipline.attributes().control.contains(C::CLOCAL);
        !blocking || (line.device.closing_until.is_none() && (local || line.device.has_carrier()))
    }

    /// Redox's close does not wait, so the output that was accepted goes out afterwards.
    fn last_close(line: &mut Terminal<Self>, clock: &dyn Clock) {
        line.device.flush_input();
        line.discipline.flush(Queue::Input);
        line.set_size(line.device.screen);
        // Only its user could have undone `tcflow` or a break.
        line.discipline.unsuspend();
        (line.device.breaking, line.device.break_until) = (false, None);
        line.device
            .closing_until
            .get_or_insert_with(|| clock.now() + CLOSING_PATIENCE);
    }

    fn hung_up(line: &mut Terminal<Self>) {
        line.set_size(line.device.screen);
    }

    fn deadline(&self) -> Option<Instant> {
        [
            self.dtr_down_until,
            self.break_until,
            self.closing_until,
            self.orphaned_until,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    fn accept(&mut self, old: &Termios, mut wanted: Termios) -> Termios {
        let (old_speed, speed) = (old.output_speed(), wanted.output_speed());
        let Some(top) = self.top_speed else {
            // The speed is only a hint to programs here, but all eight bits always pass.
            wanted.control = (wanted.control - FORMAT) | C::CS8;
            return wanted;
        };
        if speed.0 != 0 && !Self::can_do(top, speed) {
            wanted.set_output_speed(old_speed);
        }
        // One divisor serves both directions.
        wanted.set_input_speed(Baud(0));
        match (old_speed.0, wanted.output_speed().0) {
            (1.., 0) => {
                self.outputs = ModemLines::empty();
                self.must_hang_up |= !wanted.control.intersects(C::CLOCAL | C::NOHANG);
            }
            (0, 1..) => self.outputs = OUTPUTS,
            _ => {}
        }
        wanted
    }

    fn modem(line: &Terminal<Self>) -> Result<ModemLines, Errno> {
        line.device.top_speed.ok_or(Errno::ENOTTY)?;
        Ok(line.device.inputs | line.device.wishes(&line.discipline).modem)
    }

    fn command(&mut self, command: Command, _: bool, clock: &dyn Clock) -> Result<(), Errno> {
        match command {
            // There is no wire to hold low.
            Command::SendBreak | Command::SetBreak(_) if self.top_speed.is_none() => {}
            Command::SendBreak => {
                (self.breaking, self.break_until) = (true, Some(clock.now() + BREAK_LENGTH))
            }
            Command::SetBreak(on) => (self.breaking, self.break_until) = (on, None),
            Command::SetModem(lines, how) if self.top_speed.is_some() => {
                self.outputs = how.apply(self.outputs, lines) & OUTPUTS;
            }
            _ => return Err(Errno::ENOTTY),
        }
        Ok(())
    }
}
