//! The parsers' targets for libFuzzer. `cargo xtask fuzz` runs them; see docs/testing.md.
//!
//! A target turns bytes into the arguments of the invariants that its parser's property tests
//! check. `FUZZ_TARGET` names the target, and its seeds are written to `FUZZ_SEEDS` if that is set.

#![cfg_attr(feature = "libfuzzer", no_main)]

mod console;
mod control;
mod input;
mod line;
mod log;
mod ps2;
mod stty;
mod ttytab;

use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs, process};

struct Target {
    name: &'static str,
    /// Panics if the input breaks an invariant.
    check: fn(&[u8]),
    seeds: fn() -> Vec<Vec<u8>>,
}

const TARGETS: &[Target] = &[
    control::TARGET,
    line::TARGET,
    console::ESCAPES,
    ps2::TARGET,
    console::FONTS,
    ttytab::TARGET,
    stty::TARGET,
    log::TARGET,
];

static CHOSEN: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").unwrap_or_default();
    let target = TARGETS.iter().find(|target| target.name == name);
    target.unwrap_or_else(|| {
        let names: Vec<_> = TARGETS.iter().map(|target| target.name).collect();
        eprintln!("fuzzer: set FUZZ_TARGET to one of {}", names.join(", "));
        process::exit(2)
    })
});

fn write_seeds(target: &Target) {
    if let Some(directory) = env::var_os("FUZZ_SEEDS") {
        for (number, seed) in (target.seeds)().iter().enumerate() {
            let path = Path::new(&directory).join(format!("seed-{number}"));
            fs::write(path, seed).expect("FUZZ_SEEDS is a directory that can be written");
        }
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(&CHOSEN), |bytes: &[u8]| (CHOSEN.check)(bytes));

#[cfg(not(feature = "libfuzzer"))]
fn main() -> process::ExitCode {
    eprintln!("fuzzer: built without libFuzzer; use `cargo xtask fuzz`");
    process::ExitCode::FAILURE
}

#[test]
fn every_target_passes_its_seeds() {
    for target in TARGETS {
        let seeds = (target.seeds)();
        assert!(!seeds.is_empty(), "{}", target.name);
        seeds.iter().for_each(|seed| (target.check)(seed));
    }
}
