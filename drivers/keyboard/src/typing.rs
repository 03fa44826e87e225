//! From keys to characters: modifiers, locks, dead keys and repeat.

use std::collections::BTreeMap;
use std::time::Duration;

use orbclient::{self as orb, Event, KeyEvent};
use unicode_normalization::char::compose;

use crate::layout::{Accent, Shifts, Symbol};
use crate::{Locks, Setting, Settings};

/// A repeat that is this late may have overtaken the key's release on a stalled machine.
const LATE: Duration = Duration::from_millis(30);

/// Turns presses and releases into events that carry characters.
///
/// Give it each key with [`press`](Self::press) and [`release`](Self::release), and call
/// [`repeat`](Self::repeat) at its [`deadline`](Self::deadline). Times are from any fixed moment.
#[derive(Debug, Default)]
pub struct Typing {
    settings: Settings,
    /// The keys that are down, each with the code that it was reported by.
    down: BTreeMap<u8, u8>,
    accent: Option<Accent>,
    repeating: Option<Repeating>,
}

/// The last key pressed, while it is held.
#[derive(Clone, Copy, Debug)]
struct Repeating {
    key: u8,
    due: Duration,
    /// It was late, and has been put off once.
    deferred: bool,
}

fn event(scancode: u8, character: char, pressed: bool) -> Event {
    KeyEvent {
        character,
        scancode,
        pressed,
    }
    .to_event()
}

fn is_modifier(code: u8) -> bool {
    matches!(
        code,
        orb::K_LEFT_SHIFT
            | orb::K_RIGHT_SHIFT
            | orb::K_CTRL
            | orb::K_ALT
            | orb::K_ALT_GR
            | orb::K_LEFT_SUPER
            | orb::K_RIGHT_SUPER
    )
}

impl Typing {
    /// The present settings.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Makes one change.
    pub fn set(&mut self, setting: Setting) {
        self.settings.set(setting);
        self.accent = None;
    }

    /// Whether some key that is reported as `code` is down.
    fn holds(&self, code: u8) -> bool {
        self.down.values().any(|&held| held == code)
    }

    /// Takes a press. That of a key which is down is the keyboard's own repeat, and is ignored.
    pub fn press(&mut self, key: u8, now: Duration, events: &mut Vec<Event>) {
        if self.down.contains_key(&key) {
            return;
        }
        let code = match key {
            orb::K_ALT_GR if !self.settings.layout.has_alt_gr() => orb::K_ALT,
            _ => key,
        };
        self.down.insert(key, code);
        self.repeating = None;
        let lock = Locks::of_key(code);
        if is_modifier(code) || !lock.is_empty() {
            self.settings.locks.toggle(lock);
            events.push(event(code, '\0', true));
        } else {
            self.type_key(code, events);
            self.repeating = Some(Repeating {
                key,
                due: now + self.settings.repeat.delay(),
                deferred: false,
            });
        }
    }

    /// Takes a release.
    pub fn release(&mut self, key: u8, events: &mut Vec<Event>) {
        self.repeating.take_if(|repeating| repeating.key == key);
        if let Some(code) = self.down.remove(&key)
            && !self.holds(code)
        {
            events.push(event(code, '\0', false));
        }
    }

    /// For when releases may be lost, since a stuck modifier spoils all later keys.
    pub fn release_all(&mut self, events: &mut Vec<Event>) {
        while let Some((&key, _)) = self.down.first_key_value() {
            self.release(key, events);
        }
        self.accent = None;
    }

    /// When the held key next repeats.
    pub fn deadline(&self) -> Option<Duration> {
        self.repeating.map(|repeating| repeating.due)
    }

    /// Repeats the held key, if that is due. Repeats that were missed are not made up for.
    pub fn repeat(&mut self, now: Duration, events: &mut Vec<Event>) {
        let Some(last) = self.repeating.filter(|repeating| repeating.due <= now) else {
            return;
        };
        let is_late = now > last.due + LATE;
        let from = if is_late { now } else { last.due };
        let deferred = is_late && !last.deferred;
        self.repeating = Some(Repeating {
            key: last.key,
            due: from + self.settings.repeat.period(),
            deferred,
        });
        if !deferred {
            self.type_key(last.key, events);
        }
    }

    fn type_key(&mut self, code: u8, events: &mut Vec<Event>) {
        let is_command = self.holds(orb::K_CTRL) || self.holds(orb::K_ALT);
        let accent = self.accent.take().filter(|_| !is_command);
        let character = match (accent, self.symbol(code)) {
            // Backspace takes back the accent, and nothing more.
            (Some(_), None) if code == orb::K_BKSP => return,
            (_, None) => '\0',
            (None, Some(Symbol::Character(character))) => character,
            (_, Some(Symbol::Dead(dead))) if is_command || accent == Some(dead) => dead.spacing,
            (_, Some(Symbol::Dead(dead))) => {
                events.extend(accent.map(|accent| event(0, accent.spacing, true)));
                self.accent = Some(dead);
                '\0'
            }
            (Some(accent), Some(Symbol::Character(' '))) => accent.spacing,
            (Some(accent), Some(Symbol::Character(character))) => {
                compose(character, accent.combining).unwrap_or_else(|| {
                    events.push(event(0, accent.spacing, true));
                    character
                })
            }
        };
        events.push(event(code, character, true));
    }

    fn symbol(&self, code: u8) -> Option<Symbol> {
        let shifts = Shifts {
            shift: self.holds(orb::K_LEFT_SHIFT) || self.holds(orb::K_RIGHT_SHIFT),
            caps_lock: self.settings.locks.contains(Locks::CAPS),
            alt_gr: self.holds(orb::K_ALT_GR),
        };
        let digits = self.settings.locks.contains(Locks::NUM) && !shifts.shift;
        Some(Symbol::Character(match code {
            orb::K_SPACE => ' ',
            orb::K_TAB => '\t',
            orb::K_ENTER => '\n',
            orb::K_NUM_0..=orb::K_NUM_ENTER if !digits => return None,
            orb::K_NUM_0..=orb::K_NUM_9 => (b'0' + (code - orb::K_NUM_0)).into(),
            orb::K_NUM_PERIOD => self.settings.layout.decimal_point,
            orb::K_NUM_PLUS => '+',
            orb::K_NUM_MINUS => '-',
            orb::K_NUM_ASTERISK => '*',
            orb::K_NUM_SLASH => '/',
            orb::K_NUM_ENTER => '\n',
            _ => return self.settings.layout.symbol(code, shifts),
        }))
    }
}
