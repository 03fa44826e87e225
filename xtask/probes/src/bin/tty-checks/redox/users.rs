//! One user cannot reach another's terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::chown;

use libredox::call::dup;
use libtermios::control::{Command, Verb};

use super::Check;
use super::support::*;
use super::sys::{self, Child};

pub const CHECKS: &[Check] = &[
    ("only root attaches a line or injects keys", privileges),
    ("a stranger cannot use a terminal", stranger),
    ("a signal key reaches no stranger", signal_through),
    ("handles do not follow a reused pty", reused_pty),
    ("handles do not outlast a revoke", revoked_line),
];

fn privileges() {
    as_user(USER, || {
        for path in [
            "tty/line/mine",
            "tty/line/tty02",
            "pty/sessions",
            "fbcon/input",
        ] {
            refused(open(&format!("/scheme/{path}")), libc::EACCES);
        }
        let pty = Pty::new();
        in_session(|| {
            command(&pty.slave, Command::Acquire { steal: false });
            for side in [&pty.slave, &pty.master] {
                refused(
                    termios_client::command(side, Command::Inject(b'x')),
                    libc::EPERM,
                );
            }
        });
    });
    open("/scheme/tty/line/mine").unwrap();
    let input = File::options().write(true).open("/scheme/fbcon/input");
    input.unwrap();
}

/// Checks that nothing can be done to the terminal through `file`.
#[track_caller]
fn assert_useless(mut file: &File) {
    assert!(!matches!(file.read(&mut [0; 8]), Ok(1..)));
    assert!(file.write(b"x").is_err());
    for (number, payload) in [(Verb::Stop, [1, 0, 0, 0]), (Verb::Revoke, [0; 4])] {
        let metadata = [number as u64, 1];
        let flags = syscall::CallFlags::WRITE;
        assert!(libredox::call::call_wo(fd(file), &payload, flags, &metadata).is_err());
    }
    assert!(termios_client::attributes(file).is_err());
    assert!(termios_client::command(file, Command::Acquire { steal: true }).is_err());
}

fn stranger() {
    let pty = Pty::raw();
    for path in [pty.path.as_str(), "/scheme/tty/ttyc6"] {
        chown(path, Some(USER), Some(USER)).unwrap();
        as_user(OTHER, || {
            in_session(|| {
                refused(File::open(path), libc::EACCES);
                refused(File::options().write(true).open(path), libc::EACCES);
                assert_useless(&name(path));
                let flags = libc::O_PATH | libc::O_RDWR;
                assert_useless(&sys::own(libredox::call::open(path, flags, 0).unwrap()));
            });
        });
    }
    pty.exercise();
}

/// Stock logins share a session, in which anyone may name anyone's group as the foreground.
fn signal_through() {
    let pty = Pty::raw();
    let victim = blocked_after(
        || {
            sys::new_group();
            sys::become_user(OTHER);
        },
        || assert_eq!((&pty.slave).read(&mut [0]).unwrap(), 1),
    );
    let daemon = find_process("ptyd").unwrap();
    let rows = table("/scheme/proc/ps");
    let daemons = rows.iter().find(|row| row[0] == daemon.to_string());
    for group in [victim.pid, daemons.unwrap()[1].parse().unwrap()] {
        as_user(USER, || {
            let own = Pty::new();
            let accepted = sys::tcsetpgrp(fd(&own.slave) as i32, group) >= 0;
            assert!(accepted || group != victim.pid);
            send(&own.master, b"\x03\x1c\x1a");
            sys::catch(libc::SIGHUP);
            drop(own);
            Pty::raw().exercise();
        });
    }
    assert_eq!(find_process("ptyd"), Some(daemon));
    send(&pty.master, b"x");
    victim.join();
}

/// Keeps a handle and a control handle across `handover`, as `USER`.
fn keep_handles(open_first: impl FnOnce() -> File, handover: impl FnOnce()) {
    let (opened, handed_over) = (Semaphore::new(), Semaphore::new());
    let keeper = Child::fork(|| {
        sys::become_user(USER);
        let kept = open_first();
        let control = sys::own(dup(fd(&kept), "flow").unwrap());
        opened.post();
        handed_over.wait();
        assert_useless(&kept);
        refused((&control).write(&[0; 4]), libc::EIO);
    });
    opened.wait();
    handover();
    handed_over.post();
    keeper.join();
}

fn reused_pty() {
    let open_and_abandon = || {
        let _master = open("/scheme/pty/ptyq3").unwrap();
        open("/scheme/pty/ttyq3").unwrap()
    };
    let mut next = None;
    keep_handles(open_and_abandon, || {
        let master = open("/scheme/pty/ptyq3").unwrap();
        send(&master, b"secret\n");
        next = Some((open("/scheme/pty/ttyq3").unwrap(), master));
    });
    expect(&next.as_ref().unwrap().0, b"secret\n");

    let mut next = Vec::new();
    keep_handles(
        || Pty::new().slave,
        || {
            next.extend((0..8).map(|_| Pty::raw()));
            next.iter().for_each(|pty| send(&pty.master, b"secret"));
        },
    );
    next.iter().for_each(|pty| expect(&pty.slave, b"secret"));
}

fn revoked_line() {
    const LINE: &str = "/scheme/tty/ttyc7";
    chown(LINE, Some(USER), Some(USER)).unwrap();
    let mut next = None;
    keep_handles(
        || open(LINE).unwrap(),
        || {
            chown(LINE, Some(0), Some(0)).unwrap();
            let line = next.insert(open(LINE).unwrap());
            command(line, Command::Revoke);
            make_raw(line);
            command(line, Command::Inject(b's'));
        },
    );
    expect(next.as_ref().unwrap(), b"s");
}
