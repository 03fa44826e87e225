//! Daemons die, and programs carry on.

use crate::support::have;
use crate::support::sandbox::Sandbox;
use crate::{PROMPT, probe, script_output, start_shell};

const KILL: &str = include_str!("kill.sh");

#[test]
fn a_pty_loses_no_byte_to_forty_kills() {
    let Some(stream) = probe("stream") else {
        return;
    };
    let script = format!(
        "{KILL}
        {} & stream=$!
        until [ -e started ]; do sleep .01; done
        for round in $(seq 40); do crash KILL ptyd pty; done
        : >enough; wait $stream
        tail -3 /scheme/pty/status",
        stream.join(" ")
    );
    let output = script_output(&Sandbox::new(), &script);
    assert_eq!(
        output,
        "every byte came back\nrestarts 40\nsignals_in_doubt 0\nlost_handles 0\n"
    );
}

#[test]
fn a_shell_in_tmux_keeps_its_variable_and_its_interrupt_character() {
    if !have("tmux") {
        return;
    }
    let sandbox = Sandbox::ordinary();
    let crash_all = "crash KILL logd log; crash ABRT ptyd pty; crash KILL ttyd tty; echo cra''shed";
    let script = sandbox.script("crash", &format!("{KILL}\n{crash_all}"));
    let mut screen = start_shell(
        &sandbox,
        "SHELL=/bin/sh exec tmux -S socket new-session dash",
    );
    screen.expect("ready>").types("kept=yes; stty intr ^A\r");
    for _ in 0..2 {
        let command = format!("clear; {}\r", script.display());
        screen.types(&command).expect("crashed");
        screen.types("echo wai''ting; cat\r").expect("waiting");
        screen
            .types("running\r\x04echo $kept$kept\r")
            .expect("yesyes");
        screen.types("sh -c 'echo sle\"\"eping; exec sleep 999'\r");
        screen.expect("sleeping").types("\x01").expect("^A");
        screen.types("echo status $?\r").expect("status 130");
    }
    screen.types("exit\r");
    assert!(screen.wait().success());
    sandbox.assert_nothing_is_left();
}

#[test]
fn the_log_keeps_its_records_and_says_what_died_and_why() {
    let script = format!(
        "{KILL}
        echo before >/dev/log
        crash ABRT ptyd pty; crash KILL logd log
        until $0 dmesg | grep -q 'signal 6'; do sleep .01; done; $0 dmesg"
    );
    let log = script_output(&Sandbox::ordinary(), &script);
    for (tag, text) in [
        ("", ": before"),
        ("ptyd", "restart 1: the last daemon was killed by signal 6"),
        ("logd", "restart 1: the last daemon was killed by signal 9"),
    ] {
        let is_it = |line: &&str| line.contains(tag) && line.ends_with(text);
        assert_eq!(log.lines().filter(is_it).count(), 1, "{text} in {log}");
    }
}

#[test]
fn a_daemon_outlives_its_supervisor_but_not_ttysuite() {
    let sandbox = Sandbox::ordinary();
    let script = sandbox.script("kill", &format!("{KILL}\nkill -KILL $(supervisor_of ttyd)"));
    let mut screen = start_shell(&sandbox, "exec dash");
    let command = format!("{} && echo kil''led\r", script.display());
    screen.expect(PROMPT).types(&command).expect("killed");
    screen
        .types("echo ali''ve\r")
        .expect("alive")
        .types("exit\r");
    assert!(screen.wait().success());
    sandbox.assert_nothing_is_left();
}

#[test]
fn sigterm_to_either_process_stops_both_and_fails_the_waiting_calls() {
    for target in ["daemon_of", "supervisor_of"] {
        let script = format!(
            "{KILL}
            supervisor=$(supervisor_of ptyd); daemon=$(daemon_of ptyd)
            exec 3<>/dev/ptmx
            cat <&3 2>/dev/null & reader=$!
            kill -TERM $({target} ptyd)
            wait $reader; echo reader $?
            while kill -0 $supervisor 2>/dev/null || kill -0 $daemon 2>/dev/null; do sleep .01; done
            cat /scheme/pty/status 2>/dev/null; echo status $?"
        );
        let output = script_output(&Sandbox::ordinary(), &script);
        assert_eq!(output, "reader 1\nstatus 1\n", "{target}");
    }
}

#[test]
fn a_client_cannot_open_the_saved_state() {
    let script = format!(
        "{KILL}
        for pid in $(supervisor_of ptyd) $(daemon_of ptyd); do
            ls /proc/$pid/fd >/dev/null 2>&1 || echo refused
        done"
    );
    let output = script_output(&Sandbox::ordinary(), &script);
    assert_eq!(output, "refused\nrefused\n");
}
