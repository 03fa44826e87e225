//! Saves the daemon, and restores it after a restart.

use serde::{Deserialize, Serialize};
use tty_runtime::Channel;
use tty_runtime::store::{Bytes, Store};

use super::Fbcon;
use super::line::Line;
use crate::display::NAMES;
use crate::font::Font;
use crate::saved::{DAEMON, FONT_CHANNEL, FONTS, LINES, console_channel};
use crate::seat::Seat;
use crate::setup::{Part, Setup};

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Counters {
    pub(super) messages: u64,
    pub(super) fonts_loaded: u64,
    pub(super) fonts_refused: u64,
    /// The consoles that a restart could not restore.
    pub(super) consoles_reset: u64,
}

fn restore_font(store: &mut Store) -> Option<Font> {
    if store.condemned() == Some(FONT_CHANNEL) {
        log::error!("the font is dropped, because two daemons have crashed on it");
        return None;
    }
    store.work_on(Some(FONT_CHANNEL));
    let files: Vec<Bytes> = store.get_encoded(FONTS)?.decode()?;
    let mut setup = Setup::default();
    for Bytes(file) in files {
        setup.add(Part::Font, file).ok()?;
    }
    setup.font
}

impl<S: Seat> Fbcon<S> {
    pub(super) fn save_changes(&mut self, store: &mut Store) {
        self.display.save(store);
        for (index, line) in self.lines.iter_mut().enumerate() {
            // A line changes only by what it receives and by what it reports.
            if line.attachment.take_changed() {
                store.put(LINES.key(index as u64), line);
            }
        }
        self.input.save(store);
        self.transcript.save(store);
        if let Some(files) = self.unsaved_fonts.take() {
            let files: Vec<_> = files.iter().map(|file| Bytes(file)).collect();
            store.put(FONTS, &files);
        }
        if self.stored.update((self.visible, self.counters)) {
            store.put(DAEMON, &(self.visible, self.counters));
        }
    }

    pub(super) fn restore_or_configure(&mut self, store: &mut Store) {
        let configure = self.configure.take();
        let saved = store.get(DAEMON);
        if let Some((visible, counters)) = saved {
            self.visible = visible;
            self.counters = counters;
        }
        if saved.is_some() || !store.ids(LINES).is_empty() {
            self.restore_parts(store);
        } else if let Some(configure) = configure {
            configure(self);
        }
        self.transcript.restore(store);
    }

    fn restore_parts(&mut self, store: &mut Store) {
        let font = restore_font(store).unwrap_or_else(Font::standard);
        for console in self.display.restore(store, font) {
            log::error!("{} could not be restored, and is reset", NAMES[console]);
            self.display.end_session(console);
            self.counters.consoles_reset += 1;
        }
        for (index, line) in self.lines.iter_mut().enumerate() {
            // If the line were resumed, ttyd would repeat the output that did the harm.
            if store.condemned() != Some(console_channel(index))
                && let Some(saved) = store.get(LINES.key(index as u64))
                && Line::is_consistent(&saved, NAMES[index])
            {
                *line = saved;
            }
        }
        self.announce_size();
        self.input.restore(store);
        self.uploads.restore(store);
    }

    /// What a crash on a key or a frame is blamed on: a loaded font first, and then the console.
    pub(super) fn screen_channel(&self) -> Channel {
        if self.display.font().is_loaded() {
            FONT_CHANNEL
        } else {
            console_channel(self.display.shown())
        }
    }
}
