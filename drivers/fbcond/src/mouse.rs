//! The mouse: it selects and pastes, unless a program has asked for mouse reports.

use std::time::Duration;

use orbclient::ButtonEvent;
use serde::{Deserialize, Serialize};

use crate::console::Console;
use crate::emulator::Modes;
use crate::grid::Position;
use crate::keys::{self, Modifiers};
use crate::selection::{Selection, Unit};

const DOUBLE_CLICK: Duration = Duration::from_millis(400);
const LINES_PER_NOTCH: i32 = 3;
const MAX_NOTCHES: i32 = 16;

/// Button numbers of mouse reports.
const LEFT: u8 = 0;
const NO_BUTTON: u8 = 3;
const MOTION: u8 = 32;
const WHEEL_UP: u8 = 64;
const WHEEL_DOWN: u8 = 65;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Buttons {
    /// Left, middle and right.
    down: [bool; 3],
    last_click: Option<(Duration, Position, Unit)>,
}

#[derive(Default)]
pub(crate) struct Mouse {
    /// The cell under the pointer.
    pub(crate) at: Position,
    pub(crate) buttons: Buttons,
    /// The last selection, which all consoles share.
    pub(crate) clipboard: String,
}

impl Mouse {
    pub(crate) fn move_to(&mut self, at: Position, console: &mut Console, modifiers: Modifiers) {
        if at == self.at {
            return;
        }
        self.at = at;
        if is_reported(console, modifiers) {
            let held = self.buttons.down.iter().position(|&down| down);
            let wanted = match held {
                Some(_) => Modes::MOUSE_DRAGS | Modes::MOUSE_MOTION,
                None => Modes::MOUSE_MOTION,
            };
            if console.modes().intersects(wanted) {
                let button = held.map_or(NO_BUTTON, |button| button as u8);
                self.report(MOTION + button, true, console, modifiers);
            }
        }
        self.drag(console);
    }

    /// Returns the selected text when a selection is finished.
    pub(crate) fn set_buttons(
        &mut self,
        event: ButtonEvent,
        console: &mut Console,
        modifiers: Modifiers,
        now: Duration,
    ) -> Option<String> {
        let mut copied = None;
        for (button, down) in (0..).zip([event.left, event.middle, event.right]) {
            if down == self.buttons.down[usize::from(button)] {
                continue;
            }
            self.buttons.down[usize::from(button)] = down;
            if is_reported(console, modifiers) {
                self.report(button, down, console, modifiers);
                continue;
            }
            match (button, down) {
                (LEFT, true) => self.start_selection(console, now),
                (LEFT, false) => copied = console.finish_selection(),
                (_middle_or_right, true) => console.paste(&self.clipboard),
                (_, false) => {}
            }
        }
        copied
    }

    /// For when their releases can no longer arrive.
    pub(crate) fn release_buttons(&mut self) {
        self.buttons.down = [false; 3];
    }

    /// Positive notches are away from the user.
    pub(crate) fn turn_wheel(&mut self, notches: i32, console: &mut Console, modifiers: Modifiers) {
        let notches = notches.clamp(-MAX_NOTCHES, MAX_NOTCHES);
        if is_reported(console, modifiers) {
            let button = if notches > 0 { WHEEL_UP } else { WHEEL_DOWN };
            (0..notches.abs()).for_each(|_| self.report(button, true, console, modifiers));
        } else if console
            .modes()
            .contains(Modes::ALTERNATE_SCREEN | Modes::ALTERNATE_SCROLL)
        {
            let key = keys::cursor_key(if notches > 0 { 'A' } else { 'B' }, console.modes());
            console.send_report(
                key.repeat((notches.abs() * LINES_PER_NOTCH) as usize)
                    .as_bytes(),
            );
        } else {
            console.scroll_view((-notches * LINES_PER_NOTCH).into());
            self.drag(console);
        }
    }

    fn start_selection(&mut self, console: &mut Console, now: Duration) {
        let repeated = self
            .buttons
            .last_click
            .filter(|&(time, at, _)| at == self.at && now.saturating_sub(time) < DOUBLE_CLICK);
        let unit = match repeated {
            Some((.., Unit::Cell)) => Unit::Word,
            Some((.., Unit::Word)) => Unit::Line,
            _ => Unit::Cell,
        };
        self.buttons.last_click = Some((now, self.at, unit));
        let anchor = console.point_at(self.at);
        console.selection = Some(Selection {
            anchor,
            end: anchor,
            unit,
            dragging: true,
        });
    }

    fn drag(&self, console: &mut Console) {
        let point = console.point_at(self.at);
        if let Some(selection) = console
            .selection
            .as_mut()
            .filter(|selection| selection.dragging)
        {
            selection.end = point;
        }
    }

    fn report(&self, button: u8, down: bool, console: &mut Console, modifiers: Modifiers) {
        let (column, row) = (self.at.column + 1, self.at.row + 1);
        let held = modifiers.bits() << 2;
        if console.modes().contains(Modes::MOUSE_SGR) {
            let action = if down { 'M' } else { 'm' };
            console
                .send_report(format!("\x1b[<{};{column};{row}{action}", button + held).as_bytes());
        } else if let (Ok(x), Ok(y)) = (u8::try_from(column + 32), u8::try_from(row + 32)) {
            let button = if down { button } else { NO_BUTTON };
            console.send_report(&[0x1b, b'[', b'M', 32 + button + held, x, y]);
        }
    }
}

/// Shift takes the mouse back from a program, and a selection once begun keeps it.
fn is_reported(console: &Console, modifiers: Modifiers) -> bool {
    console.modes().intersects(Modes::MOUSE)
        && !modifiers.contains(Modifiers::SHIFT)
        && !console
            .selection
            .is_some_and(|selection| selection.dragging)
}
