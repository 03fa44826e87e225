//! Runs one table of terminal conformance cases, written against the POSIX API, on Linux's own
//! ptys, under `ttysuite exec`, or on Redox.

mod case;
mod cases;
mod flags;
mod job;
mod pty;
mod report;
mod runner;
mod sys;
mod target;

use std::process::ExitCode;

use lexopt::prelude::*;
use target::Target;

const USAGE: &str = "\
Usage: conformance [--jobs N] [--list] TARGET [FILTER...]

Runs the terminal conformance cases whose names contain a FILTER, or all of them.

TARGET says what serves the terminals, and so which cases are expected to fail:
  linux        Linux's own ptys
  hosted       ttysuite's, under `ttysuite exec`
  redox        ttysuite's, on Redox
  redox-linked the same, if this program is linked with ttysuite's C library
  redox-stock  Redox's stock ptyd, of which no failure is expected

Options:
  --jobs N   run N cases at once (default 4)
  --list     print each case, and why it is expected to fail, without running it
  --help     print this text
  --version  print the version";

struct Options {
    target: Target,
    filters: Vec<String>,
    jobs: usize,
    list: bool,
}

/// Returns `None` when an option has already done all that was asked.
fn parse_options() -> Result<Option<Options>, lexopt::Error> {
    let mut parser = lexopt::Parser::from_env();
    let (mut target, mut filters, mut jobs, mut list) = (None, Vec::new(), 4, false);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("help") => {
                println!("{USAGE}");
                return Ok(None);
            }
            Long("version") => {
                println!("conformance {}", env!("CARGO_PKG_VERSION"));
                return Ok(None);
            }
            Long("jobs") => jobs = parser.value()?.parse::<std::num::NonZeroUsize>()?.get(),
            Long("list") => list = true,
            Value(word) if target.is_none() => target = Some(word.parse()?),
            Value(word) => filters.push(word.string()?),
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(Some(Options {
        target: target.ok_or("no target was given")?,
        filters,
        jobs,
        list,
    }))
}

fn main() -> ExitCode {
    let options = match parse_options() {
        Ok(Some(options)) => options,
        Ok(None) => return ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("conformance: {error}; try --help");
            return ExitCode::from(2);
        }
    };
    options.target.select();

    let wanted = |name: &str| {
        options.filters.is_empty() || options.filters.iter().any(|word| name.contains(word))
    };
    let chosen: Vec<_> = cases::all().filter(|(name, _)| wanted(name)).collect();
    if chosen.is_empty() {
        eprintln!("conformance: no case matches {:?}", options.filters);
        return ExitCode::from(2);
    }
    if options.list {
        for (name, case) in chosen {
            match case.expected_failure() {
                Some(why) => println!("{name}: {why}"),
                None => println!("{name}"),
            }
        }
        return ExitCode::SUCCESS;
    }

    let counts = runner::run(chosen, options.jobs);
    println!("{counts}");
    ExitCode::from(u8::from(counts.failed > 0))
}
