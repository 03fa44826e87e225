//! The BSD modes, by what they make the terminal do.

use libtermios::discipline::{Fault, INPUT_CAPACITY, Notices};
use libtermios::sgtty::{BasicMode as B, LocalMode as M, Ltchars, Sgttyb, Tchars};
use libtermios::{Baud, LocalFlags, Termios};

use crate::{Fixture, NOTHING, rubouts};

const COOKED: B = B::ECHO.union(B::CRMOD);

fn set_basic(termios: &mut Termios, flags: B) {
    Sgttyb {
        flags,
        ..Sgttyb::of(termios)
    }
    .apply(termios);
    assert_eq!(Sgttyb::of(termios).flags, flags);
}

fn basic(flags: B) -> Fixture {
    Fixture::with(|t| set_basic(t, flags))
}

fn local(mode: M) -> Fixture {
    Fixture::with(|t| mode.apply(t))
}

#[test]
fn cooked_mode_edits_with_the_given_erase_and_kill() {
    let mut fixture = Fixture::with(|t| {
        Sgttyb {
            erase: b'#',
            kill: b'@',
            ..Sgttyb::of(t)
        }
        .apply(t)
    });
    assert_eq!(fixture.reads_after("no@yess#"), NOTHING);
    assert_eq!(fixture.reads_after("\r"), ["yes\n"]);
}

#[test]
fn cbreak_keeps_all_but_the_editing() {
    let mut fixture = basic(COOKED | B::CBREAK);
    assert_eq!(
        fixture.reads_after("a\x7f\x04\x16\x03\r"),
        ["a\x7f\x04\x03\n"]
    );
    assert_eq!(fixture.echo_of("\x03"), "^C");
    assert_eq!(
        (fixture.signals(), fixture.output_of("\n")),
        (Notices::INTERRUPT, "\r\n".into())
    );
}

#[test]
fn raw_does_nothing_and_can_be_left_again() {
    let mut fixture = basic(B::RAW | B::CRMOD);
    assert_eq!(fixture.reads_after("é\x03\x13\x16\r"), ["é\x03\x13\x16\r"]);
    assert_eq!(fixture.output_of("\n"), "\n");
    assert!(fixture.terminal.receive_fault(Fault::Break, &fixture.now));
    assert_eq!(fixture.reads(), ["\0"]);

    fixture.change(|t| set_basic(t, COOKED));
    assert_eq!(fixture.echo_of("ab\x7f\r"), format!("ab{}\r\n", rubouts(1)));
    assert!(fixture.terminal.receive_fault(Fault::Break, &fixture.now));
    assert_eq!(fixture.signals(), Notices::INTERRUPT);
}

#[test]
fn crmod_and_echo() {
    let mut fixture = basic(B::ECHO);
    assert_eq!(fixture.echo_of("a\r"), "a\r");
    assert_eq!(fixture.reads(), NOTHING);
    assert_eq!(fixture.echo_of("\n"), "\n");
    assert_eq!(basic(B::CRMOD).echo_of("a\r"), "");
}

#[test]
fn lcase_serves_a_terminal_with_capitals_only() {
    let mut fixture = basic(COOKED | B::LCASE);
    assert_eq!(
        fixture.echo_of("\\HI \\(X\\Y\x7f\r"),
        format!("\\HI \\(X\\Y{}\r\n", rubouts(2))
    );
    assert_eq!(fixture.reads(), ["Hi {x\n"]);
    assert_eq!(fixture.output_of("Hi|"), "\\HI\\!");
}

#[test]
fn tandem_paces_the_sender() {
    let mut fixture = basic(B::RAW | B::TANDEM);
    assert_eq!(fixture.echo_of(vec![0; INPUT_CAPACITY]), "\x13");
    fixture.reads();
    assert_eq!(fixture.screen(), "\x11");
}

#[test]
fn one_parity_drops_the_other_and_both_accept_either() {
    for (parity, read) in [
        (B::EVENP, "a\n"),
        (B::ODDP, "a\n"),
        (B::EVENP | B::ODDP, "ab\n"),
    ] {
        let mut fixture = basic(COOKED | parity);
        fixture.press([b'a' | 0x80]);
        assert!(
            fixture
                .terminal
                .receive_fault(Fault::Parity(b'b'), &fixture.now)
        );
        assert_eq!(fixture.reads_after("\r"), [read], "{parity:?}");
    }
}

