//! What the comparison with another emulator does not reach: reports, resizing and messages.

use fbcond::internals::{Position, Size};

use crate::support::{Desk, emulate, text};

#[test]
fn sequences_shape_the_screen() {
    for (output, expected) in [
        ("ab\x1b[3b", "abbbb"),
        ("\x1b(0q\x1b[2b", "───"),
        ("\x1b)0a\x0elqk\x0fb", "a┌─┐b"),
        ("\x1b[3g\x1b[4G\x1bH\x1b[8G\x1b[ZX", "   X"),
        ("\x1b[3g\x1b[?5W\tX", "        X"),
        ("123456789漢", "123456789|漢"),
        ("123456789漢\x1b[H\x1b[P\x1b[10GX", "23456789 X|漢"),
        ("a漢\r\x1b[4hX", "Xa漢"),
        ("12345678漢\r\x1b[@", " 12345678"),
        ("e\u{301}\u{302}\u{303}x", "é\u{302}\u{303}x"),
        ("a\x1b[?1047hb\x1b[?1047l\x1b[?47h", ""),
        ("a\x1b[?1048h\r\n\x1b[?1048lb", "ab"),
        ("a\x1b[?1049h\x1b(0\x1bcq", "q"),
        ("a\x1b[?3hb", "b"),
        (
            "a\x1b[?99;98z\x1b]52;c;?\x07\x1bP$qm\x1b\\\x1b^pm\x1b\\\x1b%Gb",
            "ab",
        ),
        ("\x1b[1?2zé\x1b[1;2$3pé", "éé"),
    ] {
        assert_eq!(text(&emulate(10, 3, output)), expected, "{output:?}");
    }
}

#[test]
fn queries_are_answered() {
    for (query, answer) in [
        ("\x1b[c\x1bZ", "\x1b[?64;6;21;22;28c\x1b[?64;6;21;22;28c"),
        ("\x1b[>c", "\x1b[>41;10;0c"),
        ("\x1b[5n", "\x1b[0n"),
        ("\x1b[3;7H\x1b[6n", "\x1b[3;7R"),
        ("\x1b[3;9r\x1b[?6h\x1b[2;2H\x1b[6n", "\x1b[2;2R"),
        ("\x1b[18t", "\x1b[8;24;80t"),
        (
            "\x1b[?2004h\x1b[?2004$p\x1b[4$p",
            "\x1b[?2004;1$y\x1b[4;2$y",
        ),
        ("\x1b]11;?\x07", "\x1b]11;rgb:0000/0000/0000\x1b\\"),
    ] {
        assert_eq!(Desk::showing(80, 24, query).sent(), answer, "{query:?}");
    }
}

#[test]
fn nothing_that_the_sender_chose_comes_back() {
    for query in [
        "\x1b]2;text\x07\x1b[21t\x1b[20t",
        "\x1b]52;c;dGV4dA==\x07\x1b]52;c;?\x07",
        "\x1bP+q74657874\x1b\\",
        "\x05\x1b[1;1;1;1;1;1*y",
    ] {
        assert_eq!(Desk::showing(80, 24, query).sent(), "", "{query:?}");
    }
}

#[test]
fn resizing_wraps_text_again_and_the_cursor_follows() {
    let mut emulator = emulate(8, 3, "one\r\nabc漢defg\r\n$ ");
    assert_eq!(text(&emulator), "abc漢def|g|$");
    emulator.resize(Size::clamped(4, 6));
    assert_eq!(text(&emulator), "one|abc|漢de|fg|$");
    emulator.resize(Size::clamped(20, 3));
    assert_eq!(text(&emulator), "one|abc漢defg|$");
    assert_eq!(emulator.cursor(), Position { row: 2, column: 2 });
}

#[test]
fn resizing_under_a_full_screen_program_keeps_the_shell_screen() {
    let mut emulator = emulate(8, 3, "abcdef\x1b[?1049heditor");
    emulator.resize(Size::clamped(3, 3));
    emulator.feed(b"\x1b[?1049lX");
    assert_eq!(text(&emulator), "abc|def|X");
}

#[test]
fn a_message_is_text_and_leaves_the_program_undisturbed() {
    let mut desk = Desk::showing(20, 4, "$ \x1b(0\x1b[");
    desk.display.write_message("disk\x1b[2J");
    desk.write("3Gq");
    assert_eq!(text(desk.display.emulator(0)), "$|disk\\u{1b}[2J|  ─");
}
