//! Keys by orbclient's codes, by evdev's, and by the symbols that XKB gives them.

use kbvm::{Keycode, Keysym, syms};
use orbclient as orb;

// Keys that orbclient has no name for. Its keypad has the scan codes of the Japanese and Brazilian
// keys, which are therefore moved up by 0x80.
/// The key beside the left Shift of an ISO keyboard.
pub const K_ISO: u8 = 0x56;
/// Katakana/Hiragana.
pub const K_KANA: u8 = 0xF0;
/// The key beside the right Shift of JIS and ABNT keyboards.
pub const K_RO: u8 = 0xF3;
/// Convert.
pub const K_HENKAN: u8 = 0xF9;
/// Do not convert.
pub const K_MUHENKAN: u8 = 0xFB;
/// The key beside Backspace of a JIS keyboard.
pub const K_YEN: u8 = 0xFD;
/// The extra key of an ABNT keypad.
pub const K_NUM_COMMA: u8 = 0xFE;

/// The keys that are alike in all built-in layouts: their codes, evdev's, and their symbols
/// without and with Num Lock. The first key with a symbol is the one that it stands for.
#[rustfmt::skip]
pub(crate) const COMMON: &[(u8, u32, &[Keysym])] = &[
    (orb::K_ESC, 1, &[syms::Escape]),
    (orb::K_BKSP, 14, &[syms::BackSpace]),
    (orb::K_TAB, 15, &[syms::Tab, syms::ISO_Left_Tab]),
    (orb::K_ENTER, 28, &[syms::Return]),
    (orb::K_CTRL, 29, &[syms::Control_L]),
    (orb::K_LEFT_SHIFT, 42, &[syms::Shift_L]),
    (orb::K_RIGHT_SHIFT, 54, &[syms::Shift_L]),
    (orb::K_ALT, 56, &[syms::Alt_L]),
    (orb::K_CAPS, 58, &[syms::Caps_Lock]),
    (orb::K_NUM, 69, &[syms::Num_Lock]),
    (orb::K_SCROLL, 70, &[syms::Scroll_Lock]),
    (orb::K_F1, 59, &[syms::F1]), (orb::K_F2, 60, &[syms::F2]), (orb::K_F3, 61, &[syms::F3]),
    (orb::K_F4, 62, &[syms::F4]), (orb::K_F5, 63, &[syms::F5]), (orb::K_F6, 64, &[syms::F6]),
    (orb::K_F7, 65, &[syms::F7]), (orb::K_F8, 66, &[syms::F8]), (orb::K_F9, 67, &[syms::F9]),
    (orb::K_F10, 68, &[syms::F10]), (orb::K_F11, 87, &[syms::F11]), (orb::K_F12, 88, &[syms::F12]),
    (orb::K_HOME, 102, &[syms::Home]),
    (orb::K_UP, 103, &[syms::Up]),
    (orb::K_PGUP, 104, &[syms::Prior]),
    (orb::K_LEFT, 105, &[syms::Left]),
    (orb::K_RIGHT, 106, &[syms::Right]),
    (orb::K_END, 107, &[syms::End]),
    (orb::K_DOWN, 108, &[syms::Down]),
    (orb::K_PGDN, 109, &[syms::Next]),
    (orb::K_INS, 110, &[syms::Insert]),
    (orb::K_DEL, 111, &[syms::Delete]),
    (orb::K_NUM_0, 82, &[syms::KP_Insert, syms::KP_0]),
    (orb::K_NUM_1, 79, &[syms::KP_End, syms::KP_1]),
    (orb::K_NUM_2, 80, &[syms::KP_Down, syms::KP_2]),
    (orb::K_NUM_3, 81, &[syms::KP_Next, syms::KP_3]),
    (orb::K_NUM_4, 75, &[syms::KP_Left, syms::KP_4]),
    (orb::K_NUM_5, 76, &[syms::KP_Begin, syms::KP_5]),
    (orb::K_NUM_6, 77, &[syms::KP_Right, syms::KP_6]),
    (orb::K_NUM_7, 71, &[syms::KP_Home, syms::KP_7]),
    (orb::K_NUM_8, 72, &[syms::KP_Up, syms::KP_8]),
    (orb::K_NUM_9, 73, &[syms::KP_Prior, syms::KP_9]),
    (orb::K_NUM_PERIOD, 83, &[syms::KP_Delete, syms::KP_Decimal]),
    (orb::K_NUM_MINUS, 74, &[syms::KP_Subtract]),
    (orb::K_NUM_PLUS, 78, &[syms::KP_Add]),
    (orb::K_NUM_ASTERISK, 55, &[syms::KP_Multiply]),
    (orb::K_NUM_SLASH, 98, &[syms::KP_Divide]),
    (orb::K_NUM_ENTER, 96, &[syms::KP_Enter]),
    (K_NUM_COMMA, 121, &[syms::KP_Decimal]),
];

/// The key's code in XKB's `evdev` rules.
pub fn keycode(key: u8) -> Option<Keycode> {
    Some(Keycode::from_evdev(match key {
        _ if is_in_main_block(key) => key.into(),
        K_RO => 89,
        K_HENKAN => 92,
        K_KANA => 93,
        K_MUHENKAN => 94,
        orb::K_PRTSC => 99,
        orb::K_ALT_GR => 100,
        K_YEN => 124,
        orb::K_LEFT_SUPER => 125,
        orb::K_RIGHT_SUPER => 126,
        orb::K_APP => 127,
        _ => COMMON.iter().find(|(code, ..)| *code == key)?.1,
    }))
}

/// The keys that mean nothing but their character.
pub(crate) fn is_in_main_block(key: u8) -> bool {
    matches!(
        key,
        orb::K_1..=orb::K_EQUALS
            | orb::K_Q..=orb::K_BRACE_CLOSE
            | orb::K_A..=orb::K_TICK
            | orb::K_BACKSLASH..=orb::K_SLASH
            | orb::K_SPACE
            | K_ISO
    )
}

/// The key that a symbol such as `Escape` or `KP_7` stands for, wherever the layout has put it.
pub(crate) fn named_by(symbol: Keysym) -> Option<u8> {
    let key = COMMON
        .iter()
        .find(|(.., symbols)| symbols.contains(&symbol));
    key.map(|(code, ..)| *code)
}

/// The letter that a US keyboard has on this key.
pub(crate) fn latin_letter(key: u8) -> Option<char> {
    let rows = [
        (orb::K_Q, "qwertyuiop[]"),
        (orb::K_A, "asdfghjkl"),
        (orb::K_BACKSLASH, "\\zxcvbnm"),
    ];
    rows.iter()
        .find_map(|(first, row)| row.chars().nth(key.checked_sub(*first)?.into()))
}
