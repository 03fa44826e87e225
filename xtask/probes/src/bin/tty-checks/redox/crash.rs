//! What clients see of a daemon's death and of its supervisor's.

use std::fs::{self, File};
use std::io::{Read, Write};

use libtermios::control::{self, Flow};

use super::Check;
use super::daemons::*;
use super::support::*;
use super::sys::{self, Pages};

pub const CHECKS: &[Check] = &[
    ("waiting calls complete on a pty", pty_calls),
    ("waiting calls complete on a console", console_calls),
    ("a call waits through many restarts", many_restarts),
    ("a killed client's call harms no later daemon", dead_client),
    ("a handle keeps its flags", flags),
    ("a stop and a continue prevent no restart", continued),
    ("a follower of the log misses nothing", follower),
    ("the log says what died and why", report),
    ("dead daemons leave no memory in use", memory),
    ("a daemon outlives its supervisor", orphan),
];

fn kill(program: &str) {
    crash(program, libc::SIGKILL);
}

fn pty_calls() {
    let (input, polled, output) = (Pty::raw(), Pty::raw(), Pty::raw());
    let flood: Vec<u8> = (0..300_000u32).map(|index| (index % 251) as u8).collect();
    let clients = [
        blocked(|| expect(&input.slave, b"typed")),
        blocked(|| sys::await_readable(&polled.slave)),
        // One call, which has handed over a queue's worth.
        blocked(|| assert_eq!((&output.slave).write(&flood).unwrap(), flood.len())),
    ];
    kill("ptyd");
    send(&input.master, b"typed");
    send(&polled.master, b"x");
    expect(&output.master, &flood[..100_000]);
    kill("ptyd");
    expect(&output.master, &flood[100_000..]);
    clients.into_iter().for_each(sys::Child::join);
    assert!(!is_readable(&output.master));
}

fn console_calls() {
    let console = raw_line(CONSOLE);
    command(&console, control::Command::Flow(Flow::SuspendOutput));
    let client = blocked(|| write_on_console(&console, "held back"));
    kill("ttyd");
    kill("fbcond");
    command(&console, control::Command::Flow(Flow::ResumeOutput));
    client.join();
}

/// Its buffer's pages have never been touched, so each daemon has to fault them in.
fn many_restarts() {
    let pty = Pty::raw();
    let text = [b'x'; 3 * 4096];
    let reader = blocked(|| {
        let pages = Pages::new(libc::PROT_READ | libc::PROT_WRITE);
        assert_eq!(pages.read_from(&pty.slave), text.len() as isize);
        assert!(pages.write_to(&pty.slave) > 0);
    });
    (0..20).for_each(|_| kill("ptyd"));
    send(&pty.master, &text);
    expect(&pty.master, &text);
    reader.join();
}

/// The kernel unmaps the buffer of such a call from whoever answers it.
fn dead_client() {
    let ptys: Vec<_> = (0..8).map(|_| Pty::raw()).collect();
    for pty in &ptys {
        drop(blocked(|| drop((&pty.slave).read(&mut [0; 100_000]))));
    }
    kill("ptyd");
    let restarts = counter("pty", "restarts");
    ptys.iter().for_each(Pty::exercise);
    drop(ptys);
    Pty::raw().exercise();
    assert_eq!(counter("pty", "restarts"), restarts);
}

fn flags() {
    let pty = Pty::raw();
    let nonblocking = open_with(&pty.path, libc::O_NONBLOCK).unwrap();
    let write_only = File::options().write(true).open(&pty.path).unwrap();
    kill("ptyd");
    refused((&nonblocking).read(&mut [0]), libc::EAGAIN);
    refused((&write_only).read(&mut [0]), libc::EBADF);
    as_user(USER, || refused(open(&pty.path), libc::EACCES));
}

/// SIGCONT starts the threads that otherwise never run.
fn continued() {
    let pty = Pty::raw();
    let restarts = counter("pty", "restarts");
    for pid in [supervisor_of("ptyd").unwrap(), daemon_of("ptyd").unwrap()] {
        for signal in [libc::SIGSTOP, libc::SIGCONT] {
            assert_eq!(sys::kill(pid, signal), 0);
        }
        await_sleep(pid);
    }
    pty.exercise();
    assert_eq!(counter("pty", "restarts"), restarts);
    kill("ptyd");
    pty.exercise();
}

fn follower() {
    let mut log = LogTag::open("crash");
    send(&log.writer, b"<7>first\n<7>sec");
    assert_eq!(log.next_text(), "first");
    kill("logd");
    send(&log.writer, b"ond\n<7>third\n");
    let mut second = log.next_text();
    // A line that gets no end for a while is logged as it is.
    if second == "sec" {
        second += &log.next_text();
    }
    assert_eq!([second, log.next_text()], ["second", "third"]);
}

fn report() {
    let is_logged = |program: &str, text: &str| {
        let log = std::process::Command::new("dmesg").output().unwrap().stdout;
        let log = String::from_utf8_lossy(&log);
        (log.lines()).any(|line| line.contains(program) && line.contains(text))
    };
    for (program, scheme) in DAEMONS {
        crash(program, libc::SIGUSR1);
        let count = counter(scheme, "restarts").unwrap();
        let signal = libc::SIGUSR1;
        let text = format!("restart {count}: the last daemon was killed by signal {signal}");
        until(&format!("{program}: {text}"), || is_logged(program, &text));
    }
}

fn memory() {
    const KILLS: u64 = 10;
    let free = || {
        let memory = libredox::Fd::open("/scheme/memory", libc::O_PATH, 0).unwrap();
        let stat = memory.statvfs().unwrap();
        stat.f_bfree * stat.f_bsize
    };
    let pty = Pty::raw();
    let _reader = blocked(|| expect(&pty.slave, b"never"));
    for (program, _) in DAEMONS {
        kill(program);
        let before = free();
        let outages = (0..KILLS).map(|_| crash(program, libc::SIGKILL));
        let longest = outages.max().unwrap();
        let each = before.saturating_sub(free()) / KILLS / 1024;
        println!("       {program} is back within {longest:.0?}, and leaves {each} KiB in use");
        assert!(before > 0 && each < 200, "{program}");
    }
    // For comparison: a restart of ptyd ends five threads.
    let before = free();
    for _ in 0..KILLS {
        let sleep = || loop {
            std::thread::park()
        };
        let child = sys::Child::fork(|| {
            (1..5).for_each(|_| drop(std::thread::spawn(sleep)));
            sleep();
        });
        until("the threads", || count_blocked(child.pid) == 5);
    }
    let each = before.saturating_sub(free()) / KILLS / 1024;
    println!("       any process with five threads leaves {each} KiB in use");
}

/// It comes last, since this ps2d is never restarted again.
fn orphan() {
    let (daemon, supervisor) = (find_process("ps2d"), supervisor_of("ps2d").unwrap());
    assert_eq!(sys::kill(supervisor, libc::SIGKILL), 0);
    until("the supervisor's end", || supervisor_of("ps2d").is_none());
    fs::write("/scheme/ps2/repeat", "500,15").unwrap();
    let repeat = fs::read_to_string("/scheme/ps2/repeat").unwrap();
    assert!(repeat.starts_with("500,15"), "{repeat}");
    assert_eq!(find_process("ps2d"), daemon);
}
