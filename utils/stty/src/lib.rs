//! `stty`: shows and changes a terminal's settings.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::process::ExitCode;

use libtermios::control::{Command, DisciplineKind, Verb};
use libtermios::{Errno, WindowSize};
use termios_client::{attributes, command, query};
use tty_utils::{Context, line, print};

mod gnu;
#[cfg(any(test, feature = "invariants"))]
#[doc(hidden)]
pub mod invariants;
mod options;
mod plan;
mod settings;
mod show;
#[cfg(test)]
mod tests;
mod words;

use options::{Options, Report};
use plan::Plan;
use settings::Settings;

/// Runs stty with the arguments that follow the program's name.
pub fn main(arguments: Vec<OsString>) -> ExitCode {
    tty_utils::finish("stty", run(arguments).map(|()| ExitCode::SUCCESS))
}

fn run(arguments: Vec<OsString>) -> io::Result<()> {
    let options = Options::parse(arguments).map_err(io::Error::other)?;
    match options.report {
        Some(Report::Help) => return print(include_str!("help.txt")),
        Some(Report::Version) => return print(concat!("stty ", env!("CARGO_PKG_VERSION"), "\n")),
        Some(Report::All | Report::Saved) | None => {}
    }
    // Check the words before the device is opened: opening a serial line raises DTR, and closing it
    // may hang up a modem.
    Plan::check(&options.words).map_err(io::Error::other)?;
    let name = options.device.as_deref().unwrap_or("standard input");
    let device = options.device.as_deref().map(line::open_for_settings);
    let (device, input) = (device.transpose().context(name)?, io::stdin());
    let terminal = device.as_ref().map_or(input.as_fd(), AsFd::as_fd);
    let old = read(terminal).map_err(explain).context(name)?;
    match options.report {
        Some(Report::All) => print(&show::all(&old, output_width())),
        Some(_) => print(&(old.save() + "\n")),
        None if options.words.is_empty() => print(&show::unusual(&old, output_width())),
        None => {
            let plan = Plan::new(old, &options.words).map_err(io::Error::other)?;
            write(terminal, &old, &plan).context(name)?;
            print(&plan.output)
        }
    }
}

fn explain(error: io::Error) -> io::Error {
    if error.raw_os_error() == Some(Errno::ENOTTY.0) {
        io::Error::other("not a terminal that ttysuite serves")
    } else {
        error
    }
}

fn window_size(terminal: impl AsFd) -> io::Result<WindowSize> {
    let bytes = query::<8>(terminal, Verb::WindowSize)?;
    Ok(WindowSize::from_bytes(&bytes).unwrap_or_default())
}

fn read(terminal: BorrowedFd) -> io::Result<Settings> {
    Ok(Settings {
        termios: attributes(terminal)?,
        discipline: match u32::from_le_bytes(query(terminal, Verb::Discipline)?) {
            0 => DisciplineKind::Old,
            _ => DisciplineKind::New,
        },
        size: window_size(terminal)?,
    })
}

/// Makes the changes, and checks that they took.
///
/// What stays the same is not sent, so `stty size` neither waits nor stops a background job.
fn write(terminal: BorrowedFd, old: &Settings, plan: &Plan) -> io::Result<()> {
    let new = &plan.settings;
    if new == old {
        return Ok(());
    }
    if new.discipline != old.discipline {
        command(terminal, Command::SetDiscipline(new.discipline))?;
    }
    if new.size != old.size {
        command(terminal, Command::SetWindowSize(new.size))?;
    }
    if new.termios != old.termios {
        let result = command(terminal, Command::SetAttributes(new.termios, plan.when));
        result.context(format!("cannot set {}", show::refused(new, old).join(", ")))?;
    }
    if new.termios.output_speed().0 == 0 {
        // The line has hung up, as asked, and will answer no more.
        return Ok(());
    }
    match show::refused(new, &read(terminal)?).join(", ") {
        words if words.is_empty() => Ok(()),
        words => Err(io::Error::other(format!("the device did not take {words}"))),
    }
}

fn output_width() -> usize {
    let window = window_size(io::stdout()).map_or(0, |size| size.columns.into());
    let variable = std::env::var("COLUMNS").ok();
    let variable = variable.and_then(|text| text.parse().ok()).unwrap_or(0);
    let known = [window, variable].into_iter().find(|&width| width > 0);
    known.unwrap_or(80)
}
