//! System calls on our ptys, beside the same calls on Linux's.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::support::sandbox::Sandbox;
use crate::support::screen::Screen;
use crate::support::{have, skip};
use crate::{output_of, probe, script_output, start_shell};

/// Runs a probe on Linux and hosted, and checks that the outputs differ in exactly the lines in
/// `differences`. Each of those gives how the line begins, our answer, and the words under which
/// the docs list the difference.
#[track_caller]
pub fn compare(name: &str, differences: &[(&str, &str, &str)]) {
    let Some([python, arguments @ ..]) = probe(name) else {
        return;
    };
    let (outside, inside) = (Sandbox::new(), Sandbox::new());
    let linux = output_of(&outside, outside.command(&python).args(&arguments));
    let hosted = output_of(&inside, inside.exec(&python).args(&arguments));
    assert!(
        linux.lines().count() > 10 && !linux.contains("child failed"),
        "{linux}"
    );
    assert_eq!(linux.lines().count(), hosted.lines().count(), "{hosted}");

    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let docs = ["hosted.md", "differences.md"].map(|page| fs::read_to_string(docs.join(page)));
    let docs = docs.map(Result::unwrap).concat();
    let mut unexplained = BTreeSet::new();
    for (linux, hosted) in linux.lines().zip(hosted.lines()) {
        let known = differences.iter().find(|known| hosted.starts_with(known.0));
        let is_expected = match known {
            Some((_, answer, _)) => hosted.ends_with(&format!(": {answer}")),
            None => linux == hosted,
        };
        if !is_expected {
            unexplained.insert(format!("on Linux {linux}; hosted {hosted}"));
        }
    }
    assert!(unexplained.is_empty(), "{unexplained:#?}");
    for (line, _, words) in differences {
        assert!(
            hosted.lines().any(|shown| shown.starts_with(line)),
            "no {line}"
        );
        assert!(docs.contains(words), "the docs do not list {words}");
    }
    inside.assert_nothing_is_left();
}

#[test]
fn calls_on_descriptors_and_paths_answer_as_on_linux() {
    compare(
        "calls",
        &[
            ("splice", "EINVAL", "`splice`"),
            ("sendfile", "EINVAL", "`sendfile`"),
            ("utimensat sets", "False", "`utimensat`"),
            ("flock", "None", "`flock`"),
            ("inotify_add_watch", "ENOTSUP", "inotify"),
        ],
    );
}

#[test]
fn ioctls_answer_as_on_linux() {
    compare(
        "ioctls",
        &[
            (
                "TIOCSPGRP hung up",
                "EIO",
                "`tcsetpgrp` on a hung-up terminal",
            ),
            (
                "TIOCSPGRP to no group",
                "EPERM",
                "`tcsetpgrp` to a group that is gone",
            ),
        ],
    );
}

#[test]
fn readiness_is_as_on_linux() {
    compare(
        "readiness",
        &[
            ("POLLIN at the end", "17", "POLLIN"),
            ("POLLERR when hung up", "17", "POLLERR"),
            ("POLLPRI in packet mode", "0", "POLLPRI"),
        ],
    );
}

/// Somebody else's live terminal, and its name.
fn bystander(sandbox: &Sandbox) -> (Screen, String) {
    let mut screen = Screen::new();
    screen.start(&mut sandbox.command("tty"));
    let name = screen.until("\r\n");
    assert!(screen.wait().success());
    (screen, name)
}

#[test]
fn no_spelling_of_our_pty_reaches_linuxs() {
    let Some([python, arguments @ ..]) = probe("spellings") else {
        return;
    };
    let sandbox = Sandbox::new();
    let (mut other, name) = bystander(&sandbox);
    let state = || {
        fs::metadata(&name)
            .map(|file| (file.mode(), file.mtime()))
            .unwrap()
    };
    let before = state();
    let mut command = sandbox.exec(python);
    command
        .args(arguments)
        .arg(name.rsplit('/').next().unwrap());
    let report = output_of(&sandbox, &mut command);
    assert_eq!((other.rest(), state()), (String::new(), before));
    assert!(report.lines().count() > 50, "{report}");
    assert!(
        report.lines().all(|line| line.ends_with(": True")),
        "{report}"
    );
}

