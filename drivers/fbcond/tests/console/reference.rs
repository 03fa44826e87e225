//! Our screen beside alacritty_terminal's.

use std::fs;
use std::path::PathBuf;

use alacritty_terminal::Term;
use alacritty_terminal::event::VoidListener;
use alacritty_terminal::grid::Dimensions;
use alacritty_terminal::index::{Column, Line};
use alacritty_terminal::term::cell::{Cell, Flags};
use alacritty_terminal::term::{Config, TermMode, test::TermSize};
use alacritty_terminal::vte::ansi::{self, Processor};
use fbcond::internals::{Attrs, Color, Emulator, Underline};
use proptest::prelude::*;
use proptest::sample::select;
use unicode_normalization::UnicodeNormalization;

use crate::support::{emulate, seeded, text};

const ATTRIBUTES: [(Flags, Attrs); 8] = [
    (Flags::BOLD, Attrs::BOLD),
    (Flags::DIM, Attrs::DIM),
    (Flags::ITALIC, Attrs::ITALIC),
    (Flags::INVERSE, Attrs::REVERSE),
    (Flags::HIDDEN, Attrs::HIDDEN),
    (Flags::STRIKEOUT, Attrs::STRIKE),
    (Flags::WIDE_CHAR, Attrs::WIDE),
    (Flags::WIDE_CHAR_SPACER, Attrs::TAIL),
];

const UNDERLINES: [(Flags, Underline); 5] = [
    (Flags::UNDERLINE, Underline::Single),
    (Flags::DOUBLE_UNDERLINE, Underline::Double),
    (Flags::UNDERCURL, Underline::Curly),
    (Flags::DOTTED_UNDERLINE, Underline::Dotted),
    (Flags::DASHED_UNDERLINE, Underline::Dashed),
];

struct Pair {
    ours: Emulator,
    theirs: Term<VoidListener>,
    parser: Processor,
}

impl Pair {
    fn new(columns: usize, rows: usize) -> Self {
        Self {
            ours: emulate(columns, rows, ""),
            theirs: Term::new(
                Config::default(),
                &TermSize::new(columns, rows),
                VoidListener,
            ),
            parser: Processor::new(),
        }
    }

    fn feed(&mut self, bytes: &[u8]) {
        self.ours.feed(bytes);
        self.parser.advance(&mut self.theirs, bytes);
    }

    /// The first difference in text, colour, attributes or cursor.
    fn difference(&self) -> Option<String> {
        for (line, row) in self.ours.rows().enumerate() {
            for column in 0..self.theirs.columns() {
                let cell = row.cell(column);
                let ours = (
                    cell.text.chars().nfd().take(3).collect(),
                    cell.style.foreground(),
                    cell.style.background(),
                    cell.style.attrs() - Attrs::BLINK - Attrs::PAD - Attrs::PROTECTED,
                    cell.style.underline(),
                );
                let theirs = translate(&self.theirs.grid()[Line(line as i32)][Column(column)]);
                if ours != theirs {
                    return Some(format!(
                        "row {line} column {column}: {ours:?}, not {theirs:?}"
                    ));
                }
            }
        }
        let (ours, theirs) = (self.ours.cursor(), self.theirs.grid().cursor.point);
        let same = (ours.row, ours.column) == (theirs.line.0 as usize, theirs.column.0);
        (!same).then(|| format!("cursor {ours:?}, not {theirs:?}"))
    }

