//! Hosted mode's stand-in for the kernel: paths, readiness, signals, syslog, restarts, and first steps.

mod calls;
mod first_steps;
mod logging;
mod restarts;
mod signals;
mod ssh;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use std::process::Command;

use support::sandbox::{Sandbox, text};
use support::screen::Screen;

const PROMPT: &str = "ready> ";

/// The arguments that run one of the scripts in `probes/`, if there is a Python.
fn probe(name: &str) -> Option<[String; 3]> {
    let probes = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/hosted/probes");
    let script = probes.join(format!("{name}.py")).display().to_string();
    support::have("python3").then(|| ["python3".into(), "-B".into(), script])
}

/// What a command prints, which must succeed.
#[track_caller]
fn output_of(sandbox: &Sandbox, command: &mut Command) -> String {
    let output = sandbox.run(command);
    assert!(output.status.success(), "{}", text(&output));
    text(&output)
}

/// What a script prints under `ttysuite exec`. Its `$0` is ttysuite.
#[track_caller]
fn script_output(sandbox: &Sandbox, script: &str) -> String {
    let mut command = sandbox.exec("sh");
    command.args(["-c", script]).arg(sandbox.path("ttysuite"));
    output_of(sandbox, &mut command)
}

/// Plain `ttysuite` on a new terminal, with this script for its shell.
fn start_shell(sandbox: &Sandbox, script: &str) -> Screen {
    let shell = sandbox.script("shell", &format!("export PS1='{PROMPT}'\n{script}"));
    let mut screen = Screen::new();
    screen.start(sandbox.ttysuite().env("SHELL", shell));
    screen
}
