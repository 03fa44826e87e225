//! The VT420's and xterm's sequences, case by case. `xterm.rs` compares random mixtures.

use fbcond::internals::Attrs;
use orbclient::*;

use crate::support::{Desk, emulate, text};

const PAGE: &str = "abcdef\r\nghijkl\r\nmnopqr\x1b[H";

#[test]
fn sequences_edit_the_page() {
    for (output, expected) in [
        ("\x1b[?69h\x1b[2;4s\x1b[S", "ahijef|gnopkl|m   qr"),
        ("\x1b[?69h\x1b[2;4s\x1b[1;3H1234", "ab12ef|g34jkl|mnopqr"),
        (
            "\x1b[?69h\x1b[2;4s\x1b[?6h\x1b[P\x1b[9;9HX",
            "acd ef|ghijkl|mnoXqr",
        ),
        ("\x1b[3G\x1b[2'}", "ab  cd|gh  ij|mn  op"),
        ("\x1b[3G\x1b['~", "abdef|ghjkl|mnpqr"),
        ("\x1b[2 @\x1b6", " cdef| ijkl| opqr"),
        ("\x1b[1;1;2;2;1;2;2$v", "abcdef|gabjkl|mghpqr"),
        ("\x1b[42;2;2;3;3$x\x1b[1;6$z", "abcde|g**jk|m**pq"),
        ("\x1b[1\"qX\x1b[mY\x1b[\"q\x1b[?2J", "XY"),
        ("\x1b[1\"qX\x1b[2J", ""),
        ("\x1bVX\x1bW\x1b[2J", "X"),
        ("\x1b[1\"qX\x1b[1;1;2;2${", "X cdef|  ijkl|mnopqr"),
        ("\x1b[?45h\x1b[2H\x08X", "abcdeX|ghijkl|mnopqr"),
        (
            "\x1b*0\x1b+A\x1bNqq\x1bO#\x1bnq\x0fq",
            "─q£─qf|ghijkl|mnopqr",
        ),
        ("\x1b[2J\x1b#61234", "123|4"),
        ("\x1b[2J\x1b#6123\x1b#34", "123|4"),
        ("123456\x1b#57", "123456|7hijkl|mnopqr"),
        ("\x1b[?7s\x1b[?7l\x1b[?7r1234567", "123456|7hijkl|mnopqr"),
        ("\x1b[2H\x1bl\x1b[3H\n\x1bm", "abcdef|mnopqr"),
        ("\x1b[2;3r\x1b[3;3H\x1b#8X\x1b[S", "EEEEEE|EEEEEE"),
        ("\x1b[3;3H\x1b#8X", "XEEEEE|EEEEEE|EEEEEE"),
        ("\x1b[2Je\u{301}\x1b[b", "e\u{301}e\u{301}"),
        ("漢字\x1b[1;2;1;3;1;2;1$v", "漢字ef|  ijkl|mnopqr"),
    ] {
        assert_eq!(
            text(&emulate(6, 3, PAGE.to_owned() + output)),
            expected,
            "{output:?}"
        );
    }
}

#[test]
fn attributes_change_in_a_stream_or_a_rectangle() {
    for (output, bold) in [
        ("\x1b[1;5;2;2;1$r", 4),
        ("\x1b[2*x\x1b[1;2;2;4;1$r", 6),
        ("\x1b[;;;;1$r\x1b[1;1;1;6;1$t", 12),
        ("\x1b[;;;;1$r\x1b[2;1;2;3$r", 15),
    ] {
        let emulator = emulate(6, 3, PAGE.to_owned() + output);
        let cells = emulator
            .rows()
            .flat_map(|row| (0..6).map(|column| row.cell(column)));
        assert_eq!(
            cells
                .filter(|cell| cell.style.attrs() == Attrs::BOLD)
                .count(),
            bold,
            "{output:?}"
        );
    }
}

#[test]
fn settings_modes_and_colours_are_reported() {
    for (query, answer) in [
        (
            "\x1b[1;4:3;91;48;5;200m\x1bP$qm\x1b\\",
            "\x1bP1$r0;1;4:3;91;48:5:200m\x1b\\",
        ),
        ("\x1b[5 q\x1bP$q q\x1b\\", "\x1bP1$r6 q\x1b\\"),
        ("\x1bP$qrm -rf\x1b\\", "\x1bP0$r\x1b\\"),
        ("\x1b[?12345$p", "\x1b[?12345;0$y"),
        (
            "\x1b[?1034h\x1b[?1034$p\x1b[?8$p",
            "\x1b[?1034;4$y\x1b[?8;3$y",
        ),
        ("\x1b[2;3H\x1b[?6n\x1b[?15n", "\x1b[?2;3;1R\x1b[?13n"),
        (
            "\x1b[3g\x1b[5G\x1bH\x1b[9G\x1bH\x1b[2$w",
            "\x1bP2$u5/9\x1b\\",
        ),
        (
            "\x1b]4;01;#ABCDEF;1;?\x07",
            "\x1b]4;1;rgb:abab/cdcd/efef\x1b\\",
        ),
        (
            "\x1b]12;blue\x07\x1b]12;?\x07",
            "\x1b]12;rgb:0000/0000/ffff\x1b\\",
        ),
    ] {
        assert_eq!(Desk::showing(80, 24, query).sent(), answer, "{query:?}");
    }
}

#[test]
fn one_command_sets_the_whole_palette() {
    let pairs: String = (0..256)
        .map(|index| format!(";{index};rgb:{index:02x}/00/01"))
        .collect();
    let mut desk = Desk::showing(80, 24, &format!("\x1b]4{pairs}\x07"));
    for index in 0..256 {
        desk.write(&format!("\x1b]4;{index};?\x07"));
        assert_eq!(
            desk.sent(),
            format!("\x1b]4;{index};rgb:{index:02x}{index:02x}/0000/0101\x1b\\")
        );
    }
}

#[test]
fn only_the_shown_console_writes_the_clipboard_and_only_text() {
    // "a ESC [201~ b LF"
    let mut desk = Desk::showing(80, 24, "\x1b]52;c;YRtbMjAxfmIK\x07");
    desk.display.write(1, b"\x1b]52;c;b3RoZXI=\x07");
    desk.write(&format!("\x1b]52;c;{}\x07", "YWJj".repeat(40_000)));
    desk.chord(&[K_LEFT_SHIFT], K_INS, '\0');
    assert_eq!(desk.sent(), "a[201~b\r");
}

#[test]
fn the_keypad_moves_the_cursor_in_application_mode() {
    let mut desk = Desk::showing(80, 24, "\x1b[?1h\x1b=");
    for key in [K_NUM_2, K_NUM_7, K_NUM_3, K_NUM_PERIOD, K_NUM_ENTER] {
        desk.chord(&[], key, '\0');
    }
    assert_eq!(desk.sent(), "\x1bOB\x1bOH\x1b[6~\x1b[3~\x1bOM");
}

#[test]
fn the_wheel_sends_cursor_keys_on_the_alternate_screen() {
    for (modes, notches, sent) in [
        ("\x1b[?1049;1h", -1, "\x1bOB\x1bOB\x1bOB"),
        ("\x1b[?1049h", 1, "\x1b[A\x1b[A\x1b[A"),
        ("\x1b[?1049h\x1b[?1007l", 1, ""),
        ("", 1, ""),
    ] {
        let mut desk = Desk::showing(80, 24, modes);
        desk.display
            .handle_event(ScrollEvent { x: 0, y: notches }.to_event(), desk.now);
        assert_eq!(desk.sent(), sent, "{modes:?}");
    }
}
