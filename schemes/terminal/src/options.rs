//! The command line of both daemons.

use std::ffi::OsString;
use std::process::ExitCode;

use lexopt::prelude::*;
use tty_runtime::{Service, UnitType};

use crate::{Device, Scheme, Stock, TerminalDaemon};

/// What an administrator may choose.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Users may type on their own controlling terminal by TIOCSTI.
    pub allow_inject: bool,
}

/// Runs the daemon `program` with these arguments.
pub fn main<S: Scheme>(
    program: &'static str,
    about: &str,
    scheme: S,
    args: Vec<OsString>,
) -> ExitCode {
    match parse::<S>(program, about, args) {
        Ok(Some((options, relays))) => serve(program, scheme, options, relays),
        Ok(None) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{program}: {error}");
            ExitCode::from(2)
        }
    }
}

/// The options and the names given by `--status-byte`. `None` means that the help or the version
/// has been printed.
fn parse<S: Scheme>(
    program: &str,
    about: &str,
    args: Vec<OsString>,
) -> Result<Option<(Options, Vec<String>)>, lexopt::Error> {
    let has_masters = S::Device::FAR_SIDE_IS_PROGRAM;
    let (mut options, mut relays) = (Options::default(), Vec::new());
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("allow-inject") => options.allow_inject = true,
            Long("status-byte") if has_masters => {
                let name = parser.value()?.string()?;
                if name.is_empty() || name.contains('/') {
                    let cause = "--status-byte takes a program's file name, such as orbterm";
                    return Err(format!("{cause}, not {name:?}").into());
                }
                relays.push(name);
            }
            Long("help") | Short('h') => {
                println!("Usage: {program} [OPTION...]\n\n{about}\n");
                println!("  --allow-inject      let users type on their own terminal by TIOCSTI");
                if has_masters {
                    println!(
                        "  --status-byte NAME  start each read of a master with a status byte for"
                    );
                    println!("                      the program NAME, as for getty and orbterm");
                }
                println!("  --help              print this text");
                println!("  --version           print the version");
                return Ok(None);
            }
            Long("version") | Short('V') => {
                println!("{program} (ttysuite) {}", env!("CARGO_PKG_VERSION"));
                return Ok(None);
            }
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(Some((options, relays)))
}

fn serve<S: Scheme>(
    program: &'static str,
    scheme: S,
    options: Options,
    relays: Vec<String>,
) -> ExitCode {
    let service = Service {
        program,
        scheme: S::NAME,
        unit: UnitType::Notify,
        reconnects: false,
    };
    tty_runtime::run(service, || {
        Ok(Stock::new(TerminalDaemon::new(scheme, options), relays))
    })
}
