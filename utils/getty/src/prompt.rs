//! The dialogue before login: the greeting, the name and the choice of speed.

use std::fs::File;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use libtermios::control::{Command, Queue};
use libtermios::{Baud, Control, InputFlags, LocalFlags, OutputFlags, Termios};
use termios_client::command;
use tty_utils::{Context, line, sys};

use crate::editor::{Editor, Outcome, checked_name};
use crate::issue;
use crate::options::{HostName, Options};

/// How long a modem is given to say at which speed it has connected.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct Prompt<'a> {
    pub(crate) line: &'a File,
    pub(crate) path: &'a str,
    pub(crate) options: &'a Options,
    /// The settings that login will get.
    pub(crate) settings: Termios,
    /// The speeds to try: each break moves on to the next. The line is set to the first.
    pub(crate) speeds: Vec<Baud>,
    pub(crate) deadline: Option<Instant>,
}

impl Prompt<'_> {
    /// Asks until there is a usable name. If login asks for that itself, Enter is enough.
    pub(crate) fn ask(&mut self) -> io::Result<String> {
        let mut speeds = self.speeds.clone().into_iter().cycle().skip(1);
        let mut greet = true;
        loop {
            line::set(self.line, key_by_key(self.settings))?;
            if std::mem::take(&mut greet) {
                self.greet()?;
            }
            self.line.write_all(self.question().as_bytes())?;
            let outcome = self.read_line()?;
            if outcome == Outcome::Break {
                // What is queued either way is at the wrong speed.
                command(self.line, Command::Flush(Queue::Both))?;
                if let Some(speed) = speeds.next() {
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

    /// Shows the issue files, and then waits for a key if the options say so.
    pub(crate) fn greet(&mut self) -> io::Result<()> {
        if !self.options.login_asks {
            let speed = self.settings.output_speed();
            self.line
                .write_all(&issue::greeting(&self.options.issue, self.path, speed))?;
        }
        if self.options.pause {
            line::set(self.line, key_by_key(self.settings))?;
            self.line.write_all(b"Press any key to log in.\n")?;
            self.read_byte(self.deadline)?;
        }
        Ok(())
    }

    /// Sets a modem up and waits for a caller, as far as the options ask for that.
    pub(crate) fn await_caller(&mut self) -> io::Result<()> {
        let options = self.options;
        if !options.init_string.is_empty() {
            let mut unprocessed = key_by_key(self.settings);
            unprocessed.output -= OutputFlags::OPOST;
            line::set(self.line, unprocessed)?;
            self.line.write_all(&options.init_string)?;
        }
        if options.extract_speed || options.wait_for_enter {
            line::set(self.line, key_by_key(self.settings))?;
        }
        if options.extract_speed
            && let Some(speed) = self.read_connect_message()?
        {
            self.settings.set_output_speed(speed);
            line::set(self.line, key_by_key(self.settings))?;
        }
        while options.wait_for_enter && !b"\r\n".contains(&self.read_byte(self.deadline)?) {}
        Ok(())
    }

    /// The first number in what a modem says next, such as `CONNECT 2400/ARQ`, if it is a speed.
    fn read_connect_message(&mut self) -> io::Result<Option<Baud>> {
        let end = Instant::now() + CONNECT_TIMEOUT;
        let mut message = Vec::new();
        while let Some(left) = end.checked_duration_since(Instant::now())
            && tty_utils::wait_readable(self.line, Some(left))?
        {
            message.push(self.read_byte(None)?);
        }
        let message = String::from_utf8_lossy(&message);
        let number = message
            .split(|digit: char| !digit.is_ascii_digit())
            .find_map(|digits| digits.parse().ok());
        Ok(number
            .filter(|rate| Baud::STANDARD[1..].contains(rate))
            .map(Baud))
    }

    fn question(&self) -> String {
        if self.options.login_asks {
            return "Press Enter to log in. ".into();
        }
        let node = sys::system_name().node;
        let host = match self.options.host_name {
            HostName::Hidden => "",
            HostName::Short => node.split('.').next().unwrap_or(""),
            HostName::Long => &node,
        };
        format!("{host} login: ").trim_start().into()
    }

    /// Reads single bytes, so that a password typed ahead is left for login.
    fn read_line(&mut self) -> io::Result<Outcome> {
        let mut editor = Editor::new(self.settings);
        loop {
            let byte = self.read_byte(self.deadline)?;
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
        loop {
            match self.try_read_byte(deadline) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    fn try_read_byte(&mut self, deadline: Option<Instant>) -> io::Result<u8> {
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
