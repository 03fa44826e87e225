//! Where the guest's processor spends its time, found by stopping it again and again.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::redox::guest::{AddressSpace, Guest, Sample, Signature};

const SAMPLES: usize = 10_000;
/// The time between samples. It is no multiple of the guest's clock tick, or they would keep
/// hitting the same code.
const INTERVAL: Duration = Duration::from_micros(1700);
const FUNCTIONS_SHOWN: usize = 8;

/// A program's file, as far as a profile needs it.
pub(super) struct Program {
    name: &'static str,
    signature: Signature,
    functions: BTreeMap<u64, String>,
}

impl Program {
    pub(super) fn read(name: &'static str, path: &Path) -> Result<Self> {
        let mut nm = Command::new("nm");
        let listing = nm.args(["--demangle", "--defined-only"]).arg(path).output();
        let listing = listing.context("cannot run nm (Debian's package is binutils)")?;
        let function = |line: &str| {
            let (address, rest) = line.split_once(' ')?;
            let (kind, name) = rest.split_once(' ')?;
            let address = u64::from_str_radix(address, 16).ok()?;
            matches!(kind, "t" | "T" | "w" | "W").then(|| (address, name.to_owned()))
        };
        let listing = String::from_utf8_lossy(&listing.stdout);
        Ok(Self {
            name,
            signature: Signature::of(path)?,
            functions: listing.lines().filter_map(function).collect(),
        })
    }

    fn function_at(&self, address: u64) -> &str {
        let before = self.functions.range(..=address).next_back();
        before.map_or("(no symbols)", |(_, name)| name)
    }
}

/// Samples a guest with one processor, and reports on each of `programs` and on the hottest code.
pub(super) fn take(guest: &mut Guest, kernel: &Program, programs: &[Program]) -> Result<String> {
    let mut owners = BTreeMap::new();
    let mut places = BTreeMap::<_, usize>::new();
    let mut functions = BTreeMap::<_, BTreeMap<_, usize>>::new();
    for _ in 0..SAMPLES {
        thread::sleep(INTERVAL);
        let sample = guest.sample()?;
        let owner = match owners.entry(sample.space) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => *new.insert(identify(guest, sample.space, programs)?),
        };
        let process = owner.map_or("others", |program| program.name);
        let (place, code) = match sample {
            Sample { halted: true, .. } => ("idle".into(), None),
            Sample {
                in_kernel: true, ..
            } => (format!("the kernel, for {process}"), Some(kernel)),
            _ => (process.into(), owner),
        };
        *places.entry(place).or_default() += 1;
        if let Some(code) = code {
            let function = code.function_at(sample.address).to_owned();
            *functions
                .entry(code.name)
                .or_default()
                .entry(function)
                .or_default() += 1;
        }
    }
    for Program { name, .. } in programs {
        ensure!(places.contains_key(*name), "{name} was never seen running");
    }
    let mut report = shares(places, usize::MAX);
    for (name, counts) in functions {
        report += &format!("  in {name}:\n{}", shares(counts, FUNCTIONS_SHOWN));
    }
    Ok(report)
}

fn identify<'a>(
    guest: &mut Guest,
    space: AddressSpace,
    programs: &'a [Program],
) -> Result<Option<&'a Program>> {
    for program in programs {
        if guest.runs(space, &program.signature)? {
            return Ok(Some(program));
        }
    }
    Ok(None)
}

fn shares(counts: BTreeMap<String, usize>, most: usize) -> String {
    let mut rows: Vec<_> = counts.into_iter().collect();
    rows.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let mut table = String::new();
    for (name, count) in rows.into_iter().take(most) {
        let percent = 100.0 * count as f64 / SAMPLES as f64;
        let _ = writeln!(table, "{percent:>6.1}%  {name}");
    }
    table
}
