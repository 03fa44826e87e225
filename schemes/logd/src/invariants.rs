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
    let (mut last, mut rewritten) = (None, HEADER.to_owned());
    for line in &lines {
        assert!(
            !line
                .to_string()
                .contains(|c: char| c.is_control() && c != '\t')
        );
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
