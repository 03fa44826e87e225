//! `cargo xtask fuzz`: the parsers under libFuzzer, and the simulations on ever new seeds.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::redox::workspace::cargo;

/// The targets of the `fuzz` package, each with the length of its longest input.
const PARSERS: [(&str, usize); 8] = [
    ("control", 1024),
    ("line", 1024),
    ("escapes", 2048),
    ("ps2", 512),
    ("fonts", 8192),
    ("ttytab", 1024),
    ("stty", 512),
    ("log", 1024),
];
const SIMULATION: &str = "simulation";
/// The seeds of each simulation in one round.
const SEEDS: u64 = 50;

/// Has the compiler tell libFuzzer of each edge taken and each comparison made.
const INSTRUMENT: [&str; 5] = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=4",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
    "-Cllvm-args=-sanitizer-coverage-pc-table",
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
];

/// Fuzzes the targets with these names, or all of them, each for `time`.
pub fn run(names: &[&str], time: Duration) -> Result<()> {
    let known = [&PARSERS.map(|(name, _)| name)[..], &[SIMULATION]].concat();
    for name in names {
        ensure!(
            known.contains(name),
            "there is no target `{name}`; there are {}",
            known.join(", ")
        );
    }
    let is_wanted = |name| names.is_empty() || names.contains(&name);
    let parsers: Vec<_> = PARSERS.iter().filter(|(name, _)| is_wanted(name)).collect();
    if !parsers.is_empty() {
        let fuzzer = build()?;
        for &(name, max_len) in parsers {
            fuzz(&fuzzer, name, max_len, time)?;
        }
    }
    if is_wanted(SIMULATION) {
        simulate(time)?;
    }
    Ok(())
}

/// Builds the fuzzer, and returns its path.
fn build() -> Result<PathBuf> {
    let output = cargo()
        .args(["build", "--package=tty-fuzz", "--example=fuzzer"])
        .args(["--features=libfuzzer", "--profile=fuzz"])
        // Naming a target keeps the flags from build scripts, which have no libFuzzer to link.
        .arg("--target=host-tuple")
        .arg("--message-format=json-render-diagnostics")
        .env("CARGO_ENCODED_RUSTFLAGS", INSTRUMENT.join("\x1f"))
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(
        output.status.success(),
        "cannot build the fuzzer; libFuzzer needs a C++ compiler"
    );
    serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter::<Value>()
        .find_map(|message| Some(message.ok()?["executable"].as_str()?.into()))
        .context("cargo built no fuzzer")
}

/// Goes on from the corpus that earlier runs left beside the fuzzer.
fn fuzz(fuzzer: &Path, name: &str, max_len: usize, time: Duration) -> Result<()> {
    let directory = fuzzer.with_file_name(name);
    fs::create_dir_all(directory.join("corpus"))?;
    let log = directory.join("log");
    let limit = match time.as_secs() {
        // To libFuzzer, no time means no limit.
        0 => "-runs=0".into(),
        seconds => format!("-max_total_time={seconds}"),
    };
    let start = Instant::now();
    let status = Command::new(fuzzer)
        .current_dir(&directory)
        .env("FUZZ_TARGET", name)
        .env("FUZZ_SEEDS", "corpus")
        .args([limit, format!("-max_len={max_len}")])
        .args(["-timeout=10", "-entropic_scale_per_exec_time=1", "corpus"])
        .stderr(File::create(&log)?)
        .status()?;
    let said = String::from_utf8_lossy(&fs::read(&log)?).into_owned();
    if let Some((_, rest)) = said.split_once("Test unit written to ./") {
        let input = directory.join(rest.lines().next().unwrap_or_default());
        let (_, report) = said.rsplit_once("\n#").unwrap_or(("", &said));
        eprintln!("#{report}");
        eprintln!(
            "again: FUZZ_TARGET={name} {} {}",
            fuzzer.display(),
            input.display()
        );
    }
    ensure!(status.success(), "{name} failed; see {}", log.display());
    let unreadable = || format!("{} has no figures", log.display());
    let (_, before) = progress(&said, "INITED").with_context(unreadable)?;
    let (executions, after) = progress(&said, "DONE").with_context(unreadable)?;
    println!(
        "{name}: {executions} executions in {:.0?}; edges covered went from {before} to {after}",
        start.elapsed()
    );
    Ok(())
}

/// The executions and edges in a line of libFuzzer's such as `#500 DONE cov: 71 ft: 90`.
fn progress(log: &str, event: &str) -> Option<(u64, u64)> {
    log.lines().find_map(|line| {
        let words: Vec<_> = line.strip_prefix('#')?.split_whitespace().collect();
        match words[..] {
            [executions, word, "cov:", edges, ..] if word == event => {
                Some((executions.parse().ok()?, edges.parse().ok()?))
            }
            _ => None,
        }
    })
}

fn simulate(time: Duration) -> Result<()> {
    let first_seed = SystemTime::UNIX_EPOCH.elapsed()?.as_secs() * 1000;
    // This round builds the tests, and so is not timed.
    let tests = round(first_seed)?;
    let (start, mut rounds) = (Instant::now(), 1);
    while start.elapsed() < time {
        round(first_seed + rounds)?;
        rounds += 1;
    }
    println!(
        "{SIMULATION}: {tests} properties held for {} cases each, in {:.0?}",
        rounds * SEEDS,
        start.elapsed()
    );
    Ok(())
}

/// Returns how many tests ran.
fn round(seed: u64) -> Result<u64> {
    let seeds = format!("{}..{}", seed * SEEDS, (seed + 1) * SEEDS);
    // That profile is optimised, and still checks for overflow.
    let arguments = "test --quiet --profile guest -p tty-terminal --test daemons -- simulation:: --test-threads 1";
    let output = cargo()
        .args(arguments.split(' '))
        .env("TTYSUITE_SEEDS", &seeds)
        .output()?;
    let said = String::from_utf8_lossy(&output.stdout);
    ensure!(
        output.status.success(),
        "{said}{}\nagain: TTYSUITE_SEEDS={seeds} cargo {arguments}",
        String::from_utf8_lossy(&output.stderr)
    );
    let passed = said
        .split(" passed")
        .next()
        .and_then(|before| before.rsplit(' ').next()?.parse().ok());
    passed
        .filter(|&count| count > 0)
        .with_context(|| format!("`cargo {arguments}` ran no test"))
}
