//! The console's own shortcuts, and the bytes that other keys send under `xterm-256color`.

use bitflags::bitflags;
use orbclient::{self as orb, KeyEvent};

use crate::emulator::Modes;

bitflags! {
    /// The bits are those of the modifier parameter of a key's sequence, less one.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Modifiers: u8 {
        const SHIFT = 1;
        const ALT = 2;
        const CTRL = 4;
    }
}

/// Which modifier keys are down. AltGr is not among them, since the layout has applied it.
#[derive(Default)]
pub(crate) struct Keyboard {
    left_shift: bool,
    right_shift: bool,
    ctrl: bool,
    alt: bool,
}

impl Keyboard {
    pub(crate) fn track(&mut self, key: KeyEvent) {
        match key.scancode {
            orb::K_LEFT_SHIFT => self.left_shift = key.pressed,
            orb::K_RIGHT_SHIFT => self.right_shift = key.pressed,
            orb::K_CTRL => self.ctrl = key.pressed,
            orb::K_ALT => self.alt = key.pressed,
            _ => {}
        }
    }

    pub(crate) fn modifiers(&self) -> Modifiers {
        let mut modifiers = Modifiers::empty();
        modifiers.set(Modifiers::SHIFT, self.left_shift || self.right_shift);
        modifiers.set(Modifiers::CTRL, self.ctrl);
        modifiers.set(Modifiers::ALT, self.alt);
        modifiers
    }
}

/// A key that the console acts on itself, and does not send to the program.
pub(crate) enum Shortcut {
    /// Shows the console with this index.
    Show(usize),
    ZoomIn,
    ZoomOut,
    ZoomReset,
    ScrollBack,
    ScrollForward,
    Paste,
}

/// The shortcut that a key press is, if it is one.
pub(crate) fn shortcut(key: KeyEvent, modifiers: Modifiers, modes: Modes) -> Option<Shortcut> {
    const SHIFT: Modifiers = Modifiers::SHIFT;
    const CTRL_ALT: Modifiers = Modifiers::CTRL.union(Modifiers::ALT);
    let has_scrollback = !modes.contains(Modes::ALTERNATE_SCREEN);
    // Shift may be down too, since some layouts need it for the characters that zoom.
    let zooms = modifiers.contains(CTRL_ALT);
    Some(match (effective_scancode(key), key.character, modifiers) {
        (function @ orb::K_F1..=orb::K_F8, ..) if modifiers.contains(Modifiers::ALT) => {
            Shortcut::Show(usize::from(function - orb::K_F1))
        }
        (orb::K_NUM_PLUS, _, CTRL_ALT) => Shortcut::ZoomIn,
        (orb::K_NUM_MINUS, _, CTRL_ALT) => Shortcut::ZoomOut,
        (_, '+' | '=', _) if zooms => Shortcut::ZoomIn,
        (_, '-', _) if zooms => Shortcut::ZoomOut,
        (_, '0', _) if zooms => Shortcut::ZoomReset,
        (orb::K_PGUP, _, SHIFT) if has_scrollback => Shortcut::ScrollBack,
        (orb::K_PGDN, _, SHIFT) if has_scrollback => Shortcut::ScrollForward,
        (orb::K_INS, _, SHIFT) => Shortcut::Paste,
        _ => return None,
    })
}

/// The key that a press stands for: without Num Lock, the keypad is the editing keys.
fn effective_scancode(key: KeyEvent) -> u8 {
    match key.scancode {
        scancode if key.character != '\0' => scancode,
        orb::K_NUM_0 => orb::K_INS,
        orb::K_NUM_1 => orb::K_END,
        orb::K_NUM_2 => orb::K_DOWN,
        orb::K_NUM_3 => orb::K_PGDN,
        orb::K_NUM_4 => orb::K_LEFT,
        orb::K_NUM_6 => orb::K_RIGHT,
        orb::K_NUM_7 => orb::K_HOME,
        orb::K_NUM_8 => orb::K_UP,
        orb::K_NUM_9 => orb::K_PGUP,
        orb::K_NUM_PERIOD => orb::K_DEL,
        scancode => scancode,
    }
}

