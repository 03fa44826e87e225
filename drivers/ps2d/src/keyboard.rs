//! The keyboard as a device: its bytes, its lights, and its coming and going.

use std::collections::BTreeSet;

use orbclient::{Event, K_CTRL, K_LEFT_SHIFT, KeyEvent};
use serde::{Deserialize, Serialize};
use tty_keyboard::{Locks, Settings};
use tty_runtime::Instant;

use crate::commands::{Commands, ENABLE, Response, SELF_TEST_PASSED};
use crate::scancode::{self, Decoded, Decoder, K_RIGHT_CTRL};

const SET_LIGHTS: u8 = 0xED;
const SET_REPEAT: u8 = 0xF3;
/// The set that the controller translates. Firmware may have left the keyboard in another.
const SELECT_SET_2: [u8; 2] = [0xF0, 2];
/// The keyboard has lost keys, or the controller got a byte with bad parity.
const ERRORS: [u8; 2] = [0x00, 0xFF];

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub(crate) bytes: u64,
    pub(crate) unknown: u64,
    pub(crate) resyncs: u64,
    pub(crate) plugged: u64,
}

/// What has been sent to the keyboard since it was plugged in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Programmed {
    #[default]
    Nothing,
    /// The choice of scan code set. A keyboard may refuse it, and then has only the right one.
    ScanSet,
    Everything {
        lights: u8,
        typematic: u8,
    },
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Keyboard {
    pub(crate) commands: Commands,
    /// They seldom change, and are saved apart.
    #[serde(skip)]
    pub(crate) settings: Settings,
    pub(crate) counters: Counters,
    decoder: Decoder,
    down: BTreeSet<u8>,
    programmed: Programmed,
}

/// orbclient's code for the right Ctrl is also AltGr's, so it is reported as the left one.
fn code(key: u8) -> u8 {
    if key == K_RIGHT_CTRL { K_CTRL } else { key }
}

fn event(key: u8, pressed: bool) -> Event {
    let key = KeyEvent {
        character: '\0',
        scancode: code(key),
        pressed,
    };
    key.to_event()
}

/// A release of every key, for when nobody knows which ones the receiver takes to be down.
pub(crate) fn release_every_key() -> impl Iterator<Item = Event> {
    let codes: BTreeSet<u8> = scancode::all_keys().map(code).collect();
    codes.into_iter().map(|key| event(key, false))
}

impl Keyboard {
    /// Brings the keyboard up to date. It is never reset, which would lose what is being typed.
    pub(crate) fn plan(&mut self) {
        let Settings { locks, repeat, .. } = self.settings;
        let (lights, typematic) = (locks.bits(), repeat.typematic_byte());
        let wanted = Programmed::Everything { lights, typematic };
        if !self.commands.is_idle() || self.programmed == wanted {
            return;
        }
        if self.programmed == Programmed::Nothing {
            self.programmed = Programmed::ScanSet;
            self.commands.begin(SELECT_SET_2);
            return;
        }
        let mut bytes = vec![SET_LIGHTS, lights];
        match self.programmed {
            Programmed::Everything { typematic: old, .. } if self.commands.answered => {
                if old != typematic {
                    bytes.extend([SET_REPEAT, typematic]);
                }
            }
            Programmed::Everything { .. } | Programmed::ScanSet | Programmed::Nothing => {
                bytes.extend([SET_REPEAT, typematic, ENABLE]);
            }
        }
        self.programmed = wanted;
        self.commands.begin(bytes);
    }

    pub(crate) fn receive(&mut self, byte: u8, now: Instant, events: &mut Vec<Event>) {
        self.counters.bytes += 1;
        if self.commands.receive(byte, now) != Response::Other {
            return;
        }
        if ERRORS.contains(&byte) {
            self.resynchronise(events);
            return;
        }
        // The same byte is the release of the left Shift.
        if byte == SELF_TEST_PASSED && !self.is_partway() && !self.down.contains(&K_LEFT_SHIFT) {
            self.counters.plugged += 1;
            self.release_all(events);
            self.programmed = Programmed::Nothing;
            return;
        }
        match self.decoder.feed(byte) {
            Decoded::Key { key, pressed: true } => self.press(key, events),
            Decoded::Key { key, .. } => self.release(key, events),
            Decoded::Unknown => self.counters.unknown += 1,
            Decoded::Nothing => {}
        }
    }

    fn press(&mut self, key: u8, events: &mut Vec<Event>) {
        // The console says which locks are on, but it does not hear keys while it is hidden.
        if self.down.insert(key) {
            self.settings.locks.toggle(Locks::of_key(key));
        }
        events.push(event(key, true));
    }

    /// A key that an earlier driver saw pressed is released too.
    fn release(&mut self, key: u8, events: &mut Vec<Event>) {
        self.down.remove(&key);
        if !self.down.iter().any(|&held| code(held) == code(key)) {
            events.push(event(key, false));
        }
    }

    fn release_all(&mut self, events: &mut Vec<Event>) {
        while let Some(&key) = self.down.first() {
            self.release(key, events);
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
        self.release_all(events);
    }
}
