//! What a daemon leaves to its successor: records, queues, counters and descriptors.
//!
//! The store lies in memory that the supervisor keeps. Changes count only once the runtime has
//! committed them, which it does at the end of each round, before any client is answered. A daemon
//! that dies in between has changed nothing, and the round's requests are made again.
//!
//! Only one build ever reads what it has written, so nothing here is a stored format.

mod blocks;
mod decode;
mod encode;
mod header;
mod journal;
mod memory;
#[cfg(target_os = "redox")]
mod pair;
mod record;
mod rings;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};

pub use header::{Counter, MAX_COUNTERS};
pub(crate) use header::{Header, Word};
pub use journal::{Journal, MAX_JOURNALS};
pub use libtermios::ring::Ring;
pub use libtermios::saved::Bytes;
pub(crate) use memory::{Memory, SIZE, Span};
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Channel;
use blocks::{Blocks, Kind};
use record::Found;
use rings::Lender;

/// The size of the inbox, into which the platform receives requests.
pub(crate) const INBOX_SIZE: usize = 260 * 1024;
/// Where the journals start.
const JOURNALS: usize = header::SIZE + INBOX_SIZE;
/// A ring with no more than this is cheaper to copy than to lend a block to.
const MAX_COPIED_LEN: usize = 64;
/// The buffer for encoding is freed after a record that has made it larger than this.
const MAX_SCRATCH_SIZE: usize = 256 * 1024;

/// A kind of record. A daemon numbers its own from 0, and the runtime has those from 240.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Table(pub u8);

impl Table {
    pub(crate) const HANDLES: Self = Self(240);
    pub(crate) const CALLS: Self = Self(241);
    /// What a parked write has still to deliver, where the system does not keep that for us.
    pub(crate) const PAYLOADS: Self = Self(242);
    /// The first of the platform's.
    pub(crate) const PLATFORM: Self = Self(248);

    /// The key of one of its records. An `id` has 56 bits at most.
    #[inline]
    pub const fn key(self, id: u64) -> Key {
        Key((self.0 as u64) << 56 | id & Key::ID)
    }
}

/// Names a record or a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub(crate) u64);

impl Key {
    const ID: u64 = (1 << 56) - 1;

    fn table(self) -> Table {
        Table((self.0 >> 56) as u8)
    }
}

/// An encoded value.
#[derive(Clone, Copy, Debug)]
pub struct Saved<'a>(&'a [u8]);

impl<'a> Saved<'a> {
    /// The value, if it is a whole `T`.
    pub fn decode<T: Deserialize<'a>>(self) -> Option<T> {
        let (value, rest) = self.split()?;
        rest.0.is_empty().then_some(value)
    }

    /// The first part of an encoded tuple, and the rest.
    pub(crate) fn split<T: Deserialize<'a>>(self) -> Option<(T, Self)> {
        let (value, rest) = decode::decode(self.0)?;
        Some((value, Self(rest)))
    }
}

/// Has the supervisor hold a descriptor under a key, or with `None` close the one that it holds.
pub(crate) type Deposit = Box<dyn FnMut(Key, Option<BorrowedFd>)>;

/// A daemon's saved state. [`Daemon`](crate::Daemon) says when to use it.
///
/// The first daemon finds it empty. Records and descriptors that a later one has not asked for by
/// the end of its [`start`](crate::Daemon::start) are dropped.
pub struct Store {
    memory: Memory,
    pub(crate) header: Header,
    /// The number that the next commit gets.
    commit: u64,
    blocks: Blocks,
    records: FxHashMap<Key, Span>,
    /// The versions that the next commit ends.
    ended: Vec<Span>,
    /// The dead daemon's records that have not been asked for.
    unclaimed: BTreeSet<Key>,
    /// The tables in which a damaged record was found.
    damaged: Vec<Table>,
    lender: Lender,
    scratch: Vec<u8>,
    is_full: bool,
    inherited_fds: BTreeMap<Key, OwnedFd>,
    /// The descriptors that the supervisor is to close after the next commit.
    forgotten_fds: Vec<Key>,
    deposit: Deposit,
    pub(crate) condemned: Option<Channel>,
}

