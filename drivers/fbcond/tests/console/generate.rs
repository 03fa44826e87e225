//! Inputs for the property tests, and the fuzzer's seeds.

use std::io::Write;

use orbclient::Event;
use proptest::prelude::*;
use proptest::sample::select;

/// Arbitrary bytes, with enough pieces of real sequences to get deep into the emulator.
pub fn output() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        3 => prop::collection::vec(any::<u8>(), 1..6),
        2 => "[a-z漢é\u{301}\u{17d8}\r\n\t\x08]{1,12}".prop_map(String::into_bytes),
        4 => "\x1b\\[[?>]?([0-9]{0,2}|65535)([;:][0-9]?){0,3}[ !$]?[@-~]".prop_map(String::into_bytes),
        2 => "\x1b\\[(\\??(4|5|6|7|25|47|1049|1003)[hl]|[0-9];?[0-9]?[@HJKLMPXmr])".prop_map(String::into_bytes),
        4 => vt420().prop_map(String::into_bytes),
        1 => "\x1b(P\\$q[ \"*$]?[m-t|x]|\\](4;1|1[0-2]);(\\?|red)|\\]52;c;[a-zA-Z=]{0,8})\x1b\\\\".prop_map(String::into_bytes),
        1 => "\x1b(#[3-68]|[lm]|\\[\\?(2026[hl]|(6|45|69|1049)[rs]))".prop_map(String::into_bytes),
        1 => "\x1b[ -/]?[0-~]?".prop_map(String::into_bytes),
        1 => "\x1b\\](4;[0-9];(#|rgb:)[0-9a-f/é]{0,9}|104)\x07".prop_map(String::into_bytes),
    ];
    prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

/// One of the sequences for margins, rectangles, columns, protection and character sets.
pub fn vt420() -> impl Strategy<Value = String> {
    prop_oneof![
        3 => "\x1b\\[\\?69h\x1b\\[[1-4];[5-9]s",
        2 => "\x1b\\[\\?(6|45|69)[hl]",
        3 => "\x1b\\[[0-4]?('[}~]| [@A])",
        2 => "\x1b[69]",
        2 => "\x1b\\[[0-3];[0-5];[3-6];[5-9]\\$[z{]",
        2 => "\x1b\\[(42|65);[0-3];[0-5];[3-6];[5-9]\\$x",
        3 => "\x1b\\[[0-3];[0-5];[3-6];[5-9];1;[1-5];[1-9];1\\$v",
        2 => "\x1b\\[[0-3];[0-5];[3-6];[5-9](;[1457]){1,2}\\$[rt]",
        1 => "\x1b\\[[0-2]\\*x",
        3 => "\x1b\\[([0-2]\"q|\\?[0-2][JK])",
        1 => "\x1b[VW]",
        2 => "\x1b([*+][0B]|[no]|[NO][a-z])|\x0f",
    ]
}

pub fn event() -> impl Strategy<Value = Event> {
    let number = || prop_oneof![4 => -40..40i64, 1 => any::<i64>()];
    let pressed = (0..128i64, 0..512i64).prop_map(|(a, b)| Event { code: 1, a, b });
    let code = prop_oneof![4 => select(&[1, 3, 4, 11][..]), 1 => number()];
    prop_oneof![
        pressed,
        (code, number(), number()).prop_map(|(code, a, b)| Event { code, a, b })
    ]
}

/// A version 2 font of two 8×`height` glyphs: a blank and a solid block.
pub fn psf2(height: u32, table: &[u8]) -> Vec<u8> {
    let header = [0x864a_b572, 0, 32, 1, 2, height, height, 8];
    let mut file: Vec<u8> = header
        .iter()
        .flat_map(|word: &u32| word.to_le_bytes())
        .collect();
    file.extend([0, 0xff].iter().flat_map(|&row| vec![row; height as usize]));
    file.extend(table);
    file
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

/// A version 2 header of any glyph size, then `body`.
fn shaped(width: u32, height: u32, flags: u32, body: &[u8]) -> Vec<u8> {
    let header = [
        0x864a_b572,
        0,
        32,
        flags,
        1,
        width.div_ceil(8) * height,
        height,
        width,
    ];
    header
        .iter()
        .flat_map(|word| word.to_le_bytes())
        .chain(body.iter().copied())
        .collect()
}

pub fn font_file() -> impl Strategy<Value = Vec<u8>> {
    let bytes = |most| prop::collection::vec(any::<u8>(), 0..most);
    let version_1 = (0..8u8, 0..6u8, bytes(3000))
        .prop_map(|(mode, height, body)| [&[0x36, 0x04, mode, height], &body[..]].concat());
    let version_2 = (0..70u32, 0..40u32, 0..2u32, bytes(1000))
        .prop_map(|(width, height, flags, body)| shaped(width, height, flags, &body));
    let damaged = (0..68usize, any::<u8>()).prop_map(|(at, byte)| {
        let mut file = psf2(16, b" \xffa\xff");
        file[at] = byte;
        file
    });
    let packed = (0..60usize, any::<u8>()).prop_map(|(at, byte)| {
        let mut file = gzip(&psf2(16, b" \xffa\xff"));
        let at = at % file.len();
        file[at] ^= byte;
        file
    });
    prop_oneof![bytes(64), version_1, version_2, damaged, packed]
}
