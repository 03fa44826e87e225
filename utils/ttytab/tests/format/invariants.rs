//! What holds for any file. The property tests and the fuzzer both check these.

use proptest::prelude::*;
use ttytab::Entries;

/// Noise, or something like a table.
pub fn table() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![
        prop::collection::vec(any::<u8>(), 0..200),
        "([a-z1é]{1,3}[ \t]|\"[a-z #'-]{0,5}\" |[\"#'\r\n\0\u{FEFF}]|\n){0,60}".prop_map(Vec::from),
    ]
}

pub fn what_is_understood_is_printed_to_read_the_same(bytes: &[u8]) {
    let entries: Vec<_> = Entries::parse(bytes).flatten().collect();
    let listing: String = entries.iter().map(|entry| format!("{entry}\n")).collect();
    assert!(!listing.contains(|c: char| c.is_control() && c != '\t' && c != '\n'));
    let again: Result<Vec<_>, _> = Entries::parse(listing.as_bytes()).collect();
    assert_eq!(again, Ok(entries));
}

pub fn the_encoding_makes_no_difference(text: &str) {
    let read = |bytes: Vec<u8>| Entries::parse(&bytes).collect::<Vec<_>>();
    // After a mark, a NUL would make UTF-16 look like UTF-32.
    let text = format!("\u{FEFF}\n{text}");
    let expected = read(text.clone().into());
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(
            read(text.encode_utf16().flat_map(bytes).collect()),
            expected
        );
    }
    for bytes in [u32::to_le_bytes, u32::to_be_bytes] {
        assert_eq!(
            read(text.chars().map(u32::from).flat_map(bytes).collect()),
            expected
        );
    }
}
