//! Reads `/etc/ttytab`, and keeps a program running on each terminal in it.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use lexopt::Arg::{Long, Short, Value};
use tty_utils::{Context, print};

mod report;
mod service;
mod supervisor;

use report::Report;
pub use ttytab_format::{Entries, Entry, Fault, PATH};

const HELP: &str = "\
Usage: ttytab [FILE]
       ttytab --check [FILE]
Keeps a program running on each terminal that FILE lists (default /etc/ttytab).
SIGHUP reads the file again. SIGTERM ends the programs and the service.

      --check    print the entries as understood, or name the faulty lines and fail
  -h, --help
  -V, --version

Each line of FILE (at most 1 MiB) is:  NAME TYPE [\"PROGRAM ARGS\" [\"INIT ARGS\"]]
";

enum Action {
    Serve(PathBuf),
    Check(PathBuf),
    Print(&'static str),
}

/// Runs ttytab with the arguments that follow the program's name.
pub fn main(arguments: Vec<OsString>) -> ExitCode {
    let result = match parse(arguments) {
        Ok(Action::Serve(table)) => service::run(&table).map(|()| ExitCode::SUCCESS),
        Ok(Action::Check(table)) => check(&table),
        Ok(Action::Print(text)) => print(text).map(|()| ExitCode::SUCCESS),
        Err(error) => Err(io::Error::other(format!("{error}; see --help"))),
    };
    tty_utils::finish("ttytab", result)
}

fn parse(arguments: Vec<OsString>) -> Result<Action, lexopt::Error> {
    let mut parser = lexopt::Parser::from_args(arguments);
    let mut action: fn(PathBuf) -> Action = Action::Serve;
    let mut table = None;
    while let Some(argument) = parser.next()? {
        match argument {
            Long("check") => action = Action::Check,
            Short('h') | Long("help") => return Ok(Action::Print(HELP)),
            Short('V') | Long("version") => {
                return Ok(Action::Print(concat!(
                    "ttytab ",
                    env!("CARGO_PKG_VERSION"),
                    "\n"
                )));
            }
            Value(path) if table.is_none() => table = Some(path),
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(action(table.unwrap_or(PATH.into()).into()))
}

fn check(table: &Path) -> io::Result<ExitCode> {
    let mut listing = String::new();
    let mut report = Report::new(table);
    for entry in Entries::open(table).context(table.display())? {
        match entry {
            Ok(entry) => listing += &format!("{entry}\n"),
            Err(fault) => report.add(&fault),
        }
    }
    if !report.finish() {
        return Ok(ExitCode::FAILURE);
    }
    print(&listing).map(|()| ExitCode::SUCCESS)
}
