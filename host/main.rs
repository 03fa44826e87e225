//! Runs ttysuite's daemons, and unmodified programs on them, on Linux.
//!
//! This stands in for the Redox kernel and relibc, and holds no terminal logic. The one program
//! starts itself in several roles:
//!
//! ```text
//! launcher            what the user started; forwards signals, and cleans up if init is killed
//!   init              starts the rest, and carries the program's terminal calls to the daemons
//!     logd, ptyd, ... one process for each daemon
//!     trampoline      installs the seccomp filter, and execs the user's program
//! ```

mod client;
mod foreground;
mod init;
mod intercept;
mod launcher;
mod limits;
mod messages;
mod pc;
mod signals;
mod stdio_line;
mod teardown;
mod trampoline;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;

use init::Init;
use messages::{VERSION, print};

const USAGE: &str = "\
Runs the ttysuite terminal stack on Linux.

Usage:
  ttysuite [OPTIONS]                       a shell on your terminal, attached as a line
  ttysuite exec [OPTIONS] -- PROG [ARGS]   PROG, with our ptys, /dev/tty and /scheme/{tty,pty,log}
  ttysuite pc [OPTIONS]                    all six daemons on QEMU's devices; see its own --help
  ttysuite render --size COLSxROWS [--png FILE]
                                           what the console makes of standard input
  ttysuite stty|getty|ttytab|dmesg [ARGS]  a utility; see its own --help
  ttysuite help [COMMAND]                  this text, or a command's own

The first two have ptys, and the first has /dev/console. The consoles ttyc1 to
ttyc7 and the serial lines tty00 to tty03 exist only under `ttysuite pc`.

Options:
  --allow-inject   let users type on their own terminal by TIOCSTI
  --help           print this text
  --version        print the version";

/// The exit status when ttysuite itself fails, and not the program. `env` uses the same.
const OWN_FAILURE: u8 = 125;

/// A program that is built into this one. It gets its arguments without its name.
type Main = fn(Vec<OsString>) -> ExitCode;

const UTILITIES: &[(&str, Main)] = &[
    ("dmesg", dmesg::main),
    ("getty", getty::main),
    ("render", fbcond::render_main),
    ("stty", stty::main),
    ("ttytab", ttytab::main),
];

const DAEMONS: &[(&str, Main)] = &[
    ("fbcond", fbcond::main),
    ("logd", logd::main),
    ("machine", pc::machine::main),
    ("ps2d", ps2d::main),
    ("ptyd", ptyd::main),
    ("seriald", seriald::main),
    ("stdio-line", stdio_line::main),
    ("ttyd", ttyd::main),
];

fn main() -> ExitCode {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    run(&args).unwrap_or_else(|error| {
        messages::say(format_args!("ttysuite: {error}"));
        ExitCode::from(OWN_FAILURE)
    })
}

fn run(args: &[OsString]) -> io::Result<ExitCode> {
    let word = |index: usize| args.get(index).and_then(|word| word.to_str());
    let find = |table: &[(&str, Main)], name| {
        table
            .iter()
            .find(|entry| Some(entry.0) == name)
            .map(|entry| entry.1)
    };
    if let Some(utility) = find(UTILITIES, word(0)) {
        let status = utility(args[1..].into());
        if status != ExitCode::SUCCESS {
            messages::explain_missing_line(&args[1..]);
        }
        return Ok(status);
    }
    match (word(0), find(DAEMONS, word(1))) {
        (Some("daemon"), Some(daemon)) => Ok(daemon(args[2..].into())),
        (Some("help"), _) => match word(1) {
            Some(name) if name == "pc" || find(UTILITIES, word(1)).is_some() => {
                run(&[name.into(), "--help".into()])
            }
            Some(_) | None => print(USAGE),
        },
        (Some("trampoline"), _) => trampoline::main(&args[1..]),
        (Some("pc"), _) => pc::main(&args[1..]),
        (Some("exec"), _) => session(&args[1..], true),
        // Anything else must be an option of plain `ttysuite`.
        _ => session(args, false),
    }
}

/// `ttysuite exec` if there is to be a program, and else plain `ttysuite`.
fn session(args: &[OsString], has_program: bool) -> io::Result<ExitCode> {
    use lexopt::Arg::{Long, Short, Value};
    let usage_error =
        |error: &dyn std::fmt::Display| io::Error::other(format!("{error}; see `ttysuite --help`"));
    let mut parser = lexopt::Parser::from_args(args);
    let (mut terminal_options, mut program) = (Vec::new(), Vec::new());
    while let Some(argument) = parser.next().map_err(|error| usage_error(&error))? {
        match argument {
            Long("allow-inject") => terminal_options.push("--allow-inject"),
            Long("help") | Short('h') => return print(USAGE),
            Long("version") | Short('V') => return print(VERSION),
            Value(name) if has_program => {
                program.push(name);
                program.extend(parser.raw_args().map_err(|error| usage_error(&error))?);
            }
            argument => return Err(usage_error(&argument.unexpected())),
        }
    }
    if has_program && program.is_empty() {
        return Err(usage_error(&"exec needs a program"));
    }
    launcher::with_init(!has_program, |init: &mut Init| {
        init.start_daemon("logd", &[])?;
        init.start_daemon("ptyd", &terminal_options)?;
        init.start_daemon("ttyd", &terminal_options)?;
        if has_program {
            init.run_program(&program)
        } else {
            init.run_shell()
        }
    })
}
