//! Address spaces, as the kernel's `proc` scheme lets us handle them.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::FileExt;

use libredox::Fd;
use libredox::call::{self, MmapArgs};
use libredox::flag::{MAP_SHARED, PROT_READ, PROT_WRITE};
use syscall::{ADDRSPACE_OP_MMAP, ADDRSPACE_OP_MUNMAP, GrantDesc, GrantFlags, MapFlags, PAGE_SIZE};

use super::threads::Thread;

fn command<const N: usize>(space: &impl AsRawFd, words: [usize; N]) -> io::Result<()> {
    let bytes = words.map(usize::to_ne_bytes);
    call::write(space.as_raw_fd() as usize, bytes.as_flattened())?;
    Ok(())
}

/// Puts zeros in place of what a [zeroed](Space::zeroed) address space has at these addresses.
pub(super) fn map_zeros(space: &OwnedFd, addresses: Range<usize>) -> io::Result<()> {
    let access = MapFlags::PROT_READ | MapFlags::PROT_WRITE;
    let flags = (access | MapFlags::MAP_PRIVATE | MapFlags::MAP_FIXED).bits();
    let (anonymous, start, len) = (usize::MAX, addresses.start, addresses.len());
    command(space, [ADDRSPACE_OP_MMAP, anonymous, 0, start, len, flags])
}

/// The addresses that one page table covers.
pub(super) const TABLE_SPAN: usize = PAGE_SIZE / size_of::<usize>() * PAGE_SIZE;

/// Leaves a gap for clients' buffers at `start`, which is unused and a multiple of [`TABLE_SPAN`].
///
/// The kernel puts a buffer in the smallest gap that holds it. After the call it searches that page
/// table for an entry in use, and frees the table if there is none. Here the first entry is in use.
pub(super) fn leave_gap_for_buffers(start: usize) -> io::Result<()> {
    let map_page = |address: usize| {
        let arguments = MmapArgs {
            addr: address as *mut (),
            length: PAGE_SIZE,
            prot: PROT_READ | PROT_WRITE,
            flags: (MapFlags::MAP_PRIVATE | MapFlags::MAP_FIXED_NOREPLACE).bits() as u32,
            fd: usize::MAX,
            offset: 0,
        };
        // SAFETY: the kernel refuses the mapping if it would replace anything of ours.
        unsafe { call::mmap(arguments) }
    };
    let first = map_page(start)?.cast::<u8>();
    // SAFETY: the page is new and writable. It gets its entry only when it is used.
    unsafe { first.write_volatile(1) };
    // The gap is too small for a chunk of the store.
    map_page(start + (1 << 20))?;
    Ok(())
}

/// One mapping in an address space.
pub(super) struct Grant {
    pub(super) addresses: Range<usize>,
    /// Whether it is a client's buffer, which the kernel takes away when the call is over.
    pub(super) is_buffer: bool,
}

pub(super) struct Space(File);

impl Space {
    pub(super) fn new(handle: Fd) -> Self {
        Self(super::own(handle.into_raw()).into())
    }

    pub(super) fn own() -> io::Result<Self> {
        Thread::current()?.space()
    }

    pub(super) fn raw(&self) -> usize {
        self.0.as_raw_fd() as usize
    }

    /// An address space that no process runs in, with so many zeros from address 0 on. Unlike
    /// shared anonymous memory, it stays shared in the pages that are first used after a fork.
    pub(super) fn zeroed(size: usize) -> io::Result<OwnedFd> {
        let space = super::own(call::dup(Self::own()?.raw(), b"empty")?);
        map_zeros(&space, 0..size)?;
        Ok(space)
    }

    fn floor_file(&self) -> io::Result<Fd> {
        Ok(Fd::new(call::dup(self.raw(), b"mmap-min-addr")?))
    }

    /// The lowest address that the kernel chooses for a mapping.
    pub(super) fn floor(&self) -> io::Result<usize> {
        let mut floor = [0; size_of::<usize>()];
        self.floor_file()?.read(&mut floor)?;
        Ok(usize::from_ne_bytes(floor))
    }

    pub(super) fn set_floor(&self, floor: usize) -> io::Result<()> {
        self.floor_file()?.write(&floor.to_ne_bytes())?;
        Ok(())
    }

    pub(super) fn grants(&self) -> io::Result<Vec<Grant>> {
        const SIZE: usize = size_of::<GrantDesc>();
        let (mut grants, mut bytes) = (Vec::new(), [0; 16 * SIZE]);
        loop {
            let count = self.0.read_at(&mut bytes, (grants.len() * SIZE) as u64)?;
            for bytes in bytes[..count].chunks_exact(SIZE) {
                let mut grant = GrantDesc::default();
                grant.copy_from_slice(bytes);
                grants.push(Grant {
                    addresses: grant.base..grant.base + grant.size,
                    is_buffer: grant.flags.contains(GrantFlags::GRANT_PINNED),
                });
            }
            if count < bytes.len() {
                return Ok(grants);
            }
        }
    }

    /// Unmaps a part of an address space in which nothing runs.
    pub(super) fn unmap(&self, addresses: Range<usize>) -> io::Result<()> {
        command(
            &self.0,
            [ADDRSPACE_OP_MUNMAP, addresses.start, addresses.len()],
        )
    }

    /// Maps a buffer of this address space into ours, at the same address if that is free.
    pub(super) fn borrow(&self, buffer: Range<usize>) -> io::Result<Borrowed> {
        let start = buffer.start - buffer.start % PAGE_SIZE;
        let length = buffer.end.next_multiple_of(PAGE_SIZE) - start;
        let map = |prot| {
            let arguments = MmapArgs {
                addr: start as *mut (),
                length,
                prot,
                flags: MAP_SHARED | MapFlags::MAP_FIXED_NOREPLACE.bits() as u32,
                fd: self.raw(),
                offset: start as u64,
            };
            // SAFETY: the kernel refuses the mapping if it would replace anything of ours.
            unsafe { call::mmap(arguments) }
        };
        // What a client writes to us may only be read.
        map(PROT_READ | PROT_WRITE).or_else(|_| map(PROT_READ))?;
        Ok(Borrowed { start, length })
    }
}

/// A client's buffer that was lent to an earlier daemon. Drop it before the call is answered.
pub(super) struct Borrowed {
    start: usize,
    length: usize,
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        // SAFETY: this is the whole of a mapping that we own, and its request is done with.
        let _ = unsafe { call::munmap(self.start as *mut (), self.length) };
    }
}
