//! The process that the user starts. It only passes signals on, and outlives the warden.

use std::env;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use rustix::process::{Pid, Signal, WaitOptions, WaitStatus, getpid, kill_process, waitpid};
use tty_runtime::linux::DIRECTORY_VARIABLE;

use crate::foreground::{Foreground, leads_session};
use crate::signals::{Arrival, Blocked, tie_to_parent};
use crate::teardown::Teardown;
use crate::warden::Warden;

/// Holds the front's process number, and so tells the warden which of the two it is.
pub(crate) const FRONT_VARIABLE: &str = "TTYSUITE_FRONT";
/// What the warden gets when the front dies.
pub(crate) const FRONT_DIED: Signal = Signal::ALARM;
/// The signals that are meant for the program.
pub(crate) const FORWARDED: [Signal; 6] = [
    Signal::HUP,
    Signal::INT,
    Signal::QUIT,
    Signal::TERM,
    Signal::USR1,
    Signal::USR2,
];

/// A socket's path holds 107 bytes, of which our own names need this many.
const MAX_TEMPORARY_DIRECTORY_LEN: usize = 107 - 32;

/// Runs `work` in a warden, and ends with its status.
///
/// The warden is this program again with the same arguments, so it comes back to this call.
pub(crate) fn supervise(
    uses_terminal: bool,
    work: impl FnOnce(&mut Warden) -> io::Result<ExitCode>,
) -> io::Result<ExitCode> {
    let front = env::var(FRONT_VARIABLE)
        .ok()
        .and_then(|pid| Pid::from_raw(pid.parse().ok()?));
    match (front, env::var_os(DIRECTORY_VARIABLE)) {
        (Some(front), Some(directory)) => Warden::run(front, directory.into(), uses_terminal, work),
        _ => be_front(uses_terminal),
    }
}

fn be_front(uses_terminal: bool) -> io::Result<ExitCode> {
    if crate::intercept::is_entered() {
        return Err(io::Error::other(
            "cannot run inside itself; `exit` leaves the one that is running",
        ));
    }
    let signals = Blocked::new(&[&FORWARDED[..], &[Signal::CHILD, Signal::TTOU]].concat());
    let (foreground, is_leader) = (Foreground::of(getpid())?, leads_session(getpid())?);
    // A program that shares our group hears from the terminal itself, but for the hangup,
    // which goes to the session's leader alone.
    let has_it = |arrival: &Arrival| {
        arrival.from_kernel && !uses_terminal && !(is_leader && arrival.signal == Signal::HUP)
    };
    let directory = make_directory()?;
    let teardown = Teardown::prepare(directory.clone(), uses_terminal)?;
    let mut command = Command::new(env::current_exe()?);
    // What is sent to the whole job, SIGKILL above all, should leave the warden to clean up.
    if foreground != Foreground::Inherited {
        command.process_group(0);
    }
    command
        .args(env::args_os().skip(1))
        .env(DIRECTORY_VARIABLE, directory)
        .env(FRONT_VARIABLE, std::process::id().to_string());
    tie_to_parent(&mut command, FRONT_DIED);
    let status = command
        .spawn()
        .and_then(|warden| wait_for(Pid::from_child(&warden), signals, has_it));
    teardown.run();
    status.map(exit_code)
}

fn wait_for(
    warden: Pid,
    signals: Blocked,
    has_it: impl Fn(&Arrival) -> bool,
) -> io::Result<WaitStatus> {
    loop {
        if let Some((_, status)) = waitpid(Some(warden), WaitOptions::NOHANG)? {
            return Ok(status);
        }
        let arrival = signals.wait();
        if FORWARDED.contains(&arrival.signal) && !has_it(&arrival) {
            kill_process(warden, arrival.signal)?;
        }
    }
}

fn make_directory() -> io::Result<PathBuf> {
    use std::os::unix::fs::PermissionsExt;
    let fits = |parent: &PathBuf| {
        parent.is_absolute() && parent.as_os_str().len() <= MAX_TEMPORARY_DIRECTORY_LEN
    };
    let parent = Some(env::temp_dir()).filter(fits).unwrap_or("/tmp".into());
    let private = std::fs::Permissions::from_mode(0o700);
    let directory = tempfile::Builder::new()
        .prefix("ttysuite-")
        .permissions(private)
        .tempdir_in(parent)?;
    Ok(directory.keep())
}

/// A child's status as a shell would report it.
pub(crate) fn exit_code(status: WaitStatus) -> ExitCode {
    let by_signal = status.terminating_signal().map(|signal| 128 + signal);
    ExitCode::from(status.exit_status().or(by_signal).unwrap_or(1) as u8)
}
