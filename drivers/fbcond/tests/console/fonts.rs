//! Built-in and loaded fonts.

use fbcond::internals::{Display, Font, FontError, Size};
use proptest::prelude::*;

use crate::generate::{font_file, psf2};
use crate::invariants;
use crate::support::{Desk, seeded, text};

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

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_file_is_refused_or_can_be_drawn(file in font_file()) {
        invariants::font_is_refused_or_can_be_drawn(&file);
    }
}

#[test]
fn a_space_is_empty_in_any_font() {
    let mut desk = Desk::showing(4, 1, "\x1b[31m a");
    desk.display
        .set_font(Font::parse(&psf2(16, b"a\xff \xff")).unwrap());
    assert_eq!(desk.cell_pixels(0, 0), [0; 128]);
}
