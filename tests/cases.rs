//! The conformance cases, on Linux's own ptys and hosted.

mod support;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use support::sandbox::{Sandbox, text};

/// Cargo builds only a package's own programs for its tests, so this one is asked for here.
static CONFORMANCE: LazyLock<PathBuf> = LazyLock::new(|| {
    let build = Command::new(env!("CARGO"))
        .args(["build", "--package=conformance", "--message-format=json"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    let messages = text(&build);
    assert!(build.status.success(), "{messages}");
    let (_, rest) = messages.rsplit_once(r#""executable":""#).unwrap();
    rest.split('"').next().unwrap().into()
});

/// Runs the cases, and checks that they pass, skipped only for one of `excuses`.
fn passes(sandbox: &Sandbox, target: &str, excuses: &[&str]) {
    let program = sandbox.install(&CONFORMANCE, "conformance");
    let mut command = match target {
        "hosted" => sandbox.exec(program),
        _ => sandbox.command(program),
    };
    let output = sandbox.run(command.arg(target));
    let report = text(&output);
    let unusual: Vec<_> = report.lines().filter(|l| !l.starts_with("ok ")).collect();
    assert!(output.status.success(), "{}", unusual.join("\n"));
    assert!(report.contains(" passed, 0 failed, "), "{report}");
    for line in report.lines().filter(|line| line.starts_with("skip ")) {
        assert!(excuses.iter().any(|why| line.contains(why)), "{line}");
    }
    sandbox.assert_nothing_is_left();
}

#[test]
fn on_linux_as_root() {
    if let Some(sandbox) = Sandbox::root() {
        passes(&sandbox, "linux", &["classic pairs"]);
    }
}

#[test]
fn on_linux_as_an_ordinary_user() {
    let excuses = ["classic pairs", "needs root"];
    passes(&Sandbox::ordinary(), "linux", &excuses);
}

#[test]
fn hosted_as_root() {
    if let Some(sandbox) = Sandbox::root() {
        passes(&sandbox, "hosted", &[]);
    }
}

#[test]
fn hosted_as_an_ordinary_user() {
    passes(&Sandbox::ordinary(), "hosted", &["needs root"]);
}

/// The wrong target makes the expectations wrong both ways, and each must be noticed.
#[test]
fn unexpected_results_fail_the_run() {
    let sandbox = Sandbox::new();
    let case = "werase_takes_punctuation";
    let failing = sandbox.run(sandbox.command(&*CONFORMANCE).args(["hosted", case]));
    let passing = sandbox.run(sandbox.exec(&*CONFORMANCE).args(["linux", case]));
    assert!(text(&passing).contains("passed, but is expected to fail"));
    for output in [failing, passing] {
        assert_eq!(output.status.code(), Some(1));
        assert!(text(&output).ends_with("0 passed, 1 failed, 0 skipped\n"));
    }
}

#[test]
fn each_expected_failure_on_linux_is_a_documented_difference() {
    let page = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/differences.md");
    let page = std::fs::read_to_string(page).unwrap();
    let list = Command::new(&*CONFORMANCE)
        .args(["--list", "linux"])
        .output();
    let list = text(&list.unwrap());
    let failures: Vec<_> = list.lines().filter_map(|l| l.split_once(": ")).collect();
    assert!(!failures.is_empty());
    for (case, subject) in failures {
        let row = format!("\n| {subject} |");
        assert!(page.contains(&row), "{case}: no row is called {subject:?}");
    }
}
