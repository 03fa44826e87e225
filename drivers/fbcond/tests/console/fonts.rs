//! Built-in and loaded fonts.

use fbcond::internals::{Display, Font, FontError, Size};
use proptest::prelude::*;

use crate::support::{Desk, seeded, text};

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

#[test]
fn the_built_in_font_grows_with_the_screen() {
    for (width, height, columns, rows) in [
        (480, 300, 80, 25),
        (640, 480, 80, 30),
        (1280, 800, 160, 50),
        (1600, 900, 133, 37),
        (1920, 1080, 120, 33),
        (3840, 2160, 120, 33),
    ] {
        let display = Display::new(width, height, Font::for_screen(width, height));
        assert_eq!(
            display.size(),
            Size::clamped(columns, rows),
            "{width}x{height}"
        );
    }
}

#[test]
fn a_loaded_font_is_used_and_the_built_in_one_fills_its_gaps() {
    let mut desk = Desk::showing(4, 1, "aéb");
    let built_in = desk.cell_pixels(2, 0);
    desk.display
        .set_font(Font::parse(&psf2(16, b" \xffa\xc3\xa9\xfeb\xcc\x81\xff")).unwrap());
    assert_eq!(desk.cell_pixels(0, 0), [0xcccccc; 128]);
    assert_eq!(desk.cell_pixels(1, 0), [0xcccccc; 128]);
    assert_eq!(desk.cell_pixels(2, 0), built_in);
}

#[test]
fn a_version_1_font_without_a_table_resizes_the_consoles() {
    let mut file = vec![0x36, 0x04, 0, 8];
    file.extend((0..=255).flat_map(|code| [if code == b'a' { 0xff } else { 0 }; 8]));
    let mut desk = Desk::showing(4, 1, "a\r\na");
    desk.display.set_font(Font::parse(&file).unwrap());
    assert_eq!(desk.display.size(), Size::clamped(4, 2));
    assert_eq!(text(desk.display.emulator(0)), "a|a");
    assert_eq!(desk.cell_pixels(0, 0), [0xcccccc; 128]);
}

#[test]
fn a_bad_font_is_refused_with_its_cause() {
    let good = psf2(16, b" \xffa\xff");
    let patched = |at: usize, byte: u8| [&good[..at], &[byte], &good[at + 1..]].concat();
    for (file, error) in [
        (b"STARTFONT".to_vec(), FontError::NotPsf),
        (vec![0x1f, 0x8b, 8], FontError::Compressed),
        (patched(20, 17), FontError::BadHeader),
        (patched(19, 1), FontError::TooLarge),
        (psf2(129, b"\xff\xff"), FontError::GlyphSize),
    ] {
        assert_eq!(Font::parse(&file).err(), Some(error));
    }
    for length in 0..good.len() {
        assert_eq!(
            Font::parse(&good[..length]).err(),
            Some(FontError::Truncated)
        );
    }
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

fn font_file() -> impl Strategy<Value = Vec<u8>> {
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
    prop_oneof![bytes(64), version_1, version_2, damaged]
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_file_is_refused_or_can_be_drawn(file in font_file()) {
        if let Ok(font) = Font::parse(&file) {
            let mut desk = Desk::showing(9, 2, "\x1b[1;3;4;9;42ma漢⣿⎽▟ก\x1b[6 q\r\nq\u{301}");
            desk.display.set_font(font);
            prop_assert!(desk.pixels().iter().any(|&pixel| pixel != 0));
        }
    }
}

#[test]
fn a_space_is_empty_in_any_font() {
    let mut desk = Desk::showing(4, 1, "\x1b[31m a");
    desk.display
        .set_font(Font::parse(&psf2(16, b"a\xff \xff")).unwrap());
    assert_eq!(desk.cell_pixels(0, 0), [0; 128]);
}