impl Store {
    /// Opens the state as of the last commit. No other process may be using it.
    pub(crate) fn open(
        memory: &Memory,
        inherited_fds: BTreeMap<Key, OwnedFd>,
        deposit: Deposit,
    ) -> io::Result<Self> {
        let header = Header::map(memory)?;
        let last = header.get(Word::Committed).max(record::FIRST_COMMIT);
        header.set(Word::Committed, last);
        if header.get(Word::SignalCommit) > last {
            header.add(Word::SignalsInDoubt, 1);
            header.set(Word::SignalCommit, 0);
        }
        let (mut records, mut lender) = (FxHashMap::default(), Lender::default());
        let (mut unused, mut damaged) = (Vec::new(), Vec::new());
        let start = JOURNALS + MAX_JOURNALS * journal::SIZE;
        let mut blocks = Blocks::open(memory, &header, start, |kind, mut block| {
            if kind == Kind::Ring {
                lender.unclaimed.insert(block.place() as u64, block);
                return;
            }
            match record::recover(&mut block, last) {
                Found::Record(key) => unused.extend(records.insert(key, block)),
                Found::Nothing => unused.push(block),
                Found::Damaged(key) => {
                    damaged.push(key.table());
                    unused.push(block);
                }
            }
        })?;
        for mut block in unused {
            record::end(&mut block, record::FIRST_COMMIT);
            blocks.free(Kind::Record, block);
        }
        Ok(Self {
            memory: memory.clone(),
            header,
            commit: last + 1,
            blocks,
            unclaimed: records.keys().copied().collect(),
            records,
            ended: Vec::new(),
            damaged,
            lender,
            scratch: Vec::new(),
            is_full: false,
            inherited_fds,
            forgotten_fds: Vec::new(),
            deposit,
            condemned: None,
        })
    }

    /// Writes a record, in place of the one with that key.
    pub fn put(&mut self, key: Key, value: &impl Serialize) {
        let len = encode::encode(value, &mut self.scratch);
        self.put_encoded(key, len);
    }

    fn put_encoded(&mut self, key: Key, len: usize) {
        crate::kill_point();
        let Some(mut block) = self.blocks.allocate(Kind::Record, record::OVERHEAD + len) else {
            return self.overflow(key);
        };
        record::write(&mut block, self.commit, key, &self.scratch, len);
        match self.records.entry(key) {
            Entry::Occupied(mut entry) => {
                let old = entry.insert(block);
                self.end(old);
            }
            Entry::Vacant(entry) => drop(entry.insert(block)),
        }
        if !self.unclaimed.is_empty() {
            self.unclaimed.remove(&key);
        }
        if self.scratch.len() > MAX_SCRATCH_SIZE {
            self.scratch = Vec::new();
        }
    }

    /// The daemon serves on. An old version would bring back bytes that have been delivered.
    #[cold]
    fn overflow(&mut self, key: Key) {
        if !std::mem::replace(&mut self.is_full, true) {
            log::error!("there is no room to save all state, so a restart will lose some");
        }
        self.remove(key);
    }

    /// Removes a record, if it is there.
    pub fn remove(&mut self, key: Key) {
        if let Some(old) = self.records.remove(&key) {
            self.end(old);
        }
    }

    #[inline]
    fn end(&mut self, mut version: Span) {
        record::end(&mut version, self.commit);
        self.ended.push(version);
        crate::kill_point();
    }

    /// The record with this key, if it is there, undamaged and a `T`. It has passed a checksum, and
    /// the caller checks that its values make sense. One that does not should be removed.
    pub fn get<T: DeserializeOwned>(&mut self, key: Key) -> Option<T> {
        self.get_encoded(key)?.decode()
    }

