//! However costly one client's bytes are, a round ends after a bounded amount of work.

use orbclient::*;
use tty_line::Down;
use tty_runtime::OpenFlags;
use tty_runtime::message::{Operation, Request};

use crate::machine::{MINUTE, Machine};
use crate::support::{emulate, text};

const COLUMNS: usize = 160;
const ROWS: usize = 50;
const WINDOW: usize = 32 * 1024;
/// Twice the budget, since a turn ends only between two sequences or runs of text.
const MAX_WORK: usize = 256 * 1024;

#[test]
fn costly_output_is_spread_over_rounds_and_none_is_lost() {
    // What comes first, what is repeated, and the cells or rows that each repetition touches.
    for (first, repeated, cost) in [
        ("x", "\x1b[999b", 999),
        ("\x1b[4hx", "\x1b[999b", 999 * COLUMNS),
        ("\x1b[4h", "x", COLUMNS),
        ("\x1b[4h", "é", COLUMNS),
        ("", "\x1b#8", COLUMNS * ROWS),
        ("", "\x1bc", 2 * ROWS + COLUMNS),
        ("", "\x1b[2J", ROWS),
        ("", "\x1b[?3;3;3;3;3;3;3;3h", 8 * ROWS),
        ("", "\x1b[?1049h\x1b[?1049l\x1b[@", ROWS + COLUMNS),
        ("\x1b[20;40r", "\x1b[99S", 20 * 20),
        ("\x1b[20;40r", "\x1b[99T", 20 * 20),
        ("\x1b[20;40r\x1b[40H", "\n", 20),
        ("\x1b[25H", "\x1b[99L", 25 * 25),
        ("\x1b[25H", "\x1b[99M", 25 * 25),
        ("", "\x1b[@", COLUMNS),
        ("", "\x1b[P", COLUMNS),
        ("", "\x1b[150X", 150),
        ("\x1b[3g", "\t\r", COLUMNS),
        ("\x1b[999C", "\nx\x08", COLUMNS - 2),
        ("\x1b[999C", "\n\u{301}", COLUMNS - 2),
        ("", "\x1b]104\x07", 256),
        ("\x1b[?69h\x1b[2;160s\x1b[50;2H", "\n", ROWS * COLUMNS),
        ("\x1b[?69h\x1b[2;160s\x1b[1;2H", "\x1bM", ROWS * COLUMNS),
        (
            "\x1b[?69h\x1b[159;160s\x1b[50;159Hx",
            "\x1b[9b",
            4 * 2 * ROWS,
        ),
        ("", "\x1b[?69h", ROWS),
        ("", "\x1b6", ROWS * COLUMNS),
        ("", "\x1b[ @", ROWS * COLUMNS),
        ("", "\x1b['}", ROWS * COLUMNS),
        ("", "\x1b[65$x", ROWS * COLUMNS),
        ("", "\x1b[$z", ROWS * COLUMNS),
        ("", "\x1b[${", ROWS * COLUMNS),
        ("", "\x1b[;;;;;2$v", ROWS * COLUMNS),
        ("", "\x1b[;;;;1;4;5;7$t", 4 * ROWS * COLUMNS),
        ("", "\x1b[?2J", ROWS * COLUMNS),
        ("\x1bV", "\x1b[2J", ROWS * COLUMNS),
    ] {
        let mut machine = Machine::with_cells(COLUMNS, ROWS);
        let output = first.to_owned() + &repeated.repeat((WINDOW - 16) / repeated.len());
        machine.send(1, &[Down::Data(output.as_bytes())]);
        let sent = machine.hear(1).sent as usize;
        let work = sent.saturating_sub(first.len()) / repeated.len() * cost;
        assert!(sent > 0 && work <= MAX_WORK, "{repeated:?}: {work}");

        machine.key(K_A, 'a', true);
        assert_eq!(machine.hear(0).input, "a");
        // The rest of the dearest would take seconds.
        if cost < 1000 {
            machine.sim.advance(MINUTE);
            assert_eq!(sent + machine.hear(1).sent as usize, output.len());
            assert_eq!(machine.screen(1), text(&emulate(COLUMNS, ROWS, output)));
            assert_eq!(machine.sim.next_deadline(), None);
        }
    }
}

#[test]
fn a_window_of_coloured_text_takes_one_round() {
    let mut machine = Machine::with_cells(COLUMNS, ROWS);
    let line = "\x1b[32mgreen\x1b[m and plain\r\n";
    let output = line.repeat(WINDOW / line.len());
    machine.send(0, &[Down::Data(output.as_bytes())]);
    assert_eq!(machine.hear(0).sent as usize, output.len());
}

#[test]
fn output_that_outlasts_its_session_gives_the_next_no_answer_or_mode() {
    let mut machine = Machine::with_cells(COLUMNS, ROWS);
    let output = "\x1b#8".repeat(100) + "\x1b[5n\x1b[?1004h";
    let next = Down::Data(b"\x1b[c");
    machine.send(0, &[Down::Data(output.as_bytes()), Down::Closed, next]);
    machine.sim.advance(MINUTE);
    machine.switch_to(1);
    assert_eq!(machine.hear(0).input, "\x1b[?64;6;21;22;28c");
}

#[test]
fn long_writes_to_the_files_take_turns() {
    let key = KeyEvent {
        character: 'a',
        scancode: K_A,
        pressed: true,
    };
    let (keys, lines) = (key.to_event().repeat(1000), b"\n".repeat(1000));
    for (name, bytes, counter) in [("input", keys, "events"), ("log", lines, "messages_shown")] {
        let mut machine = Machine::new();
        let (root, length) = (machine.root, bytes.len());
        let file = machine.sim.open(root, name, OpenFlags::WRITE).unwrap();
        let write = Operation::Write(bytes, OpenFlags::empty());
        let ticket = machine.sim.start(root, Request::On(file, write));
        assert_eq!(machine.sim.reply(ticket), None);
        machine.sim.advance(MINUTE);
        assert_eq!(machine.sim.reply(ticket).unwrap().unwrap().value, length);
        assert!(machine.status_has(&format!("{counter} 1000")));
    }
}

#[test]
fn a_hidden_console_takes_a_new_size_when_it_is_next_used() {
    let mut machine = Machine::new();
    machine.send(1, &[Down::Data(&[b'x'; 24])]);
    machine.write_file("font", &[b"default"]).unwrap();
    assert_eq!(machine.screen(1), "x".repeat(20) + "|xxxx");
    machine.switch_to(1);
    assert_eq!(machine.screen(1), "x".repeat(24));
}
