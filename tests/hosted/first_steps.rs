//! What a newcomer sees and tries first.

use crate::support::sandbox::{Sandbox, text};
use crate::{PROMPT, output_of, start_shell};

#[test]
fn one_line_says_how_to_leave_and_what_to_try() {
    let sandbox = Sandbox::ordinary();
    let mut screen = start_shell(&sandbox, "exec sh -i");
    let greeting = screen.until(PROMPT);
    let line = greeting.strip_suffix("\r\n").unwrap();
    assert!(line.len() < 80 && !line.contains('\n'), "{line}");
    assert!(
        line.contains("`exit`") && line.contains("`ttysuite help`"),
        "{line}"
    );
    // The sandbox's ttysuite is not on the path that it was given.
    screen
        .types("ttysuite help\r")
        .expect("Usage:")
        .expect(PROMPT);
    assert!(screen.types("exit\r").wait().success());
    sandbox.assert_nothing_is_left();
}

#[test]
fn help_is_a_command() {
    let sandbox = Sandbox::new();
    let run = |words: &str| output_of(&sandbox, sandbox.ttysuite().args(words.split(' ')));
    assert_eq!(run("help"), run("--help"));
    assert_eq!(run("help exec"), run("--help"));
    assert_eq!(run("help pc"), run("pc --help"));
    assert_eq!(run("help dmesg"), run("dmesg --help"));
}

#[test]
fn a_missing_console_or_serial_line_points_to_the_pc() {
    let sandbox = Sandbox::new();
    let hints = |words: &str| {
        let mut command = sandbox.exec(sandbox.path("ttysuite"));
        let output = sandbox.run(command.args(words.split(' ')));
        assert!(!output.status.success());
        text(&output).contains("`ttysuite pc`")
    };
    assert!(hints("stty -F /scheme/tty/tty02 19200 crtscts"));
    assert!(hints("stty --file=/dev/ttyc1"));
    assert!(hints("getty -L tty02 19200 vt220"));
    assert!(!hints("stty -F /dev/pts/7"));
}

#[test]
fn the_refusal_to_run_inside_itself_is_one_whole_line() {
    let sandbox = Sandbox::ordinary();
    let script = format!(
        "echo start; '{}'; echo status $?",
        sandbox.path("ttysuite").display()
    );
    let mut screen = start_shell(&sandbox, &script);
    let refusal = screen.expect("start\r\n").until("status 125");
    assert!(refusal.contains("inside itself"), "{refusal:?}");
    assert!(
        refusal.ends_with("\r\n") && refusal.lines().count() == 1,
        "{refusal:?}"
    );
}
