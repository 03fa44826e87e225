//! How fast a user other than root may log.

use std::collections::BTreeMap;
use std::time::Duration;

use tty_runtime::{Instant, User};

/// The bytes a second that a user may keep up. A record counts with its overhead.
pub(crate) const RATE: u64 = 32 * 1024;
/// The least that a line or a write counts for, however short it is.
pub(crate) const MIN_CHARGE: usize = 16;
/// How far ahead of that rate a user may be, which allows a burst of 256 KiB.
const LEAD: Duration = Duration::from_secs(8);

struct Account {
    /// When the steady rate will have paid for all that the user has logged.
    paid_at: Instant,
    refused: bool,
}

/// The users who have logged lately.
#[derive(Default)]
pub(crate) struct Limiter(BTreeMap<u32, Account>);

impl Limiter {
    pub(crate) fn allows(&self, user: User, now: Instant) -> bool {
        let account = self.0.get(&user.uid);
        account.is_none_or(|account| account.paid_at < now + LEAD)
    }

    pub(crate) fn charge(&mut self, uid: u32, now: Instant, bytes: usize) {
        if uid == User::ROOT.uid {
            return;
        }
        self.0.retain(|_, account| account.paid_at > now);
        let account = self.0.entry(uid).or_insert(Account {
            paid_at: now,
            refused: false,
        });
        let cost = Duration::from_nanos(bytes as u64 * 1_000_000_000 / RATE);
        account.paid_at = account.paid_at + cost;
    }

    /// Notes a refusal, and says whether it is the first of this flood.
    pub(crate) fn refuse(&mut self, user: User) -> bool {
        let account = self.0.get_mut(&user.uid);
        account.is_some_and(|account| !std::mem::replace(&mut account.refused, true))
    }
}
