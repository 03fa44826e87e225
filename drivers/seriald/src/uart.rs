//! A UART as a line of ttyd.

use std::time::Duration;

use libtermios::control::ModemLines;
use tty_hardware::{Interrupt, Ports};
use tty_line::{Attachment, Down, Fault};
use tty_runtime::{Context, Link};

use crate::attention::Attention;
use crate::backlog::{Backlog, Received};
use crate::chip::{Cause, Chip, FIFO_DEPTH, Interrupts, LineStatus, TRIGGER_LEVEL};
use crate::config::Wiring;
use crate::transmitter::Transmitter;

/// The most looks at one chip before the other lines get their turn.
const PASSES: usize = 512;
/// An edge is lost if it comes while the interrupt is masked, so one more look follows any work.
const BACKUP: Duration = Duration::from_millis(100);
const FASTEST_POLL: Duration = Duration::from_micros(500);
const SLOWEST_POLL: Duration = Duration::from_millis(20);
/// For a line that is hung up and quiet.
const IDLE_POLL: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
struct Counters {
    received: u64,
    sent: u64,
    parity_errors: u64,
    framing_errors: u64,
    breaks: u64,
    overruns: u64,
}

#[derive(Debug)]
pub(crate) struct Uart {
    name: &'static str,
    wiring: Wiring,
    chip: Chip,
    attention: Attention,
    backlog: Backlog,
    transmitter: Transmitter,
    /// What the chip has said of a byte that has not been read yet.
    next_byte: LineStatus,
    inputs: ModemLines,
    /// DTR and RTS, as ttyd wants them.
    outputs: ModemLines,
    obey_cts: bool,
    pace_by_rts: bool,
    /// An interrupt has come since the chip was last served.
    interrupted: bool,
    /// The timer is only there in case an interrupt is lost.
    is_backed_up: bool,
    /// The chip has been unplugged.
    gone: bool,
    counters: Counters,
}

impl Uart {
    pub(crate) fn probe(
        cx: &mut Context,
        ports: &mut dyn Ports,
        name: &'static str,
        wiring: Wiring,
    ) -> Option<Self> {
        let chip = Chip::probe(ports, wiring.base, wiring.top_speed)?;
        let interrupt = wiring.irq.and_then(|irq| {
            let refused =
                |errno: &_| log::info!("{name} is polled: cannot have IRQ {}: {errno}", irq.0);
            Interrupt::open(cx, irq).inspect_err(refused).ok()
        });
        Some(Self {
            name,
            wiring,
            inputs: chip.modem_status(ports).lines,
            outputs: chip.outputs(),
            chip,
            attention: Attention::new(name, interrupt, cx.now()),
            backlog: Backlog::default(),
            transmitter: Transmitter::default(),
            next_byte: LineStatus::empty(),
            obey_cts: false,
            pace_by_rts: false,
            interrupted: false,
            is_backed_up: false,
            gone: false,
            counters: Counters::default(),
        })
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.attention.link()
    }

    /// Acknowledges the interrupt.
    pub(crate) fn check_interrupt(&mut self, cx: &mut Context) {
        self.interrupted |= self.attention.check(cx);
    }

    /// The time that [`serve`](Self::serve) asked for has come.
    pub(crate) fn time_out(&mut self, cx: &mut Context, ports: &mut dyn Ports) {
        // In this order, a cause that has only just arisen is not taken for a lost interrupt.
        let asks = self.is_backed_up && self.chip.cause(ports).is_some();
        self.check_interrupt(cx);
        if asks && !self.interrupted {
            self.attention.note_lost(cx);
        }
    }

    pub(crate) fn obey(&mut self, ports: &mut dyn Ports, frame: Down) {
        match frame {
            Down::Data(bytes) => self.transmitter.push(bytes),
            Down::Taken(_) => {}
            Down::Settings(settings) => {
                self.chip.configure(ports, settings);
                self.obey_cts = settings.obey_cts;
                self.pace_by_rts = settings.pace_by_rts;
            }
            Down::Modem(lines) => {
                self.outputs = lines;
                // At once, so that a hangup which is followed by an open still shows on the wire.
                self.set_outputs(ports);
            }
            Down::Break(on) => self.chip.set_break(ports, on),
            Down::Pause(on) => self.transmitter.paused = on,
            Down::Urgent(byte) => self.transmitter.urgent = Some(byte),
            Down::Flush => self.transmitter.flush(),
            Down::Closed | Down::FlushInput => self.backlog.clear(),
        }
    }

