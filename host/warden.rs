//! The ancestor of the daemons and the programs. It answers the programs' terminal calls.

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
use crate::front::{FORWARDED, FRONT_DIED, FRONT_VARIABLE, exit_code};
use crate::intercept::tracer;
use crate::limits::DescriptorLimit;
use crate::signals::{Blocked, heed_terminal_signals, tie_to_parent};
use crate::teardown::Teardown;
use crate::{notice, stdio_line};

/// How long the shell's last output may take to reach the user.
const LAST_WORDS: Duration = Duration::from_secs(2);

/// A stopped warden would hold up the terminal calls of a program that is about to stop.
const STOPS: [Signal; 3] = [Signal::TSTP, Signal::TTIN, Signal::TTOU];

pub(crate) struct Warden {
    directory: PathBuf,
    foreground: Foreground,
    signals: Blocked,
    descriptor_limit: DescriptorLimit,
    /// The children whose end is the end of everything.
    essential: Vec<Pid>,
}

impl Warden {
    pub(crate) fn run(
        front: Pid,
        directory: PathBuf,
        uses_terminal: bool,
        work: impl FnOnce(&mut Self) -> io::Result<ExitCode>,
    ) -> io::Result<ExitCode> {
        let signals =
            Blocked::new(&[&FORWARDED[..], &STOPS, &[FRONT_DIED, Signal::CHILD]].concat());
        if uses_terminal {
            heed_terminal_signals();
        }
        let teardown = Teardown::prepare(directory.clone(), uses_terminal)?;
        let result = Foreground::of(front).and_then(|foreground| {
            let mut warden = Self {
                directory,
                foreground,
                signals,
                descriptor_limit: DescriptorLimit::raise(),
                essential: Vec::new(),
            };
            crate::intercept::start(warden.directory(), !uses_terminal)?;
            work(&mut warden)
        });
        teardown.run();
        result
    }

    /// The private directory. It is removed at the end, with all that is in it.
    pub(crate) fn directory(&self) -> &Path {
        &self.directory
    }

    /// A command whose process dies with the warden. Spawn it from the main thread.
    pub(crate) fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_remove(FRONT_VARIABLE);
        tie_to_parent(&mut command, Signal::KILL);
        self.descriptor_limit.restore_in(&mut command);
        command
    }

    /// The same, for a process that may use the user's terminal.
    pub(crate) fn foreground_command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = self.command(program);
        self.foreground.admit(&mut command);
        command
    }

    /// Starts one of the built-in daemons, and waits until it serves.
    pub(crate) fn start_daemon(&mut self, name: &str, args: &[&str]) -> io::Result<Pid> {
        self.start_daemon_with(name, args, &[])
    }

    /// The same, with more in its environment.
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
            // The warden's own group may be within reach of the user's ^C.
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        await_ready(name, command.stderr(Stdio::piped()))
    }

    /// A command that runs `program` on the suite. With a `line`, the program leads a new
    /// session on it; without, it is in the user's foreground group.
    pub(crate) fn stage(&self, line: Option<&str>, program: &[OsString]) -> io::Result<Command> {
        let mut command = self.command(env::current_exe()?);
        command
            .arg("stage")
            .arg(line.unwrap_or_default())
            .args(program);
        if line.is_none() {
            self.foreground.admit(&mut command);
        }
        Ok(command)
    }

    /// Runs `program` with our standard streams, and gives it the signals that we get.
    pub(crate) fn run_program(&mut self, program: &[OsString]) -> io::Result<ExitCode> {
        let child = Pid::from_child(&self.stage(None, program)?.spawn()?);
        self.wait(child, true)
    }

    /// Attaches the user's terminal as the console, and runs the user's shell on it.
    pub(crate) fn run_shell(&mut self) -> io::Result<ExitCode> {
        let mut driver = self.foreground_command(env::current_exe()?);
        driver.args(["daemon", "stdio-line"]);
        let driver = await_ready("the console", driver.stderr(Stdio::piped()))?;
        self.end_with(driver);
        notice::greet();
        let mut shell = self.stage(Some(stdio_line::PATH), &[user_shell()])?;
        shell.envs(self.path_with_ttysuite()?.map(|path| ("PATH", path)));
        let child = Pid::from_child(&shell.spawn()?);
        let status = self.wait(child, false);
        drain_console();
        status
    }

    /// The user's PATH, with this program at its end for those who came by `cargo run`.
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
            let arrival = self.signals.wait();
            let child_has_it = arrival.from_kernel && self.foreground == Foreground::Inherited;
            match arrival.signal {
                signal if signal == Signal::CHILD || STOPS.contains(&signal) => {}
                signal if !forward || signal == FRONT_DIED => return killed_by(signal),
                _ if child_has_it => {}
                signal => process::kill_process(child, signal)?,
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
        // Its later complaints are rare, and must not fail or block for want of a reader.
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
    let _ = finished.recv_timeout(LAST_WORDS);
}
