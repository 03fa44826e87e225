//! Decides whether a chip's interrupt can be relied on, or the chip must be polled.
//!
//! Nothing on a PC says which interrupt a UART is wired to. So the interrupt gets a trial, in which
//! the chip's interrupts are turned on and off in turn. Meanwhile the chip is polled.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_hardware::{Interrupt, Irq};
use tty_runtime::{Context, Instant, Link};

/// How long the interrupt may take to come, and for how long a trial may begin again after a stray
/// one. Time alone fails no trial, since a busy machine can keep the daemon from running.
const TIMEOUT: Duration = Duration::from_secs(2);
/// How often in a row the interrupt must come while the chip's interrupts are on, and then stay
/// away while they are off.
const PROOFS: u8 = 4;
/// They stay off for so many times as long as the interrupt took to come. Another device's
/// interrupts seldom keep such a rhythm.
const SILENCE_FACTOR: u32 = 4;
const MIN_SILENCE: Duration = Duration::from_millis(2);
/// After so many lost interrupts in a row, the chip is polled.
const MAX_LOST: u8 = 3;

#[derive(Clone, Copy, Debug)]
struct Trial {
    start: Instant,
    proofs: u8,
    phase: Phase,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// The chip's interrupts were turned on at this time, which makes it interrupt at once.
    Enabled(Instant),
    /// They are off until this time.
    Disabled(Instant),
}

/// What is known of a chip's interrupt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum IrqState {
    #[default]
    Untested,
    Trusted,
    /// There is none, or it is of no use. The chip is polled.
    Unusable,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct IrqMonitor {
    #[serde(skip)]
    name: &'static str,
    #[serde(skip)]
    interrupt: Option<Interrupt>,
    /// A restart would upset its timing, so the next daemon begins it again.
    #[serde(skip)]
    trial: Option<Trial>,
    state: IrqState,
    lost_in_a_row: u8,
    pub(crate) interrupts: u64,
    pub(crate) lost: u64,
}

impl IrqMonitor {
    /// Asks for the interrupt unless it is known to be of no use, and tests it unless that is done.
    pub(crate) fn start(&mut self, cx: &mut Context, name: &'static str, irq: Option<Irq>) {
        self.name = name;
        if let Some(irq) = irq
            && self.state != IrqState::Unusable
        {
            match Interrupt::open(cx, irq) {
                Ok(interrupt) => self.interrupt = Some(interrupt),
                Err(errno) => log::info!("{name} is polled: cannot have IRQ {}: {errno}", irq.0),
            }
        }
        if self.interrupt.is_none() {
            self.state = IrqState::Unusable;
        } else if self.state == IrqState::Untested {
            self.trial = Some(Trial {
                start: cx.now(),
                proofs: 0,
                phase: Phase::Enabled(cx.now()),
            });
        }
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.interrupt.as_ref().map(Interrupt::link)
    }

    /// Whether the interrupt has passed its trial.
    pub(crate) fn is_trusted(&self) -> bool {
        self.state == IrqState::Trusted
    }

    /// Whether the chip's interrupts should be on.
    pub(crate) fn enables_interrupts(&self) -> bool {
        let phase = self.trial.map(|trial| trial.phase);
        self.interrupt.is_some() && !matches!(phase, Some(Phase::Disabled(_)))
    }

    /// When the trial next moves on by itself.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.trial.map(|trial| match trial.phase {
            Phase::Enabled(since) => since + TIMEOUT,
            Phase::Disabled(until) => until,
        })
    }

    /// Acknowledges the interrupt, moves its trial on, and returns whether it had come.
    pub(crate) fn check(&mut self, cx: &mut Context) -> bool {
        let came = (self.interrupt.as_ref()).is_some_and(|interrupt| interrupt.acknowledge(cx));
        if came {
            self.interrupts += 1;
            self.lost_in_a_row = 0;
        }
        let Some(trial) = &mut self.trial else {
            return came;
        };
        let now = cx.now();
        let has_failed = match trial.phase {
            Phase::Enabled(since) => !came && now >= since + TIMEOUT,
            Phase::Disabled(_) => came && now >= trial.start + TIMEOUT,
        };
        match trial.phase {
            Phase::Enabled(since) if came => {
                let until = now + (now.since(since) * SILENCE_FACTOR).max(MIN_SILENCE);
                trial.phase = Phase::Disabled(until);
            }
            Phase::Disabled(until) if came || now >= until => {
                trial.proofs = if came { 0 } else { trial.proofs + 1 };
                trial.phase = Phase::Enabled(now);
            }
            Phase::Enabled(_) | Phase::Disabled(_) => {}
        }
        if trial.proofs == PROOFS {
            self.trial = None;
            self.state = IrqState::Trusted;
        } else if has_failed {
            self.give_up(cx, "its interrupt does not arrive, or is another device's");
        }
        came
    }

    /// Notes that the chip had an interrupt pending, and that none had come.
    pub(crate) fn note_lost(&mut self, cx: &mut Context) {
        self.lost += 1;
        self.lost_in_a_row = self.lost_in_a_row.saturating_add(1);
        if self.lost_in_a_row >= MAX_LOST {
            self.give_up(cx, "its interrupts get lost");
        }
    }

    fn give_up(&mut self, cx: &mut Context, cause: &str) {
        log::warn!("{} is polled: {cause}", self.name);
        self.release(cx);
    }

    pub(crate) fn release(&mut self, cx: &mut Context) {
        self.trial = None;
        self.state = IrqState::Unusable;
        if let Some(interrupt) = self.interrupt.take() {
            interrupt.close(cx);
        }
    }
}