/// What a key press sends, if anything.
pub(crate) fn encode(key: KeyEvent, modifiers: Modifiers, modes: Modes) -> Option<String> {
    // Num Lock wins, because full-screen programs turn this mode on without meaning to lose the
    // operators.
    if modes.contains(Modes::APPLICATION_KEYPAD)
        && key.character == '\0'
        && modifiers.is_empty()
        && let Some(letter) = keypad_letter(key.scancode)
    {
        return Some(format!("\x1bO{letter}"));
    }
    let scancode = effective_scancode(key);
    if let Some(sequence) = special(scancode, key.character, modifiers, modes) {
        return Some(sequence);
    }
    let ctrl = modifiers.contains(Modifiers::CTRL);
    let character = match (scancode, key.character) {
        (orb::K_ESC, _) => '\x1b',
        (orb::K_TAB, _) => '\t',
        (orb::K_ENTER | orb::K_NUM_ENTER, _) => '\r',
        (orb::K_BKSP, _) if ctrl != modes.contains(Modes::BACKSPACE_SENDS_BS) => '\x08',
        (orb::K_BKSP, _) => '\x7f',
        (orb::K_NUM_PLUS, _) => '+',
        (orb::K_NUM_MINUS, _) => '-',
        (orb::K_NUM_ASTERISK, _) => '*',
        (orb::K_NUM_SLASH, _) => '/',
        (_, '\0') => return None,
        (_, character) if ctrl => control(character),
        (_, character) => character,
    };
    let mut text = String::new();
    if modifiers.contains(Modifiers::ALT) {
        text.push('\x1b');
    }
    text.push(character);
    if matches!(scancode, orb::K_ENTER | orb::K_NUM_ENTER) && modes.contains(Modes::NEWLINE) {
        text.push('\n');
    }
    Some(text)
}

/// The last character of a key's sequence in application keypad mode. As in xterm, the digits and
/// the point stay the editing keys.
fn keypad_letter(scancode: u8) -> Option<char> {
    Some(match scancode {
        orb::K_NUM_ENTER => 'M',
        orb::K_NUM_ASTERISK => 'j',
        orb::K_NUM_PLUS => 'k',
        orb::K_NUM_MINUS => 'm',
        orb::K_NUM_SLASH => 'o',
        _ => return None,
    })
}

/// What a cursor key sends without modifiers.
pub(crate) fn cursor_key(letter: char, modes: Modes) -> String {
    let introducer = if modes.contains(Modes::APPLICATION_CURSOR) {
        'O'
    } else {
        '['
    };
    format!("\x1b{introducer}{letter}")
}

/// The keys that send an escape sequence.
fn special(scancode: u8, character: char, modifiers: Modifiers, modes: Modes) -> Option<String> {
    let parameter = modifiers.bits() + 1;
    let lettered = |letter: char, modes| match parameter {
        1 => cursor_key(letter, modes),
        _ => format!("\x1b[1;{parameter}{letter}"),
    };
    let numbered = |number: u8| match parameter {
        1 => format!("\x1b[{number}~"),
        _ => format!("\x1b[{number};{parameter}~"),
    };
    let cursor = |letter| lettered(letter, modes);
    Some(match scancode {
        orb::K_UP => cursor('A'),
        orb::K_DOWN => cursor('B'),
        orb::K_RIGHT => cursor('C'),
        orb::K_LEFT => cursor('D'),
        orb::K_NUM_5 if character == '\0' => cursor('E'),
        orb::K_END => cursor('F'),
        orb::K_HOME => cursor('H'),
        orb::K_INS => numbered(2),
        orb::K_DEL => numbered(3),
        orb::K_PGUP => numbered(5),
        orb::K_PGDN => numbered(6),
        orb::K_F1..=orb::K_F4 => lettered(
            (b'P' + (scancode - orb::K_F1)).into(),
            Modes::APPLICATION_CURSOR,
        ),
        orb::K_F5 => numbered(15),
        orb::K_F6..=orb::K_F10 => numbered(17 + (scancode - orb::K_F6)),
        orb::K_F11 => numbered(23),
        orb::K_F12 => numbered(24),
        orb::K_TAB if modifiers.contains(Modifiers::SHIFT) => "\x1b[Z".into(),
        _ => return None,
    })
}

/// What Ctrl makes of a character. The digits are a VT220's stand-ins for awkward punctuation.
fn control(character: char) -> char {
    match character {
        ' ' | '2' => '\0',
        '3'..='7' => (character as u8 - b'3' + 0x1b).into(),
        '8' | '?' => '\x7f',
        '/' | '-' => '\x1f',
        '@'..='~' => (character as u8 & 0x1f).into(),
        _ => character,
    }
}
