//! Every character has a picture of its own, and the width that programs expect.

use std::collections::{BTreeSet, HashMap};
use std::fs;

use fbcond::internals::Font;

use crate::drawing::first_cell;
use crate::support::{Desk, installed};

/// The characters that a file of Unicode's database gives a wanted value.
fn property(file: &str, is_wanted: impl Fn(&str) -> bool) -> Option<BTreeSet<char>> {
    let text = fs::read_to_string(installed(&format!("/usr/share/unicode/{file}"))?).unwrap();
    let entries = text
        .lines()
        .filter_map(|line| line.split('#').next()?.split_once(';'));
    let ranges = entries
        .filter(|(_, value)| is_wanted(value.trim()))
        .flat_map(|(range, _)| {
            let (first, last) = range.split_once("..").unwrap_or((range, range));
            let code = |digits: &str| u32::from_str_radix(digits.trim(), 16).unwrap();
            code(first)..=code(last)
        });
    Some(ranges.filter_map(char::from_u32).collect())
}

fn picture(desk: &mut Desk, text: &str) -> Vec<u32> {
    desk.write(&format!("\x1b[?25l\r\x1b[K{text}"));
    desk.pixels()
}

/// For a code point that it does not know, Unifont has the number in white on a black square.
fn is_placeholder(character: char) -> bool {
    baremetal_unifont::get_glyph(character).is_some_and(|glyph| {
        let row = |y| (0..16).fold(0u16, |row, x| row << 1 | u16::from(glyph.get(x, y)));
        [0, 1, 7, 8, 14, 15].map(row) == [0, 0x7ffe, 0x7ffe, 0x7ffe, 0x7ffe, 0] && row(2) != 0x7ffe
    })
}

#[test]
fn no_printable_character_of_the_basic_plane_and_no_emoji_is_a_box() {
    // All but controls, format characters, private use, unassigned code points and spaces.
    let category = "extracted/DerivedGeneralCategory.txt";
    let Some(printable) = property(category, |value| !value.starts_with(['C', 'Z'])) else {
        return;
    };
    let invisible = property("DerivedCoreProperties.txt", |value| {
        value.starts_with("Default_Ign")
    })
    .unwrap();
    let emoji = property("emoji/emoji-data.txt", |value| value == "Emoji").unwrap();

    let mut desk = Desk::new(2, 1);
    // Private use, and an unassigned wide character.
    let boxes = ["\u{f0000}", "\u{3fff0}"].map(|text| picture(&mut desk, text));
    assert!(boxes[0] != boxes[1] && boxes[0].contains(&0xcccccc));
    assert!(is_placeholder('\u{378}'));
    let blank = picture(&mut desk, " ");
    let overflow = picture(&mut desk, "\u{f0000}\x08 \u{200d}\u{200d}\u{301}");
    let mut placeholders = String::new();
    let (mut count, mut boxed, mut blanks) = (0, String::new(), String::new());
    for &character in &printable {
        if (character <= '\u{ffff}' || emoji.contains(&character))
            && !invisible.contains(&character)
        {
            count += 1;
            match picture(&mut desk, &character.to_string()) {
                drawn if boxes.contains(&drawn) || drawn == overflow => boxed.push(character),
                drawn if drawn == blank => blanks.push(character),
                _ if is_placeholder(character) => placeholders.push(character),
                _ => {}
            }
        }
    }
    println!("{count} characters");
    assert!(count > 56_000, "{count}");
    assert_eq!(boxed, "");
    assert_eq!(placeholders, "");
    assert_eq!(blanks, "\u{2800}", "only the Braille blank");
}

/// Debian's Unicode data may be older than these.
#[test]
fn the_emoji_of_unicode_16_and_17_have_pictures_of_their_own() {
    let emoji = "\u{1fa89}\u{1fa8f}\u{1fabe}\u{1fac6}\u{1fadc}\u{1fadf}\u{1fae9}\
        \u{1f6d8}\u{1fa8a}\u{1fa8e}\u{1fac8}\u{1facd}\u{1faea}\u{1faef}";
    let mut desk = Desk::new(2, 1);
    let mut seen =
        BTreeSet::from([" ", "\u{f0000}", "\u{3fff0}"].map(|text| picture(&mut desk, text)));
    for character in emoji.chars() {
        assert!(
            seen.insert(picture(&mut desk, &character.to_string())),
            "{character:?}"
        );
    }
}

