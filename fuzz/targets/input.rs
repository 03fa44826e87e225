//! Making seeds, and taking a fuzzer's bytes apart.

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

/// Some values of a property test's generator, the same each time.
pub fn samples<S: Strategy>(strategy: S) -> Vec<S::Value> {
    let mut runner = TestRunner::deterministic();
    let sample = |_| strategy.new_tree(&mut runner).unwrap().current();
    (0..32).map(sample).collect()
}

/// Reads steps, each a kind byte, a length byte and up to that many bytes.
pub fn steps(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[kind, length], rest) = bytes.split_first_chunk()?;
        let (payload, after) = rest.split_at(rest.len().min(length.into()));
        bytes = after;
        Some((kind, payload))
    })
}

/// Writes what [`steps`] reads.
pub fn step(kind: u8, payload: &[u8]) -> Vec<u8> {
    [&[kind, payload.len().try_into().unwrap()], payload].concat()
}
