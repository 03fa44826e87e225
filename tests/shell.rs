//! `ttysuite` as its user meets it: real programs, driven through a Linux pty.

mod support;

use std::fs;

use rustix::process::Signal;
use support::sandbox::Sandbox;
use support::screen::Screen;
use support::{eventually, have};

const PROMPT: &str = "ready> ";
/// Edits no line itself, so that all editing is the discipline's.
const DASH: &str = "dash -i";
const BASH: &str = "bash --norc -i";
/// Prints "running" once it has the terminal. Like every marker here, the word is spelt differently
/// in the command, so that the echo does not match it.
const SLEEPER: &str = "sh -c 'echo run\"\"ning; exec sleep 1000'";

/// `ttysuite` at its first prompt, as an ordinary user.
struct Shell {
    screen: Screen,
    sandbox: Sandbox,
    settings_before: String,
}

impl Shell {
    fn start(shell: &str) -> Option<Self> {
        have(shell.split(' ').next().unwrap()).then(|| {
            let (sandbox, mut screen) = (Sandbox::ordinary(), Screen::new());
            let settings_before = screen.settings();
            let script = sandbox.script("shell", &format!("PS1='{PROMPT}' exec {shell}"));
            screen.start(sandbox.ttysuite().env("SHELL", script));
            screen.expect(PROMPT);
            Self {
                screen,
                sandbox,
                settings_before,
            }
        })
    }

    /// Runs a command, and returns what it printed.
    #[track_caller]
    fn run(&mut self, command: &str) -> String {
        self.screen.types(command).types("\r").expect("\r\n");
        self.screen.until(PROMPT)
    }

    /// Runs a command again and again, until it prints `text`.
    #[track_caller]
    fn run_until(&mut self, command: &str, text: &str) {
        let printed = eventually(|| self.run(command).contains(text));
        assert!(printed, "{command} printed {:?}", self.run(command));
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.sandbox.path("home").join(name)).unwrap_or_default()
    }

    #[track_caller]
    fn assert_ended_cleanly(&self) {
        self.sandbox.assert_nothing_is_left();
        assert_eq!(self.screen.settings(), self.settings_before);
    }
}

fn with(shell: &str, test: impl FnOnce(&mut Shell)) {
    if let Some(mut shell) = Shell::start(shell) {
        test(&mut shell);
    }
}

fn with_each_shell(test: impl Fn(&mut Shell)) {
    with(DASH, &test);
    with(BASH, &test);
}

#[test]
fn lines_are_edited_by_our_discipline() {
    with(DASH, |shell| {
        // Linux would leave "/usr/" after ^W, and wipe one column for the wide character.
        shell.screen.types("junk\x15echo one /usr/bin\x17tw漢");
        shell.screen.expect("漢").types("\x7fo\r");
        assert_eq!(shell.screen.until("o\r\n"), "\x08 \x08\x08 \x08");
        assert_eq!(shell.screen.until(PROMPT), "one two\r\n");
    });
}

#[test]
fn readline_edits_and_recalls() {
    with(BASH, |shell| {
        assert!(shell.run("cho $((6*7))\x01e").contains("42\r\n"));
        assert!(shell.run("\x1b[A\x7f\x7f0))").contains("420\r\n"));
    });
}

#[test]
fn a_long_pasted_line_arrives_whole() {
    with(DASH, |shell| {
        shell.screen.types("wc -c\r").expect("\r\n");
        let piece = "x".repeat(1000);
        for _ in 0..20 {
            shell.screen.types(&piece).expect(&piece);
        }
        shell.screen.types("\r\x04").expect("20001\r\n");
    });
}

#[test]
fn ctrl_c_interrupts_each_time() {
    with_each_shell(|shell| {
        for _ in 0..2 {
            shell.screen.types(SLEEPER).types("\r").expect("running");
            shell.screen.types("\x03").expect(PROMPT);
            assert!(shell.run("echo $?").contains("130"));
        }
    });
}

#[test]
fn ctrl_c_works_although_ttysuite_was_started_with_it_ignored() {
    let (sandbox, mut screen) = (Sandbox::ordinary(), Screen::new());
    let shell = sandbox.script("shell", &format!("exec {SLEEPER}"));
    let mut ignoring = sandbox.command("sh");
    ignoring
        .args(["-c", "trap '' INT; \"$0\"; echo status $?"])
        .arg(sandbox.path("ttysuite"));
    screen.start(ignoring.env("SHELL", shell));
    screen.expect("running").types("\x03").expect("status 130");
}

#[test]
fn ctrl_c_interrupts_a_flood() {
    with(DASH, |shell| {
        shell.screen.types("yes\r").expect(&"y\r\n".repeat(50));
        shell.screen.types("\x03").expect(PROMPT);
        assert_eq!(shell.run("echo $?"), "130\r\n");
    });
}

#[test]
fn ctrl_z_stops_and_fg_resumes() {
    with_each_shell(|shell| {
        let job = "sh -c 'echo run\"\"ning; exec tr a-z A-Z'\r";
        shell.screen.types(job).expect("running");
        shell.screen.types("\x1a").expect("Stopped").expect(PROMPT);
        shell.screen.types("fg\r").expect("tr a-z");
        shell.screen.types("back\r").expect("BACK");
        shell.screen.types("\x04").expect(PROMPT);
    });
}

#[test]
fn bg_resumes_in_the_background() {
    with_each_shell(|shell| {
        shell.run("mkfifo go");
        let job = "sh -c 'echo run\"\"ning; read x <go; echo got $x'\r";
        shell.screen.types(job).expect("running");
        shell.screen.types("\x1a").expect("Stopped").expect(PROMPT);
        shell.run("bg");
        assert!(shell.run("jobs").contains("Running"));
        shell.screen.types("echo it >go\r").expect("got it");
    });
}

