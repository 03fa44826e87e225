//! `ttysuite pc`: the drivers on QEMU's devices.

mod machine;

use std::fs;
use std::process::Command;

use machine::{Line, Machine, PROMPT, wait_until};

const STOP: u8 = 0x13;
const START: u8 = 0x11;

fn await_file(machine: &Machine, name: &str, text: &str) {
    let holds = || fs::read_to_string(machine.file(name)).is_ok_and(|found| found == text);
    wait_until(&format!("{text:?} in {name}"), holds);
}

#[test]
fn keys_run_commands_that_draw_on_two_consoles() {
    let Some(mut machine) = Machine::start(&[]) else {
        return;
    };
    let script = r#"echo $TTY >>ran; printf '\033[48;2;%s;2;3m%*s\033[m\n' $1 $1 ''"#;
    fs::write(machine.file("p"), script).unwrap();
    let font = machine.status("fbcon", "font");
    let cell: usize = font
        .split('x')
        .map(|side| side.parse::<usize>().unwrap())
        .product();

    machine.press("s h spc p spc 7 ret");
    wait_until("seven cells", || machine.pixels([7, 2, 3]) == 7 * cell);
    machine.press("alt-f2 s h spc p spc 8 backspace 9 ret");
    wait_until("nine cells", || machine.pixels([9, 2, 3]) == 9 * cell);
    assert_eq!(machine.pixels([7, 2, 3]), 0);
    machine.press("alt-f1");
    wait_until("the first console", || {
        machine.pixels([7, 2, 3]) == 7 * cell
    });
    await_file(&machine, "ran", "/scheme/tty/console\n/scheme/tty/ttyc1\n");

    // A logout brings a new shell on a clean screen.
    machine.press("ctrl-d");
    wait_until("a clean screen", || machine.pixels([7, 2, 3]) == 0);
}

