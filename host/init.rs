//! The init process of hosted mode. It starts the daemons and the user's program, reaps them, and
//! runs the thread that [intercepts](crate::intercept) the program's terminal calls.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use libtermios::control;
use rustix::process::{self, Pid, Signal};
use tty_runtime::message::Operation;
use tty_runtime::{OpenFlags, SchemeFile};

use crate::foreground::Foreground;
use crate::intercept::tracer;
use crate::limits::DescriptorLimit;
use crate::signals::{
    Blocked, FORWARDED, exit_code, reset_terminal_signals, set_parent_death_signal,
};
use crate::teardown::Teardown;
use crate::{messages, stdio_line};

/// The environment variable with the launcher's process number. It is set for init alone.
pub(crate) const LAUNCHER_VARIABLE: &str = "TTYSUITE_LAUNCHER";
/// The signal that init gets when the launcher dies.
pub(crate) const LAUNCHER_DIED: Signal = Signal::ALARM;

/// How long the shell's last output may take to reach the user.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

/// Init blocks these. If it stopped with the program, the program's last terminal calls before its
/// own stop would go unanswered.
const STOP_SIGNALS: [Signal; 3] = [Signal::TSTP, Signal::TTIN, Signal::TTOU];

pub(crate) struct Init {
    directory: PathBuf,
    foreground: Foreground,
    signals: Blocked,
    descriptor_limit: DescriptorLimit,
    /// If one of these children exits, everything is shut down.
    essential: Vec<Pid>,
}

impl Init {
    /// Sets this process up as init, runs `work`, and then ends every process that is left.
    pub(crate) fn run(
        launcher: Pid,
        directory: PathBuf,
        uses_terminal: bool,
        work: impl FnOnce(&mut Self) -> io::Result<ExitCode>,
    ) -> io::Result<ExitCode> {
        let signals = Blocked::new(
            &[
                &FORWARDED[..],
                &STOP_SIGNALS,
                &[LAUNCHER_DIED, Signal::CHILD],
            ]
            .concat(),
        );
        if uses_terminal {
            reset_terminal_signals();
        }
        let teardown = Teardown::prepare(directory.clone(), uses_terminal)?;
        let result = Foreground::of(launcher).and_then(|foreground| {
            let mut init = Self {
                directory,
                foreground,
                signals,
                descriptor_limit: DescriptorLimit::raise(),
                essential: Vec::new(),
            };
            crate::intercept::start(init.directory(), !uses_terminal)?;
            work(&mut init)
        });
        teardown.run();
        result
    }

    /// The private directory. It is removed at the end, with all that is in it.
    pub(crate) fn directory(&self) -> &Path {
        &self.directory
    }

