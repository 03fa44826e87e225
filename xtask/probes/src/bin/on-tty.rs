//! Runs a program as the leader of a new session on a terminal.

use std::fs::File;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

const USAGE: &str = "Usage: on-tty TERMINAL PROGRAM [ARGUMENT...]";

fn main() -> io::Result<()> {
    let [path, program, arguments @ ..] = &probes::arguments(USAGE)[..] else {
        return Err(io::Error::other(USAGE));
    };
    probes::posix::new_session()?;
    let terminal = File::options().read(true).write(true).open(path)?;
    Err(Command::new(program)
        .args(arguments)
        // relibc finds /dev/tty through this variable.
        .env("TTY", path)
        .stdin(terminal.try_clone()?)
        .stdout(terminal.try_clone()?)
        .stderr(terminal)
        .exec())
}
