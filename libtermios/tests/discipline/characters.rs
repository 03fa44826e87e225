//! The special characters.

use libtermios::control::DisciplineKind;
use libtermios::discipline::Notices;
use libtermios::{Control, InputFlags as I, LocalFlags as L};

use crate::{Fixture, NOTHING, rubouts};

#[test]
fn signal_characters_signal_flush_and_echo() {
    for (key, signal, echo) in [
        ("\x03", Notices::INTERRUPT, "^C"),
        ("\x1c", Notices::QUIT, "^\\"),
        ("\x1a", Notices::SUSPEND, "^Z"),
    ] {
        let mut fixture = Fixture::new();
        fixture.press("line\npart");
        assert_eq!(fixture.echo_of(key), echo);
        assert_eq!(fixture.signals(), signal);
        assert_eq!(fixture.reads_after("\n"), ["\n"]);
    }
}

#[test]
fn without_isig_they_are_data() {
    let mut fixture = Fixture::with(|t| t.local -= L::ISIG);
    assert_eq!(fixture.reads_after("\x03\x1c\x1a\n"), ["\x03\x1c\x1a\n"]);
    assert_eq!(fixture.signals(), Notices::empty());
}

#[test]
fn noflsh_keeps_both_queues() {
    let mut fixture = Fixture::with(|t| t.local |= L::NOFLSH);
    assert_eq!(fixture.echo_of("ab\x03c\n"), "ab^Cc\r\n");
    assert_eq!(
        (fixture.signals(), fixture.reads()),
        (Notices::INTERRUPT, vec!["abc\n".into()])
    );
}

#[test]
fn erase_stops_at_the_start_of_the_line() {
    assert_eq!(
        Fixture::new().reads_after("a\nbc\x7f\x7f\x7f\x7fd\n"),
        ["a\n", "d\n"]
    );
    assert_eq!(Fixture::new().reads_after("a\x04\x7fb\n"), ["a", "b\n"]);
}

#[test]
fn kill_erases_the_unfinished_line() {
    assert_eq!(Fixture::new().reads_after("a\nb c\x15d\n"), ["a\n", "d\n"]);
}

#[test]
fn word_erase_takes_blanks_and_then_anything_but_blanks() {
    let mut fixture = Fixture::new();
    fixture.echo_of("ls  /usr/a.b ");
    assert_eq!(fixture.echo_of("\x17"), rubouts(9));
    assert_eq!(fixture.reads_after("\n"), ["ls  \n"]);
}

#[test]
fn eof_ends_a_line_and_is_not_read() {
    let mut fixture = Fixture::new();
    assert_eq!(fixture.echo_of("abc\x04\x04x\n"), "abcx\r\n");
    assert_eq!(fixture.terminal.input_count(), 5);
    assert_eq!(fixture.read_bytes(3).unwrap(), b"abc");
    assert_eq!(fixture.reads(), ["", "x\n"]);
}

#[test]
fn eol_and_eol2_end_lines_and_are_read() {
    let mut fixture = Fixture::with(|t| {
        t.set(Control::Eol, b';');
        t.set(Control::Eol2, b'!');
    });
    assert_eq!(fixture.reads_after("a;b!c\nd"), ["a;", "b!", "c\n"]);
}

#[test]
fn a_line_can_be_read_in_pieces() {
    let mut fixture = Fixture::new();
    fixture.press("abc\nd\n");
    let pieces = [3, 3, 3, 3].map(|size| fixture.read_bytes(size));
    assert_eq!(
        pieces,
        [
            Some(b"abc".into()),
            Some(b"\n".into()),
            Some(b"d\n".into()),
            None
        ]
    );
}

#[test]
fn stop_and_start_hold_output_and_are_not_read() {
    let mut fixture = Fixture::new();
    assert_eq!(fixture.echo_of("a\x13\x13b"), "");
    assert_eq!(fixture.terminal.write(b"x"), 0);
    assert_eq!(fixture.echo_of("\x11"), "ab");
    assert_eq!(fixture.reads_after("\n"), ["ab\n"]);
}

#[test]
fn one_character_for_start_and_stop_toggles() {
    let mut fixture = Fixture::with(|t| t.set(Control::Start, 0x13));
    assert_eq!(
        ["\x13a", "\x13", "\x13b"].map(|keys| fixture.echo_of(keys)),
        ["", "a", ""]
    );
}

#[test]
fn reprint_shows_the_unfinished_line() {
    let mut fixture = Fixture::new();
    fixture.echo_of("old\nnew\x01");
    assert_eq!(fixture.echo_of("\x12"), "^R\r\nnew^A");
    fixture.change(|t| t.local -= L::ECHO);
    assert_eq!(fixture.reads_after("\x12\n"), ["old\n", "new\x01\x12\n"]);
}