    /// A command whose process dies with init. Spawn it from the main thread.
    pub(crate) fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_remove(LAUNCHER_VARIABLE);
        set_parent_death_signal(&mut command, Signal::KILL);
        self.descriptor_limit.restore_in(&mut command);
        command
    }

    /// Like [`command`](Self::command), for a process that may use the user's terminal.
    pub(crate) fn foreground_command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = self.command(program);
        self.foreground.apply_to(&mut command);
        command
    }

    /// Starts one of the built-in daemons, and waits until it serves.
    pub(crate) fn start_daemon(&mut self, name: &str, args: &[&str]) -> io::Result<Pid> {
        self.start_daemon_with(name, args, &[])
    }

    /// Like [`start_daemon`](Self::start_daemon), with extra environment variables.
    pub(crate) fn start_daemon_with(
        &mut self,
        name: &str,
        args: &[&str],
        environment: &[(&str, String)],
    ) -> io::Result<Pid> {
        let mut command = self.command(env::current_exe()?);
        command
            .envs(environment.iter().cloned())
            .args(["daemon", name])
            .args(args)
            // Init's own process group may be the one that gets the user's ^C.
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        await_ready(name, command.stderr(Stdio::piped()))
    }

    /// A command that runs `program` on the suite. With a `line`, the program leads a new
    /// session on it; without, it is in the user's foreground group.
    pub(crate) fn trampoline(
        &self,
        line: Option<&str>,
        program: &[OsString],
    ) -> io::Result<Command> {
        let mut command = self.command(env::current_exe()?);
        command
            .arg("trampoline")
            .arg(line.unwrap_or_default())
            .args(program);
        if line.is_none() {
            self.foreground.apply_to(&mut command);
        }
        Ok(command)
    }

    /// Runs `program` with our standard streams, and gives it the signals that we get.
    pub(crate) fn run_program(&mut self, program: &[OsString]) -> io::Result<ExitCode> {
        let child = Pid::from_child(&self.trampoline(None, program)?.spawn()?);
        self.wait(child, true)
    }

    /// Attaches the user's terminal as the console, and runs the user's shell on it.
    pub(crate) fn run_shell(&mut self) -> io::Result<ExitCode> {
        let mut driver = self.foreground_command(env::current_exe()?);
        driver.args(["daemon", "stdio-line"]);
        let driver = await_ready("the console", driver.stderr(Stdio::piped()))?;
        self.end_with(driver);
        messages::greet();
        let mut shell = self.trampoline(Some(stdio_line::PATH), &[user_shell()])?;
        shell.envs(self.path_with_ttysuite()?.map(|path| ("PATH", path)));
        let child = Pid::from_child(&shell.spawn()?);
        let status = self.wait(child, false);
        drain_console();
        status
    }

    /// The user's PATH with this program added at its end, since `cargo run` does not install it.
    fn path_with_ttysuite(&self) -> io::Result<Option<OsString>> {
        let programs = self.directory.join(".bin");
        fs::create_dir(&programs)?;
        std::os::unix::fs::symlink(env::current_exe()?, programs.join("ttysuite"))?;
        let extend = |path: OsString| env::join_paths(env::split_paths(&path).chain([programs]));
        Ok(env::var_os("PATH").and_then(|path| extend(path).ok()))
    }

    /// Makes [`wait`](Self::wait) return, as after a hangup, when this child ends.
    pub(crate) fn end_with(&mut self, child: Pid) {
        self.essential.push(child);
    }

    /// Waits for `child`. A signal goes to it if `forward` is set, and otherwise ends the wait.
    pub(crate) fn wait(&mut self, child: Pid, forward: bool) -> io::Result<ExitCode> {
        let killed_by = |signal: Signal| Ok(ExitCode::from(128 + signal.as_raw() as u8));
        loop {
            while let Some((pid, status)) = tracer::wait()? {
                if pid == child {
                    return Ok(exit_code(status));
                }
                if self.essential.contains(&pid) {
                    return killed_by(Signal::HUP);
                }
            }
            let received = self.signals.wait();
            let child_has_it = received.from_kernel && self.foreground == Foreground::Inherited;
            let signal = received.signal;
            if signal == Signal::CHILD || STOP_SIGNALS.contains(&signal) {
                continue;
            }
            if !forward || signal == LAUNCHER_DIED {
                return killed_by(signal);
            }
            if !child_has_it {
                process::kill_process(child, signal)?;
            }
        }
    }
}

pub(crate) fn user_shell() -> OsString {
    env::var_os("SHELL")
        .filter(|shell| !shell.is_empty())
        .unwrap_or("/bin/sh".into())
}

/// Starts a process, and waits for it to say `ready` on the first of its outputs that is a pipe.
fn await_ready(name: &str, command: &mut Command) -> io::Result<Pid> {
    let mut child = command.spawn()?;
    let mut errors = child.stderr.take().map(BufReader::new);
    let mut said = String::new();
    match (child.stdout.take(), &mut errors) {
        (Some(output), _) => BufReader::new(output).read_line(&mut said)?,
        (None, Some(errors)) => errors.read_line(&mut said)?,
        (None, None) => 0,
    };
    if said == "ready\n" {
        // Keep reading its standard error, so that a later message neither fails nor blocks.
        std::thread::spawn(move || {
            errors.map(|mut errors| io::copy(&mut errors, &mut io::stderr()))
        });
        return Ok(Pid::from_child(&child));
    }
    errors
        .map(|mut errors| errors.read_to_string(&mut said))
        .transpose()?;
    Err(io::Error::other(format!(
        "cannot start {name}: {}",
        said.trim()
    )))
}

/// Waits, for a limited time, until the console's output has reached the user.
fn drain_console() {
    let (done, finished) = mpsc::channel();
    std::thread::spawn(move || {
        let flags = OpenFlags::WRITE | OpenFlags::NONBLOCK | OpenFlags::NO_CTTY;
        let (verb, payload) = control::Command::Drain.encode();
        let console = SchemeFile::open(stdio_line::PATH, flags);
        done.send(
            console.and_then(|mut console| console.call(Operation::Command(verb as u64, payload))),
        )
    });
    // Output that is stopped, or whose driver is gone, never drains.
    let _ = finished.recv_timeout(DRAIN_TIMEOUT);
}
