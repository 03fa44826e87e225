//! One user cannot use up what the others need.

use std::fs::File;
use std::io::{Read, Write};
use std::thread;

use libtermios::control::Verb;
use tty_runtime::{HANDLES_PER_USER, PARKED_PER_USER};

use super::Check;
use super::support::*;
use super::sys::{self, Child};

pub const CHECKS: &[Check] = &[
    ("the limit on ptys, each of them full", ptys),
    (
        "a stranger's handles do not use up a user's ptys",
        pinned_ptys,
    ),
    ("the limit on handles", handles),
    ("the limit on waiting calls", waiting_calls),
];

const PTYS_PER_USER: usize = 256;

/// Has `USER` take all that `exhaust` can, and checks that the others still get by.
fn while_exhausted<T>(exhaust: impl FnOnce() -> T) {
    let started = Semaphore::new();
    let _glutton = Child::fork(|| {
        sys::become_user(USER);
        let _held = exhaust();
        started.post();
        Semaphore::new().wait();
    });
    started.wait();
    as_user(OTHER, || {
        let pty = Pty::raw();
        let reader = blocked(|| assert_eq!((&pty.slave).read(&mut [0]).unwrap(), 1));
        send(&pty.master, b"x");
        reader.join();
    });
    Pty::raw().exercise();
}

fn ptys() {
    let flood = vec![b'x'; 1 << 20];
    let full_pty = |_| {
        let pty = Pty::raw();
        for mut side in [&pty.master, &pty.slave] {
            libredox::call::fcntl(fd(side), syscall::F_SETFL, syscall::O_NONBLOCK).unwrap();
            assert!(side.write(&flood).unwrap() < flood.len());
        }
        pty
    };
    while_exhausted(|| {
        let ptys: Vec<_> = (0..PTYS_PER_USER).map(full_pty).collect();
        refused(open(PTMX), libc::ENOSPC);
        refused(open("/scheme/pty/ptyp0"), libc::ENOSPC);
        ptys
    });
    as_user(USER, || Pty::raw().exercise());
}

fn pinned_ptys() {
    let (made, pinned) = (Semaphore::new(), Semaphore::new());
    let user = Child::fork(|| {
        sys::become_user(USER);
        let masters: Vec<_> = (0..PTYS_PER_USER).map(|_| open(PTMX).unwrap()).collect();
        made.post();
        pinned.wait();
        drop(masters);
        Pty::raw().exercise();
    });
    made.wait();
    sys::become_user(OTHER);
    let entries = std::fs::read_dir("/scheme/pty").unwrap();
    let paths = entries.map(|entry| entry.unwrap().path().display().to_string());
    let is_numbered = |path: &String| path["/scheme/pty/".len()..].parse::<u32>().is_ok();
    let pins: Vec<_> = paths.filter(is_numbered).map(|path| name(&path)).collect();
    assert!(pins.len() >= PTYS_PER_USER);
    pinned.post();
    user.join();
}

fn handles() {
    while_exhausted(|| {
        let pty = Pty::raw();
        let copy = || libredox::call::dup(fd(&pty.slave), "termios").map(sys::own);
        let copies: Vec<File> = (2..HANDLES_PER_USER).map(|_| copy().unwrap()).collect();
        refused(copy(), libc::EMFILE);
        refused(open(PTMX), libc::EMFILE);
        pty.exercise();
        (pty, copies)
    });
    as_user(USER, || Pty::raw().exercise());
}

fn waiting_calls() {
    // Root keeps the handle open, so that nothing tells ptyd of the readers' death.
    let pty = Pty::raw();
    let slave = fd(&pty.slave);
    while_exhausted(|| {
        for _ in 0..PARKED_PER_USER {
            let reader = thread::Builder::new().stack_size(64 * 1024);
            let read = move || libredox::call::read(slave, &mut [0]);
            reader.spawn(read).unwrap();
        }
        let own = std::process::id() as i32;
        until("the reads", || count_blocked(own) == PARKED_PER_USER);
        refused((&pty.slave).read(&mut [0]), libc::EAGAIN);
        assert_eq!(number(&pty.slave, Verb::InputCount), 0);
    });
    as_user(USER, || {
        let pty = Pty::raw();
        let reader = blocked(|| assert_eq!((&pty.slave).read(&mut [0]).unwrap(), 1));
        send(&pty.master, b"x");
        reader.join();
    });
    pty.exercise();
}