#[test]
fn erase_after_other_output_reprints_first() {
    let mut fixture = Fixture::new();
    fixture.output_of("$ ");
    assert_eq!(fixture.echo_of("abc\x7f"), format!("abc{}", rubouts(1)));
    fixture.output_of("mail!");
    assert_eq!(
        fixture.echo_of("\x7f\x7f"),
        format!("^R\r\nab{}", rubouts(2))
    );
}

#[test]
fn literal_next_makes_anything_data() {
    for key in [0x03, 0x04, b'\r', b'\n', 0x13, 0x15, 0x16, 0x7F] {
        let mut fixture = Fixture::new();
        fixture.press([0x16, key]);
        assert_eq!(fixture.reads(), NOTHING);
        fixture.press("\n");
        assert_eq!(fixture.read_bytes(9).unwrap(), [key, b'\n']);
    }
    assert_eq!(
        Fixture::with(|t| t.local -= L::ICANON).reads_after("\x16\x03"),
        ["\x03"]
    );
}

#[test]
fn without_iexten_the_extensions_are_data() {
    let mut fixture = Fixture::with(|t| t.local -= L::IEXTEN);
    assert_eq!(
        fixture.reads_after("a\x17\x12\x16\x0f\n"),
        ["a\x17\x12\x16\x0f\n"]
    );
}

#[test]
fn discard_drops_output_until_it_or_another_key_is_typed() {
    for key in ["\x0f", "\x7f"] {
        let mut fixture = Fixture::new();
        fixture.terminal.write(b"unsent");
        assert_eq!(fixture.echo_of("\x0f"), "^O");
        assert!(fixture.terminal.attributes().local.contains(L::FLUSHO));
        assert_eq!(fixture.output_of("lost"), "");
        fixture.press(key);
        assert_eq!(fixture.output_of("seen"), "seen");
    }
}

#[test]
fn discard_retypes_pending_input() {
    assert_eq!(Fixture::new().echo_of("ab\x0f"), "^O^R\r\nab");
}

#[test]
fn delayed_suspend_signals_when_it_is_read() {
    for canonical in [true, false] {
        let mut fixture = Fixture::with(|t| {
            t.set(Control::DelayedSuspend, 0x19);
            t.local.set(L::ICANON, canonical);
        });
        fixture.press("ab\x19c\x16\x19\n");
        assert_eq!(fixture.signals(), Notices::empty());
        assert_eq!(fixture.read_bytes(9).unwrap(), b"ab");
        assert_eq!(fixture.signals(), Notices::SUSPEND);
        assert_eq!(fixture.reads(), ["c\x19\n"]);
        assert_eq!(fixture.signals(), Notices::empty());
    }
}

#[test]
fn every_character_can_be_changed_or_disabled() {
    use Control::*;
    let outcome = |mut fixture: Fixture, key: u8| {
        fixture.press([b"one two", &[key][..], b"\x01\n"].concat());
        let state = (
            fixture.terminal.is_stopped(),
            fixture.screen().contains("\r\none"),
        );
        (fixture.signals(), state, fixture.reads())
    };
    for slot in [
        Eof,
        Erase,
        WordErase,
        Kill,
        Reprint,
        Interrupt,
        Quit,
        Suspend,
        Start,
        Stop,
        LiteralNext,
        Discard,
    ] {
        let usual = Fixture::new().terminal.attributes().get(slot);
        let moved = || Fixture::with(|t| t.set(slot, b'#'));
        assert_eq!(
            outcome(moved(), b'#'),
            outcome(Fixture::new(), usual),
            "{slot:?}"
        );
        let data = |key| vec![format!("one two{}\x01\n", char::from(key))];
        assert_eq!(outcome(moved(), usual).2, data(usual), "{slot:?}");
        assert_eq!(
            outcome(Fixture::with(|t| t.set(slot, 0)), 0).2,
            data(0),
            "{slot:?}"
        );
    }
}

#[test]
fn the_old_discipline_lacks_job_control_and_the_new_editing() {
    let mut fixture = Fixture::with(|t| t.input -= I::IXANY);
    fixture.press("unread\n");
    fixture.terminal.set_kind(DisciplineKind::Old);
    fixture.screen();
    assert_eq!(fixture.echo_of("ab\x7f\x15"), "ab\x7f\x15\r\n");
    assert_eq!(
        fixture.reads_after("a\x1a\x17\x12\x0f\x16\x03\n"),
        ["a\x1a\x17\x12\x0f\x03\n"]
    );
    assert_eq!(fixture.signals(), Notices::empty());
    fixture.terminal.set_kind(DisciplineKind::New);
    fixture.press("\x1a");
    assert_eq!(fixture.signals(), Notices::SUSPEND);
}
