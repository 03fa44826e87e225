//! logd and dmesg, hosted.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tty_runtime::linux::DIRECTORY_VARIABLE;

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

/// A logd by itself, which is killed when dropped.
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

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().and(self.0.wait()).unwrap();
    }
}

#[test]
fn a_killed_logd_leaves_its_log_to_the_next() {
    let directory = tempfile::tempdir().unwrap();
    let saved = directory.path().join("saved");
    std::fs::write(
        &saved,
        include_bytes!("../schemes/logd/tests/fixtures/version-1.saved"),
    )
    .unwrap();
    for _ in 0..2 {
        let _daemon = Daemon::start(directory.path());
        let start = Instant::now();
        loop {
            let mut dmesg = Command::new(TTYSUITE);
            dmesg.args(["dmesg", "-t", "-b", "-1", "--tail", "1"]);
            let output = dmesg
                .env(DIRECTORY_VARIABLE, directory.path())
                .output()
                .unwrap();
            if output.stdout == b"disk[9]: write failed\n" {
                break;
            }
            assert!(start.elapsed() < Duration::from_secs(60), "{output:?}");
        }
    }
}
