//! Keeps one terminal's program running.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use libtermios::Termios;
use tty_utils::{Backoff, Context, line, signals, sys};

use crate::Entry;

/// How long an init command may take.
const INIT_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a program has to end after SIGHUP.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);

enum State {
    /// Nothing runs. The line is started at the deadline, if there is one.
    Idle,
    /// The init command runs. Holding the line open keeps its settings for the program,
    /// because a line forgets them on its last close.
    Initialising(Child, File),
    Running(Child),
    Stopping(Child),
    /// There is no program. The line stays open, to keep what its init command set.
    Holding {
        _line: File,
    },
}

/// One terminal and what runs on it.
pub(crate) struct Supervisor {
    /// What should run, or what last did if `retired`.
    entry: Entry,
    retired: bool,
    state: State,
    deadline: Option<Instant>,
    started: Instant,
    backoff: Backoff,
    /// The settings that the line had at first. Each login starts with their speed and framing,
    /// whatever the last user set.
    hardware: Option<Termios>,
    /// The messages logged since the last good run. Each is logged once, so that a failing line
    /// does not flood the log.
    complaints: HashSet<String>,
}

impl Supervisor {
    pub(crate) fn new(entry: Entry, now: Instant) -> Self {
        Self {
            entry,
            retired: false,
            state: State::Idle,
            deadline: Some(now),
            started: now,
            backoff: Backoff::default(),
            hardware: None,
            complaints: HashSet::new(),
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Whether it has been retired, and its program has ended.
    pub(crate) fn is_finished(&self) -> bool {
        self.retired && matches!(self.state, State::Idle)
    }

    /// Follows a table that was read again. An unchanged entry's program is left alone.
    pub(crate) fn update(&mut self, entry: Entry, now: Instant) {
        let changed = self.retired || entry != self.entry;
        self.entry = entry;
        self.retired = false;
        self.backoff = Backoff::default();
        self.complaints.clear();
        if changed {
            self.stop(now);
        }
        if matches!(self.state, State::Idle) && (changed || self.deadline.is_some()) {
            self.deadline = Some(now);
        }
    }

    /// Ends the program for good.
    pub(crate) fn retire(&mut self, now: Instant) {
        self.retired = true;
        self.stop(now);
    }

    fn stop(&mut self, now: Instant) {
        self.state = match std::mem::replace(&mut self.state, State::Idle) {
            State::Initialising(child, _) | State::Running(child) => {
                signals::send_to_group(child.id(), signals::SIGHUP);
                self.deadline = Some(now + STOP_TIMEOUT);
                State::Stopping(child)
            }
            State::Holding { .. } => State::Idle,
            other => other,
        };
    }

    /// Deals with a child that has ended and a deadline that has passed.
    pub(crate) fn advance(&mut self, now: Instant) {
        let due = self.deadline.take_if(|deadline| *deadline <= now).is_some();
        let ended = match &mut self.state {
            State::Idle | State::Holding { .. } => None,
            State::Initialising(child, _) | State::Running(child) | State::Stopping(child) => {
                let status = child.try_wait().ok().flatten();
                if due && status.is_none() {
                    signals::send_to_group(child.id(), signals::SIGKILL);
                }
                status
            }
        };
        let result = match ended {
            Some(status) => self.child_ended(status, now),
            None if due && !self.retired && matches!(self.state, State::Idle) => self.start(now),
            None => Ok(()),
        };
        if let Err(error) = result {
            self.complain(error.to_string());
            self.deadline = Some(now + self.backoff.after(Duration::ZERO));
        }
    }

    fn child_ended(&mut self, status: ExitStatus, now: Instant) -> io::Result<()> {
        self.deadline = None;
        match std::mem::replace(&mut self.state, State::Idle) {
            State::Initialising(_, line) => {
                // Start the program anyway: a login with the wrong settings is better than none.
                if !status.success() {
                    self.complain(format!("the init command ended with {status}"));
                }
                self.run_program(&line, now)?;
            }
            State::Running(_) => {
                let pause = self.backoff.after(now - self.started);
                if pause.is_zero() {
                    self.complaints.clear();
                } else {
                    self.complain(format!("the program ended at once with {status}"));
                }
                self.deadline = Some(now + pause);
            }
            // We stopped it, so unless the entry is gone its new program can start at once.
            State::Stopping(_) => self.deadline = Some(now),
            // These have no child.
            State::Idle | State::Holding { .. } => {}
        }
        Ok(())
    }

    fn start(&mut self, now: Instant) -> io::Result<()> {
        if self.entry.program.is_empty() && self.entry.init.is_empty() {
            return Ok(());
        }
        let path = line::path(&self.entry.name);
        let line = line::open(&path).context(format!("cannot open {path}"))?;
        if !self.entry.program.is_empty() {
            line::reclaim(&line)?;
            let found = termios_client::attributes(&line)?;
            line::reset(&line, self.hardware.get_or_insert(found)).context("cannot reset it")?;
        }
        if !self.entry.init.is_empty() {
            let mut init = self.command(&self.entry.init, &line)?;
            sys::in_new_session(&mut init, false);
            match init.spawn().context(&self.entry.init[0]) {
                Ok(child) => {
                    self.state = State::Initialising(child, line);
                    self.deadline = Some(now + INIT_TIMEOUT);
                    return Ok(());
                }
                Err(error) => self.complain(format!("cannot run {error}")),
            }
        }
        self.run_program(&line, now)
    }

    fn run_program(&mut self, line: &File, now: Instant) -> io::Result<()> {
        let Some(name) = self.entry.program.first() else {
            self.state = State::Holding {
                _line: line.try_clone()?,
            };
            return Ok(());
        };
        let mut program = self.command(&self.entry.program, line)?;
        program.stderr(line.try_clone()?);
        sys::in_new_session(&mut program, true);
        self.state = State::Running(program.spawn().context(format!("cannot run {name}"))?);
        self.started = now;
        Ok(())
    }

    fn command(&self, words: &[String], line: &File) -> io::Result<Command> {
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]);
        command.stdin(line.try_clone()?).stdout(line.try_clone()?);
        command.env("TTY", line::path(&self.entry.name));
        match self.entry.terminal_type.as_str() {
            "" => command.env_remove("TERM"),
            name => command.env("TERM", name),
        };
        Ok(command)
    }

    fn complain(&mut self, message: String) {
        if self.complaints.insert(message.clone()) {
            tty_utils::complain("ttytab", format!("{}: {message}", self.entry.name));
        }
    }
}
