//! A Linux pty that stands for the user's terminal, with a program running on it.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, ioctl_tiocsctty, kill_process, setsid};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{OptionalActions, SpecialCodeIndex, Winsize};
use rustix::termios::{tcgetattr, tcsetattr, tcsetwinsize};

use super::{eventually, take_until};

/// The user's side of a terminal.
pub struct Screen {
    master: File,
    /// Held so that the attributes outlive the program.
    slave: File,
    child: Option<Child>,
    /// Output that no `expect` has passed yet.
    unseen: Vec<u8>,
}

impl Screen {
    /// A terminal of 24 by 80. It has one unusual setting, so that a test can tell restoring the
    /// attributes from resetting them.
    pub fn new() -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        unlockpt(&master).unwrap();
        let slave = ioctl_tiocgptpeer(&master, flags).unwrap();
        let mut attributes = tcgetattr(&slave).unwrap();
        attributes.special_codes[SpecialCodeIndex::VEOL2] = 0x1e;
        tcsetattr(&slave, OptionalActions::Now, &attributes).unwrap();
        let screen = Self {
            master: master.into(),
            slave: slave.into(),
            child: None,
            unseen: Vec::new(),
        };
        screen.resize(24, 80);
        screen
    }

    /// Runs `command` as the leader of a session on this terminal.
    #[allow(unsafe_code)]
    pub fn start(&mut self, command: &mut Command) {
        let side = || self.slave.try_clone().unwrap();
        command.stdin(side()).stdout(side()).stderr(side());
        let terminal = side();
        // SAFETY: the closure makes two system calls, and neither allocates nor locks.
        unsafe {
            command.pre_exec(move || {
                setsid()?;
                Ok(ioctl_tiocsctty(&terminal)?)
            })
        };
        self.child = Some(command.spawn().unwrap());
    }

    /// The terminal's attributes and file status flags, in a form that can be compared.
    pub fn settings(&self) -> String {
        let flags = rustix::fs::fcntl_getfl(&self.slave).unwrap();
        format!("{:?} {flags:?}", tcgetattr(&self.slave).unwrap())
    }

    pub fn resize(&self, rows: u16, columns: u16) {
        let size = Winsize {
            ws_row: rows,
            ws_col: columns,
            ws_xpixel: 0,
            ws_ypixel: 0,
        };
        tcsetwinsize(&self.master, size).unwrap();
    }

    pub fn types(&mut self, keys: &str) -> &mut Self {
        self.master.write_all(keys.as_bytes()).unwrap();
        self
    }

    fn take_output(&mut self) -> &mut Vec<u8> {
        let mut buffer = [0; 4096];
        let at_once = Timespec::default();
        let ready = |file| poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&at_once)) == Ok(1);
        while ready(&self.master) {
            let count = (&self.master).read(&mut buffer).unwrap();
            self.unseen.extend(&buffer[..count]);
        }
        &mut self.unseen
    }

    /// Waits for `text`, and returns what came between the last expected text and it.
    #[track_caller]
    pub fn until(&mut self, text: &str) -> String {
        take_until(self, Self::take_output, text)
    }

    /// Waits for `text`.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> &mut Self {
        self.until(text);
        self
    }

    /// Sends `signal` to the program.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.child.as_ref().unwrap()), signal).unwrap();
    }

    /// Waits for the program to end.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        let mut child = self.child.take().unwrap();
        let ended = eventually(|| {
            self.take_output();
            child.try_wait().unwrap().is_some()
        });
        if !ended {
            child.kill().unwrap();
        }
        let status = child.wait().unwrap();
        assert!(ended, "still ran after \"{}\"", self.unseen.escape_ascii());
        status
    }

    /// All the output that no `expect` has passed.
    pub fn rest(&mut self) -> String {
        self.take_output();
        String::from_utf8_lossy(&std::mem::take(&mut self.unseen)).into_owned()
    }

    /// Closes the terminal, as closing its window does, and returns the program.
    pub fn close(mut self) -> Child {
        self.child.take().unwrap()
    }
}
