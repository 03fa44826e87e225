//! Each daemon is killed under load, and started again by hand.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::Command;

use libtermios::control::{self, Flow};

use super::Check;
use super::support::*;
use super::sys::{self, Child};

pub const CHECKS: &[Check] = &[
    ("a daemon does not displace a living one", duplicate),
    ("ptyd is killed", ptyd),
    ("fbcond is killed", fbcond),
    ("seriald is killed", seriald),
    ("ps2d is killed", ps2d),
    ("ttyd is killed", ttyd),
    ("logd is killed", logd),
];

/// Each daemon, and its scheme.
const DAEMONS: [(&str, &str); 6] = [
    ("logd", "log"),
    ("ptyd", "pty"),
    ("ttyd", "tty"),
    ("fbcond", "fbcon"),
    ("seriald", "serial"),
    ("ps2d", "ps2"),
];
const CONSOLE: &str = "/scheme/tty/ttyc3";
const SERIAL: &str = "/scheme/tty/tty02";

fn answers(scheme: &str) -> bool {
    fs::read(format!("/scheme/{scheme}/status")).is_ok()
}

/// Kills a daemon, waits for `clients` to end, and starts it again.
fn kill_and_restart(program: &str, clients: impl IntoIterator<Item = Child>) {
    let pids = DAEMONS.map(|(name, _)| find_process(name).expect(name));
    let index = DAEMONS.iter().position(|&(name, _)| name == program);
    let (victim, scheme) = (pids[index.unwrap()], DAEMONS[index.unwrap()].1);
    let baton = Baton::new();
    let asker = Child::fork(|| {
        baton.pass();
        while answers(scheme) {
            nap();
        }
    });
    baton.take();

    println!("killing {program}");
    assert_eq!(sys::kill(victim, libc::SIGKILL), 0);
    clients.into_iter().chain([asker]).for_each(Child::join);
    until("the sweeper's exit", || {
        find_process(&format!("{program}-sweeper")).is_none()
    });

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
    let baton = Baton::new();
    let child = Child::fork(|| {
        send(file, bytes);
        baton.pass();
        // Without a pause, the scheduler lets the writer and its daemon starve everyone else.
        while file.write(bytes).is_ok() {
            nap();
        }
    });
    baton.take();
    child
}

fn raw_line(path: &str) -> File {
    let line = open(path).unwrap();
    make_raw(&line);
    line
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
    kill_and_restart("ptyd", waiters(&idle.slave).into_iter().chain(traffic));
    Pty::raw().exercise();
}

fn fbcond() {
    let (console, busy) = (raw_line(CONSOLE), raw_line("/scheme/tty/console"));
    write_on_console(&console, "before");
    let _flooder = flooder(&busy, &b"some text\r\n".repeat(20));
    kill_and_restart("fbcond", []);
    write_on_console(&console, "the same handle");
}

fn seriald() {
    let line = raw_line(SERIAL);
    let flooder = flooder(&line, &[b'.'; 100]);
    kill_and_restart("seriald", []);
    drop(flooder);
    command(&line, control::Command::Flush(control::Queue::Output));
    say(&line, "seriald is back");
}

fn ps2d() {
    kill_and_restart("ps2d", []);
    // The host types this on the keyboard.
    let console = raw_line("/scheme/tty/console");
    println!("       waiting for a key");
    expect(&console, b"k");
}

fn ttyd() {
    let (idle, busy) = (raw_line(SERIAL), raw_line(CONSOLE));
    let traffic = flooder(&busy, b"some text\r\n");
    kill_and_restart("ttyd", waiters(&idle).into_iter().chain([traffic]));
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
    kill_and_restart("logd", [traffic]);
    send(&writer(), b"<7>after the restart\n");
    let log = Command::new("dmesg").output().unwrap().stdout;
    assert!(String::from_utf8_lossy(&log).contains("after the restart"));
}
