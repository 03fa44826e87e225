//! Lines: how they end, and how they are read.

use libc::{VEOF, VEOL, VEOL2, VERASE, VKILL, VLNEXT, VREPRINT, VWERASE};

use super::prelude::*;

const EDITING: [usize; 6] = [VERASE, VKILL, VWERASE, VREPRINT, VLNEXT, VEOF];

pub const CASES: &[Case] = &[
    case("nothing_is_read_before_the_line_ends", |pty| {
        pty.types("abc").reads_nothing().types("\n").reads("abc\n");
    }),
    case("one_line_a_read", |pty| {
        pty.types("one\ntwo\n\n");
        pty.reads("one\n").reads("two\n").reads("\n");
    }),
    case("a_line_is_readable_in_pieces", |pty| {
        pty.types("abcde\nf\n");
        for piece in ["ab", "cd", "e\n", "f\n"] {
            pty.slave.reads(2, piece);
        }
    }),
    case("an_empty_read_takes_nothing", |pty| {
        pty.slave.reads(0, "");
        pty.types("a\n").slave.reads(0, "");
        pty.reads("a\n");
    }),
    case("eof_alone_reads_as_zero_once", |pty| {
        pty.types("\x04").reads("").reads_nothing();
    }),
    case("eof_ends_a_line_unseen", |pty| {
        pty.types("abc\x04").shows("abc").reads("abc");
    }),
    case("eof_after_an_exact_read_is_spent", |pty| {
        pty.types("abc\x04").slave.reads(3, "abc");
        let reader = job::spawn(|| pty.slave.reads(3, "x\n"));
        reader.blocks();
        pty.types("x\n");
        reader.join();
    }),
    case("each_eof_counts", |pty| {
        pty.types("a\x04\x04\x04b\n");
        pty.reads("a").reads("").reads("").reads("b\n");
    }),
    case("eol_ends_a_line_and_is_read", |pty| {
        pty.character(VEOL, b';').types("a;b\n");
        pty.reads("a;").reads("b\n");
    }),
    case("eol2_ends_a_line_and_is_read", |pty| {
        pty.character(VEOL2, b'|').types("a|b\n");
        pty.reads("a|").reads("b\n");
    }),
    case("nul_is_data", |pty| {
        pty.types("a\0b\n").reads("a\0b\n");
    }),
    case("editing_stops_at_each_kind_of_line_end", |pty| {
        pty.character(VEOL, b';');
        pty.types("a\n\x7fb\x04\x15c;\x17d\n");
        pty.reads("a\n").reads("b").reads("c;").reads("d\n");
    }),
    case("lnext_quotes_every_special_character", |pty| {
        let mut special = pty::CHARACTERS.map(|(_, byte)| byte).to_vec();
        special.extend(b"\r\n");
        for &byte in &special {
            pty.types([0x16, byte]);
        }
        special.push(b'\n');
        pty.types("\n").reads(special);
    }),
    case("lnext_quotes_one_character", |pty| {
        pty.types("a\x16b\x7f\n").reads("a\n");
    }),
    case("editing_characters_can_be_changed", |pty| {
        for (index, byte) in EDITING.into_iter().zip(*b"#@<?\\$") {
            pty.character(index, byte);
        }
        pty.types("junk@one two<x#?\\#\x7f\x15\x04$");
        pty.reads("one #\x7f\x15\x04");
    }),
    case("editing_characters_can_be_disabled", |pty| {
        for index in EDITING {
            pty.character(index, libc::_POSIX_VDISABLE);
        }
        let line = "a\x7f\x15\x17\x12\x16\x04\0b\n";
        pty.types(line).reads(line);
    }),
    case("extensions_need_iexten", |pty| {
        pty.character(VEOL2, b'|').clear(&[IEXTEN]);
        let line = "a\x17\x12\x16\x0f|b\n";
        pty.types(line).reads(line);
    }),
    case("min_and_time_do_not_apply", |pty| {
        pty.character(libc::VMIN, 10).character(libc::VTIME, 0);
        pty.types("a\n").reads("a\n");
    }),
    case("leaving_icanon_keeps_typed_ahead_input", |pty| {
        pty.types("one\ntw").shows("one\r\ntw");
        pty.raw().slave.gives("one\ntw");
    }),
    case("leaving_icanon_drops_a_typed_eof", |pty| {
        pty.types("a\x04b").shows("ab");
        pty.raw().reads("ab");
    })
    .differs("Turning ICANON off"),
    case("entering_icanon_keeps_typed_ahead_input", |pty| {
        pty.clear(&[ICANON]).types("abc").shows("abc");
        pty.set(&[ICANON]).types("d\n").slave.gives("abcd\n");
    }),
    case("entering_icanon_splits_lines", |pty| {
        pty.clear(&[ICANON, ECHO]).types("one\ntwo\nthx");
        pty.set(&[ICANON]).reads("one\n").reads("two\n");
        pty.reads_nothing().types("\x7free\n").reads("three\n");
    })
    .differs("Turning ICANON on"),
    case("other_changes_keep_the_line_editable", |pty| {
        pty.types("abx").shows("abx");
        pty.clear(&[ECHO]).types("\x7fc\n").reads("abc\n");
    }),
];
