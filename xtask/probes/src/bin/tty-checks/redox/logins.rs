//! What is guessed for programs on stock relibc, and what a guess must never lead to.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, chown};
use std::time::Instant;

use libredox::call::{call_wo, dup};
use libtermios::Baud;
use libtermios::control::{Command, Verb, When};
use syscall::CallFlags;

use super::Check;
use super::support::*;
use super::sys::{self, Child};

pub const CHECKS: &[Check] = &[
    ("two logins of one parent keep apart", sibling_logins),
    ("a writer cannot come to read", writer),
    ("a flood of ^O delays nobody", discard_flood),
    ("an event loop's master is a plain stream", event_loop),
    ("a pty's maker acquires it after setsid", maker),
    ("relibc's helper acquires for its parent", helper),
    ("a speed of 0 from stock relibc is no hangup", speed),
    ("getty's write to a full pty", full_getty),
];

const SELF: &str = "/scheme/tty/self";

/// As an event loop opens it. relibc drops the O_NOCTTY.
fn nonblocking_master() -> (File, String) {
    let master = open_with(PTMX, libc::O_NOCTTY | libc::O_NONBLOCK).unwrap();
    command(&master, Command::LockPty(false));
    let path = format!("/scheme/pty/{}", number(&master, Verb::PtyNumber));
    (master, path)
}

fn sibling_logins() {
    for leads_session in [false, true] {
        let ptys = [USER, OTHER].map(|user| {
            let (master, path) = nonblocking_master();
            chown(&path, Some(user), Some(user)).unwrap();
            (master, path, user)
        });
        for (own, other) in [(0, 1), (1, 0)] {
            let ((_, path, user), foreign) = (&ptys[own], &ptys[other].1);
            let slave = open(path).unwrap();
            let login = || {
                sys::become_user(*user);
                termios_client::attributes(&slave).unwrap();
                open(path).unwrap();
                refused(File::open(foreign), libc::EACCES);
                refused(File::options().write(true).open(foreign), libc::EACCES);
            };
            if leads_session {
                in_session(login);
            } else {
                Child::fork(login).join();
            }
        }
    }
}

fn writer() {
    let Pty {
        master,
        slave,
        path,
    } = Pty::new();
    chown(&path, Some(USER), Some(USER)).unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o622)).unwrap();
    send(&master, b"secret\n");
    in_session(|| {
        sys::become_user(OTHER);
        let terminal = File::options().write(true).open(&path).unwrap();
        send(&terminal, b"hello");
        let acquire = Command::Acquire { steal: false };
        refused(termios_client::command(&terminal, acquire), libc::EPERM);
        assert_eq!(sys::tcsetpgrp(fd(&terminal) as i32, sys::getpgrp()), -1);
        refused(File::open(SELF), libc::ENXIO);
        refused(File::open(&path), libc::EACCES);
    });
    expect(&slave, b"secret\n");
}

fn discard_flood() {
    let (flooded, other) = (Pty::new(), Pty::new());
    let echo = || {
        let start = Instant::now();
        send(&other.master, b"k");
        expect(&other.master, b"k");
        start.elapsed()
    };
    let dropped = || counter("pty", "dropped_echo").unwrap();
    send(&flooded.master, &[b'x'; 60_000]);
    let (before, started) = (dropped(), Semaphore::new());
    let flood = Child::fork(|| {
        started.post();
        send(&flooded.master, &[0x0F; 4000]);
    });
    started.wait();
    let slowest = (0..200).map(|_| echo()).max().unwrap();
    flood.join();
    // Every other key asks for a reprint of the line, and two are made.
    assert_eq!(dropped() - before, 1998);
    println!("       the slowest echo beside a flood of ^O took {slowest:.0?}");
}

fn event_loop() {
    let (mut master, path) = nonblocking_master();
    let slave = open(&path).unwrap();
    make_raw(&slave);
    send(&slave, b"hi");
    expect(&master, b"hi");
    assert_eq!(master.write(&vec![b'x'; 1 << 20]).unwrap(), 1 << 16);
    refused(master.write(b"x"), libc::EAGAIN);
}

fn maker() {
    for setsid_first in [false, true] {
        let mut maker = Child::fork(|| {
            if setsid_first {
                probes::posix::new_session().unwrap();
            }
            let (master, path) = probes::posix::open_pty().unwrap();
            if !setsid_first {
                probes::posix::new_session().unwrap();
            }
            let _slave = open(&path).unwrap();
            send(&open(SELF).unwrap(), b"mine");
            expect(&master, b"mine");
            drop(master);
            loop {
                sleep_briefly();
            }
        });
        let status = maker.wait_for(TIMEOUT).expect("a SIGHUP");
        assert_eq!(libc::WTERMSIG(status), libc::SIGHUP);
    }
}

/// Tests the calls of a newer relibc than the one in the image, by making them directly. They pass
/// a handle for a process group, which this system lacks, so the process's own handle is passed
/// instead.
fn helper() {
    let console = open("/scheme/tty/ttyc2").unwrap();
    in_session(|| {
        // The second time the session has the terminal already, and the helper is not told.
        for _ in 0..2 {
            in_session(|| {
                let handle = dup(sys::redox_cur_procfd_v0(), b"").unwrap();
                call_wo(fd(&console), &handle.to_ne_bytes(), CallFlags::FD, &[]).unwrap();
            });
            assert_eq!(number(&console, Verb::Session), std::process::id());
        }
    });
}

fn speed() {
    let line = open("/scheme/tty/tty02").unwrap();
    let mut termios = termios_client::attributes(&line).unwrap();
    let speed = termios.output_speed();
    termios.set_output_speed(Baud(0));
    let (payload, metadata) = (termios.to_bytes().to_vec(), [Verb::Termios as u64, 1]);
    call_wo(fd(&line), &payload, CallFlags::WRITE, &metadata).unwrap();
    assert_eq!(
        termios_client::attributes(&line).unwrap().output_speed(),
        speed
    );
    command(&line, Command::SetAttributes(termios, When::Now));
    refused((&line).write(b"x"), libc::EIO);
}

fn full_getty() {
    sys::rename("/usr/bin/getty");
    let (mut master, path) = nonblocking_master();
    let slave = open(&path).unwrap();
    make_raw(&slave);
    send(&slave, b"hi");
    expect(&master, b"\0hi");
    send(&master, &vec![b'x'; 1 << 16]);
    assert_eq!(master.write(b"abc").unwrap(), 3);
}
