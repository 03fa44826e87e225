//! A scheme that outlives its daemons.
//!
//! The kernel maps each client's buffer into the address space of the thread that created the
//! scheme, whoever reads the request. So a thread is started only to create the scheme, and ends.
//! A handle keeps that thread's record, the anchor, and each daemon gives the anchor its own
//! address space.
//!
//! The anchor also keeps a dead daemon's address space, with the buffers of the calls that wait.
//! The next daemon borrows them from there. Each daemon gets its buffers at higher addresses than
//! all before it, so an address tells where a buffer is. That also matters when a killed client's
//! call is answered: the kernel then unmaps its buffer's addresses from whoever answers.

use std::io;
use std::ops::Range;
use std::os::fd::OwnedFd;

use libredox::Fd;
use libredox::flag::{O_CLOEXEC, O_RDWR};
use redox_scheme::Socket;

use super::failed;
use super::space::{Borrowed, Space, TABLE_SPAN, leave_gap_for_buffers};
use super::threads::Thread;
use crate::Service;
use crate::store::{Memory, SIZE};

/// The addresses that a dead daemon has left for the calls that come before the next one is there.
const MARGIN: usize = 256 << 20;
/// Stacks lie above this. It is reached after a quarter of a million restarts.
const CEILING: usize = 1 << (usize::BITS * 46 / 64);
/// The most dead daemons whose buffers are kept. The calls that an older one had taken get EIO.
const MAX_PAST_SPACES: usize = 256;

fn floor_above(address: usize) -> usize {
    (address + MARGIN).next_multiple_of(TABLE_SPAN)
}

/// What is left of a dead daemon: its clients' buffers.
struct PastSpace {
    space: Space,
    /// Where they can lie.
    addresses: Range<usize>,
}

pub(crate) struct Scheme {
    pub(super) socket: Socket,
    /// One event queue serves every daemon, since the kernel never forgets what a queue watched.
    pub(super) queue: Fd,
    anchor: Thread,
    /// The oldest first.
    past: Vec<PastSpace>,
    /// The lowest address of the present daemon's buffers.
    floor: usize,
}

/// Where a request's buffer is.
pub(super) enum Place {
    Here,
    Borrowed(Borrowed),
    Lost,
}

impl Scheme {
    pub(crate) fn create(service: Service) -> io::Result<Self> {
        // Before a driver starts, since it would set up afresh the devices that the first is using.
        if std::fs::File::open(format!("/scheme/{}/status", service.scheme)).is_ok() {
            return Err(service.served_already());
        }
        let (socket, anchor) = create_anchored(super::relay::is_used(service))
            .map_err(|error| failed("create a scheme", error))?;
        let grants = Space::own()?.grants()?.into_iter();
        let ends = grants.map(|grant| grant.addresses.end);
        Ok(Self {
            socket,
            queue: Fd::open("/scheme/event", O_RDWR | O_CLOEXEC, 0)?,
            anchor,
            past: Vec::new(),
            floor: floor_above(ends.filter(|&end| end < CEILING).max().unwrap_or(0)),
        })
    }

    /// Makes this new process the one that gets the clients' buffers.
    pub(crate) fn enter(&mut self) -> io::Result<()> {
        let space = Space::own()?;
        space.set_floor(self.floor)?;
        leave_gap_for_buffers(self.floor)?;
        self.anchor
            .move_to(&space)
            .map_err(|error| failed("take over the scheme", error))?;
        // We would take such a buffer's addresses for our own. The next daemon will lie above it.
        match self.past.last() {
            Some(last) if end_of_buffers(&last.space)? > Some(self.floor) => Err(io::Error::other(
                "a call that came during the restart has too large a buffer",
            )),
            _ => Ok(()),
        }
    }

    /// Frees all of the dead daemon's memory but its clients' buffers, and finds room for the next.
    pub(crate) fn prepare_restart(&mut self) -> io::Result<()> {
        let space = self.anchor.space()?;
        let floor = space.floor()?;
        for grant in space.grants()? {
            if !grant.is_buffer {
                // If this fails, the memory is freed with the address space.
                let _ = space.unmap(grant.addresses);
            }
        }
        let mut kept = Vec::new();
        for mut past in self.past.drain(..) {
            // A daemon that died before it took the anchor has left the one before it there.
            if past.addresses.start != floor
                && let Some(end) = end_of_buffers(&past.space)?
            {
                past.addresses.end = past.addresses.end.max(end);
                self.floor = self.floor.max(end);
                kept.push(past);
            }
        }
        self.floor = floor_above(self.floor.max(end_of_buffers(&space)?.unwrap_or(0)));
        kept.push(PastSpace {
            space,
            addresses: floor..self.floor,
        });
        kept.drain(..kept.len().saturating_sub(MAX_PAST_SPACES));
        self.past = kept;
        if self.floor >= CEILING {
            return Err(io::Error::other("too many restarts: no addresses are left"));
        }
        Ok(())
    }

    /// Makes a request's buffer usable at its address.
    #[inline]
    pub(super) fn locate(&self, buffer: Range<usize>) -> Place {
        if buffer.start >= self.floor || buffer.is_empty() {
            return Place::Here;
        }
        let holds_it = |past: &&PastSpace| past.addresses.contains(&buffer.start);
        let mut holders = self.past.iter().filter(holds_it);
        match (holders.next(), holders.next()) {
            (Some(past), None) => past
                .space
                .borrow(buffer)
                .map_or(Place::Lost, Place::Borrowed),
            _ => Place::Lost,
        }
    }

    /// Closes the scheme, and fails the calls that wait, which no signal but SIGKILL would end.
    pub(crate) fn stop(self, memory: &Memory) {
        // From now on the kernel itself refuses each call that has a buffer. Otherwise a client
        // that tries again at once could call between our last read and the socket's closing.
        drop(self.anchor);
        super::stop::fail_all(self.socket, memory);
    }
}

fn end_of_buffers(space: &Space) -> io::Result<Option<usize>> {
    let buffers = space.grants()?.into_iter().filter(|grant| grant.is_buffer);
    Ok(buffers.map(|grant| grant.addresses.end).max())
}

/// Returns a new scheme's socket, and its anchor.
fn create_anchored(blocks: bool) -> io::Result<(Socket, Thread)> {
    let create = move || -> io::Result<_> {
        let socket = if blocks {
            Socket::create()
        } else {
            Socket::nonblock()
        };
        Ok((
            socket.map_err(libredox::error::Error::from)?,
            Thread::current()?,
        ))
    };
    let thread = std::thread::Builder::new().spawn(create)?;
    let (socket, anchor) = thread.join().map_err(|_| io::ErrorKind::Other)??;
    anchor.await_end()?;
    Ok((socket, anchor))
}

pub(crate) fn create_memory() -> io::Result<Memory> {
    let fd = Space::zeroed(SIZE).map_err(|error| failed("get memory for the state", error))?;
    Ok(Memory::new(fd))
}

pub(crate) fn discard_memory(memory: &OwnedFd, offset: usize, len: usize) -> io::Result<()> {
    super::space::map_zeros(memory, offset..offset + len)
}
