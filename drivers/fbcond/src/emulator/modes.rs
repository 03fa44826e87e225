//! The modes that programs set, reset and ask about.

use bitflags::bitflags;
use serde::{Deserialize, Serialize};

use super::Screen;
use super::screen::MAX_WORK;
use crate::row::Scale;

bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Modes: u32 {
        const INSERT = 1;
        const NEWLINE = 1 << 1;
        const APPLICATION_CURSOR = 1 << 2;
        const APPLICATION_KEYPAD = 1 << 3;
        const REVERSE_VIDEO = 1 << 4;
        const ORIGIN = 1 << 5;
        const AUTOWRAP = 1 << 6;
        const SHOW_CURSOR = 1 << 7;
        const ALTERNATE_SCREEN = 1 << 8;
        const BRACKETED_PASTE = 1 << 9;
        const FOCUS_REPORTS = 1 << 10;
        const MOUSE_CLICKS = 1 << 11;
        const MOUSE_DRAGS = 1 << 12;
        const MOUSE_MOTION = 1 << 13;
        const MOUSE_SGR = 1 << 14;
        const REVERSE_WRAP = 1 << 15;
        const SIDE_MARGINS = 1 << 16;
        const BACKSPACE_SENDS_BS = 1 << 17;
        /// On the alternate screen, the wheel sends cursor keys.
        const ALTERNATE_SCROLL = 1 << 18;
        /// Synchronized output: the program is in the middle of an update.
        const SYNCHRONIZED = 1 << 19;
        /// DECSACE: attributes change in a rectangle, and not in a stream of text.
        const EXACT_RECTANGLES = 1 << 20;
    }
}

libtermios::save_as_bits!(Modes);

impl Modes {
    pub(crate) const INITIAL: Self = Self::AUTOWRAP
        .union(Self::SHOW_CURSOR)
        .union(Self::ALTERNATE_SCROLL);
    pub(crate) const MOUSE: Self = Self::MOUSE_CLICKS
        .union(Self::MOUSE_DRAGS)
        .union(Self::MOUSE_MOTION);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CursorShape {
    #[default]
    Block,
    Underline,
    Bar,
}

/// A mode's number, in the standard series or in DEC's private one.
#[derive(Clone, Copy)]
pub(super) enum Mode {
    Ansi(u16),
    Dec(u16),
}

impl Mode {
    fn flag(self) -> Option<Modes> {
        Some(match self {
            Self::Ansi(4) => Modes::INSERT,
            Self::Ansi(20) => Modes::NEWLINE,
            Self::Dec(1) => Modes::APPLICATION_CURSOR,
            Self::Dec(5) => Modes::REVERSE_VIDEO,
            Self::Dec(6) => Modes::ORIGIN,
            Self::Dec(7) => Modes::AUTOWRAP,
            Self::Dec(25) => Modes::SHOW_CURSOR,
            Self::Dec(45) => Modes::REVERSE_WRAP,
            Self::Dec(47 | 1047 | 1049) => Modes::ALTERNATE_SCREEN,
            Self::Dec(66) => Modes::APPLICATION_KEYPAD,
            Self::Dec(67) => Modes::BACKSPACE_SENDS_BS,
            Self::Dec(69) => Modes::SIDE_MARGINS,
            Self::Dec(1000) => Modes::MOUSE_CLICKS,
            Self::Dec(1002) => Modes::MOUSE_DRAGS,
            Self::Dec(1003) => Modes::MOUSE_MOTION,
            Self::Dec(1004) => Modes::FOCUS_REPORTS,
            Self::Dec(1006) => Modes::MOUSE_SGR,
            Self::Dec(1007) => Modes::ALTERNATE_SCROLL,
            Self::Dec(2004) => Modes::BRACKETED_PASTE,
            Self::Dec(2026) => Modes::SYNCHRONIZED,
            _ => return None,
        })
    }

