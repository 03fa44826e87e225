//! ttyd serves the `tty` scheme: the consoles and serial lines that drivers attach.

mod backlog;
mod driver;
mod line;
mod names;
mod stream;

use std::ffi::OsString;
use std::process::ExitCode;

pub use names::Lines;

/// Runs the daemon.
pub fn main(args: Vec<OsString>) -> ExitCode {
    let about = "Serves the lines that drivers attach as /scheme/tty.";
    tty_terminal::main("ttyd", about, Lines::new(tty_runtime::own_user()), args)
}
