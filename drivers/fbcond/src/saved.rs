//! The records that the daemon leaves to its successor, and the parts that a crash is blamed on.

use tty_runtime::Channel;
use tty_runtime::store::{Key, Table};

/// By console: its view, its counters and its journal.
pub(crate) const CONSOLES: Table = Table(0);
/// By console and slot: its emulator, without the scrollback.
pub(crate) const CHECKPOINTS: Table = Table(1);
/// By console and page: the scrollback that goes with its checkpoint.
pub(crate) const SCROLLBACKS: Table = Table(2);
/// By console: the input that waits for its line.
pub(crate) const INPUTS: Table = Table(3);
/// By console: its line to ttyd.
pub(crate) const LINES: Table = Table(4);
/// The pages of fonts and setups that are still being written.
pub(crate) const UPLOADS: Table = Table(5);

const SINGLE: Table = Table(6);
pub(crate) const DAEMON: Key = SINGLE.key(0);
pub(crate) const DISPLAY: Key = SINGLE.key(1);
pub(crate) const CLIPBOARD: Key = SINGLE.key(2);
pub(crate) const FONTS: Key = SINGLE.key(3);
pub(crate) const TYPING: Key = SINGLE.key(4);
pub(crate) const KEYMAP: Key = SINGLE.key(5);
pub(crate) const COMPOSE: Key = SINGLE.key(6);
pub(crate) const TRANSCRIPT: Key = SINGLE.key(7);
/// inputd's descriptor, and a record that is there once its terminal has been switched to.
#[cfg(target_os = "redox")]
pub(crate) const VIRTUAL_TERMINAL: Key = SINGLE.key(8);
/// The display driver's descriptor.
#[cfg(target_os = "redox")]
pub(crate) const MONITOR: Key = SINGLE.key(9);

/// The counter of the bytes that the log has taken.
pub(crate) const LOGGED_BYTES: usize = 0;
/// The counter of the daemons that have died while they wrote to the log.
pub(crate) const LOG_WRITES_INTERRUPTED: usize = 1;
/// The counter that holds the number of our buffer at the display driver, or 0. A record would be
/// lost by a daemon that dies before its first commit.
#[cfg(target_os = "redox")]
pub(crate) const MONITOR_BUFFER: usize = 2;

/// Stands for the loaded fonts. The daemon's channels for calls and alarms come before it.
pub(crate) const FONT_CHANNEL: Channel = Channel(7);

/// Stands for a console and its line.
pub(crate) fn console_channel(console: usize) -> Channel {
    Channel(FONT_CHANNEL.0 + 1 + console)
}

/// The value that was saved last, so that it is not saved again.
pub(crate) struct LastSaved<T>(Option<T>);

impl<T> Default for LastSaved<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Copy + PartialEq> LastSaved<T> {
    #[inline]
    pub(crate) fn is(&self, value: T) -> bool {
        self.0 == Some(value)
    }

    /// Notes the present value, and returns whether it is a new one.
    #[inline]
    pub(crate) fn update(&mut self, value: T) -> bool {
        let is_new = !self.is(value);
        if is_new {
            self.0 = Some(value);
        }
        is_new
    }
}
