//! `cargo xtask fuzz`: the parsers' property tests, on ever new seeds.

use std::process::Command;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};

/// A parser, and the arguments by which `cargo test` runs the properties that feed it.
const TARGETS: [(&str, &str); 9] = [
    ("control", "-p libtermios --test discipline -- properties::"),
    ("line", "-p tty-line --test frames --"),
    ("escapes", "-p fbcond --test console -- robustness::"),
    ("fonts", "-p fbcond --test console -- any_file_is_refused"),
    ("ps2", "-p ps2d --test ps2 -- arbitrary_bytes"),
    (
        "ttytab",
        "-p ttytab --test format -- whatever_is_understood",
    ),
    ("stty", "-p stty --lib -- any_words any_settings"),
    (
        "log",
        "-p logd --lib -- a_torn_tail damage_costs any_file_with",
    ),
    (
        "simulation",
        "-p tty-terminal --test daemons -- simulation::",
    ),
];
/// The cases of each property, and the seeds of each simulation, in one round.
const CASES: u64 = 5000;
const SEEDS: u64 = 50;

/// Fuzzes the targets with these names, or all of them, each for `time`.
pub fn run(names: &[&str], time: Duration) -> Result<()> {
    let known = TARGETS.map(|(name, _)| name);
    for name in names {
        ensure!(
            known.contains(name),
            "there is no target `{name}`; there are {}",
            known.join(", ")
        );
    }
    let first_seed = SystemTime::UNIX_EPOCH.elapsed()?.as_secs() * 1000;
    for (name, arguments) in TARGETS
        .into_iter()
        .filter(|(name, _)| names.is_empty() || names.contains(name))
    {
        // This round builds the tests, and so is not timed.
        let tests = round(arguments, first_seed)?;
        let (start, mut rounds) = (Instant::now(), 1);
        while start.elapsed() < time {
            round(arguments, first_seed + rounds)?;
            rounds += 1;
        }
        let cases = rounds * if name == "simulation" { SEEDS } else { CASES };
        println!(
            "{name}: {tests} properties held for {cases} cases each, in {:.0?}",
            start.elapsed()
        );
    }
    Ok(())
}

/// Returns how many tests ran.
fn round(arguments: &str, seed: u64) -> Result<u64> {
    let variables = [
        ("PROPTEST_RNG_SEED", seed.to_string()),
        ("PROPTEST_CASES", CASES.to_string()),
        (
            "TTYSUITE_SEEDS",
            format!("{}..{}", seed * SEEDS, (seed + 1) * SEEDS),
        ),
    ];
    // That profile is optimised, and still checks for overflow.
    let arguments = format!("test --quiet --profile guest {arguments} --test-threads 1");
    let output = Command::new(crate::cargo())
        .args(arguments.split(' '))
        .envs(variables.clone())
        .output()?;
    let said = String::from_utf8_lossy(&output.stdout);
    let again = variables
        .map(|(name, value)| format!("{name}={value}"))
        .join(" ");
    ensure!(
        output.status.success(),
        "{said}{}\nagain: {again} cargo {arguments}",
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
