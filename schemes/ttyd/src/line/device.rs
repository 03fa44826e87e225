//! A line as the terminal core sees it.

use libtermios::control::{Command, Flow, ModemLines, Queue};
use libtermios::discipline::Notices;
use libtermios::{Baud, Clock, ControlFlags as C, Termios};
use tty_line::{INPUT_WINDOW, Up};
use tty_runtime::store::Ring;
use tty_runtime::{Errno, Instant, Outcome, Ready, Stall};
use tty_terminal::{Device, Id, Terminal};

use super::{BREAK_LENGTH, CLOSING_TIMEOUT, DRIVER_TIMEOUT, FORMAT, Line, OUTPUTS};
use crate::driver::SMALLEST_READ;

impl Device for Line {
    const FAR_SIDE_IS_PROGRAM: bool = false;

    fn is_open(&self) -> bool {
        self.is_connected
    }

    fn rings(&mut self) -> impl Iterator<Item = &mut Ring> {
        let history = (self.driver.as_mut()).map(|driver| &mut driver.streams.history);
        history.into_iter().chain([&mut self.backlog.bytes])
    }

    fn is_consistent(&self, _: Id) -> bool {
        self.backlog.is_consistent()
            && match &self.driver {
                Some(driver) => driver.streams.is_consistent(),
                None => !self.is_connected,
            }
    }

    fn read(line: &mut Terminal<Self>, buffer: &mut [u8]) -> Outcome<usize> {
        let line_state = line.device.line_state(&line.discipline);
        match &mut line.device.driver {
            _ if buffer.len() < SMALLEST_READ => Err(Errno::EINVAL.into()),
            Some(driver) if driver.has_frames(line_state, &line.discipline) => {
                Ok(driver.take_frames(line_state, &mut line.discipline, buffer))
            }
            _ => Err(Stall::Wait),
        }
    }

    fn write(
        line: &mut Terminal<Self>,
        progress: &mut usize,
        bytes: &[u8],
        clock: &dyn Clock,
    ) -> Outcome<usize> {
        if line.device.try_to_resume(bytes) {
            *progress = bytes.len();
            return Ok(bytes.len());
        }
        let driver = line.device.driver.as_mut().ok_or(Errno::EIO)?;
        let mut stream = std::mem::take(&mut driver.partial);
        stream.extend(driver.streams.receive(&bytes[*progress..]));
        let mut rest = stream.as_slice();
        while let Some(frame) = Up::decode(&mut rest).map_err(|_| Errno::EPROTO)? {
            Self::handle(line, frame, clock)?;
            *progress = bytes.len().saturating_sub(rest.len());
        }
        stream.drain(..stream.len() - rest.len());
        stream.shrink_to(INPUT_WINDOW);
        if let Some(driver) = &mut line.device.driver {
            driver.partial = stream;
        }
        *progress = bytes.len();
        Ok(bytes.len())
    }

    fn readiness(line: &Terminal<Self>) -> Ready {
        let line_state = line.device.line_state(&line.discipline);
        let driver = line.device.driver.as_ref();
        if driver.is_some_and(|driver| driver.has_frames(line_state, &line.discipline)) {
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
            device.in_use = true;
            device.outputs = OUTPUTS;
        }
        // A closing line still takes input, because its output may be waiting for a START
        // character.
        let listens = device.in_use && discipline.attributes().control.contains(C::CREAD);
        let taken = if listens {
            device.backlog.feed(discipline, clock)
        } else {
            device.backlog.clear()
        };
        device.credit(taken);
        if open && !device.is_connected {
            (device.driver_deadline).get_or_insert_with(|| clock.now() + DRIVER_TIMEOUT);
        } else {
            device.driver_deadline = None;
        }
        if (device.driver.as_ref()).is_some_and(|driver| driver.unsent == 0) {
            discipline.device_is_idle(clock);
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
        // The driver can only be holding input back if we had a backlog.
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
        // Nobody is left to undo a `tcflow` or end a break, so do both now.
        line.discipline.unsuspend();
        line.device.set_break(false, None);
        line.device
            .closing_until
            .get_or_insert_with(|| clock.now() + CLOSING_TIMEOUT);
    }

    fn hung_up(line: &mut Terminal<Self>) {
        line.set_size(line.device.screen);
    }

    fn deadline(&self) -> Option<Instant> {
        [
            self.dtr_down_until,
            self.break_until,
            self.closing_until,
            self.driver_deadline,
            self.driver
                .as_ref()
                .and_then(|driver| driver.resume_deadline),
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
        if speed.0 != 0 && !Self::supports_speed(top, speed) {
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
        Ok(line.device.inputs | line.device.line_state(&line.discipline).modem)
    }

    fn command(&mut self, command: Command, _: bool, clock: &dyn Clock) -> Result<(), Errno> {
        match command {
            // A console cannot send a break, so this succeeds and does nothing.
            Command::SendBreak | Command::SetBreak(_) if self.top_speed.is_none() => {}
            Command::SendBreak => self.set_break(true, Some(clock.now() + BREAK_LENGTH)),
            Command::SetBreak(on) => self.set_break(on, None),
            Command::SetModem(lines, how) if self.top_speed.is_some() => {
                self.outputs = how.apply(self.outputs, lines) & OUTPUTS;
            }
            _ => return Err(Errno::ENOTTY),
        }
        Ok(())
    }
}
