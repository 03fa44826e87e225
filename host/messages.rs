//! What ttysuite itself says to its user.

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use rustix::termios::{OutputModes, tcgetattr};

pub(crate) const VERSION: &str = concat!("ttysuite ", env!("CARGO_PKG_VERSION"));

/// Fits 80 columns.
const GREETING: &str =
    "You are in ttysuite; `exit` leaves. Try ^W, ^Z, vim, tmux or `ttysuite help`.";

/// Writes a line to standard output, and gives the status to exit with.
pub(crate) fn print(text: &str) -> io::Result<ExitCode> {
    io::stdout().write_all(format!("{text}\n").as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

/// Writes a line to standard error, which may be a terminal that we have made raw.
pub(crate) fn say(text: impl Display) {
    let is_raw = tcgetattr(io::stderr())
        .is_ok_and(|termios| !termios.output_modes.contains(OutputModes::OPOST));
    let end = if is_raw { "\r\n" } else { "\n" };
    let _ = io::stderr().write_all(format!("{text}{end}").as_bytes());
}

/// Tells the user that the next prompt is from a new shell, inside ttysuite.
pub(crate) fn greet() {
    if io::stderr().is_terminal() {
        say(GREETING);
    }
}

fn is_pc_line(name: &str) -> bool {
    matches!(
        name.as_bytes(),
        [b't', b't', b'y', b'c', b'1'..=b'7'] | [b't', b't', b'y', b'0', b'0'..=b'3']
    )
}

/// After a utility has failed: says where to get a console or serial line that it was given.
pub(crate) fn explain_missing_line(args: &[OsString]) {
    let names = args
        .iter()
        .filter_map(|word| word.to_str()?.rsplit(['/', '=']).next());
    let mut lines = names.filter(|name| is_pc_line(name));
    let is_missing = |line: &&str| !Path::new("/scheme/tty").join(line).exists();
    if let Some(line) = lines.find(is_missing) {
        say(format_args!(
            "ttysuite: {line} is a device of the emulated PC; `ttysuite pc` starts that"
        ));
    }
}
