//! The command line of both daemons.

use std::ffi::OsString;
use std::process::ExitCode;

use tty_runtime::{Service, UnitType};

use crate::{Scheme, TerminalDaemon};

/// What an administrator may choose.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Users may type on their own controlling terminal by TIOCSTI.
    pub allow_inject: bool,
}

/// Runs the daemon `program` with these arguments.
pub fn main(
    program: &'static str,
    about: &str,
    scheme: impl Scheme,
    args: Vec<OsString>,
) -> ExitCode {
    let mut options = Options::default();
    let mut parser = lexopt::Parser::from_args(args);
    let error = loop {
        match parser.next() {
            Ok(Some(lexopt::Arg::Long("allow-inject"))) => options.allow_inject = true,
            Ok(Some(lexopt::Arg::Long("help") | lexopt::Arg::Short('h'))) => {
                println!("Usage: {program} [--allow-inject]\n\n{about}\n");
                println!("  --allow-inject  let users type on their own terminal by TIOCSTI");
                println!("  --help          print this text\n  --version       print the version");
                return ExitCode::SUCCESS;
            }
            Ok(Some(lexopt::Arg::Long("version") | lexopt::Arg::Short('V'))) => {
                println!("{program} (ttysuite) {}", env!("CARGO_PKG_VERSION"));
                return ExitCode::SUCCESS;
            }
            Ok(Some(argument)) => break argument.unexpected(),
            Err(error) => break error,
            Ok(None) => return serve(program, scheme, options),
        }
    };
    eprintln!("{program}: {error}");
    ExitCode::from(2)
}

fn serve<S: Scheme>(program: &'static str, scheme: S, options: Options) -> ExitCode {
    let service = Service {
        program,
        scheme: S::NAME,
        unit: UnitType::Notify,
        reconnects: false,
    };
    tty_runtime::run(service, TerminalDaemon::new(scheme, options))
}
