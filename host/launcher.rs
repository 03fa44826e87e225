//! The process that the user starts. It starts [init](crate::init), forwards signals to it, and
//! cleans up after it.

use std::env;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use rustix::process::{Pid, Signal, WaitOptions, WaitStatus, getpid, kill_process, waitpid};
use tty_runtime::linux::DIRECTORY_VARIABLE;

use crate::foreground::{Foreground, leads_session};
use crate::init::{Init, LAUNCHER_DIED, LAUNCHER_VARIABLE};
use crate::signals::{Blocked, FORWARDED, Received, exit_code, set_parent_death_signal};
use crate::teardown::Teardown;

/// A socket's path holds 107 bytes, of which our own names need this many.
const MAX_TEMPORARY_DIRECTORY_LEN: usize = 107 - 32;

/// Runs `work` in the init process, and returns its exit status.
///
/// Init is this program started again with the same arguments, so it too comes to this call. The
/// environment tells the two apart.
pub(crate) fn with_init(
    uses_terminal: bool,
    work: impl FnOnce(&mut Init) -> io::Result<ExitCode>,
) -> io::Result<ExitCode> {
    let launcher = env::var(LAUNCHER_VARIABLE)
        .ok()
        .and_then(|pid| Pid::from_raw(pid.parse().ok()?));
    match (launcher, env::var_os(DIRECTORY_VARIABLE)) {
        (Some(launcher), Some(directory)) => {
            Init::run(launcher, directory.into(), uses_terminal, work)
        }
        (None, _) | (_, None) => launch(uses_terminal),
    }
}

fn launch(uses_terminal: bool) -> io::Result<ExitCode> {
    if crate::intercept::is_entered() {
        return Err(io::Error::other(
            "cannot run inside itself; `exit` leaves the one that is running",
        ));
    }
    let signals = Blocked::new(&[&FORWARDED[..], &[Signal::CHILD, Signal::TTOU]].concat());
    let (foreground, is_leader) = (Foreground::of(getpid())?, leads_session(getpid())?);
    // A program in our process group gets the terminal's signals directly, so they must not be
    // forwarded too. SIGHUP is the exception: it goes to the session leader alone.
    let program_has_it = |received: &Received| {
        received.from_kernel && !uses_terminal && !(is_leader && received.signal == Signal::HUP)
    };
    let directory = make_directory()?;
    let teardown = Teardown::prepare(directory.clone(), uses_terminal)?;
    let mut command = Command::new(env::current_exe()?);
    // In a group of its own, init survives a SIGKILL to the whole job, and can clean up.
    if foreground != Foreground::Inherited {
        command.process_group(0);
    }
    command
        .args(env::args_os().skip(1))
        .env(DIRECTORY_VARIABLE, directory)
        .env(LAUNCHER_VARIABLE, std::process::id().to_string());
    set_parent_death_signal(&mut command, LAUNCHER_DIED);
    let status = command
        .spawn()
        .and_then(|init| wait_for(Pid::from_child(&init), signals, program_has_it));
    teardown.run();
    status.map(exit_code)
}

fn wait_for(
    init: Pid,
    signals: Blocked,
    program_has_it: impl Fn(&Received) -> bool,
) -> io::Result<WaitStatus> {
    loop {
        if let Some((_, status)) = waitpid(Some(init), WaitOptions::NOHANG)? {
            return Ok(status);
        }
        let received = signals.wait();
        if FORWARDED.contains(&received.signal) && !program_has_it(&received) {
            kill_process(init, received.signal)?;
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
