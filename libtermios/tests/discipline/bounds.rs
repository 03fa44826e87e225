//! Full queues.

use libtermios::discipline::{INPUT_CAPACITY, Notices, OUTPUT_CAPACITY};
use libtermios::{Control, InputFlags as I, LocalFlags as L, Termios};

use crate::{Fixture, rubouts};

fn with_full_line(change: impl FnOnce(&mut Termios)) -> Fixture {
    let mut fixture = Fixture::with(change);
    assert_eq!(
        fixture.echo_of(vec![b'x'; INPUT_CAPACITY]).len(),
        INPUT_CAPACITY
    );
    fixture
}

#[test]
fn a_full_line_refuses_characters_and_imaxbel_rings() {
    let mut fixture = with_full_line(|_| {});
    assert_eq!(fixture.echo_of("aé"), "\x07\x07");
    assert_eq!(fixture.terminal.losses().refused_input, 3);
    assert_eq!(
        fixture.reads_after("\n"),
        ["x".repeat(INPUT_CAPACITY) + "\n"]
    );
    assert_eq!(with_full_line(|t| t.input -= I::IMAXBEL).echo_of("a"), "");
}

#[test]
fn a_full_line_can_still_be_edited_or_interrupted() {
    assert!(with_full_line(|_| {}).reads_after("\x7f日y\n")[0].ends_with("xy\n"));
    assert_eq!(with_full_line(|_| {}).reads_after("\x15y\n"), ["y\n"]);
    let mut fixture = with_full_line(|_| {});
    assert_eq!(fixture.reads_after("\x03y\n"), ["y\n"]);
    assert_eq!(fixture.signals(), Notices::INTERRUPT);
}

#[test]
fn unread_lines_push_back_and_lose_nothing() {
    let mut fixture = Fixture::with(|t| t.local -= L::ECHO);
    let text = "a line\n".repeat(30_000);
    let (mut rest, mut read) = (text.as_bytes(), String::new());
    while !rest.is_empty() {
        let taken = fixture.terminal.receive(rest, &fixture.now);
        assert!((1..=INPUT_CAPACITY).contains(&taken));
        rest = &rest[taken..];
        read += &fixture.reads().concat();
    }
    assert!(read == text);
}

#[test]
fn full_raw_input_pushes_back_but_takes_a_signal() {
    let mut fixture = Fixture::with(|t| t.local -= L::ICANON | L::ECHO);
    assert_eq!(
        fixture
            .terminal
            .receive(&vec![0; INPUT_CAPACITY + 5], &fixture.now),
        INPUT_CAPACITY
    );
    assert!(!fixture.terminal.can_receive());
    fixture.press("\x03");
    assert_eq!(fixture.signals(), Notices::INTERRUPT);
}

#[test]
fn full_output_pushes_back_and_still_echoes() {
    let mut fixture = Fixture::new();
    assert_eq!(
        fixture.terminal.write(&vec![b'\n'; OUTPUT_CAPACITY]),
        OUTPUT_CAPACITY / 2
    );
    assert_eq!(
        (fixture.terminal.can_write(), fixture.terminal.write(b"x")),
        (false, 0)
    );
    assert!(fixture.echo_of("typed").ends_with("\r\ntyped"));
}

#[test]
fn the_kill_of_a_full_line_is_echoed_whole_to_a_late_reader() {
    let mut fixture = Fixture::new();
    fixture.press(vec![b'x'; INPUT_CAPACITY]);
    assert_eq!(fixture.reads_after("\x15ok\n"), ["ok\n"]);
    assert!(fixture.screen() == "x".repeat(INPUT_CAPACITY) + &rubouts(INPUT_CAPACITY) + "ok\r\n");
}

#[test]
fn erasing_key_by_key_is_echoed_whole_too() {
    let mut fixture = Fixture::new();
    fixture.press([vec![b'x'; INPUT_CAPACITY], vec![0x7F; INPUT_CAPACITY]].concat());
    assert!(fixture.screen() == "x".repeat(INPUT_CAPACITY) + &rubouts(INPUT_CAPACITY));
}

#[test]
fn input_waits_a_second_for_the_reader_of_its_echo() {
    let mut fixture = Fixture::new();
    let keys = vec![0x01; INPUT_CAPACITY];
    let shown = fixture.terminal.receive(&keys, &fixture.now);
    fixture.pass(999);
    assert_eq!(fixture.terminal.receive(&keys[shown..], &fixture.now), 0);
    fixture.pass(1);
    fixture.press(&keys[shown..]);
    assert_eq!(
        fixture.terminal.losses().dropped_echo as usize,
        INPUT_CAPACITY - shown
    );
    assert!(fixture.echo_of("\x15") == "^A".repeat(shown) + &rubouts(2 * shown));
}

#[test]
fn start_gets_through_to_output_that_is_stopped_and_full() {
    let mut fixture = Fixture::new();
    fixture.press([b"\x13", &vec![0x01; INPUT_CAPACITY][..], b"\x11"].concat());
    assert!(fixture.screen().starts_with("^A^A"));
}

/// Ends a full line again and again, after `reopen` has made it the line being edited.
fn end_a_full_line_repeatedly(reopen: impl Fn(&mut Fixture, u8)) {
    let mut fixture = with_full_line(|t| t.local -= L::ECHOCTL);
    for end in b'a'..=b'j' {
        reopen(&mut fixture, end);
        assert!((INPUT_CAPACITY..=INPUT_CAPACITY + 1).contains(&fixture.terminal.input_count()));
    }
}

#[test]
fn a_full_line_does_not_grow_when_pendin_reopens_it() {
    end_a_full_line_repeatedly(|fixture, _| {
        fixture.change(|t| t.local -= L::ICANON);
        fixture.change(|t| t.local |= L::ICANON | L::PENDIN);
        fixture.change(|t| t.local -= L::PENDIN);
        fixture.press("\n");
    });
}

#[test]
fn a_full_line_does_not_grow_when_a_new_eol_reopens_it() {
    end_a_full_line_repeatedly(|fixture, end| {
        fixture.change(|t| t.local -= L::ICANON);
        fixture.change(|t| {
            t.local |= L::ICANON;
            t.set(Control::Eol, end);
        });
        fixture.press([end]);
    });
}

#[test]
fn reprints_that_nobody_sees_are_left_out_until_output_moves_again() {
    // DISCARD flushes the last reprint, and each of these keys asks for the next.
    for keys in ["\x0f\x0f", "\x0f\x12", "\x0f\x7fx"] {
        let mut fixture = Fixture::new();
        fixture.echo_of(vec![b'x'; 60_000]);
        fixture.press("\x0f".repeat(4) + &keys.repeat(1000));
        let left_out = fixture.terminal.losses().dropped_echo;
        assert!(left_out >= 1000, "{keys:?}: {left_out}");
        fixture.press("y");
        fixture.output_of("-".repeat(60_000));
        assert!(
            fixture
                .echo_of("\x12")
                .ends_with(&("x".repeat(59_000) + "y"))
        );
    }
}

#[test]
fn reprints_that_are_read_are_never_left_out() {
    let mut fixture = Fixture::new();
    fixture.echo_of(vec![b'x'; 60_000]);
    for _ in 0..5 {
        assert_eq!(fixture.echo_of("\x12").len(), 60_004);
    }
}
