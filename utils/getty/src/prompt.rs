//! The dialogue before login: the greeting, the name and the choice of speed.

use std::fs::File;
use std::io::{self, Read, Write};
use std::time::Instant;

use libtermios::control::{Command, Queue};
use libtermios::{Control, InputFlags, LocalFlags, Termios};
use termios_client::command;
use tty_utils::{Context, line, sys};

use crate::editor::{Editor, Outcome, checked_name};
use crate::issue::{self, Facts};
use crate::options::Options;

/// No more than this of the issue file is shown.
const ISSUE_LIMIT: u64 = 64 << 10;

pub(crate) struct Prompt<'a> {
    pub(crate) line: &'a File,
    pub(crate) path: &'a str,
    pub(crate) options: &'a Options,
    /// The settings that login will get.
    pub(crate) settings: Termios,
}

impl Prompt<'_> {
    /// Asks until there is a usable name. If login asks for that itself, Enter is enough.
    pub(crate) fn ask(&mut self) -> io::Result<String> {
        let deadline = self.options.timeout.map(|limit| Instant::now() + limit);
        let mut speeds = self.options.speeds.iter().cycle().skip(1);
        let mut greet = true;
        loop {
            line::set(self.line, key_by_key(self.settings))?;
            if std::mem::take(&mut greet) && !self.options.login_asks {
                self.greet()?;
            }
            self.line.write_all(self.question().as_bytes())?;
            let outcome = self.read_line(deadline)?;
            if outcome == Outcome::Break {
                // What is queued either way is at the wrong speed.
                command(self.line, Command::Flush(Queue::Both))?;
                if let Some(&speed) = speeds.next() {
                    self.settings.set_output_speed(speed);
                    line::set(self.line, key_by_key(self.settings))?;
                }
                greet = true;
            }
            self.line.write_all(b"\n")?;
            match outcome {
                Outcome::Entered(_) if self.options.login_asks => return Ok(String::new()),
                Outcome::Entered(name) if !name.trim_ascii().is_empty() => {
                    match checked_name(&name) {
                        Ok(name) => return Ok(name.into()),
                        Err(cause) => writeln!(self.line, "{cause}")?,
                    }
                }
                _ => {}
            }
        }
    }

    /// Shows the issue file, if there is one.
    pub(crate) fn greet(&mut self) -> io::Result<()> {
        let mut text = Vec::new();
        let file = self.options.issue.as_ref().map(File::open);
        if let Some(Ok(file)) = file {
            // A greeting that cannot be read is no reason to refuse a login.
            let _ = file.take(ISSUE_LIMIT).read_to_end(&mut text);
        }
        let prefixes = ["/scheme/tty/", "/dev/"];
        let short = prefixes
            .iter()
            .find_map(|prefix| self.path.strip_prefix(prefix));
        let facts = Facts {
            names: &sys::system_name(),
            line: short.unwrap_or(self.path),
            speed: self.settings.output_speed(),
            date: sys::local_time(c"%Y-%m-%d"),
            time: sys::local_time(c"%H:%M:%S"),
        };
        self.line.write_all(&issue::expand(&text, &facts))
    }

    fn question(&self) -> String {
        if self.options.login_asks {
            return "Press Enter to log in. ".into();
        }
        match sys::system_name().node.split('.').next() {
            None | Some("") => "login: ".into(),
            Some(host) => format!("{host} login: "),
        }
    }

    /// Reads single bytes, so that a password typed ahead is left for login.
    fn read_line(&mut self, deadline: Option<Instant>) -> io::Result<Outcome> {
        let mut editor = Editor::new(self.settings);
        loop {
            let byte = match self.read_byte(deadline) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                result => result?,
            };
            let mut echo = Vec::new();
            let outcome = editor.feed(byte, &mut echo);
            if !self.options.login_asks {
                self.line.write_all(&echo)?;
            }
            if let (Some(Outcome::Entered(_)), Some(key)) = (&outcome, editor.erase_key) {
                self.settings.set(Control::Erase, key);
            }
            if let Some(outcome) = outcome {
                return Ok(outcome);
            }
        }
    }

    fn read_byte(&mut self, deadline: Option<Instant>) -> io::Result<u8> {
        if let Some(deadline) = deadline {
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() || !tty_utils::wait_readable(self.line, Some(left))? {
                self.line.write_all(b"\n")?;
                return Err(io::Error::other("timed out"));
            }
        }
        let mut byte = [0];
        match self.line.read(&mut byte).context("cannot read")? {
            0 => Err(io::Error::other("the line hung up")),
            _ => Ok(byte[0]),
        }
    }
}

/// `settings`, changed so that each key arrives unechoed, and a break as NUL.
fn key_by_key(mut settings: Termios) -> Termios {
    use {InputFlags as I, LocalFlags as L};
    settings.input -= I::IGNBRK | I::BRKINT | I::PARMRK;
    settings.local -= L::ICANON | L::ISIG | L::IEXTEN | L::ECHO | L::ECHONL;
    settings.set(Control::Min, 1);
    settings.set(Control::Time, 0);
    settings
}
