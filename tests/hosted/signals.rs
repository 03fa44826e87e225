//! Signals fail only the calls that they can fail on Linux.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::have;
use crate::support::sandbox::Sandbox;
use crate::{PROMPT, script_output, start_shell};

/// Runs `test` beside a spinning thread for each processor.
fn on_a_busy_machine(test: impl FnOnce() + Send) {
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let outcome = scope.spawn(test).join();
        done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn only_calls_that_wait_fail_with_eintr() {
    crate::calls::compare("signals", &[]);
}

#[test]
fn zsh_keeps_job_control_after_killing_a_job_in_200_shells() {
    if !have("zsh") {
        return;
    }
    on_a_busy_machine(|| {
        let sandbox = Sandbox::ordinary();
        let mut screen = start_shell(&sandbox, "while :; do zsh -f -i +Z; echo; done");
        for _ in 0..200 {
            screen.expect(PROMPT).types("sleep 20 &\r");
            let mut shown = screen.until(PROMPT);
            shown += &screen.types("kill %1\r").until(PROMPT);
            screen.types("wait; echo monitor $options[monitor]; echo en''d; exit\r");
            shown += &screen.until("end\r\n");
            assert!(
                shown.contains("monitor on") && !shown.contains("interrupt"),
                "{shown}"
            );
        }
    });
}

/// A thread can have only one tracer, and we are bash's.
#[test]
fn a_debugger_can_have_a_program_that_we_trace() {
    if !have("strace") {
        return;
    }
    // Yama may let a process attach only to its descendants, hence the `exec`.
    let script = r#"strace -qq -e trace=exit_group bash -c 'exit 7'
        bash -c 'trap : USR1; : >started
            until grep -q "^TracerPid:.$PPID\$" /proc/$$/status; do sleep .01; done; exit 9' &
        until [ -e started ]; do sleep .01; done
        exec strace -qq -e trace=exit_group -e signal=none -p $!"#;
    let output = script_output(&Sandbox::ordinary(), script);
    assert!(
        output.contains("exit_group(7)") && output.contains("exit_group(9)"),
        "{output}"
    );
}
