//! A terminal emulator that uses a master the way orbterm does.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use super::support::*;
use super::{Check, sys};

pub const CHECKS: &[Check] = &[
    ("orbterm's calls, with dash", || session("dash")),
    ("orbterm's calls, with ion", || session("ion")),
    ("orbterm's write to a full pty", overfull),
];

/// relibc's numbers.
const TIOCSCTTY: libc::c_ulong = 0x540E;
const TIOCSWINSZ: libc::c_ulong = 0x5414;

struct Emulator {
    master: File,
    events: File,
    shell: Child,
    screen: String,
}

/// Non-blocking, without O_NOCTTY, and by its name in /dev.
fn open_master() -> (File, String) {
    sys::rename("/usr/bin/orbterm");
    let master = open_with("/dev/ptmx", libc::O_NONBLOCK).unwrap();
    let descriptor = fd(&master) as i32;
    assert_eq!(sys::grantpt(descriptor), 0);
    assert!(sys::unlockpt(descriptor) >= 0);
    resize(&master, 24, 80);
    let index = number(&master, libtermios::control::Verb::PtyNumber);
    (master, format!("/scheme/pty/{index}"))
}

fn resize(master: &File, rows: u8, columns: u8) {
    let size = [rows, 0, columns, 0, 0, 0, 0, 0];
    sys::ioctl(fd(master) as i32, TIOCSWINSZ, size).unwrap();
}

impl Emulator {
    #[allow(unsafe_code)]
    fn start(shell: &str) -> Self {
        let (master, path) = open_master();
        let output = || File::options().write(true).open(&path).unwrap();
        let mut command = Command::new(shell);
        command.stdin(File::open(&path).unwrap());
        command.stdout(output()).stderr(output());
        command.envs([
            ("TTY", path.as_str()),
            ("TERM", "xterm-256color"),
            ("HOME", "/tmp"),
            ("USER", "root"),
        ]);
        let take_terminal = || {
            probes::posix::new_session()?;
            sys::ioctl(0, TIOCSCTTY, [1, 0, 0, 0, 0, 0, 0, 0]).map(drop)
        };
        // SAFETY: this process has one thread, so the child may call anything.
        let shell = unsafe { command.pre_exec(take_terminal) }.spawn().unwrap();

        let events = subscribe(&master);
        Self {
            master,
            events,
            shell,
            screen: String::new(),
        }
    }

    /// Waits for one event, reads until EAGAIN, and returns whether the shell still runs.
    fn turn(&mut self) -> bool {
        let what = format!("an event after {:?}", self.screen);
        until(&what, || take_event(&self.events));
        let mut packet = [0; 4096];
        loop {
            match self.master.read(&mut packet) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                result => {
                    let count = result.unwrap();
                    assert!(count > 0 && packet[0] <= 1, "no status byte");
                    self.screen += &String::from_utf8_lossy(&packet[1..count]);
                }
            }
        }
        self.shell.try_wait().unwrap().is_none()
    }

    #[track_caller]
    fn type_and_await(&mut self, keys: &str, text: &str) {
        send(&self.master, keys.as_bytes());
        while !self.screen.contains(text) {
            assert!(self.turn(), "the shell exited after {:?}", self.screen);
        }
        self.screen
            .drain(..self.screen.find(text).unwrap() + text.len());
    }
}

fn session(shell: &str) {
    let mut window = Emulator::start(shell);
    window.type_and_await("", "#");
    window.type_and_await("echo $((6 * 111))\r", "666");
    window.type_and_await("", "#");
    resize(&window.master, 31, 97);
    window.type_and_await("stty size\r", "31 97");
    window.type_and_await("", "#");
    let job = "dash -c 'echo $((7 * 111)); read a'\r";
    window.type_and_await(job, "777");
    window.type_and_await("\x03", "#");
    window.type_and_await(job, "777");
    let foreground = |window: &Emulator| sys::tcgetpgrp(fd(&window.master) as i32);
    let group = foreground(&window);
    assert_ne!(group as u32, window.shell.id());
    window.type_and_await("\x1a", "#");
    assert_eq!(state(group).as_deref(), Some("S"));
    sys::kill(group, libc::SIGKILL);
    until("the job's end", || {
        state(group).is_none_or(|state| state == "X")
    });
    window.type_and_await("echo $((9 * 111))\r", "999");
    window.type_and_await("", "#");

    // The window must close with no further key.
    send(&window.master, b"exit\r");
    while window.turn() {}
}

/// orbterm closes its window if a write fails.
fn overfull() {
    let (mut master, path) = open_master();
    let slave = open(&path).unwrap();
    make_raw(&slave);
    let paste = vec![b'x'; 1 << 20];
    let taken = master.write(&paste).unwrap();
    assert_eq!(master.write(&paste).unwrap(), 0);
    expect(&slave, &paste[..taken]);
}
