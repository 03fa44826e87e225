//! Saves the display, and restores it after a restart.

use serde::{Deserialize, Serialize};
use tty_runtime::store::Store;

use super::{Display, NAMES};
use crate::console::{self, Console};
use crate::font::Font;
use crate::mouse::Buttons;
use crate::renderer::Renderer;
use crate::saved::{CLIPBOARD, DISPLAY, FONT_CHANNEL, console_channel};

/// No screen has more pixels a side.
const MAX_SIDE: usize = 1 << 16;

/// What the consoles share, apart from the font and the clipboard. No key is saved as down,
/// because its release may be lost with the daemon.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Summary {
    shown: usize,
    extent: (usize, usize),
    font_height: usize,
    chosen_height: Option<usize>,
    zoomed_height: Option<usize>,
    pointer: (usize, usize),
    pointer_visible: bool,
    buttons: Buttons,
    events: u64,
    frames: u64,
    cells_drawn: u64,
}

impl Summary {
    fn is_consistent(&self) -> bool {
        let heights = [
            Some(self.font_height),
            self.chosen_height,
            self.zoomed_height,
        ];
        let mut heights = heights.into_iter().flatten();
        self.shown < NAMES.len()
            && self.extent.0.max(self.extent.1) <= MAX_SIDE
            && heights.all(|height| height <= *Font::HEIGHTS.end())
    }
}

impl Display {
    /// Puts what has changed, except for the font's files.
    pub(crate) fn save(&mut self, store: &mut Store) {
        let summary = Summary {
            shown: self.shown,
            extent: self.renderer.extent(),
            font_height: self.font().height,
            chosen_height: self.chosen_height,
            zoomed_height: self.zoomed_height,
            pointer: self.pointer,
            pointer_visible: self.pointer_visible,
            buttons: self.mouse.buttons,
            events: self.events,
            frames: self.frames,
            cells_drawn: self.cells_drawn,
        };
        let is_changed = self.stored.update(summary);
        if is_changed {
            store.put(DISPLAY, &summary);
        }
        console::limit_replay(&mut self.consoles);
        for (index, console) in self.consoles.iter_mut().enumerate() {
            // Otherwise only an event can change a hidden console, and the summary counts those.
            if is_changed || index == self.shown || !console.is_untouched() {
                console.save(store, index);
            }
        }
        if std::mem::take(&mut self.is_clipboard_new) {
            store.put(CLIPBOARD, &(&self.mouse.clipboard, self.copied_from));
        }
    }

    /// Takes back what was saved, to be shown in `font`. Returns the consoles that stay blank.
    pub(crate) fn restore(&mut self, store: &mut Store, font: Font) -> Vec<usize> {
        if let Some((text, source)) = store.get(CLIPBOARD) {
            self.set_clipboard(text, source);
        }
        let mut lost = Vec::new();
        for index in 0..NAMES.len() {
            let channel = Some(console_channel(index));
            store.work_on(channel);
            let is_trusted = store.condemned() != channel;
            match is_trusted.then(|| Console::restore(store, index)).flatten() {
                Some(console) => self.consoles[index] = console,
                None => lost.push(index),
            }
        }
        store.work_on(Some(FONT_CHANNEL));
        if let Some(saved) = store.get(DISPLAY).filter(Summary::is_consistent) {
            let (width, height) = saved.extent;
            self.renderer = Renderer::new(width, height, font.with_height(saved.font_height));
            self.shown = saved.shown;
            self.chosen_height = saved.chosen_height;
            self.zoomed_height = saved.zoomed_height;
            self.pointer = saved.pointer;
            self.pointer_visible = saved.pointer_visible;
            self.mouse.buttons = saved.buttons;
            self.mouse.at = self.pointed_cell();
            self.events = saved.events;
            self.frames = saved.frames;
            self.cells_drawn = saved.cells_drawn;
        } else {
            self.set_font(font);
        }
        store.work_on(Some(console_channel(self.shown)));
        self.fit(self.shown);
        store.work_on(None);
        lost
    }
}
