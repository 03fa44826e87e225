//! From keys to characters: modifiers, locks, layouts and repeat.

use std::collections::BTreeSet;
use std::time::Duration;

use kbvm::state_machine::{self, Direction, State};
use kbvm::{Components, GroupIndex, Keycode, Keysym, ModifierMask, syms};
use orbclient::{self as orb, Event, KeyEvent};
use serde::{Deserialize, Serialize};

use crate::compose::{self, Composer, Outcome};
use crate::keymap::MAX_GROUPS;
use crate::layout::LOADED;
use crate::{Compose, Keymap, Locks, Setting, Settings, keys};

/// The modifiers that the console is told of, each as one key, whichever keys the layout gives it.
const MODIFIERS: [(ModifierMask, u8); 3] = [
    (ModifierMask::SHIFT, orb::K_LEFT_SHIFT),
    (ModifierMask::CONTROL, orb::K_CTRL),
    (ModifierMask::ALT, orb::K_ALT),
];
const LOCKS: [(ModifierMask, Locks); 2] = [
    (ModifierMask::LOCK, Locks::CAPS),
    (ModifierMask::NUM_LOCK, Locks::NUM),
];

/// The upper half of the keysyms with which keys give orders to an X server.
const XF86_KEYSYMS: u32 = 0x1008;

/// A repeat that is this late may have overtaken the key's release on a stalled machine.
const LATE: Duration = Duration::from_millis(30);

/// Turns presses and releases into events that carry characters.
///
/// Give it each key with [`press`](Self::press) and [`release`](Self::release), and call
/// [`repeat`](Self::repeat) at its [`deadline`](Self::deadline). Times are from any fixed moment.
pub struct Typing {
    settings: Settings,
    keymap: Keymap,
    /// The XKB keymap that was loaded last.
    loaded: Option<Keymap>,
    state: State,
    /// The keymap's own idea of the locks is not used, since the settings can change them too.
    components: Components,
    /// The modifiers that the console has been told are down.
    reported: ModifierMask,
    down: BTreeSet<u8>,
    composer: Composer,
    repeating: Option<Repeating>,
    /// The keys that were down when the keymap last switched between its layouts, in order.
    switch_keys: Vec<u8>,
}

/// What a [`Typing`] leaves to the next daemon, besides the texts that it was given to load.
#[derive(Serialize, Deserialize)]
pub struct SavedTyping {
    settings: String,
    /// Which of the keymap's layouts is in use.
    group: u32,
    switch_keys: Vec<u8>,
    /// The symbols of an unfinished Compose sequence.
    sequence: Vec<u32>,
}

impl Default for Typing {
    fn default() -> Self {
        let settings = Settings::default();
        let keymap = Keymap::built_in(settings.layout);
        Self {
            settings,
            state: keymap.machine.create_state(),
            keymap,
            loaded: None,
            components: Components::default(),
            reported: ModifierMask::NONE,
            down: BTreeSet::new(),
            composer: Composer::default(),
            repeating: None,
            switch_keys: Vec::new(),
        }
    }
}

/// The last key pressed, while it is held.
#[derive(Clone, Copy, Debug)]
struct Repeating {
    key: u8,
    /// What the keymap has made of it.
    keycode: Keycode,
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

impl Typing {
    /// The present settings.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Makes one change. The keymap `xkb` can be chosen only once one has been loaded.
    pub fn set(&mut self, setting: Setting) {
        if let Setting::Keymap(layout) = setting {
            if *layout == LOADED {
                let Some(loaded) = &self.loaded else { return };
                self.keymap = loaded.clone();
            } else if layout != self.settings.layout {
                self.keymap = Keymap::built_in(layout);
            }
            self.state = self.keymap.machine.create_state();
            self.components = Components::default();
            self.repeating = None;
        }
        self.settings.set(setting);
        self.composer.cancel();
    }

    /// Changes to an XKB keymap.
    pub fn load_keymap(&mut self, keymap: Keymap) {
        self.loaded = Some(keymap);
        self.set(Setting::Keymap(&LOADED));
    }

    /// Replaces the built-in sequences of dead keys.
    pub fn load_compose(&mut self, compose: Compose) {
        self.composer.loaded = Some(compose);
        self.composer.cancel();
    }

    /// The same for the table that was in use when the state was saved. A sequence goes on.
    pub fn restore_compose(&mut self, compose: Compose) {
        self.composer.loaded = Some(compose);
    }