    /// ttyd has gone. The next one must not inherit a line that is stopped or logged in.
    pub(crate) fn detach(&mut self, ports: &mut dyn Ports) {
        for frame in [
            Down::Break(false),
            Down::Flush,
            Down::Pause(false),
            Down::Modem(ModemLines::empty()),
        ] {
            self.obey(ports, frame);
        }
    }

    /// Does all that the chip asks for, and returns when to look again unasked.
    pub(crate) fn serve(
        &mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        line: &mut Attachment,
    ) -> Option<Duration> {
        let Counters { received, sent, .. } = self.counters;
        let settled = (0..PASSES).any(|_| self.gone || !self.pass(ports, line));
        if self.gone {
            self.serve_without_chip(cx, line);
            return None;
        }
        if !self.attention.is_trusted() {
            self.read_modem(ports, line);
        }
        self.backlog.deliver(line);
        self.set_outputs(ports);
        line.sent(self.transmitter.take_done());

        let character = self.chip.character_time();
        let in_use = self.outputs.contains(ModemLines::DTR)
            || self.transmitter.is_busy()
            || self.counters.received != received;
        // Half of what the chip holds may arrive between two looks.
        let poll = (character * self.chip.depth() as u32 / 2).clamp(FASTEST_POLL, SLOWEST_POLL);
        let worked = std::mem::take(&mut self.interrupted)
            || (self.counters.received, self.counters.sent) != (received, sent);
        self.is_backed_up = false;
        let wait = if !settled {
            FASTEST_POLL
        } else if !self.attention.is_trusted() {
            if in_use { poll } else { IDLE_POLL }
        } else if self.transmitter.awaits_last_bit() {
            character
        } else if worked || self.transmitter.fills_chip() {
            self.is_backed_up = true;
            BACKUP
        } else {
            return None;
        };
        let trial = self.attention.deadline().map(|when| when.since(cx.now()));
        Some(trial.map_or(wait, |trial| trial.min(wait)))
    }

    /// The line has no carrier, and its output goes nowhere, so that nobody waits on it for ever.
    fn serve_without_chip(&mut self, cx: &mut Context, line: &mut Attachment) {
        self.attention.release(cx);
        self.is_backed_up = false;
        self.backlog.deliver(line);
        self.inputs = ModemLines::empty();
        line.set_modem(self.inputs);
        self.transmitter.flush();
        self.transmitter
            .observe(LineStatus::CAN_SEND | LineStatus::IDLE);
        line.sent(self.transmitter.take_done());
    }

    /// One look at the chip. Returns whether it calls for another.
    fn pass(&mut self, ports: &mut dyn Ports, line: &mut Attachment) -> bool {
        if self.backlog.is_crowded() || !self.backlog.wants_more() {
            self.backlog.deliver(line);
        }
        self.set_outputs(ports);
        let cause = self.chip.cause(ports);
        let status = self.chip.line_status(ports);
        if status.is_all() && self.chip.is_gone(ports) {
            log::error!("{} has gone", self.name);
            self.gone = true;
            return false;
        }
        let received = self.receive(ports, status, cause == Some(Cause::Burst));
        if cause == Some(Cause::Modem) {
            self.read_modem(ports, line);
        }
        let sent = self.transmit(ports, status, line);
        cause.is_some() || received || sent
    }

    fn set_outputs(&mut self, ports: &mut dyn Ports) {
        let mut lines = self.outputs;
        if self.pace_by_rts && self.backlog.is_crowded() {
            lines.remove(ModemLines::RTS);
        }
        let interrupts = if !self.attention.lets_chip_ask() {
            Interrupts::empty()
        } else if self.backlog.wants_more() {
            Interrupts::all()
        } else {
            !Interrupts::RECEIVED
        };
        self.chip.set_outputs(ports, lines, interrupts);
    }