    /// Whether `token` would now run into one of the `DIFFERENCES`.
    fn would_differ(&self, token: &str, region: (usize, usize)) -> bool {
        let cursor = &self.theirs.grid().cursor;
        let (row, column) = (cursor.point.line.0 as usize, cursor.point.column.0);
        let mode = |mode| self.theirs.mode().contains(mode);
        let cells = &self.theirs.grid()[cursor.point.line];
        let has_wide = cells
            .into_iter()
            .any(|cell| cell.flags.contains(Flags::WIDE_CHAR));
        let Some(sequence) = token.strip_prefix("\x1b[") else {
            return match token {
                "\t" | "\n" | "\x1bD" | "\x1bM" => cursor.input_needs_wrap,
                "\x1b7" | "\x1b8" => mode(TermMode::ORIGIN),
                // Inserted text can wrap onto any row.
                _ => {
                    mode(TermMode::INSERT)
                        && (text(&self.ours) + token).contains(['漢', '\u{1f600}'])
                }
            };
        };
        let (number, action) = sequence.split_at(sequence.len() - 1);
        let count = number.parse().unwrap_or(1usize).max(1);
        match action {
            "@" | "P" | "X" | "J" if cursor.input_needs_wrap => true,
            "A" | "F" => mode(TermMode::ORIGIN) || row >= region.0 && row < region.0 + count,
            "B" | "E" => mode(TermMode::ORIGIN) || row <= region.1 && row + count > region.1,
            "L" | "M" => column != 0,
            "G" => mode(TermMode::ORIGIN),
            "P" => has_wide || column + count >= self.theirs.columns(),
            "J" => has_wide || number == "1" && row == 1,
            "@" | "X" | "K" => has_wide,
            "h" | "l" if number == "?1049" => mode(TermMode::ORIGIN),
            _ => false,
        }
    }
}

fn translate(cell: &Cell) -> (String, Color, Color, Attrs, Underline) {
    let color = |color| match color {
        ansi::Color::Named(name) if (name as usize) < 16 => Color::Indexed(name as u8),
        ansi::Color::Named(_) => Color::Default,
        ansi::Color::Indexed(index) => Color::Indexed(index),
        ansi::Color::Spec(rgb) => Color::Rgb(rgb.r, rgb.g, rgb.b),
    };
    // alacritty marks where a tab began, for copying; it shows as a space.
    let base = if cell.c == '\t' { ' ' } else { cell.c };
    let marks = cell.zerowidth().unwrap_or_default().iter().copied();
    let underline = UNDERLINES
        .iter()
        .find(|(flags, _)| cell.flags.contains(*flags));
    let attrs = ATTRIBUTES
        .iter()
        .filter(|(flags, _)| cell.flags.intersects(*flags));
    let attrs = attrs.map(|&(_, attrs)| attrs).collect();
    (
        [base].into_iter().chain(marks).nfd().take(3).collect(),
        color(cell.fg),
        color(cell.bg),
        attrs,
        underline.map_or(Underline::None, |&(_, underline)| underline),
    )
}

/// Where cargo unpacked the crate's recordings.
fn recordings() -> PathBuf {
    let home = std::env::var_os("CARGO_HOME").map(PathBuf::from);
    let home = home.unwrap_or_else(|| std::env::home_dir().unwrap().join(".cargo"));
    let registries = fs::read_dir(home.join("registry/src")).unwrap();
    registries
        .map(|registry| {
            registry
                .unwrap()
                .path()
                .join("alacritty_terminal-0.26.0/tests/ref")
        })
        .find(|path| path.is_dir())
        .expect("alacritty_terminal's sources are in cargo's registry directory")
}

#[test]
fn recordings_give_the_same_screen() {
    let mut compared = 0;
    let mut differences = Vec::new();
    for entry in fs::read_dir(recordings()).unwrap() {
        let directory = entry.unwrap().path();
        let size = fs::read_to_string(directory.join("size.json")).unwrap();
        let field = |name: &str| {
            let after = size.split_once(name).unwrap().1;
            let mut numbers = after.split(|character: char| !character.is_ascii_digit());
            numbers.find_map(|number| number.parse().ok()).unwrap()
        };
        let mut pair = Pair::new(field("columns"), field("screen_lines"));
        pair.feed(&fs::read(directory.join("alacritty.recording")).unwrap());
        if let Some(difference) = pair.difference() {
            let name = directory.file_name().unwrap().display().to_string();
            println!("{name}: {difference}");
            differences.push(name);
        }
        compared += 1;
    }
    assert_eq!(compared, 45);
    differences.sort();
    // Alacritty leaves the cursor at DECALN, has no selective erase, and no underline for SGR 21.
    assert_eq!(
        differences,
        ["decaln_reset", "selective_erasure", "underline"]
    );
}

