//! ERASE, WERASE, KILL and REPRINT: what is left, and what the screen is sent.

use super::prelude::*;

/// Types `text` and then `keys`, and checks the echo of `keys` and the line that is left.
#[track_caller]
fn edit(pty: &Pty, text: &str, keys: &str, echo: &str, left: &str) {
    // The marker shows where the echo of `text` ends.
    pty.types(text).types("~\x7f");
    pty.master.take_through(&format!("~{RUB}"));
    pty.types(keys).shows(echo);
    pty.types("\n").reads(format!("{left}\n"));
}

pub const CASES: &[Case] = &[
    case("erase_wipes_a_character", |pty| {
        edit(pty, "abc", "\x7f", RUB, "ab");
    }),
    case("editing_an_empty_line_does_nothing", |pty| {
        pty.types("\x7f\x17\x15").shows("").types("\n").reads("\n");
    }),
    case("erase_without_echoe_echoes_itself", |pty| {
        pty.clear(&[ECHOE]).types("ab\x7f\n");
        pty.shows("ab^?\r\n").reads("a\n");
    }),
    case("editing_without_echo_shows_nothing", |pty| {
        pty.clear(&[ECHO]).types("x\x15a b\x17c\x7f\n");
        pty.reads("a \n").shows("");
    }),
    case("erase_wipes_both_columns_of_a_control_character", |pty| {
        edit(pty, "a\x01", "\x7f", &RUB.repeat(2), "a");
    }),
    case("erase_wipes_nothing_for_a_bare_control_character", |pty| {
        edit(pty.clear(&[ECHOCTL]), "a\x01", "\x7f", "", "a");
    }),
    case("erase_backs_over_a_tab", |pty| {
        edit(pty, "abc\t", "\x7f", &"\x08".repeat(5), "abc");
    }),
    case("erase_backs_over_a_tab_after_a_tab", |pty| {
        edit(pty, "a\tbc\t", "\x7f", &"\x08".repeat(6), "a\tbc");
    }),
    case("erase_backs_over_a_tab_after_a_prompt", |pty| {
        pty.prints("$ ").shows("$ ");
        edit(pty, "a\t", "\x7f", &"\x08".repeat(5), "a");
    }),
    case("erase_backs_over_a_tab_after_a_control_character", |pty| {
        edit(pty, "\x01\t", "\x7f", &"\x08".repeat(6), "\x01");
    }),
    case("erase_backs_over_a_tab_after_a_backspace", |pty| {
        pty.clear(&[ECHOCTL]);
        edit(pty, "abc\x08\t", "\x7f", &"\x08".repeat(6), "abc\x08");
    })
    .differs("Erasing a tab"),
    case("erase_takes_a_whole_utf8_character", |pty| {
        edit(pty, "aé€", "\x7f\x7f", &RUB.repeat(2), "a");
    }),
    case("erase_takes_one_byte_without_iutf8", |pty| {
        pty.clear(&[IUTF8]).types("é\x7f\n").reads(b"\xc3\n");
    }),
    case("erase_wipes_both_columns_of_a_wide_character", |pty| {
        edit(pty, "a漢", "\x7f", &RUB.repeat(2), "a");
    })
    .differs("Erasing a character"),
    case("erase_wipes_nothing_for_a_combining_character", |pty| {
        edit(pty, "e\u{301}", "\x7fx", "x", "ex");
    })
    .differs("Erasing a character"),
    case("erase_wipes_nothing_that_was_not_echoed", |pty| {
        pty.clear(&[ECHO]).types("ab");
        pty.set(&[ECHO]).types("\x7fx").shows("x");
    })
    .differs("Erasing a character"),
    case("erase_after_other_output_reprints", |pty| {
        pty.types("abc").shows("abc").prints("!").shows("!");
        pty.types("\x7f").shows(format!("^R\r\nabc{RUB}"));
    })
    .differs("Erase after other output"),
    case("echoprt_shows_erased_text_backwards", |pty| {
        pty.set(&[ECHOPRT]).clear(&[ECHOE]).types("abc\x7f\x7fd\n");
        pty.shows("abc\\cb/d\r\n").reads("ad\n");
    }),
    case("echoprt_closes_before_the_line_ends", |pty| {
        pty.set(&[ECHOPRT]).types("ab\x7f\n").shows("ab\\b/\r\n");
    })
    .differs("ECHOPRT"),
    case("werase_wipes_a_word", |pty| {
        edit(pty, "one two", "\x17", &RUB.repeat(3), "one ");
    }),
    case("werase_wipes_trailing_blanks_too", |pty| {
        edit(pty, "one two  ", "\x17", &RUB.repeat(5), "one ");
    }),
    case("werase_stops_at_a_tab", |pty| {
        edit(pty, "one\ttwo", "\x17", &RUB.repeat(3), "one\t");
    }),
    case("werase_takes_punctuation_as_part_of_a_word", |pty| {
        pty.types("cd /usr/bin\x17\n").reads("cd \n");
    })
    .differs("WERASE"),
    case("kill_wipes_the_line", |pty| {
        edit(pty, "a\x01é", "\x15", &RUB.repeat(4), "");
    }),
    case("kill_wipes_the_line_without_echok", |pty| {
        edit(pty.clear(&[ECHOK]), "abc", "\x15", &RUB.repeat(3), "");
    })
    .differs("KILL"),
    case("kill_with_echok_starts_a_new_line", |pty| {
        edit(pty.clear(&[ECHOKE]), "abc", "\x15", "^U\r\n", "");
    }),
    case("kill_without_echok_echoes_itself", |pty| {
        edit(pty.clear(&[ECHOKE, ECHOK]), "abc", "\x15", "^U", "");
    }),
    case("reprint_shows_the_unfinished_line", |pty| {
        edit(pty, "a\x01b", "\x12", "^R\r\na^Ab", "a\x01b");
    }),
    case("reprint_leaves_finished_lines_out", |pty| {
        pty.types("one\ntw\x12").shows("one\r\ntw^R\r\ntw");
    }),
    case("reprint_works_without_icanon", |pty| {
        pty.clear(&[ICANON]).types("ab\x12").shows("ab^R\r\nab");
        pty.reads("ab");
    })
    .differs("LNEXT, REPRINT, DISCARD"),
    case("pendin_reprints_at_the_next_key", |pty| {
        pty.types("ab").shows("ab").set(&[PENDIN]).types("c\n");
        let shown = pty.master.take_through("c\r\n");
        assert!(shown.ends_with(b"abc\r\n"), "{}", shown.escape_ascii());
        pty.reads("abc\n");
    })
    .differs("DSUSP, PENDIN, FLUSHO, XCASE, ONOEOT, output delays, OFILL"),
];
