//! The discipline's behaviour, flag by flag and character by character, on virtual time.

mod bounds;
mod characters;
mod deprecated;
mod echo;
mod fixture;
mod input;
mod invariants;
mod output;
mod properties;
mod sgtty;
mod timers;

use fixture::Fixture;

const NOTHING: [&str; 0] = [];

fn rubouts(count: usize) -> String {
    "\x08 \x08".repeat(count)
}