#[test]
fn no_mark_or_form_is_dropped_in_any_size_of_the_built_in_font() {
    let texts = "s ș ş t ț o ơ ø u ư a ạ ả ă ặ ẳ â ậ ẩ ấ ầ A Ạ Ẩ Â 6 ⁶ ₆ - ⁻ — ╔ ┏ ┌ ╭ ═ ━ ─ ╗ ┓ ┐ ╒ ╓ \u{fffd} ◆ \
        „ , ✓ ▽ ❯ > α Є \u{e0b0} \u{e0b1} \u{e0b2} \u{e0a0} \u{f0000} q q\u{301} q\u{301}\u{323} q\u{323} \
        q\u{301}\u{323}\u{308} Q Q\u{308} ก กิ กิ่ क कं";
    for height in [12, 16, 24, 32, 64] {
        let mut desk = Desk::new(height / 4, height.div_ceil(16));
        desk.display = fbcond::internals::Display::new(
            height,
            height,
            Font::for_screen(0, 0).with_height(height),
        );
        let mut seen = HashMap::new();
        for text in texts.split(' ') {
            assert_eq!(
                seen.insert(picture(&mut desk, text), text),
                None,
                "{text} at {height}"
            );
        }
    }
}

#[test]
fn accented_greek_letters_stand_on_the_same_line_as_the_others() {
    let bottom = |letter: char| {
        let last = first_cell(&letter.to_string())
            .iter()
            .rposition(|&pixel| pixel != 0);
        last.unwrap() / 8
    };
    for letter in "αεοάέόώ".chars() {
        assert_eq!(bottom(letter), bottom('a'), "{letter}");
    }
}

#[test]
fn box_drawing_meets_its_neighbours() {
    for font in [12, 16, 24].map(|height| Font::for_screen(0, 0).with_height(height)) {
        for (frame, regions) in [
            ("┌─┐\r\n│ │\r\n└─┘", 1),
            ("┏━┳\r\n┃ ┃\r\n┗━┛", 1),
            ("╭─╮\r\n│ │\r\n╰─╯", 1),
            ("╔═╗\r\n║ ║\r\n╚═╝", 2),
            ("╔╦╗\r\n╠╬╣\r\n╚╩╝", 5),
        ] {
            let mut desk = Desk::new(6, 5);
            desk.display = fbcond::internals::Display::new(48, 80, font.clone());
            assert_eq!(strokes(picture(&mut desk, frame), 48), regions, "{frame}");
        }
    }
}

/// How many separate areas of ink there are.
fn strokes(mut pixels: Vec<u32>, width: usize) -> usize {
    let mut count = 0;
    while let Some(start) = pixels.iter().position(|&pixel| pixel != 0) {
        count += 1;
        let mut pending = vec![start];
        while let Some(at) = pending.pop() {
            if pixels
                .get_mut(at)
                .is_some_and(|pixel| std::mem::take(pixel) != 0)
            {
                pending.extend([
                    at + 1,
                    at + width,
                    at.wrapping_sub(1),
                    at.wrapping_sub(width),
                ]);
            }
        }
    }
    count
}

#[test]
fn bold_closes_no_gap() {
    let runs = |row: &[u32]| {
        row.split(|&pixel| pixel == 0)
            .filter(|run| !run.is_empty())
            .count()
    };
    let inked = |pixels: &[u32]| pixels.iter().filter(|&&pixel| pixel != 0).count();
    let mut heavier = 0;
    for character in '!'..='~' {
        let (plain, bold) = (
            first_cell(&character.to_string()),
            first_cell(&format!("\x1b[1m{character}")),
        );
        assert!(
            plain.chunks(8).map(runs).eq(bold.chunks(8).map(runs)),
            "{character}"
        );
        heavier += usize::from(inked(&bold) > inked(&plain));
    }
    assert!(heavier > 75, "{heavier}");
    for crowded in ["M", "W", "@"] {
        assert_eq!(
            inked(&first_cell(&format!("\x1b[1m{crowded}"))),
            inked(&first_cell(crowded))
        );
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
#[allow(unsafe_code)]
fn widths_are_those_of_the_c_library() {
    unsafe extern "C" {
        safe fn wcwidth(character: libc::wchar_t) -> libc::c_int;
    }
    // SAFETY: the name is a C string, and the locale is this thread's alone and is never freed.
    unsafe {
        let locale = libc::newlocale(
            libc::LC_CTYPE_MASK,
            c"C.UTF-8".as_ptr(),
            std::ptr::null_mut(),
        );
        assert!(!locale.is_null());
        libc::uselocale(locale);
    }
    // Unicode 16 changed the first five. glibc alone widens the last.
    let disputed = |code: u32| matches!(code, 0x2630..=0x2637 | 0x268a..=0x268f | 0x4dc0..=0x4dff | 0x1171e | 0x1d300..=0x1d376 | 0x3248..=0x324f);
    let mut emulator = crate::support::emulate(8, 1, "");
    for character in (' '..='\u{1ffff}').filter(|&character| !disputed(character.into())) {
        if let Ok(width) = usize::try_from(wcwidth(character as libc::wchar_t)) {
            emulator.feed(format!("\rx{character}").as_bytes());
            assert_eq!(
                emulator.cursor().column - 1,
                width,
                "{:x}",
                u32::from(character)
            );
        }
    }
}
