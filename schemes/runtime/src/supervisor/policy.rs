//! What to do about a death: how long to wait, and which state to blame.

use std::fmt;
use std::time::Duration;

use crate::store::{Header, Word};
use crate::{Channel, Handle};

/// A daemon that has lived this long did not die of what killed the one before it.
const STABLE_LIFE: Duration = Duration::from_secs(2);
/// The wait before the second restart in a row. Each further one doubles it.
const FIRST_DELAY: Duration = Duration::from_millis(10);
/// Whoever kills a daemon sets the pace, so that wait stays short.
const MAX_DELAY_AFTER_KILL: Duration = Duration::from_millis(160);
const MAX_DELAY: Duration = Duration::from_secs(5);
/// After so many crashes in a row with nothing to blame, the next daemon starts with no state.
const MAX_UNEXPLAINED_CRASHES: u32 = 4;

/// How a daemon ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Death {
    /// By SIGKILL, which says nothing about its state.
    Killed,
    /// By another signal, such as SIGSEGV.
    Signal(i32),
    /// With this message.
    Panic(String),
    /// With this status, because the system refused it something.
    Exit(i32),
}

impl fmt::Display for Death {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Killed => write!(formatter, "was killed by signal 9"),
            Self::Signal(signal) => write!(formatter, "was killed by signal {signal}"),
            Self::Panic(message) => formatter.write_str(message),
            Self::Exit(status) => write!(formatter, "exited with status {status}"),
        }
    }
}

/// What a daemon was working on when it died.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Suspect {
    pub(crate) handle: Option<Handle>,
    pub(crate) channel: Option<Channel>,
}

impl Suspect {
    fn take(header: &Header) -> Self {
        let take = |word| {
            let number = (header.get(word) as usize).checked_sub(1);
            header.set(word, 0);
            number
        };
        Self {
            handle: take(Word::BusyHandle).map(Handle),
            channel: take(Word::BusyChannel).map(Channel),
        }
    }
}

/// What a new daemon is told of its predecessors. The first is told the default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Restart {
    /// How many have died.
    pub(crate) count: u64,
    /// How the last one did.
    pub(crate) death: Option<Death>,
    /// What must not be restored.
    pub(crate) condemned: Suspect,
    /// Whether nothing is to be restored.
    pub(crate) afresh: bool,
    /// How long to wait before the new daemon starts.
    pub(crate) delay: Duration,
}

/// The deaths so far.
#[derive(Debug, Default)]
pub(crate) struct Policy {
    count: u64,
    /// The deaths since a daemon last had a stable life.
    streak: u32,
    /// What the last crash among those happened on.
    suspect: Suspect,
    /// What that crash led to.
    condemned: Suspect,
    /// The crashes among those since something was last condemned.
    unexplained: u32,
}

impl Policy {
    /// Decides what follows the death of a daemon that has lived so long.
    pub(crate) fn judge(&mut self, death: Death, life: Duration, header: &Header) -> Restart {
        if life >= STABLE_LIFE {
            *self = Self {
                count: self.count,
                ..Self::default()
            };
        }
        let max_delay = match death {
            Death::Killed => MAX_DELAY_AFTER_KILL,
            Death::Signal(_) | Death::Panic(_) | Death::Exit(_) => MAX_DELAY,
        };
        let delay = match self.streak.checked_sub(1) {
            Some(doublings) => max_delay.min(FIRST_DELAY * (1 << doublings.min(16))),
            None => Duration::ZERO,
        };
        self.count += 1;
        self.streak = self.streak.saturating_add(1);
        let suspect = Suspect::take(header);
        let mut condemned = Suspect::default();
        if let Death::Signal(_) | Death::Panic(_) = death {
            // One crash may be chance. The new daemon makes the same calls, and so tests that.
            let earlier = std::mem::replace(&mut self.suspect, suspect);
            condemned.handle = suspect.handle.filter(|_| earlier.handle == suspect.handle);
            condemned.channel = suspect
                .channel
                .filter(|_| earlier.channel == suspect.channel);
            // What has been condemned once and kills again was not the cause.
            let is_explained = condemned != Suspect::default() && condemned != self.condemned;
            self.condemned = condemned;
            self.unexplained = if is_explained {
                0
            } else {
                self.unexplained + 1
            };
        }
        Restart {
            count: self.count,
            death: Some(death),
            condemned,
            afresh: self.unexplained >= MAX_UNEXPLAINED_CRASHES,
            delay,
        }
    }
}
