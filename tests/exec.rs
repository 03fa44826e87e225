//! `ttysuite exec` as a wrapper: status, streams, and what it leaves.

mod support;

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::{ExitStatus, Output};

use rustix::process::{Pid, Signal, kill_process};
use support::eventually;
use support::sandbox::{Sandbox, text};
use support::screen::Screen;

fn shell(sandbox: &Sandbox, script: &str) -> Output {
    sandbox.run(sandbox.exec("sh").args(["-c", script]))
}

/// The status as a shell reports it.
fn code(status: ExitStatus) -> Option<i32> {
    status.code().or(status.signal().map(|signal| 128 + signal))
}

#[test]
fn exits_with_the_programs_status_and_prints_nothing() {
    let sandbox = Sandbox::ordinary();
    for (script, status) in [("true", 0), ("exit 42", 42), ("kill -TERM $$", 143)] {
        let output = shell(&sandbox, script);
        assert_eq!((code(output.status), &*text(&output)), (Some(status), ""));
        sandbox.assert_nothing_is_left();
    }
}

#[test]
fn the_streams_are_inherited() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("input"), b"a\r\n\x03\xff").unwrap();
    let mut command = sandbox.exec("sh");
    command.args(["-c", "cat; echo oops >&2"]);
    let output = sandbox.run(command.stdin(fs::File::open(sandbox.path("input")).unwrap()));
    assert_eq!(output.stdout, b"a\r\n\x03\xff");
    assert_eq!(output.stderr, b"oops\n");
}

#[test]
fn arguments_arrive_unchanged() {
    let sandbox = Sandbox::new();
    let arguments = ["[%s]", "--help", "", "a b", "$HOME", "--"];
    let output = sandbox.run(sandbox.exec("printf").args(arguments));
    assert_eq!(text(&output), "[--help][][a b][$HOME][--]");
}

#[test]
fn a_missing_program_is_named() {
    let sandbox = Sandbox::new();
    let output = sandbox.run(&mut sandbox.exec("no-such-program"));
    assert_eq!(output.status.code(), Some(127));
    assert!(text(&output).contains("no-such-program"), "{output:?}");
    sandbox.assert_nothing_is_left();
}

#[test]
fn of_linuxs_ptys_only_the_users_own_has_a_name() {
    let (sandbox, mut own, mut other) = (Sandbox::new(), Screen::new(), Screen::new());
    other.start(&mut sandbox.command("tty"));
    let others_name = other.until("\r\n");
    let script = r#"echo mine >"$(tty)"; echo stray >"$0" || echo refused"#;
    own.start(sandbox.exec("sh").args(["-c", script, &others_name]));
    assert!(own.wait().success() && other.wait().success());
    own.expect("mine").expect("refused");
    assert_eq!(other.rest(), "");
}

fn ends_cleanly_on(signal: Signal) {
    let sandbox = Sandbox::ordinary();
    let mut command = sandbox.exec("sh");
    command.args(["-c", "exec 3<>/dev/ptmx; : >started; exec sleep 1000"]);
    let mut child = command.spawn().unwrap();
    assert!(eventually(|| sandbox.path("home/started").exists()));
    assert!(sandbox.processes().len() > 2, "the daemons should show");
    kill_process(Pid::from_child(&child), signal).unwrap();
    sandbox.assert_nothing_is_left();
    assert_eq!(code(child.wait().unwrap()), Some(128 + signal.as_raw()));
}

#[test]
fn sigterm_leaves_nothing() {
    ends_cleanly_on(Signal::TERM);
}

#[test]
fn sighup_leaves_nothing() {
    ends_cleanly_on(Signal::HUP);
}

#[test]
fn sigkill_leaves_nothing() {
    ends_cleanly_on(Signal::KILL);
}