    fn receive(&mut self, ports: &mut dyn Ports, status: LineStatus, burst: bool) -> bool {
        if status.contains(LineStatus::OVERRUN) {
            self.counters.overruns += 1;
            self.backlog.overran();
        }
        self.next_byte |= status & LineStatus::BAD_BYTE;
        if !status.contains(LineStatus::DATA_READY) {
            if std::mem::take(&mut self.next_byte).contains(LineStatus::BREAK) {
                self.note_fault(Fault::Break);
            }
            return false;
        }
        if !self.backlog.wants_more() {
            return false;
        }
        let all_good = self.next_byte.is_empty() && !status.contains(LineStatus::BAD_BYTE_AHEAD);
        let mut bytes = [0; TRIGGER_LEVEL];
        let bytes = &mut bytes[..if burst && all_good { TRIGGER_LEVEL } else { 1 }];
        self.chip.read(ports, bytes);
        self.counters.received += bytes.len() as u64;
        for &mut byte in bytes {
            self.classify(byte);
        }
        true
    }

    fn classify(&mut self, byte: u8) {
        let errors = std::mem::take(&mut self.next_byte);
        if errors.contains(LineStatus::BREAK) && byte == 0 {
            self.note_fault(Fault::Break);
        } else if errors.contains(LineStatus::FRAMING) {
            self.note_fault(Fault::Framing(byte));
        } else if errors.contains(LineStatus::PARITY) {
            self.note_fault(Fault::Parity(byte));
        } else {
            // QEMU announces a break before the bytes that came ahead of its NUL.
            self.next_byte = errors;
            self.backlog.push(Received::Byte(byte));
        }
    }

    fn note_fault(&mut self, fault: Fault) {
        *match fault {
            Fault::Parity(_) => &mut self.counters.parity_errors,
            Fault::Framing(_) => &mut self.counters.framing_errors,
            Fault::Break => &mut self.counters.breaks,
        } += 1;
        self.backlog.push(Received::Fault(fault));
    }

    fn transmit(
        &mut self,
        ports: &mut dyn Ports,
        status: LineStatus,
        line: &mut Attachment,
    ) -> bool {
        self.transmitter.observe(status);
        // A break would swallow whatever was sent during it.
        if !status.contains(LineStatus::CAN_SEND) || self.chip.sends_break() {
            return false;
        }
        if self.obey_cts && self.transmitter.has_output() {
            self.read_modem(ports, line);
        }
        let clear = !self.obey_cts || self.inputs.contains(ModemLines::CTS);
        let mut fifo = [0; FIFO_DEPTH];
        let count = self.transmitter.load(&mut fifo[..self.chip.depth()], clear);
        if count > 0 {
            self.chip.write(ports, &fifo[..count]);
            self.counters.sent += count as u64;
        }
        count > 0
    }

    fn read_modem(&mut self, ports: &mut dyn Ports, line: &mut Attachment) {
        let status = self.chip.modem_status(ports);
        // What arrived before the carrier fell goes up first.
        self.backlog.deliver(line);
        // A carrier that fell and rose between two looks belongs to another caller.
        if status.carrier_changed && (self.inputs & status.lines).contains(ModemLines::CARRIER) {
            line.set_modem(status.lines - ModemLines::CARRIER);
        }
        self.inputs = status.lines;
        line.set_modem(status.lines);
    }

    pub(crate) fn inputs(&self) -> ModemLines {
        self.inputs
    }

    /// Names and values for the `status` file.
    pub(crate) fn status(&self) -> Vec<(&'static str, String)> {
        let irq = match self.wiring.irq {
            _ if self.gone => "gone".into(),
            Some(irq) if self.attention.is_trusted() => irq.0.to_string(),
            _ => "polled".into(),
        };
        let lines = self.chip.outputs() | self.inputs;
        let mut lines: Vec<_> = lines.iter_names().map(|(name, _)| name).collect();
        if lines.is_empty() {
            lines.push("none");
        }
        vec![
            ("port", format!("{:#x}", self.wiring.base)),
            ("irq", irq),
            ("fifo", self.chip.depth().to_string()),
            ("speed", self.chip.speed().0.to_string()),
            ("modem", lines.join(",").to_lowercase()),
            ("interrupts", self.attention.interrupts.to_string()),
            ("interrupts_lost", self.attention.lost.to_string()),
            ("received", self.counters.received.to_string()),
            ("sent", self.counters.sent.to_string()),
            ("parity_errors", self.counters.parity_errors.to_string()),
            ("framing_errors", self.counters.framing_errors.to_string()),
            ("breaks", self.counters.breaks.to_string()),
            ("overruns", self.counters.overruns.to_string()),
            ("dropped", self.backlog.dropped.to_string()),
        ]
    }
}
