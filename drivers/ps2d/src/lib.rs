//! The PS/2 keyboard and mouse. `docs/keyboard.md` is the manual.

mod commands;
mod console;
mod controller;
mod daemon;
mod keyboard;
mod mouse;
mod scancode;
mod sink;
mod socket;
mod stock;
mod vmmouse;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use lexopt::prelude::*;
use tty_hardware::IoPorts;
use tty_keyboard::{Layout, Locks, Setting};
use tty_runtime::{Service, UnitType, own_user};

use daemon::Ps2d;

/// For this package's own tests. Not a stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::daemon::Ps2d;
}

const HELP: &str = "\
Usage: ps2d [--keymap NAME] [--repeat DELAY,RATE] [--no-num-lock] [--replace]

Drives the PS/2 keyboard and mouse, and sends their events to inputd or fbcond.

  --keymap NAME        us (the default), uk, de, fr, it, dvorak or bepo
  --repeat DELAY,RATE  a held key repeats after 250 to 1000 milliseconds,
                       2 to 30 times a second (default 250,30)
  --no-num-lock        start with Num Lock off
  --replace            end Redox's own ps2d, and take its devices
  -h, --help           print this help
  -V, --version        print the version

While it runs, root can write /scheme/ps2/keymap and /scheme/ps2/repeat.
";
const VERSION: &str = concat!("ps2d ", env!("CARGO_PKG_VERSION"), "\n");

const SERVICE: Service = Service {
    program: "ps2d",
    scheme: "ps2",
    unit: UnitType::Notify,
    reconnects: true,
};

enum Request {
    Serve { chosen: Vec<Setting>, replace: bool },
    Print(&'static str),
}

/// Runs the daemon. `args` are the arguments after the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    let result = match parse(args) {
        Ok(Request::Serve { chosen, replace }) => serve(chosen, replace),
        Ok(Request::Print(text)) => print(text),
        Err(error) => {
            eprintln!("ps2d: {error}\nTry 'ps2d --help'.");
            return ExitCode::from(2);
        }
    };
    result.unwrap_or_else(|error| {
        eprintln!("ps2d: {error}");
        ExitCode::FAILURE
    })
}

fn print(text: &str) -> io::Result<ExitCode> {
    io::stdout().write_all(text.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

fn serve(chosen: Vec<Setting>, replace: bool) -> io::Result<ExitCode> {
    // Before `run`, so that a restarted daemon does not do it again.
    if replace {
        stock::end()?;
    }
    Ok(tty_runtime::run(SERVICE, || {
        Ok(Ps2d::new(IoPorts::open()?, chosen, own_user()))
    }))
}

fn parse(args: Vec<OsString>) -> Result<Request, lexopt::Error> {
    let (mut chosen, mut replace) = (Vec::new(), false);
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Long("keymap") => {
                chosen.push(Setting::Keymap(parser.value()?.parse_with(Layout::named)?))
            }
            Long("repeat") => chosen.push(Setting::Repeat(parser.value()?.parse()?)),
            Long("no-num-lock") => chosen.push(Setting::Locks(Locks::empty())),
            Long("replace") => replace = true,
            Short('h') | Long("help") => return Ok(Request::Print(HELP)),
            Short('V') | Long("version") => return Ok(Request::Print(VERSION)),
            _ => return Err(arg.unexpected()),
        }
    }
    Ok(Request::Serve { chosen, replace })
}
