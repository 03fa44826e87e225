//! Lends blocks to rings, so that saving a queue copies none of its bytes.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use libtermios::ring::Block;

use super::memory::Span;

/// The blocks that rings have given up. The last commit may still refer to them.
#[derive(Default)]
struct Returns {
    blocks: Mutex<Vec<Span>>,
    /// Spares each commit the lock.
    has_any: AtomicBool,
}

struct Loan {
    /// `None` only while it is dropped.
    block: Option<Span>,
    returns: Arc<Returns>,
}

impl Block for Loan {
    fn place(&self) -> u64 {
        self.block.as_ref().map_or(0, Span::place) as u64
    }

    fn bytes(&self) -> &[u8] {
        self.block.as_ref().map_or(&[], Span::bytes)
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        self.block.as_mut().map_or(&mut [], Span::bytes_mut)
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let blocks = self.returns.blocks.lock();
        let mut blocks = blocks.unwrap_or_else(PoisonError::into_inner);
        blocks.extend(self.block.take());
        self.returns.has_any.store(true, Ordering::Release);
    }
}

#[derive(Default)]
pub(super) struct Lender {
    returns: Arc<Returns>,
    /// The dead daemon's blocks that no restored ring has asked for, by their places.
    pub(super) unclaimed: BTreeMap<u64, Span>,
}

impl Lender {
    pub(super) fn lend(&self, block: Span) -> Box<dyn Block> {
        Box::new(Loan {
            block: Some(block),
            returns: self.returns.clone(),
        })
    }

    pub(super) fn reclaim(&mut self, place: u64) -> Option<Box<dyn Block>> {
        let block = self.unclaimed.remove(&place)?;
        Some(self.lend(block))
    }

    #[inline]
    pub(super) fn has_returns(&self) -> bool {
        self.returns.has_any.load(Ordering::Acquire)
    }

    /// Takes the blocks that rings have given up.
    pub(super) fn take_returns(&mut self) -> Vec<Span> {
        let blocks = self.returns.blocks.lock();
        let mut blocks = blocks.unwrap_or_else(PoisonError::into_inner);
        self.returns.has_any.store(false, Ordering::Release);
        std::mem::take(&mut blocks)
    }
}
