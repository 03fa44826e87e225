//! `getty`: prepares a terminal line and starts a login on it.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{ExitCode, ExitStatus};
use std::time::{Duration, Instant};

use libtermios::Baud;
use tty_utils::{Backoff, Context, complain, print, signals, sys};

mod editor;
mod issue;
mod options;
mod prompt;
mod session;

use options::{Action, Options};
use session::Target;

/// Runs getty with the arguments that follow the program's name.
///
/// The process must have only one thread. It usually becomes the login program.
pub fn main(arguments: Vec<OsString>) -> ExitCode {
    let result = match options::parse(arguments) {
        Ok(Action::Run(options)) => run(&options),
        Ok(Action::ShowIssue(sources)) => show_issue(&sources),
        Ok(Action::Print(text)) => print(text).map(|()| ExitCode::SUCCESS),
        Err(error) => Err(io::Error::other(format!("{error}; see --help"))),
    };
    tty_utils::finish("getty", result)
}

fn show_issue(sources: &[PathBuf]) -> io::Result<ExitCode> {
    let path = sys::input_terminal().unwrap_or_default();
    let settings = termios_client::attributes(io::stdin());
    let speed = settings.map_or(Baud(0), |settings| settings.output_speed());
    let mut output = io::stdout();
    let written = output.write_all(&issue::greeting(sources, &path, speed));
    written
        .and_then(|()| output.flush())
        .context("standard output")?;
    Ok(ExitCode::SUCCESS)
}

fn run(options: &Options) -> io::Result<ExitCode> {
    let target = Target::find(options)?;
    pause(options.delay)?;
    if options.respawn {
        // The line may be the terminal of the session that this process is in.
        signals::ignore_hangups();
        let mut backoff = Backoff::default();
        loop {
            let started = Instant::now();
            login_in_child(options, &target)?;
            pause(backoff.after(started.elapsed()))?;
        }
    }
    if sys::lead_session().is_ok() {
        let Err(error) = session::run(options, &target).context(&target.path);
        return Err(error);
    }
    // A group leader, such as a shell's job, cannot start a session. Its child can.
    let code = login_in_child(options, &target)?.code();
    Ok(ExitCode::from(code.map_or(1, |code| code as u8)))
}

fn login_in_child(options: &Options, target: &Target) -> io::Result<ExitStatus> {
    sys::in_child(|| {
        let result = sys::lead_session().and_then(|()| session::run(options, target));
        let Err(error) = result.context(&target.path);
        complain("getty", error);
        1
    })
}

/// Waits on a pipe that stays empty, because Redox's `nanosleep` now and then never returns.
fn pause(length: Duration) -> io::Result<()> {
    if !length.is_zero() {
        let (empty, _writer) = io::pipe()?;
        // An interruption only shortens the pause.
        let _ = tty_utils::wait_readable(&empty, Some(length));
    }
    Ok(())
}
