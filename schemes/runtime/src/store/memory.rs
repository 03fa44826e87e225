//! Memory that outlives the daemon, and the pieces that it is cut into.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

/// The size of the whole. Only the pages that have been used take up memory.
pub(crate) const SIZE: usize = 2 << 30;
pub(crate) const PAGE: usize = 4096;
const ACCESS: libc::c_int = libc::PROT_READ | libc::PROT_WRITE;

/// Memory that lasts as long as some process holds its descriptor. It has no name, so only the
/// supervisor and its daemons can reach it.
#[derive(Clone, Debug)]
pub(crate) struct Memory(Arc<OwnedFd>);

impl Memory {
    /// `fd` can be mapped from 0 to [`SIZE`], and is all zeros.
    pub(crate) fn new(fd: OwnedFd) -> Self {
        Self(Arc::new(fd))
    }

    /// Maps whole pages. The caller keeps no two mappings of one part, unless both are [`Words`].
    pub(super) fn map(&self, offset: usize, len: usize) -> io::Result<Span> {
        if offset.checked_add(len).is_none_or(|end| end > SIZE) {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let (fd, place) = (self.0.as_raw_fd(), offset as libc::off_t);
        // SAFETY: the system chooses the address, so the mapping overlaps nothing of ours.
        let start = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                len,
                ACCESS,
                libc::MAP_SHARED,
                fd,
                place,
            )
        };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let start = start.cast();
        Ok(Span {
            mapping: Arc::new(Mapping {
                start,
                len,
                place: offset,
            }),
            start,
            len,
            place: offset,
        })
    }

    /// Gives the pages of an unused span back to the system. They then read as zeros.
    pub(super) fn discard(&self, span: &mut Span) {
        let is_pages = span.place.is_multiple_of(PAGE) && span.len.is_multiple_of(PAGE);
        if !is_pages || crate::platform::discard_memory(&self.0, span.place, span.len).is_err() {
            return;
        }
        // On Redox our mapping still has the old pages, so it is made anew. Two faults of that
        // kernel decide how. It gives the parts of a divided mapping the wrong pages, so the whole
        // is replaced. And it deadlocks if the old mapping is of the same memory, so an anonymous
        // one comes in between.
        let Mapping { start, len, place } = *span.mapping;
        let anonymous = (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0);
        let shared = (libc::MAP_SHARED, self.0.as_raw_fd(), place as libc::off_t);
        for (flags, fd, offset) in [anonymous, shared] {
            let flags = flags | libc::MAP_FIXED;
            // SAFETY: the mapping's other spans end up with the bytes that they had. Nothing uses
            // them in between, since lent rings stay in the thread that owns the store.
            let start = unsafe { libc::mmap(start.cast(), len, ACCESS, flags, fd, offset) };
            // What we wrote to other pages would reach no later daemon.
            assert_ne!(start, libc::MAP_FAILED, "cannot map the store again");
        }
    }

    /// How many bytes of it take up memory.
    #[cfg(feature = "sim")]
    pub(crate) fn resident(&self) -> usize {
        rustix::fs::fstat(&*self.0).map_or(0, |stat| stat.st_blocks as usize * 512)
    }
}

#[derive(Debug)]
struct Mapping {
    start: *mut u8,
    len: usize,
    /// Its offset in the memory.
    place: usize,
}

// SAFETY: it only owns the address range. Its spans decide who may use the bytes.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the whole of a mapping that we own, and no span of it is left.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}

/// A piece of the memory that nothing else refers to. It starts on a word boundary.
#[derive(Debug)]
pub(crate) struct Span {
    mapping: Arc<Mapping>,
    start: *mut u8,
    len: usize,
    /// Its offset in the memory.
    place: usize,
}

// SAFETY: a span owns its bytes, as a `Box<[u8]>` does.
unsafe impl Send for Span {}
// SAFETY: as above.
unsafe impl Sync for Span {}

impl Span {
    #[inline]
    pub(super) fn place(&self) -> usize {
        self.place
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        // SAFETY: the bytes are mapped and initialised, and belong to this span alone.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }

    #[inline]
    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.len) }
    }

    /// The span as words, which are stored whole and in order.
    #[inline]
    pub(super) fn words(&mut self) -> &[AtomicU64] {
        // SAFETY: the span is aligned for words, and the borrow keeps its bytes from other use.
        unsafe { std::slice::from_raw_parts(self.start.cast(), self.len / 8) }
    }

    /// Cuts off the first `len` bytes, a whole number of words, if there are as many.
    pub(super) fn split_off_front(&mut self, len: usize) -> Option<Self> {
        assert!(len.is_multiple_of(8));
        let rest = self.len.checked_sub(len)?;
        let front = Self {
            mapping: self.mapping.clone(),
            len,
            ..*self
        };
        self.start = self.start.wrapping_add(len);
        self.place += len;
        self.len = rest;
        Some(front)
    }
}

/// A span that is used only as words, and so can be shared among threads and processes.
#[derive(Clone, Debug)]
pub(super) struct Words(Arc<Span>);

impl From<Span> for Words {
    fn from(span: Span) -> Self {
        Self(Arc::new(span))
    }
}

impl std::ops::Deref for Words {
    type Target = [AtomicU64];

    #[inline]
    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: the span is aligned for words, and its bytes cannot be reached in any other way.
        unsafe { std::slice::from_raw_parts(self.0.start.cast(), self.0.len / 8) }
    }
}
