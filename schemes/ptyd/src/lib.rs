//! ptyd serves the `pty` scheme: pseudo terminals, from `ptmx` and as the classic pairs.

mod master;
mod names;

use std::ffi::OsString;
use std::process::ExitCode;

pub use names::{MAX_PTYS, PTYS_PER_USER, Ptys};

/// Runs the daemon.
pub fn main(args: Vec<OsString>) -> ExitCode {
    tty_terminal::main(
        "ptyd",
        "Serves pseudo terminals as /scheme/pty.",
        Ptys::default(),
        args,
    )
}
