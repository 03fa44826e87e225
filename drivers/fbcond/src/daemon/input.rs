//! Keys as every keyboard's driver gives them, on their way to the consoles.

use std::time::Duration;

use orbclient::{self as orb, Event, EventOption, KeyEvent};
use tty_keyboard::{Compose, Keymap, Setting, Settings, Typing};
use tty_runtime::store::{Bytes, Key, Store};

use crate::display::Display;
use crate::saved::{COMPOSE, KEYMAP, TYPING};
use crate::setup::Setup;

#[derive(Default)]
pub(super) struct Input {
    typing: Typing,
    /// A function key may be half of the Super+Fn with which inputd switches terminals. The
    /// terminal that is switched to gets that key, and has not seen Super pressed.
    switching: bool,
    /// Goes up whenever the readers of the file `keyboard` must read the settings again.
    pub(super) generation: u64,
    /// Whether the above have changed since they were saved.
    is_changed: bool,
    unsaved_keymap: Option<Vec<u8>>,
    unsaved_compose: Option<Vec<u8>>,
    /// A restored Compose table. It is slow to parse, so that waits for the first key.
    unparsed_compose: Option<Vec<u8>>,
}

fn saved_text(store: &mut Store, key: Key) -> Option<&[u8]> {
    store.get_encoded(key)?.decode().map(|Bytes(text)| text)
}

impl Input {
    pub(super) fn settings(&self) -> Settings {
        self.typing.settings()
    }

    pub(super) fn set(&mut self, setting: Setting) {
        self.typing.set(setting);
        self.announce();
    }

    fn announce(&mut self) {
        self.generation += 1;
        self.is_changed = true;
    }

    /// Puts what has changed.
    pub(super) fn save(&mut self, store: &mut Store) {
        if !std::mem::take(&mut self.is_changed) {
            return;
        }
        let typing = self.typing.save();
        store.put(TYPING, &(typing, self.switching, self.generation));
        if let Some(text) = self.unsaved_keymap.take() {
            store.put(KEYMAP, &Bytes(&text));
        }
        if let Some(text) = self.unsaved_compose.take() {
            store.put(COMPOSE, &Bytes(&text));
        }
    }

    /// Takes back what was saved. Every key is then up.
    pub(super) fn restore(&mut self, store: &mut Store) {
        if let Some(Ok(keymap)) = saved_text(store, KEYMAP).map(Keymap::parse) {
            self.typing.load_keymap(keymap);
        }
        self.unparsed_compose = saved_text(store, COMPOSE).map(Vec::from);
        if let Some((typing, switching, generation)) = store.get(TYPING) {
            self.typing.restore(typing);
            self.switching = switching;
            self.generation = generation;
        }
    }

    /// Takes the keyboard's part of a setup.
    pub(super) fn load(&mut self, setup: Setup) {
        if let Some(keymap) = setup.keymap {
            self.typing.load_keymap(keymap);
            self.unsaved_keymap = setup.keymap_text;
        }
        if let Some(compose) = setup.compose {
            self.typing.load_compose(compose);
            self.unsaved_compose = setup.compose_text;
            self.unparsed_compose = None;
        }
        setup
            .keyboard
            .iter()
            .for_each(|&setting| self.typing.set(setting));
        self.announce();
    }

    pub(super) fn handle(&mut self, display: &mut Display, event: Event, now: Duration) {
        // orbclient's own conversion trusts the contents of some other kinds of event.
        if event.code == orb::EVENT_KEY
            && let EventOption::Key(key) = event.to_option()
        {
            if let Some(Ok(compose)) = self.unparsed_compose.take().as_deref().map(Compose::parse) {
                self.typing.restore_compose(compose);
            }
            let before = self.settings();
            self.pass_on(display, now, |input, events| input.key(key, now, events));
            self.generation += u64::from(self.settings() != before);
        } else {
            display.handle_event(event, now);
        }
    }

    fn key(&mut self, key: KeyEvent, now: Duration, events: &mut Vec<Event>) {
        let is_function = matches!(
            key.scancode,
            orb::K_F1..=orb::K_F10 | orb::K_F11 | orb::K_F12
        );
        match key.scancode {
            // Whether or not inputd tells us of the switch that may follow.
            orb::K_SUPER => {
                self.typing.release_all(events);
                self.switching = key.pressed;
                if key.pressed {
                    self.typing.press(orb::K_SUPER, now, events);
                }
            }
            code if !key.pressed => self.typing.release(code, events),
            _ if is_function && self.switching => {}
            code => {
                self.switching = false;
                self.typing.press(code, now, events);
            }
        }
    }

    /// Notes that the keyboard has come from another program, or gone to one.
    pub(super) fn set_focus(&mut self, display: &mut Display, focused: bool, now: Duration) {
        if focused {
            // Lock keys that were pressed meanwhile have changed the lights, and not our locks.
            self.announce();
        } else {
            self.release_all(display, now);
            self.switching = true;
        }
    }

    pub(super) fn release_all(&mut self, display: &mut Display, now: Duration) {
        self.pass_on(display, now, |input, events| {
            input.typing.release_all(events)
        });
    }

    pub(super) fn stop_repeating(&mut self) {
        self.typing.stop_repeating();
    }

    /// When [`repeat`](Self::repeat) is next due.
    pub(super) fn deadline(&self) -> Option<Duration> {
        self.typing.deadline()
    }

    pub(super) fn repeat(&mut self, display: &mut Display, now: Duration) {
        self.pass_on(display, now, |input, events| {
            input.typing.repeat(now, events)
        });
    }

    fn pass_on(
        &mut self,
        display: &mut Display,
        now: Duration,
        action: impl FnOnce(&mut Self, &mut Vec<Event>),
    ) {
        let mut events = Vec::new();
        action(self, &mut events);
        self.is_changed = true;
        for event in events {
            display.handle_event(event, now);
        }
    }
}
