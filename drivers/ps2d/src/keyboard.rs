//! The keyboard as a device: its bytes, its lights, and its coming and going.

use orbclient::{Event, K_LEFT_SHIFT};
use tty_runtime::Instant;

use crate::commands::{Commands, ENABLE, Heard, SELF_TEST_PASSED};
use crate::layout::{LAYOUTS, Layout};
use crate::repeat::Repeat;
use crate::scancode::{Decoded, Decoder};
use crate::typing::{Locks, Typing};

const SET_LIGHTS: u8 = 0xED;
const SET_REPEAT: u8 = 0xF3;
/// The keyboard has lost keys, or the controller got a byte with bad parity.
const ERRORS: [u8; 2] = [0x00, 0xFF];

/// How the keyboard starts.
#[derive(Clone, Copy, Debug)]
pub struct Preferences {
    pub(crate) layout: &'static Layout,
    pub(crate) repeat: Repeat,
    pub(crate) num_lock: bool,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            layout: &LAYOUTS[0],
            repeat: Repeat::default(),
            num_lock: true,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Counters {
    pub(crate) bytes: u64,
    pub(crate) unknown: u64,
    pub(crate) resyncs: u64,
    pub(crate) plugged: u64,
}

#[derive(Debug)]
pub(crate) struct Keyboard {
    pub(crate) commands: Commands,
    pub(crate) typing: Typing,
    pub(crate) repeat: Repeat,
    pub(crate) counters: Counters,
    decoder: Decoder,
    /// What the keyboard was last told, unless it has been plugged in since.
    told: Option<(Locks, Repeat)>,
}

impl Keyboard {
    pub(crate) fn new(preferences: Preferences) -> Self {
        let locks = if preferences.num_lock {
            Locks::NUM
        } else {
            Locks::empty()
        };
        Self {
            commands: Commands::default(),
            typing: Typing::new(preferences.layout, locks),
            repeat: preferences.repeat,
            counters: Counters::default(),
            decoder: Decoder::Start,
            told: None,
        }
    }

    /// Brings the keyboard up to date. It is never reset, which would lose what is being typed.
    pub(crate) fn plan(&mut self) {
        let wanted = (self.typing.locks, self.repeat);
        if !self.commands.is_idle() || self.told == Some(wanted) {
            return;
        }
        let all = [SET_LIGHTS, wanted.0.bits(), SET_REPEAT, wanted.1.0, ENABLE];
        let count = match self.told.replace(wanted) {
            Some((_, repeat)) if self.commands.answered && repeat == wanted.1 => 2,
            Some(_) if self.commands.answered => 4,
            _ => all.len(),
        };
        self.commands.begin(all.into_iter().take(count));
    }

    pub(crate) fn receive(&mut self, byte: u8, now: Instant, events: &mut Vec<Event>) {
        self.counters.bytes += 1;
        if self.commands.hear(byte, now) != Heard::Other {
            return;
        }
        if ERRORS.contains(&byte) {
            return self.resynchronise(events);
        }
        // The same byte is the release of the left Shift.
        if byte == SELF_TEST_PASSED && !self.is_partway() && !self.typing.holds(K_LEFT_SHIFT) {
            self.counters.plugged += 1;
            self.typing.release_all(events);
            self.told = None;
            return;
        }
        match self.decoder.feed(byte) {
            Decoded::Key { key, pressed: true } => self.typing.press(key, events),
            Decoded::Key {
                key,
                pressed: false,
            } => self.typing.release(key, events),
            Decoded::Unknown => self.counters.unknown += 1,
            Decoded::Nothing => {}
        }
    }

    /// Whether a key's sequence has begun and not ended.
    pub(crate) fn is_partway(&self) -> bool {
        self.decoder != Decoder::Start
    }

    /// Starts afresh after a lost byte, which may have been a release.
    pub(crate) fn resynchronise(&mut self, events: &mut Vec<Event>) {
        self.counters.resyncs += 1;
        self.decoder = Decoder::Start;
        self.typing.release_all(events);
    }
}
