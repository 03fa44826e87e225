//! Sends each answer to the kernel once, whenever the daemon dies.
//!
//! A round's answers are committed with its changes, and then sent. If the daemon dies in between,
//! the next one cannot tell whether they went. It must not simply send them again, because the
//! kernel gives the tag of an answered call to the next call. So it asks the kernel which of those
//! tags still wait, and then reads the requests that have come. A tag that waits, and that no new
//! request has, is the old call's.

use std::collections::BTreeMap;

use redox_scheme::Socket;
use syscall::schemev2::{Cqe, CqeOpcode};
use syscall::{CallFlags, SchemeSocketCall};

use crate::store::{Bytes, Key, Store, Table, Word};
use crate::{Errno, Handle, Ready};

const KEY: Key = Table::PLATFORM.key(0);
const SIZE: usize = size_of::<Cqe>();
/// Its opcode is not that of an answer.
const NO_ENTRY: [u8; SIZE] = [u8::MAX; SIZE];

#[derive(Default)]
pub(super) struct Outbox {
    /// This round's answers and events, as the kernel takes them.
    entries: Vec<u8>,
    /// An earlier daemon's answers that may not have been sent, by their tags.
    in_doubt: BTreeMap<u32, u64>,
    /// Whether the record is empty, as it is in most rounds.
    is_saved_empty: bool,
}

fn encode(result: Result<usize, Errno>) -> u64 {
    syscall::Error::mux(result.map_err(|errno| syscall::Error::new(errno.0))) as u64
}

/// Asking for none of the descriptors that came with a call succeeds only if it waits.
fn is_waiting(socket: &Socket, tag: u32) -> bool {
    let question = [SchemeSocketCall::ObtainFd as u64, tag.into()];
    // relibc would refuse the empty buffer without asking the kernel.
    let ask = || syscall::call_ro(socket.inner().raw(), &mut [], CallFlags::FD, &question);
    // If the call has descriptors, the first question fails and discards them.
    ask().or_else(|_| ask()).is_ok()
}

impl Outbox {
    /// The answers that the last daemon may not have sent. `None` if they cannot be read.
    pub(super) fn restore(store: &mut Store) -> Option<Self> {
        let were_sent = store.is_inbox_new();
        let first = store.pair()?.map(u64::to_ne_bytes);
        let (Bytes(rest), mut in_doubt): (_, BTreeMap<_, _>) = store.get_encoded(KEY)?.decode()?;
        let entries = [first.as_flattened(), rest].concat();
        for bytes in entries.chunks_exact(SIZE).filter(|_| !were_sent) {
            let mut entry = Cqe::default();
            entry.copy_from_slice(bytes);
            if entry.flags == CqeOpcode::RespondRegular as u8 {
                in_doubt.insert(entry.tag, entry.result);
            }
        }
        Some(Self {
            in_doubt,
            ..Self::default()
        })
    }

    /// Has every call fail that may have been lost with its record: all but the `parked` ones.
    pub(super) fn doubt_all(&mut self, store: &Store, parked: &[u32]) {
        let highest = store.header.get(Word::Platform) as u32;
        for tag in (0..=highest).filter(|tag| !parked.contains(tag)) {
            self.in_doubt.entry(tag).or_insert(encode(Err(Errno::EIO)));
        }
    }

    /// Forgets the answers in doubt whose calls no longer wait.
    pub(super) fn ask_kernel(&mut self, socket: &Socket) {
        self.in_doubt.retain(|&tag, _| is_waiting(socket, tag));
    }

    pub(super) fn has_doubts(&self) -> bool {
        !self.in_doubt.is_empty()
    }

    /// Notes a new call. An earlier one with its tag has been answered.
    #[inline(always)]
    pub(super) fn note_call(&mut self, store: &Store, tag: u32) {
        if u64::from(tag) > store.header.get(Word::Platform) {
            store.header.set(Word::Platform, tag.into());
        }
        if self.has_doubts() {
            self.end_doubt(tag);
        }
    }

    #[cold]
    fn end_doubt(&mut self, tag: u32) {
        self.in_doubt.remove(&tag);
    }

    /// Every request from before [`ask_kernel`](Self::ask_kernel) has been seen.
    #[cold]
    pub(super) fn end_doubts(&mut self) {
        while let Some((tag, result)) = self.in_doubt.pop_first() {
            self.push(CqeOpcode::RespondRegular, tag, result);
        }
    }

    #[inline]
    fn push(&mut self, opcode: CqeOpcode, tag: u32, result: u64) {
        self.entries.extend_from_slice(&Cqe {
            flags: opcode as u8,
            extra_raw: [0; 3],
            tag,
            result,
        });
    }

    #[inline]
    pub(super) fn answer(&mut self, tag: u32, result: Result<usize, Errno>) {
        self.push(CqeOpcode::RespondRegular, tag, encode(result));
    }

    pub(super) fn post_event(&mut self, handle: Handle, events: Ready) {
        self.push(CqeOpcode::SendFevent, events.bits(), handle.0 as u64);
    }

    /// A round seldom has more than one entry, so the first is kept out of the record.
    #[inline(always)]
    pub(super) fn save(&mut self, store: &mut Store) {
        let (first, rest) = self.entries.split_first_chunk().unwrap_or((&NO_ENTRY, &[]));
        store.put_pair([0, 1].map(|word| u64::from_ne_bytes(first.as_chunks().0[word])));
        let is_empty = rest.is_empty() && !self.has_doubts();
        if !(is_empty && self.is_saved_empty) {
            store.put(KEY, &(Bytes(rest), &self.in_doubt));
        }
        self.is_saved_empty = is_empty;
    }

    /// Sends everything, in one call unless the kernel refuses something. Returns why it did.
    #[inline(always)]
    pub(super) fn send(&mut self, socket: &Socket) -> Option<libredox::error::Error> {
        let (mut rest, mut refusal) = (self.entries.as_slice(), None);
        while !rest.is_empty() {
            match socket.inner().write(rest) {
                Ok(count) => rest = &rest[count..],
                Err(error) if error.is_interrupt() => {}
                // The kernel stops at an entry that it refuses. The others must still go out.
                Err(error) => {
                    refusal = Some(error);
                    rest = &rest[SIZE..];
                }
            }
        }
        self.entries.clear();
        refusal
    }
}
