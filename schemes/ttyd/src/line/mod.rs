//! A line: the modem rules, and the life of its driver.

mod device;

use std::time::Duration;

use libtermios::control::ModemLines;
use libtermios::{Baud, Clock, ControlFlags as C, Discipline, InputFlags, Termios, WindowSize};
use serde::{Deserialize, Serialize};
use tty_line::{Description, Fault, INPUT_WINDOW, Settings, Up};
use tty_runtime::{Errno, Instant};
use tty_terminal::Terminal;

use crate::backlog::Backlog;
use crate::driver::{Driver, LineState};

const BREAK_LENGTH: Duration = Duration::from_millis(250);
/// Long enough for a modem to see DTR down, however soon the line is opened again.
const DTR_DOWN_TIME: Duration = Duration::from_millis(250);
/// How long the output of a closed line may make no progress before it is dropped.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a line's users wait for its driver to come back before they are hung up.
const DRIVER_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a restarted driver has to resume the connection. A supervisor restarts it sooner than
/// this.
const RESUME_TIMEOUT: Duration = Duration::from_secs(10);

const OUTPUTS: ModemLines = ModemLines::DTR.union(ModemLines::RTS);
/// The part of `c_cflag` that describes the wire.
const FORMAT: C = C::CSIZE
    .union(C::CSTOPB)
    .union(C::PARENB)
    .union(C::PARODD)
    .union(C::CMSPAR);

#[derive(Debug, Default, Serialize, Deserialize)]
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
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Line {
    /// Whether a driver has the line open.
    is_connected: bool,
    /// The state of that driver's connection, or of a closed one that may yet be resumed.
    driver: Option<Driver>,
    /// When to give up on a driver that has gone.
    driver_deadline: Option<Instant>,
    /// Set for a UART.
    top_speed: Option<Baud>,
    /// The size that the driver last reported. It replaces a size set by a user at the last close
    /// or a hangup.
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
        if self.is_connected {
            return Err(Errno::EBUSY);
        }
        self.is_connected = true;
        self.driver.get_or_insert_default();
        self.counters.attachments += 1;
        Ok(())
    }

    pub(crate) fn detach(&mut self, now: Instant) {
        self.is_connected = false;
        match &mut self.driver {
            Some(driver) if driver.streams.is_resumable() => {
                driver.resume_deadline.get_or_insert(now + RESUME_TIMEOUT);
            }
            Some(_) | None => self.forget_driver(),
        }
    }

    /// Drops the last driver's connection, and counts the output that it held as lost. If a new
    /// driver has the line open, it starts afresh.
    fn forget_driver(&mut self) {
        let last = std::mem::replace(&mut self.driver, self.is_connected.then(Driver::default));
        self.counters.lost_output += last.map_or(0, |driver| driver.unsent as u64);
    }

    /// Handles a new driver's first write, if the old connection can still be resumed. Returns true
    /// if the write was a valid `Resume`. Otherwise the old connection is dropped, and the caller
    /// treats the write as the start of a new one.
    fn try_to_resume(&mut self, mut bytes: &[u8]) -> bool {
        let Some(driver) = self
            .driver
            .as_mut()
            .filter(|last| last.resume_deadline.is_some())
        else {
            return false;
        };
        if let Ok(Some(Up::Resume { written, read })) = Up::decode(&mut bytes)
            && bytes.is_empty()
            && driver.streams.resume(written, read).is_some()
        {
            driver.resume_deadline = None;
            return true;
        }
        self.forget_driver();
        false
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
            ("attached", self.is_connected.into()),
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

    fn set_break(&mut self, on: bool, until: Option<Instant>) {
        self.breaking = on;
        self.break_until = until;
    }

    fn has_carrier(&self) -> bool {
        self.top_speed.is_none() || self.inputs.contains(ModemLines::CARRIER)
    }

    fn line_state(&self, discipline: &Discipline) -> LineState {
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
        LineState {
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
            Up::Attach(_) | Up::Resume { .. } => return Err(Errno::EPROTO),
            Up::Resumable => driver.streams.make_resumable(driver.window.unwrap_or(0)),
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
                device.closing_until = device.closing_until.map(|_| clock.now() + CLOSING_TIMEOUT);
            }
            Up::Size(size) => {
                device.screen = size;
                line.set_size(size);
            }
        }
        Ok(())
    }

    /// Adds input to the backlog. That may hold two windows: one left by the last driver, and one
    /// from the present driver. Any more breaks the protocol, and is counted as an overrun.
    fn queue(&mut self, count: usize, push: impl FnOnce(&mut Backlog)) {
        if self.backlog.len() + count <= 2 * INPUT_WINDOW {
            push(&mut self.backlog);
        } else {
            self.counters.overruns += count as u64;
            self.credit(count);
        }
    }

    /// Notes that input has left the backlog, so that the driver may send as much again.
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

    /// Resets the line for its next user, once the last user's output has gone.
    fn finish_closing(line: &mut Terminal<Self>, now: Instant) {
        let Terminal {
            device, discipline, ..
        } = line;
        if discipline.attributes().control.contains(C::HUPCL) && device.top_speed.is_some() {
            device.outputs = ModemLines::empty();
            device.dtr_down_until = Some(now + DTR_DOWN_TIME);
        }
        if let Some(driver) = &mut device.driver {
            driver.must_report_close = true;
        }
        device.closing_until = None;
        device.in_use = false;
        device.breaking = false;
        discipline.reset(device.defaults());
    }

    fn expire(line: &mut Terminal<Self>, now: Instant) {
        let ends = |deadline: &mut Option<Instant>| deadline.take_if(|end| *end <= now).is_some();
        let device = &mut line.device;
        ends(&mut device.dtr_down_until);
        if (device.driver.as_mut()).is_some_and(|driver| ends(&mut driver.resume_deadline)) {
            device.forget_driver();
        }
        device.breaking &= !ends(&mut device.break_until);
        if ends(&mut device.closing_until) {
            device.counters.lost_output += line.discipline.output_count() as u64;
            device.drop_output();
            Self::finish_closing(line, now);
        }
        if ends(&mut line.device.driver_deadline) {
            log::warn!("{} is hung up, since its driver is gone", line.name());
            line.device.must_hang_up = true;
        }
    }

    /// Whether a 16-bit divisor gives `speed` within the 2.5% that a receiver tolerates.
    fn supports_speed(top: Baud, speed: Baud) -> bool {
        let (top, speed) = (u64::from(top.0), u64::from(speed.0));
        let divisor = (top + speed / 2) / speed;
        (1..=0xFFFF).contains(&divisor) && top.abs_diff(speed * divisor) * 40 <= top
    }
}
