//! Input that a driver has sent and the discipline has not taken yet.

use std::collections::VecDeque;

use libtermios::{Clock, Discipline};
use serde::{Deserialize, Serialize};
use tty_line::Fault;
use tty_runtime::store::Ring;

/// Bytes and faults in the order of their arrival. The input window bounds it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Backlog {
    /// Each fault has a placeholder byte here, so that it keeps its position.
    pub(crate) bytes: Ring,
    /// Each fault with its position in the stream, which is counted in the same way as `taken`.
    faults: VecDeque<(u64, Fault)>,
    /// How many bytes and faults the discipline has taken so far.
    taken: u64,
}

impl Backlog {
    pub(crate) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(crate) fn is_consistent(&self) -> bool {
        let places = self.taken..self.taken.saturating_add(self.len() as u64);
        self.faults.iter().all(|(place, _)| places.contains(place))
            && self.faults.iter().is_sorted_by(|a, b| a.0 < b.0)
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.bytes.push_all(bytes);
    }

    pub(crate) fn push_fault(&mut self, fault: Fault) {
        self.faults
            .push_back((self.taken + self.bytes.len() as u64, fault));
        self.bytes.push(0);
    }

    /// Drops it all, and returns how much that was.
    pub(crate) fn clear(&mut self) -> usize {
        self.faults.clear();
        let count = self.len();
        self.bytes.clear();
        count
    }

    /// Gives the discipline all that it will take, and returns how much that was.
    pub(crate) fn feed(&mut self, discipline: &mut Discipline, clock: &dyn Clock) -> usize {
        let before = self.len();
        while !self.bytes.is_empty() {
            let count = match self.faults.front() {
                Some(&(place, fault)) if place == self.taken => {
                    let taken = self
                        .faults
                        .pop_front_if(|_| discipline.receive_fault(fault, clock));
                    taken.iter().len()
                }
                next => {
                    let run = self.bytes.first(self.len()).0;
                    let clean = next.map_or(run.len(), |(place, _)| (place - self.taken) as usize);
                    discipline.receive(&run[..clean.min(run.len())], clock)
                }
            };
            if count == 0 {
                break;
            }
            self.bytes.discard(count);
            self.taken += count as u64;
        }
        before - self.len()
    }
}