#[test]
fn shells_and_the_screen_outlive_all_six_daemons() {
    let Some(mut machine) = Machine::start(&["--keymap", "de"]) else {
        return;
    };
    let crash_all =
        "for pair in logd:log ptyd:pty ttyd:tty fbcond:fbcon seriald:serial ps2d:ps2; do
        crash KILL ${pair%:*} ${pair#*:}; done";
    let script = [include_str!("../hosted/kill.sh"), crash_all].join("\n");
    fs::write(machine.file("k"), script).unwrap();
    fs::write(
        machine.file("p"),
        r"kept=yes; printf '\033[48;2;7;2;3m  \033[m\n'",
    )
    .unwrap();
    fs::write(machine.file("r"), "echo $kept >seen").unwrap();
    // On this layout Shift and 7 is a slash.
    machine.press("dot spc dot shift-7 p ret");
    wait_until("two cells", || machine.pixels([7, 2, 3]) > 0);
    let painted = machine.pixels([7, 2, 3]);
    machine.press("dot spc dot");

    machine.tty00.run("sh k");

    assert_eq!(machine.status("fbcon", "restarts"), "1");
    machine.press("alt-f2");
    wait_until("another console", || machine.pixels([7, 2, 3]) == 0);
    machine.press("alt-f1 shift-7 r ret");
    await_file(&machine, "seen", "yes\n");
    wait_until("the same cells", || machine.pixels([7, 2, 3]) == painted);
}

#[test]
fn layouts_locks_and_the_mouse_work_on_the_emulated_devices() {
    let Some(mut machine) = Machine::start(&["--keymap", "de"]) else {
        return;
    };
    machine.press("c a t spc shift-less t ret");
    machine.press("y alt_r-q equal e pause print caps_lock semicolon kp_7 caps_lock");
    assert_eq!(machine.tty00.run("echo fr >/scheme/ps2/keymap"), "");
    machine.press("q bracket_left o ret");
    await_file(&machine, "t", "z@éÖ7aô\n");

    assert_eq!(machine.status("ps2", "mouse.wheel"), "yes");
    machine.input(r#"{"type": "rel", "data": {"axis": "x", "value": 5}}"#);
    wait_until("a packet", || machine.status("ps2", "mouse.packets") == "1");
    for counter in [
        "keyboard.unknown",
        "keyboard.timeouts",
        "mouse.timeouts",
        "events_dropped",
    ] {
        assert_eq!(machine.status("ps2", counter), "0", "{counter}");
    }
}

#[test]
fn each_uart_has_a_shell_that_a_break_interrupts() {
    let Some(mut machine) = Machine::start(&[]) else {
        return;
    };
    for (name, irq) in [("tty01", "3"), ("tty02", "5"), ("tty03", "polled")] {
        let mut line = machine.line(name);
        assert_eq!(
            line.run("$SUITE stty 19200; echo $TTY"),
            format!("/scheme/tty/{name}\n")
        );
        wait_until("the interrupt's trial", || {
            machine.status("serial", &format!("{name}.irq")) == irq
        });
        assert_eq!(machine.status("serial", &format!("{name}.speed")), "19200");
        line.send("cat\rone\r");
        // Its echo, and then its copy.
        line.expect("one\r\none\r\n");
        machine.qmp("chardev-send-break", &format!(r#""id": "{name}""#));
        line.expect(PROMPT);
    }
}

/// Sends as a terminal would that obeys STOP and START, and returns how often it was stopped.
fn send_obediently(line: &mut Line, data: &[u8], mut on_stop: impl FnMut()) -> usize {
    let mut stops = 0;
    for chunk in data.chunks(256) {
        line.poll();
        while line.unread.last() == Some(&STOP) {
            stops += 1;
            on_stop();
            line.receive();
        }
        line.unread.clear();
        line.send(chunk);
    }
    stops
}

#[test]
fn a_megabyte_crosses_each_way_under_xon_xoff() {
    let Some(mut machine) = Machine::start(&[]) else {
        return;
    };
    let data: Vec<_> = (0..1_usize << 20)
        .map(|index| 0x20 + ((index + index / 223) % 223) as u8)
        .collect();
    let mut line = machine.line("tty02");
    // The reader is slow: it does not start until the line has told us to stop.
    let reader = "until [ -e stopped ]; do sleep 0.1; done; head -c 1048576 >data";
    line.send(format!(
        "$SUITE stty raw -echo ixon ixoff; echo go'!'; {reader}; echo back; cat data\r"
    ));
    line.expect("go!\n");
    let stops = send_obediently(&mut line, &data, || {
        fs::write(machine.file("stopped"), "").unwrap()
    });
    assert!(stops > 0);
    line.expect("back\n");
    assert!(
        fs::read(machine.file("data")).unwrap() == data,
        "the bytes differ on the way in"
    );

    line.send([STOP]);
    let mut last = String::new();
    wait_until("the output to stop", || {
        let sent = machine.status("serial", "tty02.sent");
        std::mem::replace(&mut last, sent) == last
    });
    assert!(last.parse::<usize>().unwrap() < data.len());
    line.send([START]);
    while line.unread.len() < data.len() {
        line.receive();
    }
    assert!(
        line.unread.starts_with(&data),
        "the bytes differ on the way out"
    );
    assert_eq!(machine.status("serial", "tty02.overruns"), "0");
}

#[test]
fn the_escape_key_ends_everything_and_leaves_nothing() {
    let Some(mut machine) = Machine::start(&[]) else {
        return;
    };
    let shell = machine.tty00.run("echo /proc/$$");
    machine.tty00.send("\x01x");
    assert!(machine.process.wait().unwrap().success());
    assert!(!machine.sockets.exists());
    assert!(!fs::exists(shell.trim()).unwrap());
}

#[test]
fn a_missing_qemu_is_named() {
    let output = Command::new(env!("CARGO_BIN_EXE_ttysuite"))
        .arg("pc")
        .env("PATH", "/nonexistent")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(125));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot run qemu-system-x86_64"));
}
