//! How we learn that a chip needs us: by its interrupt, once that has proved itself, or by polling.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_hardware::{Interrupt, Irq};
use tty_runtime::{Context, Instant, Link};

/// How long a chip is given to show that the interrupt is its own.
const TRIAL: Duration = Duration::from_secs(2);
/// How often in a row the interrupt must come when the chip asks, and stay away while it cannot.
const PROOFS: u8 = 4;
/// The chip is silenced for so many times as long as its last interrupt took, and at least so
/// long. Another device's interrupts seldom keep such a rhythm.
const SILENCE: (u32, Duration) = (4, Duration::from_millis(2));
/// After so many lost interrupts in a row, the chip is polled.
const MAX_LOST: u8 = 3;

/// Nothing on a PC says which interrupt a UART has, so it is polled during a trial.
#[derive(Clone, Copy, Debug)]
struct Trial {
    end: Instant,
    proofs: u8,
    phase: Phase,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    /// The chip's interrupts were turned on at this time, which makes it ask at once.
    Asking(Instant),
    /// They are off until this time.
    Silent(Instant),
}

/// What is known of a chip's interrupt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Verdict {
    #[default]
    Untested,
    Trusted,
    /// There is none, or it is of no use. The chip is polled.
    Unusable,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Attention {
    #[serde(skip)]
    name: &'static str,
    #[serde(skip)]
    interrupt: Option<Interrupt>,
    /// A restart would upset its timing, so the next daemon begins it again.
    #[serde(skip)]
    trial: Option<Trial>,
    verdict: Verdict,
    lost_in_a_row: u8,
    pub(crate) interrupts: u64,
    pub(crate) lost: u64,
}

impl Attention {
    /// Asks for the interrupt unless it is known to be of no use, and tests it unless that is done.
    pub(crate) fn start(&mut self, cx: &mut Context, name: &'static str, irq: Option<Irq>) {
        self.name = name;
        if let Some(irq) = irq
            && self.verdict != Verdict::Unusable
        {
            match Interrupt::open(cx, irq) {
                Ok(interrupt) => self.interrupt = Some(interrupt),
                Err(errno) => log::info!("{name} is polled: cannot have IRQ {}: {errno}", irq.0),
            }
        }
        if self.interrupt.is_none() {
            self.verdict = Verdict::Unusable;
        } else if self.verdict == Verdict::Untested {
            self.trial = Some(Trial {
                end: cx.now() + TRIAL,
                proofs: 0,
                phase: Phase::Asking(cx.now()),
            });
        }
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.interrupt.as_ref().map(Interrupt::link)
    }

    /// Whether the interrupt has passed its trial.
    pub(crate) fn is_trusted(&self) -> bool {
        self.verdict == Verdict::Trusted
    }

    /// Whether the chip's interrupts should be on.
    pub(crate) fn lets_chip_ask(&self) -> bool {
        let phase = self.trial.map(|trial| trial.phase);
        self.interrupt.is_some() && !matches!(phase, Some(Phase::Silent(_)))
    }

    /// When the trial next moves on by itself.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.trial.map(|trial| match trial.phase {
            Phase::Asking(_) => trial.end,
            Phase::Silent(until) => until,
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
        match trial.phase {
            Phase::Asking(since) if came => {
                let (factor, least) = SILENCE;
                let until = now + (now.since(since) * factor).max(least);
                trial.phase = Phase::Silent(until.min(trial.end));
            }
            Phase::Silent(until) if came || now >= until => {
                trial.proofs = if came { 0 } else { trial.proofs + 1 };
                trial.phase = Phase::Asking(now);
            }
            _ => {}
        }
        if trial.proofs == PROOFS {
            self.trial = None;
            self.verdict = Verdict::Trusted;
        } else if now >= trial.end {
            self.give_up(cx, "its interrupt does not arrive, or is another device's");
        }
        came
    }

    /// Notes that the chip was found asking, and that no interrupt had come.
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
        self.verdict = Verdict::Unusable;
        if let Some(interrupt) = self.interrupt.take() {
            interrupt.close(cx);
        }
    }
}
