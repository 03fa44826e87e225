//! The modes that programs set, reset and ask about.

use bitflags::bitflags;

use super::Screen;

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
    }
}

impl Modes {
    pub(crate) const INITIAL: Self = Self::AUTOWRAP.union(Self::SHOW_CURSOR);
    pub(crate) const MOUSE: Self = Self::MOUSE_CLICKS
        .union(Self::MOUSE_DRAGS)
        .union(Self::MOUSE_MOTION);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
            Self::Dec(47 | 1047 | 1049) => Modes::ALTERNATE_SCREEN,
            Self::Dec(66) => Modes::APPLICATION_KEYPAD,
            Self::Dec(1000) => Modes::MOUSE_CLICKS,
            Self::Dec(1002) => Modes::MOUSE_DRAGS,
            Self::Dec(1003) => Modes::MOUSE_MOTION,
            Self::Dec(1004) => Modes::FOCUS_REPORTS,
            Self::Dec(1006) => Modes::MOUSE_SGR,
            Self::Dec(2004) => Modes::BRACKETED_PASTE,
            _ => return None,
        })
    }
}

impl Screen {
    pub(super) fn set_mode(&mut self, mode: Mode, on: bool) {
        let alternate = self.modes.contains(Modes::ALTERNATE_SCREEN);
        match mode {
            // The width is fixed, but programs count on the side effects of changing it.
            Mode::Dec(3) => {
                self.set_region(0..self.size.rows);
                self.clear_screen();
            }
            Mode::Dec(6) => {
                self.modes.set(Modes::ORIGIN, on);
                self.go_to(0, 0);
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
            _ => {
                let Some(flag) = mode.flag() else { return };
                if Modes::MOUSE.contains(flag) {
                    self.modes.remove(Modes::MOUSE);
                }
                self.modes.set(flag, on);
            }
        }
    }

    /// Unknown modes get no answer, because it would repeat a number of the sender's choosing.
    pub(super) fn report_mode(&mut self, mode: Mode) {
        let Some(flag) = mode.flag() else { return };
        let state = if self.modes.contains(flag) { 1 } else { 2 };
        match mode {
            Mode::Ansi(number) => self.report(format_args!("\x1b[{number};{state}$y")),
            Mode::Dec(number) => self.report(format_args!("\x1b[?{number};{state}$y")),
        }
    }
}
