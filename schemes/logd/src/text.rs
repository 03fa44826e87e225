//! Makes whatever a writer sends safe to show.

use std::fmt::Write;

use tty_text::ascii::printable_run;

/// Whether a terminal would act on the character, or reorder or break a line because of it.
pub(crate) fn is_active(character: char) -> bool {
    let layout = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    layout || (character.is_control() && character != '\t')
}

/// Whether the character could make a tag look like the fields after it.
pub(crate) fn is_unfit_for_tag(character: char) -> bool {
    is_active(character) || character.is_whitespace() || matches!(character, '[' | ']')
}

pub(crate) fn is_safe_tag(tag: &str) -> bool {
    !tag.contains(is_unfit_for_tag)
}

pub(crate) fn is_safe_text(text: &str) -> bool {
    !text[printable_run(text.as_bytes())..].contains(is_active)
}

/// Makes a message of any bytes. Most need no change, and are not copied.
pub(crate) fn into_safe_text(bytes: Vec<u8>) -> String {
    match String::from_utf8(bytes) {
        Ok(mut text) if is_safe_text(&text) => {
            // The ring counts a record's length, and not what it has allocated.
            text.shrink_to_fit();
            text
        }
        Ok(text) => escape(text.as_bytes(), is_active),
        Err(error) => escape(error.as_bytes(), is_active),
    }
}

/// Writes the bytes of `unfit` characters, and bytes that are not UTF-8, as `\xNN`.
pub(crate) fn escape(bytes: &[u8], unfit: fn(char) -> bool) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if unfit(character) {
                push_hex(&mut text, character.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                text.push(character);
            }
        }
        push_hex(&mut text, chunk.invalid());
    }
    text
}

fn push_hex(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        let _ = write!(text, "\\x{byte:02x}");
    }
}

/// Removes the sequences that only choose a colour or a style.
pub(crate) fn without_colours(mut bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(bytes.len());
    while let Some((&first, rest)) = bytes.split_first() {
        bytes = after_colour(bytes).unwrap_or_else(|| {
            plain.push(first);
            rest
        });
    }
    plain
}

fn after_colour(bytes: &[u8]) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(b"\x1b[")?;
    let end = rest.iter().position(|byte| !(b'0'..=b';').contains(byte))?;
    rest[end..].strip_prefix(b"m")
}
