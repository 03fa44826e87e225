//! Hands the memory out in blocks. A chunk holds blocks of one size and one kind, so the list of
//! chunks is all that a new daemon needs to find every block.

use std::io;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashMap;

use super::header::{Header, store_in_order};
use super::memory::{Memory, PAGE, Span};

/// Mapping memory is slow on Redox, and so is unmapping it, even where it was never used.
const CHUNK_SIZE: usize = 1 << 20;
const MIN_BLOCK_SIZE: usize = 64;
/// Of the unused rings' blocks of one size, so many keep their pages. The rest give them back.
const MAX_SPARE_BLOCKS: usize = 2;
/// A smaller block is not worth the system calls.
const MIN_DISCARDED_SIZE: usize = 16 * 1024;

/// What a block is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Record = 0,
    Ring = 1,
}

/// A size of block and a kind, as the list of chunks has them: the kind is the lowest bit.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Class(usize);

impl Class {
    fn new(kind: Kind, size: usize) -> Self {
        Self(size | kind as usize)
    }

    /// The smallest that holds `len` bytes.
    #[inline]
    fn fitting(kind: Kind, len: usize) -> Self {
        let power = len.max(MIN_BLOCK_SIZE).next_power_of_two();
        match kind {
            Kind::Record => Self::new(kind, power),
            // A ring comes to use every page of its block, so these sizes lie closer together.
            Kind::Ring => Self::new(kind, len.max(MIN_BLOCK_SIZE).next_multiple_of(power / 8)),
        }
    }

    fn kind(self) -> Kind {
        if self.0 & 1 == 0 {
            Kind::Record
        } else {
            Kind::Ring
        }
    }

    fn size(self) -> usize {
        self.0 & !1
    }

    fn chunk_size(self) -> usize {
        self.size().max(CHUNK_SIZE).next_multiple_of(PAGE)
    }
}

#[derive(Default)]
struct Pool {
    /// Blocks that have been used before. The last is the likeliest to be in the cache.
    free: Vec<Span>,
    /// Those whose pages have been given back.
    discarded: Vec<Span>,
    /// The part of the newest chunk that has never been used.
    fresh: Option<Span>,
}

#[derive(Default)]
struct Pools {
    /// By the logarithm of the size, since every round takes from these.
    records: [Pool; 32],
    /// By the size.
    rings: FxHashMap<usize, Pool>,
}

impl Pools {
    #[inline(always)]
    fn of(&mut self, kind: Kind, size: usize) -> &mut Pool {
        match kind {
            Kind::Record => &mut self.records[size.trailing_zeros().min(31) as usize],
            Kind::Ring => self.of_rings(size),
        }
    }

    #[cold]
    fn of_rings(&mut self, size: usize) -> &mut Pool {
        self.rings.entry(size).or_default()
    }
}

pub(super) struct Blocks {
    memory: Memory,
    header: Header,
    chunks: usize,
    /// Where the next chunk starts.
    end: usize,
    pools: Pools,
}

impl Blocks {
    /// Maps the chunks from `start` on, and gives `found` each block that may have been used.
    pub(super) fn open(
        memory: &Memory,
        header: &Header,
        start: usize,
        mut found: impl FnMut(Kind, Span),
    ) -> io::Result<Self> {
        let mut blocks = Self {
            memory: memory.clone(),
            header: header.clone(),
            chunks: 0,
            end: start,
            pools: Pools::default(),
        };
        for word in header.chunks() {
            let class = Class(word.load(Ordering::Acquire) as usize);
            let size = class.size();
            // This ends the list at its zero, and at a word that has been damaged.
            if size > super::memory::SIZE || Class::fitting(class.kind(), size) != class {
                break;
            }
            let mut chunk = blocks.map_chunk(class)?;
            // Records fill a chunk in order, and looking at the rest would take up its memory.
            while (class.kind() == Kind::Ring || super::record::was_written(&mut chunk))
                && let Some(block) = chunk.split_off_front(size)
            {
                found(class.kind(), block);
            }
            if !chunk.bytes().is_empty() {
                blocks.pools.of(class.kind(), class.size()).fresh = Some(chunk);
            }
        }
        Ok(blocks)
    }

    fn map_chunk(&mut self, class: Class) -> io::Result<Span> {
        let chunk = self.memory.map(self.end, class.chunk_size())?;
        self.end += class.chunk_size();
        self.chunks += 1;
        Ok(chunk)
    }

    /// A block of at least `len` bytes, unless the memory is full.
    #[inline]
    pub(super) fn allocate(&mut self, kind: Kind, len: usize) -> Option<Span> {
        let class = Class::fitting(kind, len);
        let used = self.pools.of(kind, class.size()).free.pop();
        used.or_else(|| self.allocate_fresh(class))
    }

    #[cold]
    fn allocate_fresh(&mut self, class: Class) -> Option<Span> {
        let pool = self.pools.of(class.kind(), class.size());
        if let Some(block) = pool.discarded.pop() {
            return Some(block);
        }
        let fresh = pool.fresh.as_mut();
        if let Some(block) = fresh.and_then(|fresh| fresh.split_off_front(class.size())) {
            return Some(block);
        }
        let header = self.header.clone();
        let word = header.chunks().get(self.chunks)?;
        let mut chunk = self.map_chunk(class).ok()?;
        store_in_order(word, class.0 as u64);
        let block = chunk.split_off_front(class.size());
        self.pools.of(class.kind(), class.size()).fresh = Some(chunk);
        block
    }

    /// Takes back a block that no commit refers to.
    #[inline(always)]
    pub(super) fn free(&mut self, kind: Kind, block: Span) {
        self.pools.of(kind, block.bytes().len()).free.push(block);
    }

    /// The same for a block that a ring has used, so that a burst's memory is not held for ever.
    pub(super) fn free_used_ring(&mut self, mut block: Span) {
        let size = block.bytes().len();
        let pool = self.pools.of(Kind::Ring, size);
        if size >= MIN_DISCARDED_SIZE && pool.free.len() >= MAX_SPARE_BLOCKS {
            self.memory.discard(&mut block);
            pool.discarded.push(block);
        } else {
            pool.free.push(block);
        }
    }
}
