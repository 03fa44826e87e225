//! Keys as every keyboard's driver gives them, on their way to the consoles.

use std::time::Duration;

use orbclient::{self as orb, Event, EventOption, KeyEvent};
use tty_keyboard::{Setting, Settings, Typing};

use crate::display::Display;
use crate::setup::Setup;

#[derive(Default)]
pub(super) struct Input {
    typing: Typing,
    /// A function key may be half of the Super+Fn with which inputd switches terminals. The
    /// terminal that is switched to gets that key, and has not seen Super pressed.
    switching: bool,
    /// Goes up whenever the readers of the file `keyboard` must read the settings again.
    pub(super) generation: u64,
}

impl Input {
    pub(super) fn settings(&self) -> Settings {
        self.typing.settings()
    }

    pub(super) fn set(&mut self, setting: Setting) {
        self.typing.set(setting);
        self.generation += 1;
    }

    /// Takes the keyboard's part of a setup.
    pub(super) fn load(&mut self, setup: &Setup) {
        if let Some(keymap) = &setup.keymap {
            self.typing.load_keymap(keymap.clone());
        }
        if let Some(compose) = &setup.compose {
            self.typing.load_compose(compose.clone());
        }
        setup
            .keyboard
            .iter()
            .for_each(|&setting| self.typing.set(setting));
        self.generation += 1;
    }

    pub(super) fn handle(&mut self, display: &mut Display, event: Event, now: Duration) {
        // orbclient's own conversion trusts the contents of some other kinds of event.
        if event.code == orb::EVENT_KEY
            && let EventOption::Key(key) = event.to_option()
        {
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
            self.generation += 1;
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
        for event in events {
            display.handle_event(event, now);
        }
    }
}
