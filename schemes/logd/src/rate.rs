//! How fast a user other than root may log.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Key, Store};
use tty_runtime::{Instant, User};

/// The bytes a second that a user may keep up. A record counts with its overhead.
pub(crate) const RATE: u64 = 32 * 1024;
/// The least that a line or a write counts for, however short it is.
pub(crate) const MIN_CHARGE: usize = 16;
/// How far ahead of that rate a user may be, which allows a burst of 256 KiB.
const LEAD: Duration = Duration::from_secs(8);
/// Further ahead than any user can get, even by closing a file with many unfinished lines.
const MAX_LEAD: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
struct Account {
    /// When the steady rate will have paid for all that the user has logged.
    paid_at: Instant,
    refused: bool,
}

/// The users who have logged lately.
#[derive(Default)]
pub(crate) struct Limiter {
    accounts: BTreeMap<u32, Account>,
    has_changed: bool,
}

impl Limiter {
    pub(crate) fn allows(&self, user: User, now: Instant) -> bool {
        let account = self.accounts.get(&user.uid);
        account.is_none_or(|account| account.paid_at < now + LEAD)
    }

    pub(crate) fn charge(&mut self, uid: u32, now: Instant, bytes: usize) {
        if uid == User::ROOT.uid {
            return;
        }
        self.has_changed = true;
        self.accounts.retain(|_, account| account.paid_at > now);
        let account = self.accounts.entry(uid).or_insert(Account {
            paid_at: now,
            refused: false,
        });
        let cost = Duration::from_nanos(bytes as u64 * 1_000_000_000 / RATE);
        account.paid_at = account.paid_at + cost;
    }

    /// Notes a refusal, and says whether it is the first of this flood.
    pub(crate) fn refuse(&mut self, user: User) -> bool {
        let Some(account) = self.accounts.get_mut(&user.uid) else {
            return false;
        };
        let is_first = !account.refused;
        account.refused = true;
        self.has_changed |= is_first;
        is_first
    }

    pub(crate) fn save(&mut self, store: &mut Store, key: Key) {
        if std::mem::take(&mut self.has_changed) {
            store.put(key, &self.accounts);
        }
    }

    pub(crate) fn restore(store: &mut Store, key: Key, now: Instant) -> Self {
        let mut accounts: BTreeMap<u32, Account> = store.get(key).unwrap_or_default();
        for account in accounts.values_mut() {
            account.paid_at = account.paid_at.min(now + MAX_LEAD);
        }
        Self {
            accounts,
            has_changed: false,
        }
    }
}
