//! How much output a device has been given, so that a restarted driver does not give it again.

use tty_runtime::store::Counter;

/// A position in a stream of output. A daemon's death does not roll it back.
///
/// A write and the note of it are two steps, and a driver may die in between. So the position moves
/// first, with a mark that is taken off after the write. A marked position counts as reached: the
/// write takes far longer than the steps around it, and so a kill most likely came at its end.
#[derive(Debug)]
pub struct Progress(pub(crate) Counter);

impl Progress {
    /// The lowest bit of the counter is the mark. The others are the position.
    const IN_DOUBT: u64 = 1;

    /// Goes on from where `counter` stands.
    pub fn new(counter: Counter) -> Self {
        Self(counter)
    }

    /// Everything before this position has been written, or was dropped.
    pub fn position(&self) -> u64 {
        self.0.get() >> 1
    }

    /// Whether the last write was begun and not seen to end.
    pub fn is_in_doubt(&self) -> bool {
        self.0.get() & Self::IN_DOUBT != 0
    }

    /// Sets the position, and takes the mark off.
    pub fn set(&self, position: u64) {
        self.0.set(position << 1);
    }

    /// The counter's values during and after a write that ends at `end`.
    pub(crate) fn words(end: u64) -> [u64; 2] {
        [end << 1 | Self::IN_DOUBT, end << 1]
    }

    /// Runs `write`, which gives the device everything up to `end`.
    pub fn advance<T>(&self, end: u64, write: impl FnOnce() -> T) -> T {
        let [during, after] = Self::words(end);
        self.0.set(during);
        let result = write();
        self.0.set(after);
        result
    }
}
