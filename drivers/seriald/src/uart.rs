//! A UART as a line of ttyd.

use std::time::Duration;

use libtermios::control::ModemLines;
use tty_hardware::{Interrupt, Ports};
use tty_line::{Attachment, Down, Fault};
use tty_runtime::{Context, Instant, Link};

use crate::backlog::{Backlog, Received};
use crate::chip::{Cause, Chip, FIFO_DEPTH, Interrupts, LineStatus, TRIGGER_LEVEL};
use crate::config::Wiring;
use crate::transmitter::Transmitter;

/// The most looks at one chip before the other lines get their turn.
const PASSES: usize = 512;
/// How long a chip is given to show that its interrupt reaches us.
const TRIAL: Duration = Duration::from_secs(1);
const FASTEST_POLL: Duration = Duration::from_micros(500);
const SLOWEST_POLL: Duration = Duration::from_millis(20);
/// For a line that is hung up and quiet.
const IDLE_POLL: Duration = Duration::from_millis(100);

/// How we learn that the chip needs us.
#[derive(Debug)]
enum Attention {
    Interrupt(Interrupt),
    /// Nothing on a PC says which interrupt a UART has, so it is polled until one has come.
    Trial(Interrupt, Instant),
    Polled,
}

#[derive(Debug, Default)]
struct Counters {
    interrupts: u64,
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
        let attention = match wiring.irq.map(|irq| (irq.0, Interrupt::open(cx, irq))) {
            Some((_, Ok(interrupt))) => Attention::Trial(interrupt, cx.now() + TRIAL),
            Some((irq, Err(errno))) => {
                log::info!("{name} is polled: cannot have IRQ {irq}: {errno}");
                Attention::Polled
            }
            None => Attention::Polled,
        };
        Some(Self {
            name,
            wiring,
            inputs: chip.modem_status(ports).lines,
            outputs: chip.outputs(),
            chip,
            attention,
            backlog: Backlog::default(),
            transmitter: Transmitter::default(),
            next_byte: LineStatus::empty(),
            obey_cts: false,
            pace_by_rts: false,
            counters: Counters::default(),
        })
    }

    pub(crate) fn link(&self) -> Option<Link> {
        match &self.attention {
            Attention::Interrupt(interrupt) | Attention::Trial(interrupt, _) => {
                Some(interrupt.link())
            }
            Attention::Polled => None,
        }
    }

    /// Acknowledges the interrupt, and ends its trial when the outcome is known.
    pub(crate) fn check_interrupt(&mut self, cx: &mut Context) {
        self.attention = match std::mem::replace(&mut self.attention, Attention::Polled) {
            Attention::Interrupt(interrupt) | Attention::Trial(interrupt, _)
                if interrupt.acknowledge(cx) =>
            {
                self.counters.interrupts += 1;
                Attention::Interrupt(interrupt)
            }
            Attention::Trial(interrupt, end) if cx.now() >= end => {
                log::warn!("{} is polled: its interrupt does not arrive", self.name);
                interrupt.close(cx);
                Attention::Polled
            }
            unchanged => unchanged,
        };
    }

    pub(crate) fn is_on_trial(&self) -> bool {
        matches!(self.attention, Attention::Trial(..))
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
        ports: &mut dyn Ports,
        line: &mut Attachment,
    ) -> Option<Duration> {
        let received = self.counters.received;
        let settled = (0..PASSES).any(|_| !self.pass(ports, line));
        if !matches!(self.attention, Attention::Interrupt(_)) {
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
        match self.attention {
            _ if !settled => Some(FASTEST_POLL),
            Attention::Interrupt(_) => self.transmitter.awaits_last_bit().then_some(character),
            _ if in_use => Some(poll),
            _ => Some(IDLE_POLL),
        }
    }

    /// One look at the chip. Returns whether it calls for another.
    fn pass(&mut self, ports: &mut dyn Ports, line: &mut Attachment) -> bool {
        if self.backlog.is_crowded() || !self.backlog.wants_more() {
            self.backlog.deliver(line);
        }
        self.set_outputs(ports);
        let cause = self.chip.cause(ports);
        let status = self.chip.line_status(ports);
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
        let interrupts = match self.attention {
            Attention::Polled => Interrupts::empty(),
            _ if self.backlog.wants_more() => Interrupts::all(),
            _ => !Interrupts::RECEIVED,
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
        let irq = match (&self.attention, self.wiring.irq) {
            (Attention::Interrupt(_), Some(irq)) => irq.0.to_string(),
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
            ("interrupts", self.counters.interrupts.to_string()),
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
