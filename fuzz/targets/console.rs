//! fbcond's escape sequences and fonts.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../drivers/fbcond/tests/console/generate.rs"]
mod generate;
#[path = "../../drivers/fbcond/tests/console/invariants.rs"]
mod invariants;
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../drivers/fbcond/tests/console/support.rs"]
mod support;

use crate::Target;
use crate::input::samples;

pub const ESCAPES: Target = Target {
    name: "escapes",
    check: escapes,
    seeds: escape_seeds,
};

pub const FONTS: Target = Target {
    name: "fonts",
    check: invariants::font_is_refused_or_can_be_drawn,
    seeds: font_seeds,
};

/// Separates the stages of an input. Nothing is lost by reserving it: the emulator treats it like
/// any other byte that never occurs in UTF-8.
const NEXT_STAGE: u8 = 0xFF;

/// A byte that chooses the check, then stages: columns, rows and output.
fn escapes(bytes: &[u8]) {
    let [choice, rest @ ..] = bytes else { return };
    let stage = |part: &[u8]| {
        let (&[columns, rows], output) = part.split_first_chunk()?;
        let (columns, rows) = (2 + columns % 24, 1 + rows % 8);
        Some((output.to_vec(), columns.into(), rows.into()))
    };
    let parts = rest.split(|&byte| byte == NEXT_STAGE);
    let stages: Vec<invariants::Stage> = parts.filter_map(stage).collect();
    match choice % 16 {
        piece @ 0..8 => invariants::cutting_makes_no_difference(&stages, usize::from(piece) + 1),
        8..14 => invariants::the_screen_stays_whole(&stages),
        14 => {
            let text: Vec<_> = rest.iter().copied().filter(|&byte| byte >= b' ').collect();
            invariants::utf8_decodes_as_the_standard_library_does(&text);
        }
        15.. => invariants::drawing_the_changes_equals_drawing_once(&[(rest.into(), Vec::new())]),
    }
}

fn escape_seeds() -> Vec<Vec<u8>> {
    let outputs = samples((generate::output(), generate::output()));
    let seed = |((first, second), choice): ((Vec<u8>, Vec<u8>), u8)| {
        [
            &[choice, 7, 3],
            &first[..],
            &[NEXT_STAGE, choice, 2],
            &second,
        ]
        .concat()
    };
    // Mutation is slow to reach a command of many fields, or the limit on unread reports.
    let long = [
        format!("\x1b]4;1;#123456{}\x07", ";2;red".repeat(180)),
        "\x1b]10;?\x07".repeat(200),
    ];
    let long = long.map(|output| (output.into_bytes(), Vec::new()));
    long.into_iter().chain(outputs).zip(0..).map(seed).collect()
}

fn font_seeds() -> Vec<Vec<u8>> {
    // Chance would not write the 256 entries of a version 1 table.
    let table = (0..256u16).flat_map(|code| [code, 0xFFFF]);
    let mut version_1 = [&[0x36, 0x04, 2, 4][..], &[0x5A; 1024]].concat();
    version_1.extend(table.flat_map(u16::to_le_bytes));
    let packed = generate::gzip(&version_1);
    [samples(generate::font_file()), vec![version_1, packed]].concat()
}
