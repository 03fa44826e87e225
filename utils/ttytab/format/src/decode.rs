//! Turns a file's bytes into lines of text, however an editor saved it.

use alloc::string::String;
use core::char::REPLACEMENT_CHARACTER;

/// Decodes UTF-8, UTF-16 or UTF-32, and ends every line with a newline alone.
///
/// What cannot be decoded becomes U+FFFD, which spoils only its own line.
pub fn text(bytes: &[u8]) -> String {
    // Without a byte-order mark, the first character shows the encoding: it is ASCII.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, _, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // DOS ends a file with ^Z. Files that were joined have marks in the middle.
    text.trim_end_matches('\x1A')
        .replace('\u{FEFF}', "")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    char::decode_utf16(units.iter().copied().map(unit))
        .map(|character| character.unwrap_or(REPLACEMENT_CHARACTER))
        .chain(rest.first().map(|_| REPLACEMENT_CHARACTER))
        .collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    let decode = |&bytes| char::from_u32(unit(bytes)).unwrap_or(REPLACEMENT_CHARACTER);
    let torn = rest.first().map(|_| REPLACEMENT_CHARACTER);
    units.iter().map(decode).chain(torn).collect()
}
