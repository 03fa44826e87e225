//! What holds for any saved log. The property tests and the fuzzer both check these.

use crate::Line;
use crate::saved::{HEADER, Saved, encode};

/// Any bytes as a record with a good checksum.
pub fn sealed(fields: &[u8]) -> Vec<u8> {
    let front = format!("\x1e{:08x} ", crc32fast::hash(fields));
    [front.as_bytes(), fields, b"\n"].concat()
}

/// Panics unless the lines are in order, safe to show, and the same when logd writes them again.
pub fn reads_as_safe_ordered_text(saved: Saved) {
    let latest = saved.last_boot().into();
    let lines = saved.into_lines(latest);
    let mut last = None;
    let mut rewritten = HEADER.to_owned();
    for line in &lines {
        assert!(line.to_string().chars().all(is_text));
        assert_eq!(Line::decode(&line.encode()).as_ref(), Some(line));
        if let Line::Record(boot, record) = line {
            let place = Some((boot, record.sequence));
            assert!(std::mem::replace(&mut last, place) < place);
            rewritten += &encode(u32::try_from(*boot).unwrap(), record);
        }
    }
    let again = Saved::read(rewritten.as_bytes()).unwrap();
    assert_eq!(again.end, rewritten.len() as u64);
    assert_eq!(again.into_lines(latest), lines);
}

/// Apart from the parser's own list, so that a gap in that shows.
fn is_text(character: char) -> bool {
    let moves_text = "\u{2028}\u{2029}\u{202a}\u{202b}\u{202c}\u{202d}\u{202e}\
                      \u{2066}\u{2067}\u{2068}\u{2069}";
    character == '\t' || !(character.is_control() || moves_text.contains(character))
}
