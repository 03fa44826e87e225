//! Properties that hold for any bytes and any events.

use proptest::collection::vec;
use proptest::prelude::*;

use crate::generate::{event, output};
use crate::invariants;
use crate::support::seeded;

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn how_output_is_cut_makes_no_difference(output in output(), piece in 1..9usize) {
        invariants::cutting_makes_no_difference(&[(output, 9, 4)], piece);
    }

    #[test]
    fn the_screen_stays_whole_through_resizes(stages in vec((output(), 2..12usize, 1..6usize), 1..4)) {
        invariants::the_screen_stays_whole(&stages);
    }

    #[test]
    fn malformed_utf8_decodes_as_the_standard_library_does(
        bytes in vec(prop_oneof![Just(b'a'), 0x80..=0xffu8], 0..30),
    ) {
        invariants::utf8_decodes_as_the_standard_library_does(&bytes);
    }

    #[test]
    fn drawing_the_changes_equals_drawing_once(steps in vec((output(), vec(event(), 0..8)), 1..4)) {
        invariants::drawing_the_changes_equals_drawing_once(&steps);
    }
}
