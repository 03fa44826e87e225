//! Each daemon is stopped by SIGTERM under load, and started again by hand.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::Command;

use libtermios::control::{self, Flow};

use super::Check;
use super::daemons::*;
use super::support::*;
use super::sys::{self, Child};

pub const CHECKS: &[Check] = &[
    ("a daemon does not displace a living one", duplicate),
    ("ptyd is stopped", ptyd),
    ("fbcond is stopped", fbcond),
    ("seriald is stopped", seriald),
    ("ps2d is stopped", ps2d),
    ("ttyd is stopped", ttyd),
    ("logd is stopped", logd),
];

/// Stops a daemon, waits for `clients` to end, and starts it again. Every other one is stopped
/// through its supervisor.
fn stop_and_start(program: &str, clients: impl IntoIterator<Item = Child>) {
    let pids = DAEMONS.map(|(name, _)| find_process(name).expect(name));
    let index = DAEMONS.iter().position(|&(name, _)| name == program);
    let (victim, scheme) = (pids[index.unwrap()], DAEMONS[index.unwrap()].1);
    let started = Semaphore::new();
    let asker = Child::fork(|| {
        started.post();
        while answers(scheme) {
            sleep_briefly();
        }
    });
    started.wait();

    println!("stopping {program}");
    let target = [victim, supervisor_of(program).unwrap()][index.unwrap() % 2];
    assert_eq!(sys::kill(target, libc::SIGTERM), 0);
    clients.into_iter().chain([asker]).for_each(Child::join);
    until("the supervisor's exit", || supervisor_of(program).is_none());
    assert_eq!(find_process(program), None);

    // init hands on the framebuffer's place, which the kernel also lists.
    let environment = fs::read_to_string("/scheme/sys/env").unwrap();
    let variables = environment.lines().filter_map(|line| line.split_once('='));
    let mut command = Command::new(program);
    command.envs(variables.filter(|(name, _)| name.starts_with("FRAMEBUFFER_")));
    // In a group of its own, it outlives this check.
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    #[allow(clippy::zombie_processes)]
    command.spawn().unwrap();
    until("the new daemon", || answers(scheme));
    println!("restarted {program}");

    for ((name, scheme), pid) in DAEMONS.into_iter().zip(pids) {
        assert!(answers(scheme), "{name} does not answer");
        assert_eq!(find_process(name) == Some(pid), pid != victim, "{name}");
    }
}

/// A reader, a poller and a writer, all waiting on a raw terminal.
fn waiters(mut terminal: &File) -> [Child; 3] {
    command(terminal, control::Command::Flow(Flow::SuspendOutput));
    let flood = vec![b'x'; 1 << 20];
    [
        blocked(|| refused(terminal.read(&mut [0]), libc::EIO)),
        blocked(|| {
            sys::await_readable(terminal);
            assert!(terminal.read(&mut [0]).is_err());
        }),
        blocked(|| refused(terminal.write(&flood), libc::EIO)),
    ]
}

/// Writes without end, until a write fails.
fn flooder(mut file: &File, bytes: &[u8]) -> Child {
    let started = Semaphore::new();
    let child = Child::fork(|| {
        send(file, bytes);
        started.post();
        // Without a pause, the scheduler lets the writer and its daemon starve everyone else.
        while file.write(bytes).is_ok() {
            sleep_briefly();
        }
    });
    started.wait();
    child
}

/// The host looks for `text` on the wire.
fn say(line: &File, text: &str) {
    send(line, text.as_bytes());
    command(line, control::Command::Drain);
}

fn await_driver(line: &str) {
    until(line, || {
        counter("tty", &format!("{line}.attached")) == Some(1)
    });
}

fn duplicate() {
    let pty = Pty::raw();
    assert!(!Command::new("ptyd").status().unwrap().success());
    pty.exercise();
    Pty::raw().exercise();
}

fn ptyd() {
    let (idle, busy) = (Pty::raw(), Pty::raw());
    let drainer = Child::fork(|| while (&busy.master).read(&mut [0; 4096]).is_ok() {});
    let traffic = [drainer, flooder(&busy.slave, &[b'x'; 4096])];
    stop_and_start("ptyd", waiters(&idle.slave).into_iter().chain(traffic));
    Pty::raw().exercise();
}

fn fbcond() {
    let (console, busy) = (raw_line(CONSOLE), raw_line("/scheme/tty/console"));
    write_on_console(&console, "before");
    let _flooder = flooder(&busy, &b"some text\r\n".repeat(20));
    stop_and_start("fbcond", []);
    write_on_console(&console, "the same handle");
}

fn seriald() {
    let line = raw_line(SERIAL);
    let flooder = flooder(&line, &[b'.'; 100]);
    stop_and_start("seriald", []);
    drop(flooder);
    command(&line, control::Command::Flush(control::Queue::Output));
    say(&line, "seriald is back");
}

fn ps2d() {
    stop_and_start("ps2d", []);
    // The host types this on the keyboard.
    let console = raw_line("/scheme/tty/console");
    println!("       waiting for a key");
    expect(&console, b"k");
}

fn ttyd() {
    let (idle, busy) = (raw_line(SERIAL), raw_line(CONSOLE));
    let traffic = flooder(&busy, b"some text\r\n");
    stop_and_start("ttyd", waiters(&idle).into_iter().chain([traffic]));
    // Neither driver has anything to send, which would show it that ttyd is gone.
    await_driver("tty02");
    await_driver("ttyc3");
    write_on_console(&raw_line(CONSOLE), "a new handle");
    say(&raw_line(SERIAL), "ttyd is back");
}

fn logd() {
    let writer = || {
        File::options()
            .write(true)
            .open("/scheme/log/crash")
            .unwrap()
    };
    let traffic = flooder(&writer(), b"<7>a message\n");
    stop_and_start("logd", [traffic]);
    send(&writer(), b"<7>after the restart\n");
    let log = Command::new("dmesg").output().unwrap().stdout;
    assert!(String::from_utf8_lossy(&log).contains("after the restart"));
}
