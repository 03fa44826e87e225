//! `ttysuite pc`: all six daemons on QEMU's keyboard, UARTs and display.
//!
//! QEMU's processor only halts. The drivers are processes of ours, and reach its devices through
//! the [machine] daemon.

pub(crate) mod machine;
mod qemu;
mod qtest;
mod screen;

use std::env;
use std::ffi::OsString;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{ExitCode, Stdio};

use lexopt::prelude::*;

use crate::init::Init;
use crate::launcher;
use crate::messages::{VERSION, print};

const USAGE: &str = "\
Usage: ttysuite pc [--display DISPLAY] [--keymap NAME] [--login PROG]

Runs all six daemons on QEMU's keyboard, mouse, serial ports and display, with
getty and your shell on each console and serial line. Your terminal is the far
end of tty00: Ctrl-A X ends everything, and Ctrl-A C is QEMU's monitor.

  --display DISPLAY  QEMU's -display; by default a window, where there can be one
  --keymap NAME      us (the default), uk, de, fr, it, dvorak or bepo
  --login PROG       have getty ask for a name and run PROG, such as /bin/login
  -h, --help         print this text
  -V, --version      print the version";

const LINES: [&str; 12] = [
    "console", "ttyc1", "ttyc2", "ttyc3", "ttyc4", "ttyc5", "ttyc6", "ttyc7", "tty00", "tty01",
    "tty02", "tty03",
];

#[derive(Default)]
struct Options {
    display: Option<String>,
    keymap: Option<String>,
    login: Option<OsString>,
}

enum Request {
    Run(Options),
    Print(&'static str),
}

/// `args` are the arguments after `pc`.
pub(crate) fn main(args: &[OsString]) -> io::Result<ExitCode> {
    match parse(args) {
        Ok(Request::Run(options)) => launcher::with_init(true, |init| run(init, &options)),
        Ok(Request::Print(text)) => print(text),
        Err(error) => Err(io::Error::other(format!(
            "{error}; see `ttysuite pc --help`"
        ))),
    }
}

fn parse(args: &[OsString]) -> Result<Request, lexopt::Error> {
    let mut options = Options::default();
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("display") => options.display = Some(parser.value()?.string()?),
            Long("keymap") => options.keymap = Some(parser.value()?.string()?),
            Long("login") => options.login = Some(parser.value()?),
            Long("help") | Short('h') => return Ok(Request::Print(USAGE)),
            Long("version") | Short('V') => return Ok(Request::Print(VERSION)),
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(Request::Run(options))
}

fn run(init: &mut Init, options: &Options) -> io::Result<ExitCode> {
    let qemu = qemu::start(init, options.display.as_deref())?;
    for daemon in ["logd", "ptyd", "ttyd"] {
        init.start_daemon(daemon, &[])?;
    }
    init.start_daemon("machine", &[&format!("{}/qtest", qemu.sockets)])?;
    init.start_daemon_with("fbcond", &[], &screen::environment())?;
    init.start_daemon("seriald", &[])?;
    let keymap = options.keymap.iter().flat_map(|name| ["--keymap", name]);
    init.start_daemon("ps2d", &keymap.collect::<Vec<_>>())?;

    // The terminal is raw by now.
    eprint!(
        "ttysuite pc: the sockets tty01, tty02, tty03, qmp and vnc are in {}\r\n",
        qemu.sockets
    );
    eprint!("ttysuite pc: this is tty00; Ctrl-A X ends it all\r\n");
    for line in LINES {
        let mut getty = init.trampoline(None, &getty(line, options)?)?;
        getty
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .spawn()?;
    }
    init.wait(qemu.pid, false)
}

/// The command that keeps a login on `line`.
fn getty(line: &str, options: &Options) -> io::Result<Vec<OsString>> {
    let mut command = vec![env::current_exe()?.into()];
    command.extend(["getty", "--respawn", line].map(OsString::from));
    // The far end of a serial line is someone's own terminal, whose screen should be kept.
    if line.starts_with("tty0") {
        command.push("--noclear".into());
    }
    if options.login.is_none() {
        command.push("--skip-login".into());
    }
    command.extend([
        "--login-program".into(),
        options
            .login
            .clone()
            .unwrap_or_else(crate::init::user_shell),
    ]);
    Ok(command)
}
