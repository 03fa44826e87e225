//! Which sessions have a controlling terminal, here or in the other terminal daemon.
//!
//! A session may have only one controlling terminal, and neither daemon may ask the other while a
//! client waits. So ttyd holds `/scheme/pty/sessions` open, and each daemon sends its whole list
//! through it whenever the list changes.

use std::collections::{BTreeMap, BTreeSet};

use libtermios::process::Session;
use tty_runtime::{Channel, Context, Errno, Link, OpenFlags};

use crate::Id;

/// The channel of the files that belong to no terminal.
pub(crate) const CHANNEL: Channel = Channel(0);
/// Room for a list with more sessions than there can be ptys.
const MAX_LIST_LEN: usize = 32 * 1024;

#[derive(Debug, Default)]
pub(crate) struct Sessions {
    own: BTreeMap<Session, Id>,
    foreign: BTreeSet<Session>,
    /// Whether the other daemon has yet to get the list.
    pub(crate) unsent: bool,
    /// Whether `foreign` has changed since it was saved.
    unsaved: bool,
    link: Option<Link>,
}

impl Sessions {
    pub(crate) fn terminal_of(&self, session: Session) -> Option<Id> {
        self.own.get(&session).copied()
    }

    pub(crate) fn is_foreign(&self, session: Session) -> bool {
        self.foreign.contains(&session)
    }

    pub(crate) fn replace(&mut self, id: Id, old: Option<Session>, new: Option<Session>) {
        if let Some(old) = old.filter(|&old| self.terminal_of(old) == Some(id)) {
            self.own.remove(&old);
        }
        self.own.extend(new.map(|session| (session, id)));
        self.unsent = true;
    }

    /// The list: 32-bit session numbers, after a zero so that it is never empty.
    pub(crate) fn take_list(&mut self) -> Vec<u8> {
        self.unsent = false;
        let numbers = self.own.keys().map(|session| session.0);
        [0].into_iter()
            .chain(numbers)
            .flat_map(u32::to_le_bytes)
            .collect()
    }

    pub(crate) fn set_foreign(&mut self, list: &[u8]) {
        let words = list[..list.len().min(MAX_LIST_LEN)].as_chunks().0;
        self.foreign = words
            .iter()
            .map(|&word| Session(u32::from_le_bytes(word)))
            .collect();
        self.unsaved = true;
    }

    /// The other daemon's sessions, if they have changed since this was last asked.
    pub(crate) fn take_unsaved(&mut self) -> Option<&BTreeSet<Session>> {
        std::mem::take(&mut self.unsaved).then_some(&self.foreign)
    }

    pub(crate) fn restore(&mut self, foreign: BTreeSet<Session>) {
        self.foreign = foreign;
    }

    /// Sends the list to the daemon at `path`, if it is there.
    pub(crate) fn send(&mut self, cx: &mut Context, path: &str) {
        let list = self.take_list();
        self.link = self
            .link
            .or_else(|| cx.system.connect(path, OpenFlags::READ_WRITE).ok());
        if self
            .link
            .is_some_and(|link| cx.system.write(link, &list).is_err())
        {
            self.lose_link(cx);
        }
    }

    pub(crate) fn receive(&mut self, cx: &mut Context) {
        let mut list = vec![0; MAX_LIST_LEN];
        match self.link.map(|link| cx.system.read(link, &mut list)) {
            Some(Ok(count @ 1..)) => self.set_foreign(&list[..count]),
            Some(Err(Errno::EAGAIN)) | None => {}
            Some(_) => self.lose_link(cx),
        }
    }

    fn lose_link(&mut self, cx: &mut Context) {
        if let Some(link) = self.link.take() {
            cx.system.disconnect(link);
        }
        self.set_foreign(&[]);
    }
}
