//! What the tests share.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use fbcond::internals::{Display, Emulator, Font, Image, Size};
use orbclient::{ButtonEvent, KeyEvent, MouseRelativeEvent};
use proptest::test_runner::{Config, RngSeed};

/// A fixed seed and `cases` cases, unless `PROPTEST_CASES` asks for a longer run.
pub fn seeded(cases: u32) -> Config {
    let asked = std::env::var("PROPTEST_CASES")
        .ok()
        .and_then(|text| text.parse().ok());
    Config {
        cases: asked.unwrap_or(cases),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// A file or directory of a Debian package that `.ci/run` installs.
pub fn installed(path: &str) -> Option<&Path> {
    if Path::new(path).exists() {
        return Some(Path::new(path));
    }
    assert!(std::env::var_os("CI").is_none(), "{path} is missing");
    // Straight to the stream, which the test runner does not capture.
    let _ = writeln!(std::io::stderr(), "SKIPPED: {path} is not installed");
    None
}

pub fn emulate(columns: usize, rows: usize, output: impl AsRef<[u8]>) -> Emulator {
    let mut emulator = Emulator::new(Size::clamped(columns, rows));
    emulator.feed(output.as_ref());
    emulator
}

/// The rows joined by `|`, without the empty ones at the end.
pub fn text(emulator: &Emulator) -> String {
    let rows: Vec<_> = emulator.rows().map(|row| row.text()).collect();
    rows.join("|").trim_end_matches('|').into()
}

/// A screen, keyboard and mouse with 8×16 cells, on virtual time.
pub struct Desk {
    pub display: Display,
    pub image: Image,
    pub now: Duration,
    width: usize,
}

impl Desk {
    pub fn new(columns: usize, rows: usize) -> Self {
        let (width, height) = (columns * 8, rows * 16);
        Self {
            display: Display::new(width, height, Font::for_screen(640, 480)),
            image: Image::new(width, height),
            now: Duration::ZERO,
            width,
        }
    }

    pub fn showing(columns: usize, rows: usize, output: &str) -> Self {
        let mut desk = Self::new(columns, rows);
        desk.write(output);
        desk
    }

    pub fn write(&mut self, output: &str) {
        self.display.write(self.display.shown(), output.as_bytes());
    }

    pub fn key(&mut self, scancode: u8, character: char, pressed: bool) {
        let event = KeyEvent {
            character,
            scancode,
            pressed,
        }
        .to_event();
        self.display.handle_event(event, self.now);
    }

    /// Presses and releases a key while `modifiers` are held.
    pub fn chord(&mut self, modifiers: &[u8], scancode: u8, character: char) {
        modifiers
            .iter()
            .for_each(|&modifier| self.key(modifier, '\0', true));
        self.key(scancode, character, true);
        self.key(scancode, character, false);
        modifiers
            .iter()
            .for_each(|&modifier| self.key(modifier, '\0', false));
    }

    /// Moves the pointer by whole cells.
    pub fn slide(&mut self, columns: i32, rows: i32) {
        let event = MouseRelativeEvent {
            dx: columns * 8,
            dy: rows * 16,
        }
        .to_event();
        self.display.handle_event(event, self.now);
    }

    pub fn buttons(&mut self, left: bool, middle: bool) {
        let event = ButtonEvent {
            left,
            middle,
            right: false,
        }
        .to_event();
        self.display.handle_event(event, self.now);
    }

    /// Takes what the shown console has sent.
    pub fn sent(&mut self) -> String {
        let console = self.display.shown();
        let bytes = self.display.input(console).to_vec();
        self.display.consume_input(console, bytes.len());
        String::from_utf8(bytes).unwrap()
    }

    /// Draws frames until the display asks for no more.
    pub fn pixels(&mut self) -> Vec<u32> {
        while self.display.next_frame().is_some() {
            self.display.draw(&mut self.image);
            self.display.frame_took(self.now, self.now);
        }
        self.image.pixels().to_vec()
    }

    pub fn cell_pixels(&mut self, column: usize, row: usize) -> Vec<u32> {
        let pixels = self.pixels();
        let lines = pixels.chunks(self.width).skip(row * 16).take(16);
        lines
            .flat_map(|line| &line[column * 8..][..8])
            .copied()
            .collect()
    }

    pub fn counter(&self, name: &str) -> usize {
        let status = self.display.status();
        let value = status
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap().parse().unwrap()
    }
}
