//! Built-in and loaded fonts.

use std::collections::HashSet;
use std::fs;

use fbcond::internals::{Display, Font, FontError, Image, Size};
use orbclient::*;
use proptest::prelude::*;

use crate::generate::{font_file, gzip, psf2};
use crate::invariants;
use crate::machine::Machine;
use crate::support::{Desk, installed, seeded, text};

pub const DEJAVU: &str = "/usr/share/fonts/truetype/dejavu/DejaVuSansMono.ttf";
pub const EMOJI: &str = "/usr/share/fonts/truetype/noto/NotoColorEmoji.ttf";

fn load(path: &str) -> Option<Font> {
    Some(Font::parse(&fs::read(installed(path)?).unwrap()).unwrap())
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
    // Latin a, Cyrillic а and é share a glyph, which is a true picture of the first two only.
    let mut desk = Desk::showing(6, 1, "aаéb\x1b[?25l");
    let table = b" \xffa\xd0\xb0\xc3\xa9\xfeb\xcc\x81\xff";
    desk.display
        .set_font(Font::parse(&psf2(16, table)).unwrap());
    assert_eq!(desk.cell_pixels(0, 0), [0xcccccc; 128]);
    assert_eq!(desk.cell_pixels(1, 0), [0xcccccc; 128]);
    let looks: HashSet<_> = (1..5).map(|column| desk.cell_pixels(column, 0)).collect();
    assert_eq!(looks.len(), 4);
}

#[test]
fn every_font_of_console_setup_loads_as_shipped() {
    let Some(directory) = installed("/usr/share/consolefonts") else {
        return;
    };
    let mut machine = Machine::new();
    let mut count = 0;
    for entry in fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        let file = fs::read(&path).unwrap();
        assert_eq!(
            machine.write_file("font", &file.chunks(1000).collect::<Vec<_>>()),
            Ok(()),
            "{path:?}"
        );
        count += 1;
        assert!(
            machine.status_has(&format!("fonts_loaded {count}")),
            "{path:?}"
        );
    }
    assert!(count > 400, "{count}");
}

#[test]
fn outlines_are_smooth_at_any_size_and_emoji_fall_back_to_colour() {
    let (Some(text), Some(emoji)) = (load(DEJAVU), load(EMOJI)) else {
        return;
    };
    for (height, width) in [(9, 5), (16, 8), (37, 19), (128, 66)] {
        let font = text
            .clone()
            .with_fallback(emoji.clone())
            .with_height(height);
        let colors = |output: &str| -> HashSet<u32> {
            let mut display = Display::new(4 * width, height, font.clone());
            assert_eq!(display.size(), Size::clamped(4, 1));
            display.write(0, format!("\x1b[?25l{output}").as_bytes());
            let mut image = Image::new(4 * width, height);
            display.draw(&mut image);
            image.pixels().iter().copied().collect()
        };
        let is_grey = |pixel: &u32| pixel >> 16 == pixel & 0xff;
        assert!(
            colors("S").len() > 8 && colors("S1漢").iter().all(is_grey),
            "{height}"
        );
        assert!(
            colors("🦀")
                .iter()
                .any(|pixel| pixel >> 16 > 0xc0 && pixel & 0xff < 0x60)
        );
    }
}

#[test]
fn an_outline_font_loads_with_its_last_piece() {
    let Some(path) = installed(DEJAVU) else {
        return;
    };
    let file = fs::read(path).unwrap();
    let mut machine = Machine::new();
    machine
        .write_file("font", &file.chunks(100_000).collect::<Vec<_>>())
        .unwrap();
    assert!(machine.status_has("fonts_loaded 1"));
    machine.write_file("font", &[&file[..200_000]]).unwrap();
    assert!(machine.screen(0).replace('|', "").contains("cut short"));
}

#[test]
fn keys_change_the_size_and_bring_it_back() {
    let mut desk = Desk::showing(80, 24, "text");
    for (key, character, columns, rows) in [
        (K_EQUALS, '+', 53, 16),
        (K_NUM_PLUS, '+', 40, 12),
        (K_MINUS, '-', 53, 16),
        (K_0, '0', 80, 24),
        (K_NUM_MINUS, '\0', 106, 32),
        (K_MINUS, '-', 106, 32),
    ] {
        desk.chord(&[K_CTRL, K_ALT], key, character);
        assert_eq!(desk.display.size(), Size::clamped(columns, rows));
    }
    assert_eq!(
        (text(desk.display.emulator(0)), desk.sent()),
        ("text".into(), "".into())
    );
}

#[test]
fn a_screen_of_new_glyphs_is_drawn_over_several_frames() {
    let page: String = ('一'..).take(80 * 50).collect();
    let mut desk = Desk::showing(160, 50, &page);
    desk.pixels();
    assert!(desk.counter("frames") >= 4);
    assert_eq!(desk.counter("cells_drawn"), 160 * 50);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_damaged_outline_font_is_refused_or_drawn(
        damage in prop::collection::vec((prop_oneof![0..400usize, 0..40_000usize, 0..340_000usize], any::<u8>()), 1..200),
    ) {
        let Some(path) = installed(DEJAVU) else { return Ok(()) };
        let mut file = fs::read(path).unwrap();
        for (at, byte) in damage.into_iter().filter(|(at, byte)| *at >= 400 || byte % 32 == 0) {
            file[at] = byte;
        }
        if let Ok(font) = Font::parse(&file) {
            let mut desk = Desk::showing(40, 4, &('!'..='ÿ').collect::<String>());
            desk.display.set_font(font);
            prop_assert!(desk.pixels().iter().any(|&pixel| pixel != 0));
        }
    }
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
        (b"STARTFONT".to_vec(), FontError::UnknownFormat),
        (
            vec![0x1f, 0x8b, 9, 0, 0, 0, 0, 0, 0, 0, 0],
            FontError::Damaged,
        ),
        (
            gzip(&[&good[..], &vec![0; 5 << 20]].concat()),
            FontError::TooLarge,
        ),
        (b"OTTO\0\0\0\0\0\0\0\0".to_vec(), FontError::NoGlyphs),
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
