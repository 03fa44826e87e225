//! What stty, getty and ttytab share: opening lines, sessions and signals.

use std::io::{self, Write};
use std::process::ExitCode;

mod backoff;
mod fd;
pub mod line;
pub mod signals;
pub mod sys;
mod wait;

pub use backoff::Backoff;
pub use wait::wait_readable;

/// Puts what was being done in front of an error's message.
pub trait Context<T> {
    /// The error becomes `what: cause`.
    fn context(self, what: impl std::fmt::Display) -> io::Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, what: impl std::fmt::Display) -> io::Result<T> {
        self.map_err(|error| {
            let text = error.to_string();
            let cause = text.split(" (os error").next().unwrap_or(&text);
            io::Error::new(error.kind(), format!("{what}: {cause}"))
        })
    }
}

/// Writes to standard output. Unlike `print!`, this does not panic on a closed one.
pub fn print(text: &str) -> io::Result<()> {
    let mut output = io::stdout().lock();
    let result = output.write_all(text.as_bytes());
    let flushed = output.flush();
    result.context("standard output")?;
    flushed.context("standard output")
}

/// Writes `program: message` to standard error as one line, with control characters escaped.
pub fn complain(program: &str, message: impl std::fmt::Display) {
    let mut line = String::new();
    for character in format!("{program}: {message}").chars() {
        if character.is_control() {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line.push('\n');
    // Standard error may be a line that has hung up, and there is nowhere else to say so.
    let _ = io::stderr().write_all(line.as_bytes());
}

/// Turns a program's result into its exit status, and reports an error.
pub fn finish(program: &str, result: io::Result<ExitCode>) -> ExitCode {
    result.unwrap_or_else(|error| {
        complain(program, error);
        ExitCode::FAILURE
    })
}