    /// The same, for a value that borrows from the record, as [`Bytes`] does.
    pub fn get_encoded(&mut self, key: Key) -> Option<Saved<'_>> {
        self.unclaimed.remove(&key);
        record::contents(self.records.get_mut(&key)?).map(Saved)
    }

    /// The ids of a table's records, in order.
    pub fn ids(&self, table: Table) -> Vec<u64> {
        let keys = self.records.keys().filter(|key| key.table() == table);
        let mut ids: Vec<_> = keys.map(|key| key.0 & Key::ID).collect();
        ids.sort_unstable();
        ids
    }

    /// Lets a ring be saved without copying its bytes. Call it in
    /// [`save`](crate::Daemon::save), just before putting the record that holds the ring, and put
    /// that record again in every round in which the ring changes. No other thread may use it.
    #[inline]
    pub fn lend(&mut self, ring: &mut Ring) {
        if ring.len() > MAX_COPIED_LEN && !ring.is_lent() {
            self.move_to_block(ring);
        }
        ring.protect();
    }

    #[cold]
    fn move_to_block(&mut self, ring: &mut Ring) {
        // It must hold both what the last commit refers to and what a round adds.
        if let Some(block) = self.blocks.allocate(Kind::Ring, 2 * ring.capacity()) {
            ring.move_to(self.lender.lend(block));
        }
    }

    /// Gives a ring of a decoded record its bytes back. Every ring that may have been
    /// [lent](Self::lend) a block needs this. `None` means that the record is of no use.
    #[must_use]
    pub fn reclaim(&mut self, ring: &mut Ring) -> Option<()> {
        ring.reclaim(|place| self.lender.reclaim(place))
    }

    /// One of the daemon's [`MAX_COUNTERS`] counters.
    pub fn counter(&self, index: usize) -> Counter {
        self.header.counter(index)
    }

    /// One of the daemon's [`MAX_JOURNALS`] journals. Ask for each once.
    pub fn journal(&self, index: usize) -> io::Result<Journal> {
        assert!(index < MAX_JOURNALS);
        let place = JOURNALS + index * journal::SIZE;
        let span = self.memory.map(place, journal::SIZE)?;
        Ok(Journal::open(span, self.header.clone()))
    }

    /// Has a file stay open if the daemon dies. The supervisor holds a copy of the descriptor.
    pub fn keep_fd(&mut self, key: Key, fd: BorrowedFd) {
        self.forgotten_fds.retain(|&forgotten| forgotten != key);
        (self.deposit)(key, Some(fd));
    }

    /// Has the supervisor close its copy after the next commit.
    pub fn forget_fd(&mut self, key: Key) {
        self.forgotten_fds.push(key);
    }

    /// The descriptor that an earlier daemon kept under this key. It stays kept.
    pub fn take_fd(&mut self, key: Key) -> Option<OwnedFd> {
        self.inherited_fds.remove(&key)
    }

    /// Says whose state the daemon works on from now on. The runtime says it for each call and
    /// alarm, and a daemon for what else belongs to one channel.
    #[inline]
    pub fn work_on(&self, channel: Option<Channel>) {
        let word = channel.map_or(0, |channel| channel.0 as u64 + 1);
        self.header.set(Word::BusyChannel, word);
    }

    /// The channel that was being [worked on](Self::work_on) when two daemons in a row crashed.
    /// Its state should not be restored.
    pub fn condemned(&self) -> Option<Channel> {
        self.condemned
    }

    /// How many records that seemed to be of this table have been found damaged, or cleared.
    pub(crate) fn damage_in(&self, table: Table) -> usize {
        self.damaged.iter().filter(|&&found| found == table).count()
    }

    /// Forgets every record and descriptor.
    pub(crate) fn clear(&mut self) {
        self.damaged
            .extend(self.records.keys().map(|key| key.table()));
        self.drop_unclaimed();
    }

    /// Ends the restoring.
    pub(crate) fn drop_unclaimed(&mut self) {
        for key in std::mem::take(&mut self.unclaimed) {
            self.remove(key);
        }
        let unclaimed = std::mem::take(&mut self.inherited_fds);
        self.forgotten_fds.extend(unclaimed.into_keys());
    }

    /// The memory into which the platform receives requests. Ask for it once.
    pub(crate) fn inbox(&self) -> io::Result<Span> {
        self.memory.map(header::SIZE, INBOX_SIZE)
    }

    /// Whether the inbox was filled after the last commit, so that nothing in it has been done.
    pub(crate) fn is_inbox_new(&self) -> bool {
        self.header.get(Word::InboxFollows) == self.commit - 1
    }

    /// Says that whatever is in the inbox from now on is new.
    #[inline]
    pub(crate) fn open_inbox(&self) {
        self.header.set(Word::InboxFollows, self.commit - 1);
    }

    /// Notes that this round sends a signal, which a death before the commit cannot take back.
    pub(crate) fn note_signal(&self) {
        self.header.set(Word::SignalCommit, self.commit);
    }

    /// Makes all changes count, at once.
    #[inline(always)]
    pub(crate) fn commit(&mut self) {
        crate::kill_point();
        self.header.set(Word::Committed, self.commit);
        self.commit += 1;
        while let Some(block) = self.ended.pop() {
            self.blocks.free(Kind::Record, block);
        }
        if self.lender.has_returns()
            || !self.lender.unclaimed.is_empty()
            || !self.forgotten_fds.is_empty()
        {
            self.free_rings_and_fds();
        }
    }

    #[cold]
    fn free_rings_and_fds(&mut self) {
        for block in self.lender.take_returns() {
            self.blocks.free_used_ring(block);
        }
        while let Some((_, block)) = self.lender.unclaimed.pop_last() {
            self.blocks.free(Kind::Ring, block);
        }
        while let Some(key) = self.forgotten_fds.pop() {
            (self.deposit)(key, None);
        }
    }

    /// Every record's contents, for a test to measure or to damage.
    #[cfg(feature = "sim")]
    pub(crate) fn records(&mut self) -> impl Iterator<Item = (Key, &mut [u8])> {
        self.records.iter_mut().map(|(&key, block)| {
            let len = record::contents(block).map_or(0, <[u8]>::len);
            (key, &mut block.bytes_mut()[record::OVERHEAD..][..len])
        })
    }
}
