//! A UART as a line of ttyd.

use std::time::Duration;

use libtermios::control::ModemLines;
use serde::{Deserialize, Serialize};
use tty_hardware::Ports;
use tty_line::{Attachment, Down, Fault};
use tty_runtime::store::Store;
use tty_runtime::{Context, Link};

use crate::backlog::{Backlog, Received};
use crate::chip::{Cause, Chip, Interrupts, LineStatus, TRIGGER_LEVEL};
use crate::config::{Config, Wiring};
use crate::irq_monitor::IrqMonitor;
use crate::transfers::Transfers;
use crate::transmitter::Transmitter;

/// How often one chip is served in a row before the other lines get their turn.
const MAX_PASSES: usize = 512;
/// An interrupt is lost if it comes while it is masked. So the chip is checked once more, this long
/// after any work.
const WATCHDOG: Duration = Duration::from_millis(100);
const FASTEST_POLL: Duration = Duration::from_micros(500);
const SLOWEST_POLL: Duration = Duration::from_millis(20);
/// For a line that is hung up and quiet.
const IDLE_POLL: Duration = Duration::from_millis(100);

/// An entry in [`Transfers::errors`]: two bytes for the count of bytes read so far, then the status.
const ERROR_ENTRY_SIZE: usize = 3;

#[derive(Debug, Default, Serialize, Deserialize)]
struct Counters {
    received: u64,
    sent: u64,
    parity_errors: u64,
    framing_errors: u64,
    breaks: u64,
    overruns: u64,
}