    /// The state to [`restore`](Self::restore). Keys that are down are no part of it.
    pub fn save(&self) -> SavedTyping {
        SavedTyping {
            settings: self.settings.to_string(),
            group: self.components.group_locked.0,
            switch_keys: self.switch_keys.clone(),
            sequence: self
                .composer
                .pending
                .iter()
                .map(|symbol| symbol.0)
                .collect(),
        }
    }

    /// Goes on from a saved state. Load the XKB keymap first, if there was one.
    pub fn restore(&mut self, saved: SavedTyping) {
        // kbvm's state can be changed only by keys, so those that chose the layout do so again.
        let mut unused = Vec::new();
        for _ in 0..MAX_GROUPS {
            if self.components.group_locked.0 != saved.group {
                for &key in &saved.switch_keys {
                    self.press(key, Duration::ZERO, &mut unused);
                }
                self.release_all(&mut unused);
            }
        }
        for setting in saved.settings.lines().flat_map(str::parse) {
            if setting != Setting::Keymap(self.settings.layout) {
                self.set(setting);
            }
        }
        self.composer.pending = saved.sequence.into_iter().map(Keysym).collect();
    }

    /// Takes a press. That of a key which is down is the keyboard's own repeat, and is ignored.
    pub fn press(&mut self, key: u8, now: Duration, events: &mut Vec<Event>) {
        if self.down.insert(key) {
            self.repeating = self
                .handle_key(key, Direction::Down, events)
                .map(|keycode| Repeating {
                    key,
                    keycode,
                    due: now + self.settings.repeat.delay(),
                    deferred: false,
                });
        }
    }

    /// Takes a release.
    pub fn release(&mut self, key: u8, events: &mut Vec<Event>) {
        self.repeating.take_if(|repeating| repeating.key == key);
        if self.down.remove(&key) {
            self.handle_key(key, Direction::Up, events);
        }
    }

    /// For when releases may be lost, since a stuck modifier spoils all later keys.
    pub fn release_all(&mut self, events: &mut Vec<Event>) {
        while let Some(&key) = self.down.first() {
            self.release(key, events);
        }
        self.composer.cancel();
    }

    /// What a key would stand for if it were pressed now.
    pub fn symbols_of(&self, key: u8) -> Vec<Keysym> {
        keys::keycode(key).map_or(Vec::new(), |keycode| {
            self.symbols(self.components.group, keycode)
        })
    }

    /// Returns what is to repeat, if anything.
    fn handle_key(
        &mut self,
        key: u8,
        direction: Direction,
        events: &mut Vec<Event>,
    ) -> Option<Keycode> {
        let mut changes = Vec::new();
        let keycode = keys::keycode(key)?;
        self.keymap
            .machine
            .handle_key(&mut self.state, &mut changes, keycode, direction);
        let mut typed = None;
        for change in changes {
            match change {
                state_machine::Event::KeyDown(keycode) => {
                    typed = self.type_key(key, keycode, events).then_some(keycode);
                }
                state_machine::Event::ModsLocked(locked) => {
                    for (mask, lock) in LOCKS {
                        if locked.contains(mask) != self.components.mods_locked.contains(mask) {
                            self.settings.locks.toggle(lock);
                        }
                    }
                }
                state_machine::Event::GroupLocked(_) => {
                    let others = self.down.iter().copied().filter(|&other| other != key);
                    self.switch_keys = others.chain([key]).collect();
                }
                _ => {}
            }
            self.components.apply_event(change);
        }
        self.report_modifiers(events);
        typed
    }

    fn report_modifiers(&mut self, events: &mut Vec<Event>) {
        let held = self.components.mods_pressed | self.components.mods_latched;
        for (mask, code) in MODIFIERS {
            if held.contains(mask) != self.reported.contains(mask) {
                events.push(event(code, '\0', held.contains(mask)));
            }
        }
        self.reported = held;
    }

