//! Commands to a PS/2 device: one byte at a time, each acknowledged, none waited for.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_runtime::Instant;

pub(crate) const ENABLE: u8 = 0xF4;
/// What a device sends when it has been plugged in or reset.
pub(crate) const SELF_TEST_PASSED: u8 = 0xAA;
const ACKNOWLEDGE: u8 = 0xFA;
const RESEND: u8 = 0xFE;

const MAX_TRIES: u8 = 3;
const ACKNOWLEDGE_TIMEOUT: Duration = Duration::from_millis(500);
/// A self-test takes up to 750 ms.
const REPLY_TIMEOUT: Duration = Duration::from_secs(1);

/// A byte, and how many the device sends after acknowledging it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    pub(crate) byte: u8,
    pub(crate) replies: u8,
}

impl From<u8> for Step {
    fn from(byte: u8) -> Self {
        Self { byte, replies: 0 }
    }
}

/// What a byte from the device turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Response {
    /// Nothing to do with a command.
    Other,
    /// An acknowledgement, or a request to send the byte again.
    Handshake,
    /// Part of a command's answer.
    Reply,
}

/// A byte that has been sent, and not fully answered.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct InFlight {
    deadline: Instant,
    /// The replies still to come, once the byte is acknowledged.
    replies: Option<u8>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Commands {
    steps: VecDeque<Step>,
    in_flight: Option<InFlight>,
    tries: u8,
    /// Whether the last list of steps was carried out to its end.
    pub(crate) answered: bool,
    pub(crate) resends: u64,
    pub(crate) timeouts: u64,
}

impl Commands {
    /// Replaces whatever was under way.
    pub(crate) fn begin(&mut self, steps: impl IntoIterator<Item = impl Into<Step>>) {
        self.steps = steps.into_iter().map(Into::into).collect();
        self.in_flight = None;
        self.tries = 0;
    }

    /// Whether a decoded value is one that can come about.
    pub(crate) fn is_consistent(&self) -> bool {
        let replies = self.in_flight.and_then(|in_flight| in_flight.replies);
        self.tries <= MAX_TRIES && replies != Some(0)
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.steps.is_empty()
    }

    /// When the byte that is on its way will have timed out.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.in_flight.map(|in_flight| in_flight.deadline)
    }

    /// The byte to send now. Ask only when none is on its way.
    pub(crate) fn send(&mut self, now: Instant) -> Option<u8> {
        let byte = self.steps.front()?.byte;
        self.tries += 1;
        self.in_flight = Some(InFlight {
            deadline: now + ACKNOWLEDGE_TIMEOUT,
            replies: None,
        });
        Some(byte)
    }

    pub(crate) fn receive(&mut self, byte: u8, now: Instant) -> Response {
        let (Some(in_flight), Some(step)) = (self.in_flight, self.steps.front()) else {
            return Response::Other;
        };
        let (response, replies) = match (in_flight.replies, byte) {
            (Some(replies), _) => (Response::Reply, replies - 1),
            (None, ACKNOWLEDGE) => (Response::Handshake, step.replies),
            (None, RESEND) => {
                self.resends += 1;
                self.retry();
                return Response::Handshake;
            }
            (None, _) => return Response::Other,
        };
        if replies > 0 {
            self.in_flight = Some(InFlight {
                deadline: now + REPLY_TIMEOUT,
                replies: Some(replies),
            });
        } else {
            self.steps.pop_front();
            self.in_flight = None;
            self.tries = 0;
            self.answered |= self.steps.is_empty();
        }
        response
    }

    /// Returns whether a byte has timed out.
    pub(crate) fn expire(&mut self, now: Instant) -> bool {
        let expired = self.deadline().is_some_and(|deadline| deadline <= now);
        if expired {
            self.timeouts += 1;
            self.retry();
        }
        expired
    }

    fn retry(&mut self) {
        self.in_flight = None;
        if self.tries >= MAX_TRIES {
            self.steps.clear();
            self.answered = false;
        }
    }

    /// The device's state, for the `status` file.
    pub(crate) fn state(&self) -> &'static str {
        match (self.answered, self.is_idle()) {
            (true, _) => "present",
            (false, true) => "absent",
            (false, false) => "starting",
        }
    }
}
