//! QEMU's names for the keys of a US keyboard.

/// Each key that is not named after its character, with what it types plain and shifted.
const NAMED: [(&str, char, char); 11] = [
    ("grave_accent", '`', '~'),
    ("minus", '-', '_'),
    ("equal", '=', '+'),
    ("bracket_left", '[', '{'),
    ("bracket_right", ']', '}'),
    ("backslash", '\\', '|'),
    ("semicolon", ';', ':'),
    ("apostrophe", '\'', '"'),
    ("comma", ',', '<'),
    ("dot", '.', '>'),
    ("slash", '/', '?'),
];
const SHIFTED_DIGITS: &str = ")!@#$%^&*(";

/// The chord that types `character`, such as `shift-a`.
pub(super) fn chord(character: char) -> Option<String> {
    match character {
        ' ' => Some("spc".into()),
        '\t' => Some("tab".into()),
        '\n' => Some("ret".into()),
        'a'..='z' | '0'..='9' => Some(character.into()),
        'A'..='Z' => Some(format!("shift-{}", character.to_ascii_lowercase())),
        _ => {
            if let Some(digit) = SHIFTED_DIGITS.find(character) {
                return Some(format!("shift-{digit}"));
            }
            NAMED
                .iter()
                .find_map(|&(name, plain, shifted)| match character {
                    _ if character == plain => Some(name.into()),
                    _ if character == shifted => Some(format!("shift-{name}")),
                    _ => None,
                })
        }
    }
}
