//! logd and dmesg, hosted.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tty_runtime::linux::DIRECTORY_VARIABLE;
use tty_runtime::linux::wire::{ToClient, ToDaemon};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Handle, OpenFlags, Pid, User};

const TTYSUITE: &str = env!("CARGO_BIN_EXE_ttysuite");

/// What a script prints under `ttysuite exec`.
fn run(script: &str) -> String {
    let script = format!("set -e; dmesg() {{ \"$0\" dmesg \"$@\"; }}; {script}");
    let mut command = Command::new(TTYSUITE);
    command.args(["exec", "--", "sh", "-c", &script, TTYSUITE]);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn unmodified_programs_write_and_read_the_log() {
    let output = run(
        "printf '<3>one\\033[2J\\n' >/scheme/log/probe; echo two >/dev/log
        dmesg -tx -l err --tag probe; grep -c ': two$' /dev/log
        dmesg -n warn; dmesg --status | grep console-level",
    );
    let lines: Vec<_> = output.lines().collect();
    assert!(lines[0].starts_with("err    probe["), "{output}");
    assert!(lines[0].ends_with(r"]: one\x1b[2J"), "{output}");
    assert_eq!(lines[1..], ["1", "console-level warn"]);
}

#[test]
fn dmesg_follows() {
    // The follower ends at the first record that it cannot pass on.
    let output = run("echo old >/dev/log
        dmesg -w --tag '' | { read -r first; echo new >/dev/log; read -r second
            exec <&-; echo \"$first\"; echo \"$second\"; echo last >/dev/log; }");
    let texts = output.lines().map(|line| line.rsplit(' ').next().unwrap());
    assert_eq!(texts.collect::<Vec<_>>(), ["old", "new"]);
}

/// A logd by itself, under its supervisor. Both are stopped when it is dropped.
struct Daemon(Child);

impl Daemon {
    fn start(directory: &Path) -> Self {
        let mut command = Command::new(TTYSUITE);
        command
            .args(["daemon", "logd", "--file"])
            .arg(directory.join("saved"));
        command
            .env(DIRECTORY_VARIABLE, directory)
            .stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let ready = BufReader::new(child.stdout.as_mut().unwrap())
            .lines()
            .next();
        let daemon = Self(child);
        assert_eq!(ready.unwrap().unwrap(), "ready");
        daemon
    }
}

fn signal(name: &str, pid: u32) {
    let script = format!("kill -{name} {pid}");
    let status = Command::new("sh").args(["-c", &script]).status();
    assert!(status.unwrap().success());
}

impl Drop for Daemon {
    fn drop(&mut self) {
        signal("TERM", self.0.id());
        self.0.wait().unwrap();
    }
}

/// Logs a line, as a hosted program's calls would. Returns the process that serves the log.
fn write_line(directory: &Path, line: &str) -> Pid {
    let mut socket = UnixStream::connect(directory.join("log")).unwrap();
    let ToClient::Greeting(daemon) = ToClient::read(&socket).unwrap() else {
        panic!("the daemon did not greet");
    };
    let pid = Pid(std::process::id());
    let user = User::ROOT;
    let mut ask = |request| {
        let mut bytes = Vec::new();
        ToDaemon::Request(0, Caller { pid, user }, request).encode(&mut bytes);
        socket.write_all(&bytes).unwrap();
        match ToClient::read(&socket).unwrap() {
            ToClient::Reply(_, reply) => reply.unwrap().value,
            _ => panic!("an event came in place of a reply"),
        }
    };
    let handle = Handle(ask(Request::Open("probe".into(), OpenFlags::WRITE)));
    let write = Operation::Write(line.as_bytes().into(), OpenFlags::WRITE);
    assert_eq!(ask(Request::On(handle, write)), line.len());
    daemon
}

/// Runs dmesg until it prints `expected`.
fn await_dmesg(directory: &Path, args: &str, expected: &str) {
    let start = Instant::now();
    loop {
        let mut dmesg = Command::new(TTYSUITE);
        dmesg
            .arg("dmesg")
            .args(args.split(' '))
            .current_dir(directory);
        let output = dmesg.env(DIRECTORY_VARIABLE, directory).output().unwrap();
        if String::from_utf8_lossy(&output.stdout).contains(expected) {
            return;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "{output:?}");
    }
}

#[test]
fn a_stopped_logd_leaves_its_log_to_the_next() {
    let scratch = tempfile::tempdir().unwrap();
    let directory = scratch.path();
    let daemon = Daemon::start(directory);
    write_line(directory, "last words\n");
    await_dmesg(directory, "--status", "disk-reached 1\n");
    drop(daemon);
    await_dmesg(directory, "-F saved", "]: last words\n");

    let _daemon = Daemon::start(directory);
    await_dmesg(directory, "-b -1", "]: last words\n");
}

#[test]
fn a_killed_logd_is_restarted_with_its_ring_and_its_boot() {
    let scratch = tempfile::tempdir().unwrap();
    let directory = scratch.path();
    let _supervisor = Daemon::start(directory);
    let daemon = write_line(directory, "before\n");
    signal("KILL", daemon.0);
    await_dmesg(directory, "-b", "restart 1: the last daemon was killed");
    write_line(directory, "after\n");
    await_dmesg(directory, "--status", "disk-reached 3\n");
    for args in ["-b --tag probe", "-F saved -b --tag probe"] {
        await_dmesg(directory, args, "]: before\n");
        await_dmesg(directory, args, "]: after\n");
    }
}
