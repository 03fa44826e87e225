//! The input flags, and changes of mode.

use libtermios::control::Queue;
use libtermios::discipline::{Fault, INPUT_CAPACITY, Notices};
use libtermios::{InputFlags as I, LocalFlags as L, Termios};

use crate::{Fixture, NOTHING};

fn raw_with(flags: I) -> Fixture {
    Fixture::with(|t| {
        t.make_raw();
        t.input |= flags;
    })
}

fn after_fault(flags: I, fault: Fault) -> Option<Vec<u8>> {
    let mut fixture = raw_with(flags);
    assert!(fixture.terminal.receive_fault(fault, &fixture.now));
    fixture.read_bytes(9)
}

#[test]
fn raw_mode_passes_every_byte_both_ways() {
    let all: Vec<u8> = (0..=255).collect();
    let mut fixture = Fixture::with(Termios::make_raw);
    fixture.press(&all[..128]);
    // As GNU's `stty raw` leaves it.
    fixture.change(|t| t.local |= L::IEXTEN);
    fixture.press(&all);
    assert_eq!(fixture.read_bytes(128).unwrap(), all[..128]);
    assert_eq!(fixture.terminal.write(&all), 256);
    assert_eq!(
        (fixture.read_bytes(999).unwrap(), fixture.screen_bytes()),
        (all.clone(), all)
    );
}

#[test]
fn returns_and_newlines_are_mapped() {
    for (flags, read) in [
        (I::ICRNL, "a\nb\n"),
        (I::IGNCR, "ab\n"),
        (I::IGNCR | I::ICRNL, "ab\n"),
        (I::INLCR, "a\rb\r"),
        (I::INLCR | I::IGNCR, "ab\r"),
        (I::INLCR | I::ICRNL, "a\nb\r"),
    ] {
        assert_eq!(raw_with(flags).reads_after("a\rb\n"), [read], "{flags:?}");
    }
}

#[test]
fn istrip_clears_the_eighth_bit_before_anything_else() {
    let mut fixture = Fixture::with(|t| t.input |= I::ISTRIP);
    assert_eq!(fixture.reads_after(b"\xE1\xE2\xFF\x8D"), ["a\n"]);
}

#[test]
fn without_ixon_stop_and_start_are_data() {
    let mut fixture = Fixture::new();
    fixture.press("\x13");
    fixture.change(|t| t.input -= I::IXON);
    assert_eq!(fixture.echo_of("\x13\x11\n"), "^S^Q\r\n");
    assert_eq!(fixture.reads(), ["\x13\x11\n"]);
}

#[test]
fn ixany_lets_any_key_restart_output() {
    let mut fixture = Fixture::with(|t| t.input |= I::IXANY);
    assert_eq!(fixture.echo_of("a\x13"), "");
    assert_eq!(fixture.echo_of("b"), "ab");
    assert_eq!(fixture.reads_after("\n"), ["ab\n"]);
}

#[test]
fn ixoff_sends_stop_as_the_queue_fills_and_start_as_it_empties() {
    let mut fixture = raw_with(I::IXOFF);
    assert_eq!(fixture.echo_of(vec![b'x'; INPUT_CAPACITY / 2 - 1]), "");
    assert_eq!(fixture.echo_of("xx"), "\x13");
    fixture.read_bytes(1000);
    assert_eq!(fixture.screen(), "");
    fixture.read_bytes(INPUT_CAPACITY);
    assert_eq!(fixture.screen(), "\x11");
}

#[test]
fn ixoff_never_stops_the_sender_of_an_unfinished_line() {
    let mut fixture = Fixture::with(|t| {
        t.input |= I::IXOFF;
        t.local -= L::ECHO;
    });
    assert_eq!(fixture.echo_of(vec![b'x'; INPUT_CAPACITY - 9]), "");
    assert_eq!(fixture.echo_of("\n"), "\x13");
    fixture.terminal.flush(Queue::Input);
    assert_eq!(fixture.screen(), "\x11");
}

#[test]
fn a_break_is_ignored_or_interrupts_or_is_read() {
    assert_eq!(after_fault(I::IGNBRK | I::BRKINT, Fault::Break), None);
    assert_eq!(after_fault(I::empty(), Fault::Break).unwrap(), b"\0");
    assert_eq!(after_fault(I::PARMRK, Fault::Break).unwrap(), b"\xFF\0\0");
    let mut fixture = raw_with(I::BRKINT);
    fixture.press("unread");
    assert!(fixture.terminal.receive_fault(Fault::Break, &fixture.now));
    assert_eq!(
        (fixture.signals(), fixture.read_bytes(9)),
        (Notices::INTERRUPT, None)
    );
}

#[test]
fn parity_errors_count_only_under_inpck() {
    assert_eq!(
        after_fault(I::IGNPAR | I::PARMRK, Fault::Parity(b'x')).unwrap(),
        b"x"
    );
    assert_eq!(after_fault(I::INPCK, Fault::Parity(b'x')).unwrap(), b"\0");
    assert_eq!(
        after_fault(I::empty(), Fault::Framing(b'x')).unwrap(),
        b"\0"
    );
}

#[test]
fn ignpar_drops_bad_bytes() {
    assert_eq!(
        after_fault(I::INPCK | I::IGNPAR | I::PARMRK, Fault::Parity(b'x')),
        None
    );
    assert_eq!(after_fault(I::IGNPAR, Fault::Framing(b'x')), None);
}

#[test]
fn parmrk_marks_bad_bytes_and_doubles_the_marker() {
    assert_eq!(
        after_fault(I::INPCK | I::PARMRK, Fault::Parity(b'x')).unwrap(),
        b"\xFF\0x"
    );
    let mut fixture = raw_with(I::PARMRK);
    fixture.press(b"a\xFF");
    assert_eq!(fixture.read_bytes(9).unwrap(), b"a\xFF\xFF");
}

#[test]
fn icanon_holds_input_until_the_line_ends() {
    assert_eq!(Fixture::new().reads_after("ab"), NOTHING);
    assert_eq!(
        Fixture::with(|t| t.local -= L::ICANON).reads_after("ab\x7f\x04\r"),
        ["ab\x7f\x04\n"]
    );
}

#[test]
fn typed_ahead_input_survives_changes_of_mode() {
    let mut fixture = Fixture::new();
    fixture.press("one\ntwo\x04thr");
    fixture.change(|t| t.local -= L::ICANON);
    assert_eq!(fixture.terminal.input_count(), 10);
    fixture.press("ee\nfour");
    fixture.change(|t| t.local |= L::ICANON);
    assert_eq!(
        fixture.reads_after("\x7f\n"),
        ["one\n", "twothree\n", "fou\n"]
    );
}

#[test]
fn extproc_leaves_everything_to_the_far_end() {
    let mut fixture = Fixture::with(|t| t.local |= L::EXTPROC);
    assert_eq!(fixture.echo_of("a\x7f\x03\r"), "");
    assert_eq!(fixture.reads(), ["a\x7f\x03\r"]);
}
