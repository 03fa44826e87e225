//! The output flags.

use libtermios::{LocalFlags as L, OutputFlags as O};

use crate::Fixture;

fn with(flags: O) -> Fixture {
    Fixture::with(|t| t.output = O::OPOST | flags)
}

#[test]
fn without_opost_no_flag_counts() {
    let mut fixture = Fixture::with(|t| t.output = O::all() - O::OPOST - O::OLITOUT);
    assert_eq!(fixture.output_of("\ra\t~\x04\n"), "\ra\t~\x04\n");
}

#[test]
fn onlcr_adds_a_return() {
    assert_eq!(with(O::ONLCR).output_of("a\n\nb\r\n"), "a\r\n\r\nb\r\r\n");
    assert_eq!(with(O::empty()).output_of("a\n"), "a\n");
}

#[test]
fn returns_can_be_mapped_or_dropped() {
    assert_eq!(with(O::OCRNL).output_of("a\r"), "a\n");
    assert_eq!(with(O::ONOCR).output_of("\ra\r\rb\n\r"), "a\rb\n\r");
    assert_eq!(with(O::ONOCR | O::ONLRET).output_of("b\n\r"), "b\n");
}

#[test]
fn olcuc_sends_capitals() {
    assert_eq!(with(O::OLCUC).output_of("aZé1"), "AZé1");
}

#[test]
fn xtabs_sends_spaces_to_the_next_stop() {
    let mut fixture = with(O::XTABS | O::ONLCR);
    assert_eq!(
        fixture.output_of("a\tb\n日本\tc\x08\x08\t"),
        "a       b\r\n日本    c\x08\x08 "
    );
}

#[test]
fn the_column_is_kept_across_a_change_of_flags() {
    let mut fixture = Fixture::new();
    fixture.output_of("a long first line\nxx\ré");
    fixture.change(|t| t.output |= O::XTABS);
    assert_eq!(fixture.output_of("\t"), " ".repeat(7));
}

#[test]
fn onoeot_drops_control_d() {
    assert_eq!(with(O::ONOEOT).output_of("a\x04b"), "ab");
}

#[test]
fn a_delay_holds_back_what_follows_for_exactly_its_time() {
    let mut fixture = with(O::FF1);
    assert_eq!(fixture.output_of("a\x0cb"), "a\x0c");
    fixture.pass(1999);
    assert_eq!(fixture.screen(), "");
    fixture.pass(1);
    assert_eq!(fixture.screen(), "b");
    assert!(fixture.terminal.is_drained());
}

#[test]
fn each_delay_has_its_length() {
    let wide = "x".repeat(80) + "\n";
    for (flags, text, milliseconds) in [
        (O::NL1, "\n", 100),
        (O::NL2, wide.as_str(), 120),
        (O::NL2, "\n", 0),
        (O::NLDLY, "a\n", 0),
        (O::CR1, "abc\r", 6),
        (O::CR1, "a line of some length\r", 0),
        (O::CR2, "\r", 100),
        (O::CRDLY, "\r", 150),
        (O::CR2 | O::ONLRET, "\n", 100),
        (O::TAB1, "abc\t", 60),
        (O::TAB2, "\t", 100),
        (O::BS1, "\x08", 50),
        (O::VT1, "\x0b", 2000),
        (O::FF1, "\x0c", 2000),
    ] {
        assert_eq!(
            with(flags).delay_after(text),
            milliseconds,
            "{flags:?} {text:?}"
        );
    }
}

#[test]
fn ofill_sends_fill_characters_in_place_of_a_delay() {
    let delays = O::OFILL | O::NL1 | O::CR2 | O::TAB2 | O::BS1;
    assert_eq!(
        with(delays).output_of("\n|\r|\t|\x08|"),
        "\n\0\0|\r\0\0\0\0|\t\0\0|\x08\0|"
    );
    assert_eq!(with(delays | O::OFDEL).output_of("\n|"), "\n\x7f\x7f|");
}

#[test]
fn flusho_set_by_a_program_discards_even_raw_output() {
    let mut fixture = Fixture::with(|t| {
        t.make_raw();
        t.local |= L::FLUSHO;
    });
    assert_eq!(fixture.output_of("lost"), "");
    fixture.change(|t| t.local -= L::FLUSHO);
    assert_eq!(fixture.output_of("seen"), "seen");
}

#[test]
fn newlines_get_their_returns_wherever_they_fall() {
    let lines = (0..200).map(|length| {
        "\x0b\u{10a}\t"
            .chars()
            .cycle()
            .take(length)
            .collect::<String>()
            + "\n"
    });
    let text: String = lines.collect();
    for start in 0..9 {
        assert!(
            Fixture::new().output_of("x".repeat(start) + &text)
                == "x".repeat(start) + &text.replace('\n', "\r\n")
        );
    }
}
