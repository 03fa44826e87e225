//! Keeps one user from using up what the others need.

use std::collections::BTreeMap;

use crate::{Errno, User};

/// The handles that a user other than root may have open in one scheme. More get EMFILE.
pub const HANDLES_PER_USER: usize = 2048;
/// The calls that a user other than root may have waiting in one scheme. More get EAGAIN.
pub const PARKED_PER_USER: usize = 1024;

/// A count for each user who has any. Root is not counted.
#[derive(Default)]
struct Tally(BTreeMap<u32, usize>);

impl Tally {
    fn of(&self, user: User) -> usize {
        self.0.get(&user.uid).copied().unwrap_or(0)
    }

    fn set(&mut self, user: User, count: usize) {
        if count == 0 {
            self.0.remove(&user.uid);
        } else if !user.is_root() {
            self.0.insert(user.uid, count);
        }
    }
}

#[derive(Default)]
pub(super) struct Quota {
    handles: Tally,
    parked: Tally,
}

impl Quota {
    pub(super) fn check_handles(&self, user: User) -> Result<(), Errno> {
        if self.handles.of(user) < HANDLES_PER_USER {
            Ok(())
        } else {
            Err(Errno::EMFILE)
        }
    }

    pub(super) fn add_handles(&mut self, user: User, count: usize) {
        self.handles.set(user, self.handles.of(user) + count);
    }

    pub(super) fn remove_handles(&mut self, user: User, count: usize) {
        self.handles
            .set(user, self.handles.of(user).saturating_sub(count));
    }

    pub(super) fn park(&mut self, user: User) -> Result<(), Errno> {
        if self.parked.of(user) >= PARKED_PER_USER {
            return Err(Errno::EAGAIN);
        }
        self.add_parked(user);
        Ok(())
    }

    pub(super) fn add_parked(&mut self, user: User) {
        self.parked.set(user, self.parked.of(user) + 1);
    }

    pub(super) fn unpark(&mut self, user: User) {
        self.parked
            .set(user, self.parked.of(user).saturating_sub(1));
    }
}
