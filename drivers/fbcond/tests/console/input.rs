//! Keys, console switching, scrollback and the mouse.

use std::time::Duration;

use orbclient::*;

use crate::support::Desk;

const SHIFT: u8 = K_LEFT_SHIFT;

#[test]
fn keys_follow_modifiers_and_modes() {
    let cases: &[(&str, &[u8], u8, char, &str)] = &[
        ("", &[], K_A, 'a', "a"),
        ("", &[], 0, 'é', "é"),
        ("", &[K_ALT_GR], K_Q, '@', "@"),
        ("", &[K_CTRL], K_C, 'c', "\x03"),
        ("", &[K_CTRL], K_SPACE, ' ', "\0"),
        ("", &[K_CTRL], K_BACKSLASH, '\\', "\x1c"),
        ("", &[K_CTRL], K_6, '6', "\x1e"),
        ("", &[K_ALT], K_B, 'b', "\x1bb"),
        ("", &[K_ALT, K_CTRL], K_B, 'b', "\x1b\x02"),
        ("", &[], K_ESC, '\0', "\x1b"),
        ("", &[], K_BKSP, '\x08', "\x7f"),
        ("", &[K_CTRL], K_BKSP, '\0', "\x08"),
        ("", &[], K_ENTER, '\n', "\r"),
        ("\x1b[20h", &[], K_ENTER, '\n', "\r\n"),
        ("", &[K_RIGHT_SHIFT], K_TAB, '\t', "\x1b[Z"),
        ("", &[], K_UP, '\0', "\x1b[A"),
        ("\x1b[?1h", &[], K_UP, '\0', "\x1bOA"),
        ("\x1b[?1h", &[K_CTRL], K_LEFT, '\0', "\x1b[1;5D"),
        ("", &[], K_END, '\0', "\x1b[F"),
        ("", &[], K_DEL, '\x7f', "\x1b[3~"),
        ("", &[], K_F1, '\0', "\x1bOP"),
        ("", &[SHIFT], K_F4, '\0', "\x1b[1;2S"),
        ("", &[], K_F5, '\0', "\x1b[15~"),
        ("", &[], K_F10, '\0', "\x1b[21~"),
        ("", &[K_ALT], K_F12, '\0', "\x1b[24;3~"),
        ("\x1b=", &[], K_NUM_8, '8', "8"),
        ("", &[], K_NUM_8, '\0', "\x1b[A"),
        ("\x1b=", &[], K_NUM_7, '\0', "\x1b[H"),
        ("", &[], K_NUM_PLUS, '\0', "+"),
        ("\x1b=", &[], K_NUM_PLUS, '\0', "\x1bOk"),
        ("", &[], K_NUM_ENTER, '\0', "\r"),
        ("\x1b=", &[], K_NUM_ENTER, '\0', "\x1bOM"),
        ("\x1b[?1049h", &[SHIFT], K_PGUP, '\0', "\x1b[5;2~"),
        ("", &[], K_CAPS, '\0', ""),
    ];
    for &(modes, modifiers, scancode, character, expected) in cases {
        let mut desk = Desk::showing(10, 2, modes);
        desk.chord(modifiers, scancode, character);
        assert_eq!(
            desk.sent(),
            expected,
            "{modes:?} {modifiers:x?} {scancode:#x}"
        );
    }
}

#[test]
fn alt_and_a_function_key_switch_screen_and_keyboard() {
    let mut desk = Desk::showing(10, 2, "zero\x1b[?1004h");
    let first = desk.pixels();
    desk.display.write(7, b"seven");
    assert_eq!(desk.display.next_frame(), None);
    desk.chord(&[K_ALT], K_F8, '\0');
    desk.chord(&[], K_A, 'a');
    assert_eq!(desk.display.input(7), b"a");
    assert!(desk.pixels() == Desk::showing(10, 2, "seven").pixels());
    desk.chord(&[K_CTRL, K_ALT], K_F1, '\0');
    assert!(desk.pixels() == first);
    assert_eq!(desk.sent(), "\x1b[O\x1b[I");
}

fn shows(desk: &mut Desk, rows: &str) -> bool {
    desk.pixels() == Desk::showing(10, 2, &format!("\x1b[?25l{rows}")).pixels()
}

