//! MIN and TIME.

use libtermios::Control;
use libtermios::discipline::ReadTimer;

use crate::Fixture;

struct Reader {
    fixture: Fixture,
    timer: ReadTimer,
}

impl Reader {
    fn new(min: u8, time: u8) -> Self {
        let fixture = Fixture::with(|t| {
            t.make_raw();
            t.set(Control::Min, min);
            t.set(Control::Time, time);
        });
        Self {
            fixture,
            timer: ReadTimer::default(),
        }
    }

    /// Lets time pass, types, and tries a read of four bytes.
    fn after(&mut self, milliseconds: u64, keys: &str) -> Option<String> {
        self.fixture.pass(milliseconds);
        self.fixture.press(keys);
        let mut buffer = [0; 4];
        let count = self
            .fixture
            .terminal
            .read(&mut buffer, &mut self.timer, &self.fixture.now)?;
        Some(String::from_utf8_lossy(&buffer[..count]).into())
    }
}

#[test]
fn min_and_time_is_a_timer_between_bytes() {
    let mut reader = Reader::new(3, 2);
    assert_eq!((reader.after(0, ""), reader.timer.deadline), (None, None));
    assert_eq!(reader.after(60_000, "a"), None);
    assert_eq!(reader.after(199, "b"), None);
    assert_eq!(reader.after(199, ""), None);
    assert_eq!(reader.after(1, "").unwrap(), "ab");
    assert_eq!(Reader::new(3, 2).after(0, "abc").unwrap(), "abc");
}

#[test]
fn min_alone_waits_for_ever() {
    let mut reader = Reader::new(3, 0);
    assert_eq!((reader.after(0, "ab"), reader.timer.deadline), (None, None));
    assert!(!reader.fixture.terminal.can_read());
    assert_eq!(reader.after(60_000, "c").unwrap(), "abc");
}

#[test]
fn min_is_no_more_than_the_read_asks_for() {
    assert_eq!(Reader::new(200, 0).after(0, "abcde").unwrap(), "abcd");
}

#[test]
fn time_alone_is_a_timer_on_the_read() {
    let mut reader = Reader::new(0, 5);
    assert_eq!(reader.after(0, ""), None);
    assert_eq!(reader.after(499, ""), None);
    assert_eq!(reader.after(1, "").unwrap(), "");
    assert_eq!(reader.after(0, ""), None);
    assert_eq!(reader.after(100, "a").unwrap(), "a");
}

#[test]
fn neither_polls() {
    let mut reader = Reader::new(0, 0);
    assert_eq!(reader.after(0, "").unwrap(), "");
    assert_eq!(reader.after(0, "ab").unwrap(), "ab");
}