    /// Leaves the held key down, but repeats it no more.
    pub fn stop_repeating(&mut self) {
        self.repeating = None;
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
            due: from + self.settings.repeat.period(),
            deferred,
            ..last
        });
        if !deferred {
            self.type_key(last.key, last.keycode, events);
        }
    }

    /// Returns whether the key would repeat.
    fn type_key(&mut self, key: u8, keycode: Keycode, events: &mut Vec<Event>) -> bool {
        self.report_modifiers(events);
        let modifiers = self.modifiers();
        let is_command =
            modifiers.contains(ModifierMask::CONTROL) || modifiers.contains(ModifierMask::ALT);
        let before = events.len();
        for symbol in self.symbols(self.components.group, keycode) {
            if symbol == syms::Scroll_Lock {
                self.settings.locks.toggle(Locks::SCROLL);
            } else if symbol.is_modifier() {
                continue;
            } else if is_command {
                self.composer.cancel();
                self.type_command(key, keycode, symbol, events);
            } else {
                self.type_text(key, symbol, events);
            }
        }
        events.len() > before
    }

    fn type_text(&mut self, key: u8, symbol: Keysym, events: &mut Vec<Event>) {
        // Backspace takes back an accent, and nothing more.
        if symbol == syms::BackSpace && self.composer.cancel() {
            return;
        }
        let (code, character) = self.meaning(key, symbol);
        let mut text = String::new();
        let outcome = self.composer.feed(symbol, &mut text);
        match &outcome {
            Outcome::Taken(composed) => text += composed,
            // A key such as Escape drops the accent.
            Outcome::Passed if character == '\0' => text.clear(),
            Outcome::Passed => {}
        }
        events.extend(text.chars().map(|character| event(0, character, true)));
        if matches!(outcome, Outcome::Passed) && (code, character) != (0, '\0') {
            events.push(event(code, character, true));
        }
    }

    /// Ctrl+C must work in a Russian layout too, so Ctrl looks for a Latin character on the key.
    fn type_command(&self, key: u8, keycode: Keycode, symbol: Keysym, events: &mut Vec<Event>) {
        let (code, mut character) = self.meaning(key, symbol);
        if character == '\0' {
            character = compose::spacing_form(symbol).unwrap_or('\0');
        }
        if !character.is_ascii() && self.modifiers().contains(ModifierMask::CONTROL) {
            let others = (0..MAX_GROUPS).flat_map(|group| self.symbols(GroupIndex(group), keycode));
            let latin = others.filter_map(Keysym::char).find(char::is_ascii);
            character = latin.or(keys::latin_letter(key)).unwrap_or(character);
        }
        if (code, character) != (0, '\0') {
            events.push(event(code, character, true));
        }
    }

    fn modifiers(&self) -> ModifierMask {
        let Components {
            mods_pressed,
            mods_latched,
            mut mods_locked,
            ..
        } = self.components;
        for (mask, lock) in LOCKS {
            mods_locked &= !mask;
            if self.settings.locks.contains(lock) {
                mods_locked |= mask;
            }
        }
        mods_pressed | mods_latched | mods_locked
    }

    fn symbols(&self, group: GroupIndex, keycode: Keycode) -> Vec<Keysym> {
        let with = |modifiers| -> Vec<Keysym> {
            let lookup = self.keymap.symbols.lookup(group, modifiers, keycode);
            let lookup = lookup.with_ctrl_fallback(false).with_ctrl_transform(false);
            lookup.into_iter().map(|found| found.keysym()).collect()
        };
        let symbols = with(self.modifiers());
        // With Ctrl and Alt, XKB makes the function keys and the keypad commands to an X server.
        if symbols.iter().any(|symbol| symbol.0 >> 16 == XF86_KEYSYMS) {
            return with(self.modifiers() & !(ModifierMask::CONTROL | ModifierMask::ALT));
        }
        symbols
    }

    /// The code and the character of a symbol's event. Either is zero if there is none.
    fn meaning(&self, key: u8, symbol: Keysym) -> (u8, char) {
        let character = symbol.char().filter(|character| !character.is_control());
        let modifiers = self.modifiers();
        let has_digits =
            modifiers.contains(ModifierMask::NUM_LOCK) && !modifiers.contains(ModifierMask::SHIFT);
        match (keys::named_by(symbol), character) {
            (Some(code @ orb::K_NUM_MINUS..=orb::K_NUM_ENTER), _) if !has_digits => (code, '\0'),
            (Some(code @ (orb::K_ENTER | orb::K_NUM_ENTER)), _) => (code, '\n'),
            (Some(orb::K_TAB), _) => (orb::K_TAB, '\t'),
            (Some(code), _) => (code, character.unwrap_or('\0')),
            (None, Some(character)) if keys::is_in_main_block(key) => (key, character),
            (None, _) => (0, character.unwrap_or('\0')),
        }
    }
}
