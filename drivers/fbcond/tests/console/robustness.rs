//! Properties that hold for any bytes and any events.

use fbcond::internals::{Attrs, Cell, Emulator, Size};
use orbclient::Event;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::{Desk, emulate, seeded, text};

/// Arbitrary bytes, with enough pieces of real sequences to get deep into the emulator.
fn output() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        3 => prop::collection::vec(any::<u8>(), 1..6),
        2 => "[a-z漢é\u{301}\u{17d8}\r\n\t\x08]{1,12}".prop_map(String::into_bytes),
        4 => "\x1b\\[[?>]?([0-9]{0,2}|65535)([;:][0-9]?){0,3}[ !$]?[@-~]".prop_map(String::into_bytes),
        2 => "\x1b\\[(\\??(4|5|6|7|25|47|1049|1003)[hl]|[0-9];?[0-9]?[@HJKLMPXmr])".prop_map(String::into_bytes),
        1 => "\x1b[ -/]?[0-~]?".prop_map(String::into_bytes),
        1 => "\x1b\\](4;[0-9];(#|rgb:)[0-9a-f/é]{0,9}|104)\x07".prop_map(String::into_bytes),
    ];
    prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

fn event() -> impl Strategy<Value = Event> {
    let number = || prop_oneof![4 => -40..40i64, 1 => any::<i64>()];
    let pressed = (0..128i64, 0..512i64).prop_map(|(a, b)| Event { code: 1, a, b });
    let code = prop_oneof![4 => select(&[1, 3, 4, 11][..]), 1 => number()];
    prop_oneof![
        pressed,
        (code, number(), number()).prop_map(|(code, a, b)| Event { code, a, b })
    ]
}

fn cells(emulator: &Emulator, columns: usize) -> Vec<Vec<Cell>> {
    emulator
        .rows()
        .map(|row| (0..=columns).map(|column| row.cell(column)).collect())
        .collect()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn how_output_is_cut_makes_no_difference(output in output(), piece in 1..9usize) {
        let mut whole = emulate(9, 4, &output);
        let mut cut = emulate(9, 4, "");
        output.chunks(piece).for_each(|piece| cut.feed(piece));
        prop_assert_eq!(cells(&cut, 9), cells(&whole, 9));
        prop_assert_eq!(cut.cursor(), whole.cursor());
        prop_assert_eq!(cut.take_reports(), whole.take_reports());
    }

    #[test]
    fn the_screen_stays_whole_through_resizes(
        steps in prop::collection::vec((output(), 2..12usize, 1..6usize), 1..4),
    ) {
        let mut emulator = emulate(5, 3, "");
        for (output, columns, rows) in steps {
            emulator.resize(Size::clamped(columns, rows));
            emulator.feed(&output);
            prop_assert!(emulator.cursor().row < rows && emulator.cursor().column < columns);
            for row in cells(&emulator, columns) {
                let has = |column: usize, attrs| row[column].style.attrs().contains(attrs);
                prop_assert!(!has(0, Attrs::TAIL) && !has(columns, Attrs::TAIL));
                for (column, cell) in row[..columns].iter().enumerate() {
                    prop_assert_eq!(has(column, Attrs::WIDE), has(column + 1, Attrs::TAIL));
                    prop_assert!(!cell.text.chars().any(char::is_control));
                }
            }
        }
        emulator.feed(b"\x18\x1bcok");
        prop_assert_eq!(text(&emulator), "ok");
    }

    #[test]
    fn malformed_utf8_decodes_as_the_standard_library_does(
        bytes in prop::collection::vec(prop_oneof![Just(b'a'), 0x80..=0xffu8], 0..30),
    ) {
        let bytes = [&bytes[..], b"."].concat();
        let repaired = String::from_utf8_lossy(&bytes).into_owned();
        prop_assert_eq!(text(&emulate(80, 1, &bytes)), text(&emulate(80, 1, repaired)));
    }

    #[test]
    fn drawing_the_changes_equals_drawing_once(
        steps in prop::collection::vec((output(), prop::collection::vec(event(), 0..8)), 1..4),
    ) {
        let (mut often, mut once) = (Desk::new(8, 3), Desk::new(8, 3));
        for (output, events) in steps {
            for piece in output.chunks(24) {
                often.display.write(0, piece);
                once.display.write(0, piece);
                often.pixels();
            }
            for event in events {
                often.display.handle_event(event, often.now);
                once.display.handle_event(event, once.now);
                often.pixels();
            }
        }
        prop_assert!(often.pixels() == once.pixels());
    }
}
