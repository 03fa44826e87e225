//! Echo and the erase styles.

use libtermios::{InputFlags as I, LocalFlags as L, OutputFlags as O};

use crate::{Fixture, rubouts};

#[test]
fn echo_can_be_turned_off() {
    assert_eq!(Fixture::new().echo_of("ab\r"), "ab\r\n");
    assert_eq!(
        Fixture::with(|t| t.local -= L::ECHO).echo_of("ab\x7f\x15\x03\r"),
        ""
    );
}

#[test]
fn echonl_shows_only_the_newline_and_only_in_canonical_mode() {
    let mut fixture = Fixture::with(|t| t.local ^= L::ECHO | L::ECHONL);
    assert_eq!(fixture.echo_of("secret\r"), "\r\n");
    fixture.change(|t| t.local -= L::ICANON);
    assert_eq!(fixture.echo_of("\r"), "");
}

#[test]
fn echoctl_shows_control_characters_in_two_columns() {
    assert_eq!(
        Fixture::new().echo_of("\x01\x7f"),
        format!("^A{}", rubouts(2))
    );
    assert_eq!(Fixture::new().echo_of("\x16\x7f\x16\t"), "^\x08^?^\x08^I");
    assert_eq!(
        Fixture::with(|t| t.local -= L::ECHOCTL).echo_of("\x01\x7f"),
        "\x01"
    );
}

#[test]
fn echoe_rubs_out_and_without_it_erase_is_echoed() {
    assert_eq!(
        Fixture::new().echo_of("ab\x7f"),
        format!("ab{}", rubouts(1))
    );
    assert_eq!(
        Fixture::with(|t| t.local -= L::ECHOE).echo_of("ab\x7f\x15"),
        "ab^?^U\r\n"
    );
}

#[test]
fn echobs_only_backs_up() {
    assert_eq!(
        Fixture::with(|t| t.local ^= L::ECHOE | L::ECHOBS).echo_of("a\x01\x7f\x7f"),
        "a^A\x08\x08\x08"
    );
}

#[test]
fn echoprt_prints_what_is_erased() {
    let mut fixture = Fixture::with(|t| t.local |= L::ECHOPRT);
    assert_eq!(fixture.echo_of("abé\x7f\x7fx\x7f\r"), "abé\\éb/x\\x/\r\n");
    assert_eq!(fixture.reads(), ["a\n"]);
}

#[test]
fn echoke_wipes_the_line_and_echok_starts_a_new_one() {
    assert_eq!(
        Fixture::new().echo_of("abc\x15"),
        format!("abc{}", rubouts(3))
    );
    assert_eq!(
        Fixture::with(|t| t.local -= L::ECHOKE).echo_of("abc\x15"),
        "abc^U\r\n"
    );
    assert_eq!(
        Fixture::with(|t| t.local -= L::ECHOKE | L::ECHOK).echo_of("abc\x15"),
        "abc^U"
    );
}

#[test]
fn a_tab_is_erased_by_as_many_backspaces_as_it_moved() {
    for (prompt, columns) in [("", 7), ("$ ", 5), ("日本> ", 1), ("1234567", 8)] {
        let mut fixture = Fixture::new();
        fixture.output_of(prompt);
        assert_eq!(
            fixture.echo_of("a\t\x7f"),
            format!("a\t{}", "\x08".repeat(columns)),
            "{prompt}"
        );
    }
}

#[test]
fn a_control_ends_an_unfinished_character_however_output_is_cut() {
    // The last byte of each is then a stray one, which takes a column.
    let prompts = [
        b"\xE6\r\x97",
        b"\xE6\n\x97",
        b"\xE6\x07\x97",
        b"\xE6\x08\x97",
    ];
    for (prompt, piece) in prompts.iter().flat_map(|prompt| [(prompt, 1), (prompt, 3)]) {
        for extra in [O::empty(), O::ONOEOT] {
            let mut fixture = Fixture::with(|t| t.output |= extra);
            prompt
                .chunks(piece)
                .for_each(|piece| drop(fixture.output_of(piece)));
            let expected = format!("\t{}", "\x08".repeat(7));
            assert_eq!(
                fixture.echo_of("\t\x7f"),
                expected,
                "{prompt:?} in {piece}s"
            );
        }
    }
}

#[test]
fn iutf8_erases_whole_characters_by_their_width() {
    for (character, columns) in [("é", 1), ("日", 2), ("😀", 2), ("\u{301}", 0)] {
        let mut fixture = Fixture::new();
        fixture.echo_of(format!("a{character}"));
        assert_eq!(fixture.echo_of("\x7f"), rubouts(columns), "{character}");
        assert_eq!(fixture.reads_after("\n"), ["a\n"]);
    }
    let mut fixture = Fixture::with(|t| t.input -= I::IUTF8);
    fixture.press("é\x7f\n");
    assert_eq!(fixture.read_bytes(9).unwrap(), b"\xC3\n");
}

#[test]
fn a_stray_continuation_byte_is_erased_alone() {
    let mut fixture = Fixture::new();
    assert_eq!(
        fixture.reads_after(b"a\x80\x7f\xC3\xA9\x80\x7f\n"),
        ["aé\n"]
    );
}
