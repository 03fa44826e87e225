//! Answers to queries. They arrive as if typed, so they hold only fixed text and numbers.

use std::fmt;

use super::names::{self, *};
use super::{CursorShape, Modes, Screen, sgr};
use crate::cell::Attrs;
use crate::grid::Size;

/// Reports that nobody has taken stop here.
const MAX_REPORTS: usize = 4096;

impl Screen {
    pub(super) fn report(&mut self, report: impl fmt::Display) {
        if self.reports.len() < MAX_REPORTS {
            self.reports.extend(report.to_string().bytes());
        } else {
            self.reports_dropped += 1;
        }
    }

    /// A VT420 with selective erase, horizontal scrolling, colour and rectangles.
    pub(super) fn identify(&mut self) {
        self.report("\x1b[?64;6;21;22;28c");
    }

    pub(super) fn report_status(&mut self, selector: u16) {
        let at = self.address();
        match selector {
            5 => self.report("\x1b[0n"),
            6 => self.report(format_args!("\x1b[{};{}R", at.row + 1, at.column + 1)),
            _ => {}
        }
    }

    pub(super) fn report_dec_status(&mut self, selector: u16, request: u16) {
        let at = self.address();
        match selector {
            6 => self.report(format_args!("\x1b[?{};{};1R", at.row + 1, at.column + 1)),
            // No printer.
            15 => self.report("\x1b[?13n"),
            // Keys can't be defined.
            25 => self.report("\x1b[?21n"),
            // A keyboard of unknown language is ready.
            26 => self.report("\x1b[?27;0;0;0n"),
            // No locator, and so none of any type.
            53 | 55 => self.report("\x1b[?53n"),
            56 => self.report("\x1b[?57;0n"),
            // No room for macros, and their checksum.
            62 => self.report("\x1b[0000*{"),
            63 => self.report(format_args!("\x1bP{request}!~0000\x1b\\")),
            // No errors on the line.
            75 => self.report("\x1b[?70n"),
            // One session.
            85 => self.report("\x1b[?83n"),
            _ => {}
        }
    }

    /// Of the window operations, those that ask for the size in cells.
    pub(super) fn report_size(&mut self, selector: u16) {
        let Size { columns, rows } = self.size;
        if let 18 | 19 = selector {
            self.report(format_args!("\x1b[{};{rows};{columns}t", selector - 10));
        }
    }

    pub(super) fn report_tab_stops(&mut self) {
        let stops = (0..self.size.columns).filter(|&column| self.tab_stops[column]);
        let stops: Vec<_> = stops.map(|column| (column + 1).to_string()).collect();
        self.report(format_args!("\x1bP2$u{}\x1b\\", stops.join("/")));
    }

    /// DECRQSS: `request` is the end of the sequence whose present setting is wanted.
    pub(super) fn report_setting(&mut self, request: &[u8]) {
        let name = match request {
            [intermediates @ .., action] if request.len() <= 2 && !request.contains(&0) => {
                names::of(intermediates, *action)
            }
            _ => 0,
        };
        let (rows, columns) = (&self.region.rows, &self.region.columns);
        let setting = match name {
            SGR => sgr::describe(self.cursor.pen) + "m",
            DECSTBM => format!("{};{}r", rows.start + 1, rows.end),
            DECSLRM => format!("{};{}s", columns.start + 1, columns.end),
            DECSCA => format!("{}\"q", u8::from(self.cursor.pen.has(Attrs::PROTECTED))),
            DECSCL => "64;1\"p".into(),
            DECSCUSR => match self.cursor_shape {
                CursorShape::Block => "2 q".into(),
                CursorShape::Underline => "4 q".into(),
                CursorShape::Bar => "6 q".into(),
            },
            DECSACE if self.modes.contains(Modes::EXACT_RECTANGLES) => "2*x".into(),
            DECSACE => "0*x".into(),
            DECSCPP => format!("{}$|", self.size.columns),
            DECSLPP => format!("{}t", self.size.rows),
            DECSNLS => format!("{}*|", self.size.rows),
            _ => return self.report("\x1bP0$r\x1b\\"),
        };
        self.report(format_args!("\x1bP1$r{setting}\x1b\\"));
    }
}
