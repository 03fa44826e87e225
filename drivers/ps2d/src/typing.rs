//! From keys to events: modifiers, locks and dead keys.

use std::collections::BTreeMap;

use bitflags::bitflags;
use orbclient::{self as orb, Event, KeyEvent};
use unicode_normalization::char::compose;

use crate::layout::{Accent, Layout, Shifts, Symbol};
use crate::scancode::K_RIGHT_CTRL;

bitflags! {
    /// The bits are those of the keyboard's lights.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Locks: u8 {
        const SCROLL = 1;
        const NUM = 2;
        const CAPS = 4;
    }
}

#[derive(Debug)]
pub(crate) struct Typing {
    layout: &'static Layout,
    pub(crate) locks: Locks,
    /// The keys that are down, each with the code that it was reported by.
    down: BTreeMap<u8, u8>,
    accent: Option<Accent>,
}

fn event(scancode: u8, character: char, pressed: bool) -> Event {
    KeyEvent {
        character,
        scancode,
        pressed,
    }
    .to_event()
}

impl Typing {
    pub(crate) fn new(layout: &'static Layout, locks: Locks) -> Self {
        Self {
            layout,
            locks,
            down: BTreeMap::new(),
            accent: None,
        }
    }

    pub(crate) fn layout(&self) -> &'static Layout {
        self.layout
    }

    pub(crate) fn set_layout(&mut self, layout: &'static Layout) {
        self.layout = layout;
        self.accent = None;
    }

    /// Whether some key that is reported as `code` is down.
    pub(crate) fn holds(&self, code: u8) -> bool {
        self.down.values().any(|&held| held == code)
    }

    pub(crate) fn press(&mut self, key: u8, events: &mut Vec<Event>) {
        let repeated = self.down.contains_key(&key);
        let code = *self.down.entry(key).or_insert(match key {
            // orbclient's code for it is also AltGr's.
            K_RIGHT_CTRL => orb::K_CTRL,
            orb::K_ALT_GR if !self.layout.has_alt_gr() => orb::K_ALT,
            _ => key,
        });
        let lock = match code {
            orb::K_CAPS => Locks::CAPS,
            orb::K_NUM => Locks::NUM,
            orb::K_SCROLL => Locks::SCROLL,
            orb::K_LEFT_SHIFT | orb::K_RIGHT_SHIFT | orb::K_CTRL | orb::K_ALT | orb::K_ALT_GR => {
                Locks::empty()
            }
            _ => return self.type_key(code, events),
        };
        if !repeated {
            self.locks.toggle(lock);
            events.push(event(code, '\0', true));
        }
    }

    pub(crate) fn release(&mut self, key: u8, events: &mut Vec<Event>) {
        if let Some(code) = self.down.remove(&key)
            && !self.holds(code)
        {
            events.push(event(code, '\0', false));
        }
    }

    /// For when releases may have been lost, since a stuck modifier spoils all later keys.
    pub(crate) fn release_all(&mut self, events: &mut Vec<Event>) {
        while let Some((&key, _)) = self.down.first_key_value() {
            self.release(key, events);
        }
        self.accent = None;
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
            caps_lock: self.locks.contains(Locks::CAPS),
            alt_gr: self.holds(orb::K_ALT_GR),
        };
        let digits = self.locks.contains(Locks::NUM) && !shifts.shift;
        Some(Symbol::Character(match code {
            orb::K_SPACE => ' ',
            orb::K_TAB => '\t',
            orb::K_ENTER => '\n',
            orb::K_NUM_0..=orb::K_NUM_ENTER if !digits => return None,
            orb::K_NUM_0..=orb::K_NUM_9 => (b'0' + (code - orb::K_NUM_0)).into(),
            orb::K_NUM_PERIOD => self.layout.decimal_point,
            orb::K_NUM_PLUS => '+',
            orb::K_NUM_MINUS => '-',
            orb::K_NUM_ASTERISK => '*',
            orb::K_NUM_SLASH => '/',
            orb::K_NUM_ENTER => '\n',
            _ => return self.layout.symbol(code, shifts),
        }))
    }
}