/// The chip tells each error once, so it is kept for a daemon that may have to take over.
fn record_errors(transfers: &mut Transfers, status: LineStatus) {
    let [low, high] = (transfers.input.entries().len() as u16).to_le_bytes();
    transfers.errors.push(&[low, high, status.bits()]);
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Uart {
    #[serde(skip)]
    name: &'static str,
    wiring: Wiring,
    chip: Chip,
    irq: IrqMonitor,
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
    /// Whether to read the modem's inputs although no interrupt asks for it.
    modem_may_have_changed: bool,
    /// The timer is only there in case an interrupt is lost.
    is_watchdog_set: bool,
    /// The chip has been unplugged.
    gone: bool,
    counters: Counters,
}

impl Uart {
    pub(crate) fn probe(
        cx: &mut Context,
        ports: &mut dyn Ports,
        transfers: &Transfers,
        name: &'static str,
        wiring: Wiring,
    ) -> Option<Self> {
        let chip = Chip::probe(ports, wiring.base, wiring.top_speed)?;
        let mut irq = IrqMonitor::default();
        irq.start(cx, name, wiring.irq);
        Some(Self {
            name,
            wiring,
            inputs: chip.modem_status(ports).lines,
            outputs: chip.outputs(),
            chip,
            irq,
            backlog: Backlog::default(),
            transmitter: Transmitter::new(transfers),
            next_byte: LineStatus::empty(),
            obey_cts: false,
            pace_by_rts: false,
            interrupted: false,
            modem_may_have_changed: false,
            is_watchdog_set: false,
            gone: false,
            counters: Counters::default(),
        })
    }

    /// Lets the queues be saved without copying them.
    pub(crate) fn lend_queues(&mut self, store: &mut Store) {
        store.lend(&mut self.backlog.queue);
        store.lend(&mut self.transmitter.output.queue);
    }

    /// Checks a decoded UART, and gives its queues their bytes back.
    pub(crate) fn restore(&mut self, store: &mut Store, config: &Config) -> Option<()> {
        let wiring = self.wiring;
        if !config.allows(wiring) || !self.chip.is_consistent(wiring.base, wiring.top_speed) {
            return None;
        }
        store.reclaim(&mut self.backlog.queue)?;
        store.reclaim(&mut self.transmitter.output.queue)
    }

    /// Takes over the chip as the last daemon left it. Call [`serve`](Self::serve) next.
    pub(crate) fn resume(
        &mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        transfers: &mut Transfers,
        name: &'static str,
    ) {
        self.name = name;
        if self.gone {
            return;
        }
        self.chip.resume(ports);
        // The last daemon may have obeyed a frame that ttyd is about to send again, and the lines
        // must not flick back meanwhile. A low RTS proves nothing, since it also paces the sender.
        let on_wire = self.chip.outputs();
        self.outputs = (self.outputs - ModemLines::DTR) | on_wire;
        self.irq.start(cx, name, self.wiring.irq);
        // An interrupt may have been masked or pending, and reading a register may have cleared it.
        self.interrupted = true;
        self.modem_may_have_changed = true;
        self.replay(transfers);
    }

    /// Handles the input and the errors that the last daemon read after its last commit.
    fn replay(&mut self, transfers: &mut Transfers) {
        let (errors, _) = transfers.errors.entries().as_chunks::<ERROR_ENTRY_SIZE>();
        let (input, mut start) = (transfers.input.entries(), 0);
        for &[low, high, status] in errors {
            let end = usize::from(u16::from_le_bytes([low, high])).clamp(start, input.len());
            self.accept(&input[start..end]);
            self.note_errors(LineStatus::from_bits_retain(status));
            start = end;
        }
        self.accept(&input[start..]);
    }

    pub(crate) fn wiring(&self) -> Wiring {
        self.wiring
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.irq.link()
    }

    /// Acknowledges the interrupt.
    pub(crate) fn check_interrupt(&mut self, cx: &mut Context) {
        self.interrupted |= self.irq.check(cx);
    }

    /// The time that [`serve`](Self::serve) asked for has come.
    pub(crate) fn time_out(&mut self, cx: &mut Context, ports: &mut dyn Ports) {
        // In this order, a cause that has only just arisen is not taken for a lost interrupt.
        let asks = self.is_watchdog_set && self.chip.cause(ports).is_some();
        self.check_interrupt(cx);
        if asks && !self.interrupted {
            self.irq.note_lost(cx);
        }
    }

    pub(crate) fn handle_frame(&mut self, ports: &mut dyn Ports, frame: Down) {
        match frame {
            Down::Data(bytes) => self.transmitter.output.queue.push_all(bytes),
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
            Down::Pause(on) => self.transmitter.output.paused = on,
            Down::Urgent(byte) => self.transmitter.output.push_urgent(byte),
            Down::Flush => self.transmitter.flush(),
            Down::Closed | Down::FlushInput => self.backlog.clear(),
        }
    }

    /// ttyd has gone. The next one must not inherit a line that is stopped or logged in.
    pub(crate) fn detach(&mut self, ports: &mut dyn Ports, transfers: &Transfers) {
        self.handle_frame(ports, Down::Break(false));
        self.handle_frame(ports, Down::Flush);
        self.handle_frame(ports, Down::Modem(ModemLines::empty()));
        self.transmitter.output.reset(transfers);
    }

    /// Does all that the chip asks for, and returns when to look again unasked.
    pub(crate) fn serve(
        &mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        transfers: &mut Transfers,
        line: &mut Attachment,
    ) -> Option<Duration> {
        let Counters { received, sent, .. } = self.counters;
        self.counters.sent += self.transmitter.skip_written(transfers) as u64;
        let settled = (0..MAX_PASSES).any(|_| self.gone || !self.pass(ports, transfers, line));
        if self.gone {
            self.serve_without_chip(cx, line);
            return None;
        }
        if std::mem::take(&mut self.modem_may_have_changed) || !self.irq.is_trusted() {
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
        self.is_watchdog_set = false;
        let wait = if !settled {
            FASTEST_POLL
        } else if !self.irq.is_trusted() {
            if in_use { poll } else { IDLE_POLL }
        } else if self.transmitter.awaits_last_bit() {
            character
        } else if worked || self.transmitter.expects_interrupt() {
            self.is_watchdog_set = true;
            WATCHDOG
        } else {
            return None;
        };
        let trial = self.irq.deadline().map(|when| when.since(cx.now()));
        Some(trial.map_or(wait, |trial| trial.min(wait)))
    }

    /// The line has no carrier, and its output goes nowhere, so that nobody waits on it for ever.
    fn serve_without_chip(&mut self, cx: &mut Context, line: &mut Attachment) {
        self.irq.release(cx);
        self.is_watchdog_set = false;
        self.backlog.deliver(line);
        self.inputs = ModemLines::empty();
        line.set_modem(self.inputs);
        self.transmitter.flush();
        self.transmitter
            .observe(LineStatus::CAN_SEND | LineStatus::IDLE);
        line.sent(self.transmitter.take_done());
    }

    /// Reads the chip's status once, and acts on it. Returns whether there may be more to do.
    fn pass(
        &mut self,
        ports: &mut dyn Ports,
        transfers: &mut Transfers,
        line: &mut Attachment,
    ) -> bool {
        if self.backlog.is_throttled() || !self.backlog.wants_more() {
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
        let received = self.receive(ports, transfers, status, cause == Some(Cause::Burst));
        if cause == Some(Cause::Modem) {
            self.read_modem(ports, line);
        }
        let sent = self.transmit(ports, transfers, status, line);
        cause.is_some() || received || sent
    }

    fn set_outputs(&mut self, ports: &mut dyn Ports) {
        let mut lines = self.outputs;
        if self.pace_by_rts && self.backlog.is_throttled() {
            lines.remove(ModemLines::RTS);
        }
        let interrupts = if !self.irq.enables_interrupts() {
            Interrupts::empty()
        } else if self.backlog.wants_more() {
            Interrupts::all()
        } else {
            !Interrupts::RECEIVED
        };
        self.chip.set_outputs(ports, lines, interrupts);
    }

    /// Reads what `status` announces. Returns whether that calls for another look.
    fn receive(
        &mut self,
        ports: &mut dyn Ports,
        transfers: &mut Transfers,
        status: LineStatus,
        burst: bool,
    ) -> bool {
        if status.intersects(LineStatus::OVERRUN | LineStatus::BAD_BYTE)
            || !self.next_byte.is_empty()
        {
            record_errors(transfers, status);
            self.note_errors(status);
        }
        if !status.contains(LineStatus::DATA_READY) || !self.backlog.wants_more() {
            return false;
        }
        let all_good = self.next_byte.is_empty() && !status.contains(LineStatus::BAD_BYTE_AHEAD);
        let count = if burst && all_good { TRIGGER_LEVEL } else { 1 };
        // If the journal is full, the bytes stay in the chip until the next round.
        let bytes = transfers.input.record(count, |bytes| {
            self.chip.read(ports, bytes);
            bytes.len()
        });
        self.accept(bytes);
        true
    }

    fn note_errors(&mut self, status: LineStatus) {
        if status.contains(LineStatus::OVERRUN) {
            self.counters.overruns += 1;
            self.backlog.note_overrun();
        }
        self.next_byte |= status & LineStatus::BAD_BYTE;
        if !status.contains(LineStatus::DATA_READY) {
            // No byte has come with the errors. Only a break means something without one.
            if std::mem::take(&mut self.next_byte).contains(LineStatus::BREAK) {
                self.note_fault(Fault::Break);
            }
        }
    }

    fn accept(&mut self, bytes: &[u8]) {
        self.counters.received += bytes.len() as u64;
        for &byte in bytes {
            self.classify(self.chip.data_bits(byte));
        }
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
        match fault {
            Fault::Parity(_) => self.counters.parity_errors += 1,
            Fault::Framing(_) => self.counters.framing_errors += 1,
            Fault::Break => self.counters.breaks += 1,
        }
        self.backlog.push(Received::Fault(fault));
    }

    fn transmit(
        &mut self,
        ports: &mut dyn Ports,
        transfers: &Transfers,
        status: LineStatus,
        line: &mut Attachment,
    ) -> bool {
        self.transmitter.observe(status);
        // A break would swallow whatever was sent during it.
        if !status.contains(LineStatus::CAN_SEND) || self.chip.sends_break() {
            return false;
        }
        if self.obey_cts && self.transmitter.output.is_flowing() {
            self.read_modem(ports, line);
        }
        let clear = !self.obey_cts || self.inputs.contains(ModemLines::CTS);
        let count = self.transmitter.load(ports, &self.chip, transfers, clear);
        self.counters.sent += count as u64;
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
            Some(_) | None if self.gone => "gone".into(),
            Some(irq) if self.irq.is_trusted() => irq.0.to_string(),
            Some(_) | None => "polled".into(),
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
            ("interrupts", self.irq.interrupts.to_string()),
            ("interrupts_lost", self.irq.lost.to_string()),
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