#[test]
fn the_scrollback_holds_still_under_output_until_a_key() {
    let mut desk = Desk::showing(10, 2, "\x1b[?25l1\r\n2\r\n3\r\n4");
    desk.chord(&[SHIFT], K_PGUP, '\0');
    assert!(shows(&mut desk, "2\r\n3"));
    desk.write("\r\n5\r\n6");
    desk.chord(&[K_ALT], K_F2, '\0');
    desk.chord(&[K_ALT], K_F1, '\0');
    assert!(shows(&mut desk, "2\r\n3"));
    desk.display
        .handle_event(ScrollEvent { x: 0, y: 1 }.to_event(), desk.now);
    desk.chord(&[SHIFT], K_PGDN, '\0');
    desk.chord(&[SHIFT], K_PGDN, '\0');
    desk.slide(9, 0);
    assert_eq!(
        desk.cell_pixels(0, 0),
        Desk::showing(10, 2, "3").cell_pixels(0, 0)
    );
    desk.chord(&[], K_A, 'a');
    assert!(shows(&mut desk, "5\r\n6"));
}

#[test]
fn the_scrollback_keeps_2000_lines_until_it_is_erased() {
    for erase in ["\x1b[3J", "\x1bc\x1b[?25l2099"] {
        let lines: String = (0..2100).map(|line| format!("{line}\r\n")).collect();
        let mut desk = Desk::showing(10, 2, &format!("\x1b[?25l{lines}"));
        (0..3000).for_each(|_| desk.chord(&[SHIFT], K_PGUP, '\0'));
        assert!(shows(&mut desk, "99\r\n100"));
        desk.write(erase);
        desk.chord(&[SHIFT], K_PGUP, '\0');
        assert!(shows(&mut desk, "2099"));
    }
}

fn click(desk: &mut Desk, times: usize) {
    desk.now += Duration::from_secs(1);
    for _ in 0..times {
        desk.buttons(true, false);
        desk.buttons(false, false);
    }
}

fn paste(desk: &mut Desk) -> String {
    desk.buttons(false, true);
    desk.buttons(false, false);
    desk.sent()
}

#[test]
fn dragging_selects_and_the_middle_button_pastes_on_any_console() {
    let mut desk = Desk::showing(6, 4, "漢one\r\nwrapped\r\nend");
    let plain = desk.cell_pixels(0, 1);
    desk.slide(1, 0);
    desk.buttons(true, false);
    desk.slide(0, 3);
    desk.buttons(false, false);
    assert_ne!(desk.cell_pixels(0, 1), plain);
    assert_eq!(paste(&mut desk), "漢one\rwrapped\ren");
    desk.chord(&[K_ALT], K_F2, '\0');
    desk.write("\x1b[?2004h");
    desk.chord(&[SHIFT], K_INS, '\0');
    assert_eq!(desk.sent(), "\x1b[200~漢one\rwrapped\ren\x1b[201~");
}

#[test]
fn more_clicks_select_a_word_then_a_line() {
    let mut desk = Desk::showing(8, 3, "cd /usr/lib; ls");
    desk.slide(4, 0);
    click(&mut desk, 2);
    assert_eq!(paste(&mut desk), "/usr/lib");
    click(&mut desk, 1);
    click(&mut desk, 1);
    assert_eq!(paste(&mut desk), "/usr/lib");
    click(&mut desk, 3);
    assert_eq!(paste(&mut desk), "cd /usr/lib; ls\r");
}

#[test]
fn programs_can_ask_for_the_mouse_and_shift_takes_it_back() {
    let mut desk = Desk::showing(10, 3, "\r\nword\x1b[?1000h");
    desk.slide(2, 1);
    click(&mut desk, 1);
    assert_eq!(desk.sent(), "\x1b[M #\"\x1b[M##\"");
    desk.write("\x1b[?1002;1006h");
    desk.buttons(true, false);
    desk.slide(1, 0);
    desk.buttons(false, false);
    desk.slide(-1, 0);
    desk.display
        .handle_event(ScrollEvent { x: 0, y: -1 }.to_event(), desk.now);
    assert_eq!(
        desk.sent(),
        "\x1b[<0;3;2M\x1b[<32;4;2M\x1b[<0;4;2m\x1b[<65;3;2M"
    );
    desk.key(SHIFT, '\0', true);
    click(&mut desk, 2);
    assert_eq!(paste(&mut desk), "word");
}

#[test]
fn unread_input_is_bounded_and_reports_leave_room_for_keys() {
    let mut desk = Desk::new(10, 2);
    (0..5000).for_each(|_| desk.write("\x1b[5n"));
    (0..70_000).for_each(|_| desk.key(K_A, 'a', true));
    assert_eq!(
        desk.counter("console.input_dropped"),
        20_000 + 70_000 - 65_536
    );
    assert!(desk.sent() == "\x1b[0n".repeat(1024) + &"a".repeat(61_440));
}
