//! What holds for any bytes and any events. The property tests and the fuzzer both check these.

use fbcond::internals::{Attrs, Cell, Emulator, Font, FontError, Size};
use orbclient::Event;

use super::support::{Desk, emulate, text};

/// A program's output, after a change to so many columns and rows.
pub type Stage = (Vec<u8>, usize, usize);

fn cells(emulator: &Emulator, columns: usize) -> Vec<Vec<Cell>> {
    emulator
        .rows()
        .map(|row| (0..=columns).map(|column| row.cell(column)).collect())
        .collect()
}

pub fn cutting_makes_no_difference(stages: &[Stage], piece: usize) {
    let (mut whole, mut cut) = (emulate(9, 4, ""), emulate(9, 4, ""));
    for &(ref output, columns, rows) in stages {
        whole.resize(Size::clamped(columns, rows));
        cut.resize(Size::clamped(columns, rows));
        whole.feed(output);
        output.chunks(piece).for_each(|piece| cut.feed(piece));
        assert_eq!(cells(&cut, columns), cells(&whole, columns));
        assert_eq!(cut.cursor(), whole.cursor());
        assert_eq!(cut.take_reports(), whole.take_reports());
    }
}

pub fn the_screen_stays_whole(stages: &[Stage]) {
    let mut emulator = emulate(5, 3, "");
    for &(ref output, columns, rows) in stages {
        emulator.resize(Size::clamped(columns, rows));
        assert_whole(&emulator, columns, rows);
        emulator.feed(output);
        assert_whole(&emulator, columns, rows);
        assert_harmless(&emulator.take_reports());
    }
    emulator.feed(b"\x18\x1bcok");
    assert_eq!(text(&emulator), "ok");
}

/// The cursor is on the screen, no wide character is halved, and cells hold only text.
fn assert_whole(emulator: &Emulator, columns: usize, rows: usize) {
    assert!(emulator.cursor().row < rows && emulator.cursor().column < columns);
    for row in cells(emulator, columns) {
        let has = |column: usize, attrs| row[column].style.attrs().contains(attrs);
        assert!(!has(0, Attrs::TAIL) && !has(columns, Attrs::TAIL));
        for (column, cell) in row[..columns].iter().enumerate() {
            assert_eq!(has(column, Attrs::WIDE), has(column + 1, Attrs::TAIL));
            assert!(!cell.text.chars().any(char::is_control));
        }
    }
}

/// Reports arrive as if typed, so output must not be able to put a command in one.
fn assert_harmless(reports: &[u8]) {
    let expected = b"\x1b[]\\?>$;:/0123456789abcdefgmnpqrstuxyPR!\"*{|~ ";
    assert!(reports.iter().all(|byte| expected.contains(byte)));
}

/// `bytes` hold no escape sequence.
pub fn utf8_decodes_as_the_standard_library_does(bytes: &[u8]) {
    let bytes = [bytes, b"."].concat();
    let repaired = String::from_utf8_lossy(&bytes).into_owned();
    assert_eq!(
        text(&emulate(80, 1, &bytes)),
        text(&emulate(80, 1, repaired))
    );
}

pub fn drawing_the_changes_equals_drawing_once(steps: &[(Vec<u8>, Vec<Event>)]) {
    let (mut often, mut once) = (Desk::new(8, 3), Desk::new(8, 3));
    for (output, events) in steps {
        for piece in output.chunks(24) {
            often.display.write(0, piece);
            once.display.write(0, piece);
            often.pixels();
        }
        for &event in events {
            often.display.handle_event(event, often.now);
            once.display.handle_event(event, once.now);
            often.pixels();
        }
    }
    assert!(often.pixels() == once.pixels());
}

pub fn font_is_refused_or_can_be_drawn(file: &[u8]) {
    let half = Font::parse(&file[..file.len() / 2]).err();
    match Font::parse(file) {
        Ok(font) => {
            assert!(matches!(half, None | Some(FontError::Truncated)));
            let sample = "\x1b[1;3;4;9;42ma漢⣿⎽▟ก\x1b[6 q\r\nq\u{301}é┼\u{1e69}";
            let mut desk = Desk::showing(9, 2, sample);
            desk.display.set_font(font);
            assert!(desk.pixels().iter().any(|&pixel| pixel != 0));
        }
        // More bytes cure nothing but a lack of them.
        Err(error) => {
            assert!(half == Some(error) || half == Some(FontError::Truncated) || file.len() < 4)
        }
    }
}