    /// The state, as DECRPM numbers it.
    fn state(self, modes: Modes) -> u8 {
        const UNKNOWN: u8 = 0;
        const SET: u8 = 1;
        const RESET: u8 = 2;
        const ALWAYS_SET: u8 = 3;
        const ALWAYS_RESET: u8 = 4;
        match (self.flag(), self) {
            (Some(flag), _) if modes.contains(flag) => SET,
            (Some(_), _) | (_, Self::Dec(1048)) => RESET,
            // No local echo; ANSI and not VT52; keys repeat; Alt sends ESC.
            (_, Self::Ansi(12) | Self::Dec(2 | 8 | 1036 | 1039)) => ALWAYS_SET,
            (_, Self::Ansi(1..=3 | 5 | 7 | 10 | 11 | 13..=19)) => ALWAYS_RESET,
            // 132 columns, smooth scrolling, blinking, printing, national sets and the meta bit.
            (_, Self::Dec(3 | 4 | 12 | 18 | 19 | 40 | 42 | 1034)) => ALWAYS_RESET,
            _ => UNKNOWN,
        }
    }
}

impl Screen {
    pub(super) fn set_mode(&mut self, mode: Mode, on: bool) {
        let alternate = self.modes.contains(Modes::ALTERNATE_SCREEN);
        match mode {
            // The width is fixed, but programs count on the side effects of changing it.
            Mode::Dec(3) => {
                self.reset_margins();
                self.go_to(0, 0);
                self.clear_screen();
            }
            Mode::Dec(6) => {
                self.modes.set(Modes::ORIGIN, on);
                self.go_to(0, 0);
            }
            Mode::Dec(69) => {
                self.modes.set(Modes::SIDE_MARGINS, on);
                if on {
                    self.remove_double_rows();
                } else {
                    self.region.columns = 0..self.size.columns;
                }
            }
            // The turn ends, so that this update can be drawn before the next one begins.
            Mode::Dec(2026) if !on && self.modes.contains(Modes::SYNCHRONIZED) => {
                self.modes.remove(Modes::SYNCHRONIZED);
                self.work += MAX_WORK;
            }
            Mode::Dec(47 | 1047 | 1049) if on == alternate => {}
            Mode::Dec(47) => self.swap_screens(),
            Mode::Dec(1047) => {
                if !on {
                    self.clear_screen();
                }
                self.swap_screens();
            }
            Mode::Dec(1048) if on => self.save_cursor(),
            Mode::Dec(1048) => self.restore_cursor(),
            Mode::Dec(1049) if on => {
                self.save_cursor();
                self.swap_screens();
                self.clear_screen();
            }
            Mode::Dec(1049) => {
                self.swap_screens();
                self.restore_cursor();
            }
            Mode::Ansi(_) | Mode::Dec(_) => self.set_flag(mode, on),
        }
    }

    /// Sets or resets a mode that has no effect at once. The kinds of mouse report exclude each other.
    fn set_flag(&mut self, mode: Mode, on: bool) {
        let Some(flag) = mode.flag() else { return };
        if Modes::MOUSE.contains(flag) {
            self.modes.remove(Modes::MOUSE);
        }
        self.modes.set(flag, on);
    }

    /// Side margins rule out double-size rows.
    fn remove_double_rows(&mut self) {
        self.work += 2 * self.size.rows;
        for row in 0..self.size.rows {
            self.grid.row_mut(row).scale = Scale::Single;
            self.other_grid.row_mut(row).scale = Scale::Single;
        }
    }

    pub(super) fn save_mode(&mut self, mode: Mode) {
        if let Some(flag) = mode.flag() {
            self.saved_modes.set(flag, self.modes.contains(flag));
        }
    }

    pub(super) fn restore_mode(&mut self, mode: Mode) {
        let Some(flag) = mode.flag() else { return };
        let on = self.saved_modes.contains(flag);
        // Resetting one kind of mouse report would end another that has just been restored.
        if on || self.modes.contains(flag) || !Modes::MOUSE.contains(flag) {
            self.set_mode(mode, on);
        }
    }

    pub(super) fn report_mode(&mut self, mode: Mode) {
        let state = mode.state(self.modes);
        match mode {
            Mode::Ansi(number) => self.report(format_args!("\x1b[{number};{state}$y")),
            Mode::Dec(number) => self.report(format_args!("\x1b[?{number};{state}$y")),
        }
    }
}