#[test]
fn socats_links_lead_to_our_ptys() {
    if !have("socat") {
        return;
    }
    let script = "socat pty,link=one,rawer pty,link=two,rawer &
        until [ -L one ] && [ -L two ]; do sleep .01; done
        exec 3<two; echo across >one; timeout 60 head -1 <&3";
    assert_eq!(script_output(&Sandbox::ordinary(), script), "across\n");
}

#[test]
fn the_users_own_terminal_has_no_name_under_the_shell() {
    let (sandbox, mut screen) = (Sandbox::new(), Screen::new());
    let shell = sandbox.script("shell", r#"echo stray >"$OUTER" || echo refused"#);
    let mut command = sandbox.command("sh");
    command
        .args(["-c", r#"OUTER=$(tty) exec "$0""#])
        .arg(sandbox.path("ttysuite"));
    screen.start(command.env("SHELL", shell));
    assert!(!screen.until("refused").contains("stray"));
}

#[test]
fn the_users_own_terminal_loses_its_name_to_our_pty_for_good() {
    let (sandbox, mut screen) = (Sandbox::new(), Screen::new());
    let script = r#"name=$(tty); ln -s "$name" link
        (until [ -e "/scheme/pty/${name##*/}" ]; do exec {master}<>/dev/ptmx; done)
        echo stray >link || echo refused"#;
    screen.start(sandbox.exec("bash").args(["-c", script]));
    assert!(!screen.until("refused").contains("stray"));
}

#[test]
fn our_directories_can_be_listed() {
    let script = "exec 3<>/dev/ptmx 4<>/dev/ptmx
        ls /dev/pts /scheme; cd /dev/pts; echo *; find . -type c | sort
        exec 3>&-; ls; find /scheme -name ttyw3 -type c; ls -lR /scheme >/dev/null";
    let expected = "/dev/pts: 0 1 ptmx /scheme: log pty tty 0 1 ptmx ./0 ./1 ./ptmx 1 ptmx \
        /scheme/pty/ttyw3";
    let output = script_output(&Sandbox::ordinary(), script);
    assert_eq!(
        output.split_whitespace().collect::<Vec<_>>().join(" "),
        expected
    );
}

#[test]
fn groups_and_sessions_are_numbered_for_the_callers_pid_namespace() {
    let Some(probe) = probe("namespace").filter(|_| have("unshare")) else {
        return;
    };
    let sandbox = Sandbox::new();
    let unshare = "unshare --map-root-user --pid --fork";
    let mut trial = sandbox.command("sh");
    if !sandbox
        .run(trial.args(["-c", &format!("{unshare} true")]))
        .status
        .success()
    {
        return skip("may not make a PID namespace");
    }
    let script = format!("{unshare} '{}'; echo done", probe.join("' '"));
    let mut linux = Screen::new();
    linux.start(sandbox.command("sh").args(["-c", &script]));
    let expected = linux.until("done");
    assert!(expected.contains("outer foreground: 0") && expected.contains("inner session: True"));
    let mut hosted = start_shell(&sandbox, &script);
    assert_eq!(hosted.expect("\r\n").until("done"), expected);
}

#[test]
fn programs_together_may_hold_more_than_one_programs_limit() {
    let sandbox = Sandbox::ordinary();
    let script = r#"hold() { for _ in {1..30}; do exec {fd}<>/dev/ptmx || exit; done; "$@"; }
        release() { for fd in {10..39}; do exec {fd}>&-; done; "$@"; }
        hold; (release hold; (release hold; ulimit -Sn; ls /dev/pts | wc -l); :); :"#;
    let mut command = sandbox.command("sh");
    command.args(["-c", r#"ulimit -Sn 64; exec "$0" exec -- bash -c "$1""#]);
    command.arg(sandbox.path("ttysuite")).arg(script);
    assert_eq!(output_of(&sandbox, &mut command), "64\n91\n");
}
