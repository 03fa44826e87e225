//! How the kernel treats calls that wait: signals, deaths, closes and events.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::thread;

use libtermios::control::Verb;

use super::Check;
use super::support::*;
use super::sys::{self, Child, Pages};

pub const CHECKS: &[Check] = &[
    ("a signal interrupts a read and a write", interrupted),
    ("a killed reader takes nothing", killed_reader),
    ("a zombie takes nothing from the next reader", zombie_reader),
    ("a killed writer's buffer stays usable", killed_writer),
    ("a reader stopped by ^Z takes nothing", stopped_reader),
    ("a read outlasts a close in another thread", closed_reader),
    ("poll sees levels", levels),
    ("a non-blocking write is short, then refused", short_write),
];

/// More than a pty holds.
const FLOOD: usize = 1 << 20;

fn interrupted() {
    let pty = Pty::raw();
    sys::catch(libc::SIGUSR1);
    let reader = blocked(|| refused((&pty.slave).read(&mut [0]), libc::EINTR));
    reader.signal(libc::SIGUSR1);
    reader.join();
    pty.exercise();

    let flood = vec![b'x'; FLOOD];
    let writer = blocked(|| {
        let taken = (&pty.slave).write(&flood).unwrap();
        assert_eq!(taken as u32, number(&pty.slave, Verb::OutputCount));
    });
    writer.signal(libc::SIGUSR1);
    writer.join();
}

fn killed_reader() {
    let pty = Pty::raw();
    let untouched = Pages::new(libc::PROT_READ | libc::PROT_WRITE);
    drop(blocked(|| {
        untouched.read_from(&pty.slave);
    }));
    pty.exercise();
}

fn zombie_reader() {
    let pty = Pty::raw();
    let zombie = blocked(|| drop((&pty.slave).read(&mut [0; 8])));
    zombie.signal(libc::SIGKILL);
    until("the exit", || state(zombie.pid).as_deref() == Some("X"));
    let reader = blocked(|| assert_eq!((&pty.slave).read(&mut [0; 8]).unwrap(), 3));
    send(&pty.master, b"key");
    reader.join();
}

fn killed_writer() {
    let pty = Pty::raw();
    let room = fill(&open_with(&pty.path, libc::O_NONBLOCK).unwrap());
    let untouched = Pages::new(libc::PROT_READ | libc::PROT_WRITE);
    drop(blocked(|| {
        untouched.write_to(&pty.slave);
    }));
    expect(&pty.master, &vec![b'x'; room]);
    while is_readable(&pty.master) {
        let mut rest = [0; 4096];
        let count = (&pty.master).read(&mut rest).unwrap();
        assert!(rest[..count].iter().all(|&byte| byte == 0));
    }
    pty.exercise();
}

/// What a read gives when its process is stopped by `stop` and continued, and then `feed` runs.
fn read_across_stop(mut file: &File, stop: impl FnOnce(&Child), feed: impl FnOnce()) -> i32 {
    let mut reader = blocked_after(sys::new_group, || {
        let error = file.read(&mut [0; 16]).err();
        std::process::exit(error.and_then(|error| error.raw_os_error()).unwrap_or(0));
    });
    stop(&reader);
    reader.signal(libc::SIGCONT);
    until("the read to end or go on", || {
        state(reader.pid).as_deref() == Some("X") || count_blocked(reader.pid) == 1
    });
    feed();
    libc::WEXITSTATUS(reader.wait_for(TIMEOUT).expect("the read hangs"))
}

fn stopped_reader() {
    let pty = Pty::new();
    let terminal = fd(&pty.slave) as i32;
    let await_stop = |job: &Child| until("the stop", || state(job.pid).as_deref() == Some("S"));
    in_session(|| {
        let suspend = |job: &Child| {
            assert!(sys::tcsetpgrp(terminal, job.pid) >= 0);
            send(&pty.master, b"\x1a");
            await_stop(job);
            assert!(sys::tcsetpgrp(terminal, sys::getpgrp()) >= 0);
            send(&pty.master, b"fg\n");
            expect(&pty.slave, b"fg\n");
            assert!(sys::tcsetpgrp(terminal, job.pid) >= 0);
        };
        let errno = read_across_stop(&pty.slave, suspend, || send(&pty.master, b"line\n"));
        println!("       after SIGCONT a read of a pty gave errno {errno}");
        assert!(sys::tcsetpgrp(terminal, sys::getpgrp()) >= 0);
        // The kernel cancels the call of a process that is continued. The line must not be lost.
        if errno != 0 {
            assert_eq!(errno, libc::EINTR);
            expect(&pty.slave, b"line\n");
        }
    });

    let (pipe, mut writer) = io::pipe().unwrap();
    let stop = |job: &Child| {
        job.signal(libc::SIGSTOP);
        await_stop(job);
    };
    let feed = || writer.write_all(b"x").unwrap();
    let errno = read_across_stop(&OwnedFd::from(pipe).into(), stop, feed);
    println!("       after SIGCONT a read of a pipe gave errno {errno}");
}

fn closed_reader() {
    let Pty { master, slave, .. } = Pty::raw();
    let number = fd(&slave);
    let reader = thread::spawn(move || libredox::call::read(number, &mut [0; 8]));
    let own = std::process::id() as i32;
    until("the read to block", || count_blocked(own) == 1);
    drop(slave);
    send(&master, b"key");
    assert_eq!(reader.join().unwrap().unwrap(), 3);
    let heard = is_readable(&master);
    println!("       the kernel passed the close on: {heard}");
}

fn levels() {
    let pty = Pty::raw();
    assert!(!is_readable(&pty.slave));
    let poller = blocked(|| sys::await_readable(&pty.slave));
    send(&pty.master, b"ab");
    poller.join();

    // One queue that stays subscribed, as epoll's does, and a reader that leaves a byte.
    let queue = subscribe(&pty.slave);
    let has_events = || (0..8).filter(|_| take_event(&queue)).count() > 0;
    for byte in [b"a", b"b"] {
        assert!(has_events());
        let mut got = [0];
        (&pty.slave).read_exact(&mut got).unwrap();
        assert_eq!(&got, byte);
    }
    assert!(!has_events());
    drop(pty.master);
    until("the hangup's event", has_events);
    assert_eq!((&pty.slave).read(&mut [0]).unwrap(), 0);
}

/// Fills a non-blocking terminal's output queue, and returns what it took.
fn fill(mut terminal: &File) -> usize {
    let taken = terminal.write(&vec![b'x'; FLOOD]).unwrap();
    assert!((1..FLOOD).contains(&taken));
    refused(terminal.write(b"x"), libc::EAGAIN);
    taken
}

fn short_write() {
    let pty = Pty::raw();
    let taken = fill(&open_with(&pty.path, libc::O_NONBLOCK).unwrap());
    expect(&pty.master, &vec![b'x'; taken]);
    pty.exercise();
}