#[test]
fn a_background_read_stops_until_fg() {
    with_each_shell(|shell| {
        shell.run("tr a-z A-Z &");
        shell.run_until("jobs", "Stopped");
        shell.screen.types("fg\r").expect("tr a-z");
        shell.screen.types("mine\r").expect("MINE");
    });
}

#[test]
fn resizing_reaches_the_foreground_job() {
    with(DASH, |shell| {
        assert_eq!(shell.run("stty size"), "24 80\r\n");
        let job = "trap \"stty size; exit\" WINCH; echo run\"\"ning; while sleep .1; do :; done";
        shell.screen.types(&format!("sh -c '{job}'\r"));
        shell.screen.expect("running").resize(50, 132);
        shell.screen.expect("50 132\r\n");
    });
}

#[test]
fn gnu_stty_shows_changes_and_restores() {
    with(DASH, |shell| {
        let shown = shell.run("stty -a");
        assert!(shown.contains("intr = ^C;") && shown.contains(" icanon"));
        shell.run("saved=$(stty -g)");
        assert_eq!(shell.run("stty erase '#' -onlcr 9600 rows 30"), "");
        shell.screen.types("stty speex#d; stty size; stty $saved\r");
        shell.screen.expect("\n9600\n30 80\n").expect(PROMPT);
        assert_eq!(shell.run("test $(stty -g) = $saved; echo $?"), "0\r\n");
        assert_eq!(shell.run("stty raw; stty sane; echo $?"), "0\r\n");
    });
}

#[test]
fn vim_edits_suspends_and_follows_the_window() {
    if !have("vim") {
        return;
    }
    with(DASH, |shell| {
        let settings = shell.run("stty -g");
        shell.screen.types("vim -u NONE -i NONE -N -n note\r");
        shell.screen.expect("[New]").types("ihello wörld");
        shell.screen.expect("rld").types("\x1b");
        shell.screen.types(":echo 6*7\r").expect("42").types("\x1a");
        shell.screen.expect("Stopped").expect(PROMPT);
        assert_eq!(shell.run("stty -g"), settings);

        shell.screen.types("fg\r").expect("hello");
        shell
            .screen
            .types(":au VimResized * call writefile([&columns], 'size')\r");
        shell
            .screen
            .types(":echo 7*111\r")
            .expect("777")
            .resize(30, 100);
        assert!(eventually(|| shell.file("size") == "100\n"));
        shell.screen.types(":wq\r").expect(PROMPT);
        assert_eq!(shell.file("note"), "hello wörld\n");
        assert_eq!(shell.run("stty -g"), settings);
    });
}

#[test]
fn tmux_runs_shells_on_our_ptys_and_detaches() {
    if !have("tmux") {
        return;
    }
    with(DASH, |shell| {
        shell.run("tmux() { command tmux -f /dev/null -S \"$HOME/tmux\" \"$@\"; }");
        let screen = &mut shell.screen;
        screen
            .types("tmux new env PS1=pa''ne: dash -i\r")
            .expect("pane:");
        // Only our discipline takes the whole path as one word.
        screen.types("echo /usr/bin\x17$((6*7))>edited; echo $((7*111))\r");
        screen.expect("777").types(SLEEPER).types("\r");
        screen.expect("running").types("\x03").expect("pane:");
        screen.types("echo status$?\r").expect("status130");
        screen.types("\x02d").expect("[detached").expect(PROMPT);
        screen.types("tmux attach\r").expect("status130");
        screen.types("exit\r").expect("[exited]").expect(PROMPT);
        assert_eq!(shell.file("edited"), "42\n");
    });
}

#[test]
fn exit_gives_the_shells_status_and_restores_the_terminal() {
    with(DASH, |shell| {
        assert_ne!(shell.screen.settings(), shell.settings_before);
        shell.screen.types("seq 20000; exit 7\r");
        assert_eq!(shell.screen.wait().code(), Some(7));
        assert_eq!(shell.screen.settings(), shell.settings_before);
        assert!(shell.screen.rest().ends_with("19999\r\n20000\r\n"));
        shell.assert_ended_cleanly();
    });
}

#[test]
fn ctrl_d_ends_the_session_and_its_jobs() {
    with(DASH, |shell| {
        shell.run("sleep 1000 &");
        assert!(shell.screen.types("\x04").wait().success());
        shell.assert_ended_cleanly();
    });
}

fn ends_cleanly_on(signal: Signal) {
    with(DASH, |shell| {
        shell.screen.types(SLEEPER).types("\r").expect("running");
        shell.screen.signal(signal);
        assert!(!shell.screen.wait().success());
        shell.assert_ended_cleanly();
    });
}

#[test]
fn sigterm_restores_the_terminal_and_leaves_nothing() {
    ends_cleanly_on(Signal::TERM);
}

#[test]
fn sighup_restores_the_terminal_and_leaves_nothing() {
    ends_cleanly_on(Signal::HUP);
}

#[test]
fn sigkill_restores_the_terminal_and_leaves_nothing() {
    ends_cleanly_on(Signal::KILL);
}

#[test]
fn closing_the_window_leaves_nothing() {
    if let Some(mut shell) = Shell::start(DASH) {
        shell.screen.types(SLEEPER).types("\r").expect("running");
        let mut ttysuite = shell.screen.close();
        shell.sandbox.assert_nothing_is_left();
        ttysuite.wait().unwrap();
    }
}