#[test]
fn delays_are_the_manuals() {
    let wide = "x".repeat(80) + "\n";
    for (bits, text, milliseconds) in [
        (0x100, wide.as_str(), 120),
        (0x200, "\n", 100),
        (0x300, "a\n", 0),
        (0x400, "\t", 100),
        (0x800, "\t", 96),
        (0x1000, "\r", 100),
        (0x2000, "\r", 150),
        (0x3000, "ab\r", 7),
        (0x4000, "\x0b", 2000),
        (0x4000, "\x0c", 2000),
        (0x8000, "\x08", 50),
    ] {
        assert_eq!(
            basic(B::from_bits_retain(bits)).delay_after(text),
            milliseconds,
            "{bits:#x}"
        );
    }
    assert_eq!(basic(B::TBDELAY).output_of("abc\t"), "abc     ");
}

#[test]
fn speeds_have_the_manuals_codes() {
    for (code, rate) in [
        (0, 0),
        (3, 110),
        (7, 300),
        (9, 1200),
        (13, 9600),
        (14, 19_200),
    ] {
        let mut termios = Termios::default();
        Sgttyb {
            input_speed: code,
            output_speed: code,
            ..Sgttyb::of(&termios)
        }
        .apply(&mut termios);
        assert_eq!(
            (termios.input_speed(), termios.output_speed()),
            (Baud(rate), Baud(rate))
        );
    }
}

#[test]
fn tchars_are_interrupt_quit_start_stop_eof_and_break() {
    let mut fixture = Fixture::with(|t| Tchars(*b"IQ<>E;").apply(t));
    assert_eq!(fixture.reads_after("aEb;"), ["a", "b;"]);
    assert_eq!([">", "<"].map(|key| fixture.echo_of(key)), ["", "ab;"]);
    fixture.press("IQ");
    assert_eq!(fixture.signals(), Notices::INTERRUPT | Notices::QUIT);
    fixture.change(|t| Tchars([0xFF; 6]).apply(t));
    assert_eq!(fixture.reads_after("\x03\x04\0I;\n"), ["\x03\x04\0I;\n"]);
}

#[test]
fn ltchars_are_suspend_delayed_suspend_reprint_flush_word_erase_and_literal_next() {
    let mut fixture = Fixture::with(|t| Ltchars(*b"ZYROWV").apply(t));
    assert_eq!(
        fixture.echo_of("a bWVZR"),
        format!("a b{}^\x08ZR\r\na Z", rubouts(1))
    );
    assert_eq!(fixture.reads_after("Y\n"), ["a Z", "\n"]);
    assert_eq!(fixture.signals(), Notices::SUSPEND);
    assert_eq!(
        (fixture.echo_of("O"), fixture.output_of("lost")),
        ("O".into(), String::new())
    );
    fixture.press("Z");
    assert_eq!(fixture.signals(), Notices::SUSPEND);
}

#[test]
fn the_local_word_chooses_the_erase_style() {
    for (mode, echo) in [
        (M::empty(), "ab\x7f\x15\r\n"),
        (M::LCRTBS, "ab\x08\x15\r\n"),
        (M::LPRTERA, "ab\\b/\x15\r\n"),
        (M::LCRTBS | M::LCRTERA, "ab\x08 \x08\x15\r\n"),
        (M::LCRTERA | M::LCRTKIL, "ab\x08 \x08\x08 \x08"),
        (M::LCTLECH, "ab^?^U\r\n"),
    ] {
        assert_eq!(local(mode).echo_of("ab\x7f\x15"), echo, "{mode:?}");
    }
}

#[test]
fn ltilde_llitout_and_lflusho_change_output() {
    assert_eq!(local(M::LTILDE).output_of("~\n"), "`\r\n");
    assert_eq!(local(M::LTILDE | M::LLITOUT).output_of("~\n"), "~\n");
    assert_eq!(local(M::LFLUSHO).output_of("lost"), "");
}

#[test]
fn ldecctq_lets_only_start_restart_output() {
    assert_eq!(local(M::LDECCTQ).echo_of("\x13a"), "");
    assert_eq!(local(M::empty()).echo_of("\x13a"), "a");
}

#[test]
fn lnoflsh_keeps_input_over_an_interrupt() {
    assert_eq!(local(M::LNOFLSH).reads_after("a\x03\n"), ["a\n"]);
}

#[test]
fn lpendin_types_pending_input_again_at_the_next_read() {
    let mut fixture = basic(B::RAW);
    fixture.press("lx\x7fs\rne");
    fixture.change(|t| {
        set_basic(t, COOKED);
        (M::of(t) | M::LPENDIN).apply(t);
    });
    assert_eq!(fixture.screen(), "");
    assert_eq!(fixture.reads(), ["ls\n"]);
    assert_eq!(fixture.screen(), format!("lx{}s\r\nne", rubouts(1)));
    assert!(
        !fixture
            .terminal
            .attributes()
            .local
            .contains(LocalFlags::PENDIN)
    );
}
