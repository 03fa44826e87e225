//! Whole-system tests on the real Redox kernel, one topic a file.

mod console;
mod daemons;
mod display;
mod keyboard;
mod log;
mod login;
mod ports;
mod restarts;
mod serial;
mod shipped;
mod stock;
mod stock_programs;
mod terminal;
mod text;

use std::fs;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Options;
use super::guest::{Guest, Machine};
use super::image::{Image, Parts};

const TOPICS: &[&[Scenario]] = &[
    stock::SCENARIOS,
    terminal::SCENARIOS,
    console::SCENARIOS,
    display::SCENARIOS,
    keyboard::SCENARIOS,
    text::SCENARIOS,
    serial::SCENARIOS,
    login::SCENARIOS,
    ports::SCENARIOS,
    log::SCENARIOS,
    shipped::SCENARIOS,
    stock_programs::SCENARIOS,
    daemons::SCENARIOS,
    restarts::SCENARIOS,
];

/// One test, which boots its own machines.
pub struct Scenario {
    /// `topic/what`.
    pub name: &'static str,
    run: fn(&Harness) -> Result<()>,
}

impl Scenario {
    const fn new(name: &'static str, run: fn(&Harness) -> Result<()>) -> Self {
        Self { name, run }
    }
}

/// What a scenario works with.
#[derive(Clone)]
struct Harness<'a> {
    parts: &'a Parts,
    /// The hardware that the command line asked for.
    machine: Machine,
    logs: PathBuf,
    timeout: Duration,
    /// How long the soak test runs.
    soak: Duration,
    /// How often the soak test with restarts kills each daemon.
    kills: NonZeroU16,
}

impl Harness<'_> {
    /// Boots, and waits for a root shell on COM1.
    fn boot(&self, image: &Image) -> Result<Guest> {
        let mut guest = self.start(image, &self.machine)?;
        guest.com1.shell()?;
        Ok(guest)
    }

    /// Boots on the given hardware, and waits for nothing.
    fn start(&self, image: &Image, machine: &Machine) -> Result<Guest> {
        Guest::boot(image, machine, &self.logs, self.timeout)
    }
}

/// Every scenario, in the order they run.
pub fn all() -> impl Iterator<Item = &'static Scenario> {
    TOPICS.iter().copied().flatten()
}

/// Runs the scenarios whose names contain one of `filters`, or all if there is none.
pub fn run(options: &Options, filters: &[&str]) -> Result<()> {
    ensure!(
        options.only.is_none() && options.files.is_empty() && options.display.is_none(),
        "--only, --file and --display belong to `redox run`"
    );
    ensure!(
        !options.virtio_gpu && !options.usb,
        "--virtio-gpu and --usb-keyboard belong to `redox run`"
    );
    for filter in filters {
        ensure!(
            all().any(|scenario| scenario.name.contains(filter)),
            "no scenario's name contains `{filter}`; see `cargo xtask redox list`"
        );
    }
    let chosen = |name: &str| filters.is_empty() || filters.iter().any(|part| name.contains(part));
    let parts = Parts::build(options.profile)?;

    let (mut passed, mut failed) = (0, 0);
    for Scenario { name, run } in all().filter(|scenario| chosen(scenario.name)) {
        let harness = Harness {
            parts: &parts,
            machine: Machine::new(options.cpus),
            timeout: options.timeout,
            soak: options.soak,
            kills: options.kills,
            logs: parts.output_directory().join("logs").join(name),
        };
        if harness.logs.exists() {
            fs::remove_dir_all(&harness.logs)?;
        }
        let start = Instant::now();
        match run(&harness) {
            Ok(()) => {
                passed += 1;
                println!("ok     {name} ({:.1?})", start.elapsed());
            }
            Err(error) => {
                failed += 1;
                println!(
                    "FAILED {name}: {error:#}\n       logs: {}",
                    harness.logs.display()
                );
            }
        }
    }
    println!("{passed} passed, {failed} failed");
    ensure!(failed == 0, "the Redox tests failed");
    Ok(())
}