/// Output for a 6×4 screen, and our screen after it. `docs/console.md` gives the reasons.
const DIFFERENCES: &[(&[u8], &str)] = &[
    (b"abcdef\t\rX", "Xbcdef"),
    (b"abcdef\x1b[XY", "abcdeY"),
    (b"abcdef\nX", "abcdef|     X"),
    (b"\x1b[2;3r\x1b[2H\x1b[9BX", "||X"),
    (b"\x1b[2;4r\x1b[?6h\x1b[2GX", "| X"),
    (b"\x1b[?6h\x1b[3H\x1b[?6lX", "X"),
    (b"\x1b[2;4r\x1b[?6h\x1b7\x1b[?6l\x1b8\x1b[HX", "|X"),
    (b"\x1b)0\x1b7\x0e\x1b8q", "q"),
    (b"a\r\nb\x1b[1J", ""),
    (b"abcde\x1b[3G\x1b[9P", "ab"),
    ("漢a\x1b[2G\x1b[X".as_bytes(), "  a"),
    (b"\x1b[20ha\nb", "a|b"),
    (b"a\x1b[?47hb\x1b[?47l", "a"),
    (b"\x1b[4h\x1b[!pab\rX", "Xb"),
    (b"\x1b(A#", "£"),
    (b"\x1b[21mX", "X"),
    (b"ab\x1b[LX", "X|ab"),
    ("a\u{ad}b".as_bytes(), "a\u{ad}b"),
    (b"a\x80b", "a\u{fffd}b"),
    (b"a\x1b[1026b", "aaaaaa|aaaaaa|aaaaaa|aaaaa"),
];

#[test]
fn each_listed_difference_is_real() {
    let mut same = Vec::new();
    for &(output, expected) in DIFFERENCES {
        let mut pair = Pair::new(6, 4);
        pair.feed(output);
        assert_eq!(text(&pair.ours), expected, "{}", output.escape_ascii());
        if pair.difference().is_none() {
            same.push(output.escape_ascii().to_string());
        }
    }
    assert!(same.is_empty(), "{same:?}");
}

fn token() -> impl Strategy<Value = String> {
    let fixed = |tokens: &'static [&str]| select(tokens).prop_map(String::from);
    let csi = |body: &'static str| body.prop_map(|body| format!("\x1b[{body}"));
    prop_oneof![
        6 => "[ -~]{1,14}",
        3 => fixed(&["é", "漢", "\u{301}", "я", "\u{1f600}漢"]),
        4 => fixed(&["\r", "\n", "\r\n", "\t", "\x08", "\x07", "\0", "\x7f"]),
        2 => fixed(&["\x1bD", "\x1bM", "\x1bE", "\x1bH", "\x1b7", "\x1b8", "\x1b(0", "\x1b(B"]),
        1 => fixed(&["\x1b]0;title\x07", "\x1bPqdata\x1b\\", "\x1b[1?2z", "\x1b[1\x18", "\x1b_x\x1b\\"]),
        8 => csi("[0-9]?[@ABCDEFGILMPSTXd]"),
        2 => csi("[0-9]?;1?[0-9]?H"),
        2 => csi("[0-3]?[JKg]"),
        1 => csi("(\\?7|\\?1049|4)[hl]|\\?6h"),
        1 => csi("[1-3];[4-6]r"),
        3 => csi("([0-9]|4:[0-5]|2[2-9]|[349][0-7]|[34]9|[34]8;5;[0-9]{2}|[34]8[;]2;9;8;7|38:2::1:2:3)m"),
    ]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn random_streams_give_the_same_screen(tokens in prop::collection::vec(token(), 1..80)) {
        let mut pair = Pair::new(12, 6);
        let mut region = (0, 5);
        for token in tokens {
            if pair.would_differ(&token, region) {
                continue;
            }
            if let [0x1b, b'[', top, b';', bottom, b'r'] = *token.as_bytes() {
                region = (usize::from(top - b'1'), usize::from(bottom - b'1'));
            }
            pair.feed(token.as_bytes());
            prop_assert_eq!(pair.difference(), None, "after {:?}", token);
        }
    }
}
