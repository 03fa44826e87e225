//! The fast paths against the standard library's plain ones.

use tty_text::ascii::printable_run;
use tty_text::utf8::Decoder;

#[test]
fn a_run_ends_at_any_unprintable_byte_in_any_place() {
    for byte in 0..=u8::MAX {
        for place in 0..45 {
            let mut bytes = [b'~'; 45];
            bytes[place] = byte;
            let is_printable = byte == b' ' || byte.is_ascii_graphic();
            let expected = if is_printable { bytes.len() } else { place };
            assert_eq!(printable_run(&bytes), expected, "{byte:#x} at {place}");
        }
    }
}

#[test]
fn decoding_byte_by_byte_agrees_with_the_standard_library() {
    for first in 0x80..=u8::MAX {
        for second in 0..=u8::MAX {
            for rest in [[0x80, 0xBF], [0xBF, b'a'], [0xC3, 0xA9], [0xA0, 0x80]] {
                let bytes = [first, second, rest[0], rest[1], b'.'];
                let mut decoder = Decoder::default();
                let mut text = String::new();
                for byte in bytes {
                    if decoder.decode(&[byte], |character| text.push(character)) == 0 {
                        text.push(byte.into());
                    }
                }
                assert_eq!(text, String::from_utf8_lossy(&bytes), "{bytes:x?}");
            }
        }
    }
}
