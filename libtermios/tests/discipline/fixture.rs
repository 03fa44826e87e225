//! What the tests share.

use std::time::Duration;

use libtermios::discipline::Notices;
use libtermios::{Discipline, Instant, Termios};

/// A discipline and a virtual clock. The test plays both the user and the program.
pub struct Fixture {
    pub terminal: Discipline,
    pub now: Instant,
}

impl Fixture {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    /// A terminal with the default attributes, as `change` leaves them.
    pub fn with(change: impl FnOnce(&mut Termios)) -> Self {
        let mut fixture = Self {
            terminal: Discipline::default(),
            now: Instant::default(),
        };
        fixture.change(change);
        fixture
    }

    pub fn change(&mut self, change: impl FnOnce(&mut Termios)) {
        let mut termios = *self.terminal.attributes();
        change(&mut termios);
        self.terminal.set_attributes(termios);
    }

    /// Types all of `keys`, and leaves the echo unread.
    pub fn press(&mut self, keys: impl AsRef<[u8]>) {
        let keys = keys.as_ref();
        assert_eq!(
            self.terminal.receive(keys, &self.now),
            keys.len(),
            "input was pushed back"
        );
    }

    /// Types `keys`, and returns what the screen gets.
    pub fn echo_of(&mut self, keys: impl AsRef<[u8]>) -> String {
        self.press(keys);
        self.screen()
    }

    /// Writes `text`, and returns what the screen gets.
    pub fn output_of(&mut self, text: impl AsRef<[u8]>) -> String {
        assert_eq!(
            self.terminal.write(text.as_ref()),
            text.as_ref().len(),
            "output was pushed back"
        );
        self.screen()
    }

    pub fn screen_bytes(&mut self) -> Vec<u8> {
        let mut bytes = Vec::from_iter(self.terminal.take_urgent());
        // An odd size, so that patterns get cut.
        let mut buffer = [0; 1001];
        while let count @ 1.. = self.terminal.transmit(&mut buffer) {
            bytes.extend(&buffer[..count]);
        }
        self.terminal.device_is_idle(&self.now);
        bytes
    }

    pub fn screen(&mut self) -> String {
        String::from_utf8_lossy(&self.screen_bytes()).into()
    }

    pub fn read_bytes(&mut self, size: usize) -> Option<Vec<u8>> {
        let mut buffer = vec![0; size];
        let count = self.terminal.read_now(&mut buffer)?;
        Some(buffer[..count].into())
    }

    /// What each read gives, until one would block.
    pub fn reads(&mut self) -> Vec<String> {
        let reads = std::iter::from_fn(|| self.read_bytes(1 << 17));
        reads
            .map(|bytes| String::from_utf8_lossy(&bytes).into())
            .collect()
    }

    /// Types `keys`, and returns what reads then give.
    pub fn reads_after(&mut self, keys: impl AsRef<[u8]>) -> Vec<String> {
        self.press(keys);
        self.reads()
    }

    pub fn signals(&mut self) -> Notices {
        self.terminal.take_notices() & (Notices::INTERRUPT | Notices::QUIT | Notices::SUSPEND)
    }

    pub fn pass(&mut self, milliseconds: u64) {
        self.now = self.now + Duration::from_millis(milliseconds);
        self.terminal.expire(self.now);
    }

    /// The milliseconds for which output pauses after `text`.
    pub fn delay_after(&mut self, text: &str) -> u64 {
        self.output_of(text);
        let delay = self
            .terminal
            .deadline()
            .map_or(0, |end| end.since(self.now).as_millis() as u64);
        self.pass(delay);
        delay
    }
}
