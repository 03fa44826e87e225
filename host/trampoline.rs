//! Installs the seccomp filter in this process, and then execs the user's program.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

/// The arguments are a terminal line, the program and its arguments. Unless the line is empty, the
/// program leads a new session on it.
pub(crate) fn main(args: &[OsString]) -> io::Result<ExitCode> {
    let [line, program, args @ ..] = args else {
        return Err(io::Error::other("`trampoline` is for ttysuite's own use"));
    };
    crate::intercept::enter()?;
    let mut command = Command::new(program);
    if !line.is_empty() {
        rustix::process::setsid()?;
        let terminal = File::options().read(true).write(true).open(line)?;
        command
            .stdin(terminal.try_clone()?)
            .stdout(terminal.try_clone()?)
            .stderr(terminal);
    }
    let error = command.args(args).exec();
    eprintln!("ttysuite: {}: {error}", program.display());
    Ok(ExitCode::from(if error.kind() == io::ErrorKind::NotFound {
        127
    } else {
        126
    }))
}
