//! `ttysuite` in a PID namespace, where the session and group that it was started in are both 0.
//! A machine's init leaves its children the same.

mod support;

use std::process::Command;

use support::sandbox::{Sandbox, text};
use support::screen::Screen;
use support::{have, skip};

/// A sandbox, if this machine lets its user make the namespaces.
fn sandbox() -> Option<Sandbox> {
    let sandbox = have("unshare").then(Sandbox::new)?;
    let allowed = sandbox.run(container(&sandbox).arg("true")).status;
    if !allowed.success() {
        skip("may not make a PID namespace");
    }
    allowed.success().then_some(sandbox)
}

fn unshare(sandbox: &Sandbox) -> Command {
    let mut command = sandbox.command("unshare");
    command.args(["--map-root-user", "--pid", "--kill-child"]);
    command
}

fn container(sandbox: &Sandbox) -> Command {
    let mut command = unshare(sandbox);
    command.arg("--mount-proc");
    command
}

fn exec<'a>(sandbox: &Sandbox, command: &'a mut Command, script: &str) -> &'a mut Command {
    command
        .arg(sandbox.path("ttysuite"))
        .args(["exec", "--", "sh", "-c", script])
}

#[test]
fn a_program_runs_with_or_without_a_numbered_group() {
    let Some(sandbox) = sandbox() else { return };
    // `timeout` makes a group, and leaves the session as it is.
    for wrapper in [&[][..], &["timeout", "600"]] {
        let script = "stty -F /dev/ptmx rows 17 cols 71 size; exit 42";
        let output = sandbox.run(exec(&sandbox, container(&sandbox).args(wrapper), script));
        assert_eq!(
            (output.status.code(), &*text(&output)),
            (Some(42), "17 71\n")
        );
        sandbox.assert_nothing_is_left();
    }
}

#[test]
fn the_shell_gets_the_users_terminal() {
    let Some(sandbox) = sandbox() else { return };
    let mut screen = Screen::new();
    let settings = screen.settings();
    let shell = sandbox.script("shell", "PS1='ready> ' exec sh -i");
    let mut command = container(&sandbox);
    screen.start(command.arg(sandbox.path("ttysuite")).env("SHELL", shell));
    screen.expect("ready> ");
    screen.types("sh -c 'echo run\"\"ning; exec sleep 1000'\r");
    screen.expect("running").types("\x03").expect("ready> ");
    assert_eq!(screen.types("exit 7\r").wait().code(), Some(7));
    sandbox.assert_nothing_is_left();
    assert_eq!(screen.settings(), settings);
}

#[test]
fn the_users_ctrl_c_reaches_the_program_once_and_spares_the_daemons() {
    let Some(sandbox) = sandbox() else { return };
    let script = "trap 'echo caught' INT; echo waiting; until read line; do :; done
        stty -F /dev/ptmx rows 17 cols 71 size";
    let mut screen = Screen::new();
    screen.start(exec(&sandbox, &mut container(&sandbox), script));
    screen.expect("waiting");
    for _ in 0..20 {
        screen.types("\x03").expect("caught");
    }
    assert!(!screen.types("\r").until("17 71").contains("caught"));
    assert!(screen.wait().success());
}

#[test]
fn another_namespaces_proc_is_refused() {
    let Some(sandbox) = sandbox() else { return };
    let output = sandbox.run(exec(&sandbox, &mut unshare(&sandbox), "true"));
    assert_eq!(output.status.code(), Some(125));
    assert!(text(&output).contains("/proc is not mounted"), "{output:?}");
    sandbox.assert_nothing_is_left();
}
