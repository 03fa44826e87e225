//! What each control and sequence does. Anything not named here does nothing.

use super::charset::Charset;
use super::edit::Erasure::{Ordinary, Selective};
use super::modes::Mode::{Ansi, Dec};
use super::names::{self, *};
use super::rectangle::Change;
use super::screen::{MAX_WORK, Protection};
use super::{CursorShape, Modes, Screen, sgr};
use crate::row::Scale;
use crate::scanner::Sink;

/// As many as vte keeps.
const MAX_PARAMETERS: usize = 32;

impl Sink for Screen {
    #[inline]
    fn is_turn_over(&self) -> bool {
        self.work >= MAX_WORK
    }

    #[inline]
    fn ascii(&mut self, text: &[u8]) {
        self.print_ascii(text);
    }

    fn character(&mut self, character: char) {
        self.print(character);
    }

    #[inline]
    fn control(&mut self, byte: u8) {
        match byte {
            BEL => self.bells += 1,
            BS => self.move_left(1),
            HT => self.tab_forward(1),
            LF | VT | FF if self.modes.contains(Modes::NEWLINE) => self.next_line(),
            LF | VT | FF => self.index(),
            CR => self.carriage_return(),
            SO => self.cursor.charsets.locking_shift = 1,
            SI => self.cursor.charsets.locking_shift = 0,
            _ => {}
        }
    }

    fn escape(&mut self, intermediates: &[u8], action: u8) {
        // SCS, for G0 to G3.
        if let [set @ b'('..=b'+'] = intermediates {
            self.cursor.charsets.designated[usize::from(set - b'(')] = Charset::named(action);
        }
        match names::of(intermediates, action) {
            IND => self.index(),
            RI => self.reverse_index(),
            NEL => self.next_line(),
            DECBI => self.back_index(),
            DECFI => self.forward_index(),
            DECSC => self.save_cursor(),
            DECRC => self.restore_cursor(),
            HTS => self.tab_stops[self.cursor.at.column] = true,

            LS2 => self.cursor.charsets.locking_shift = 2,
            LS3 => self.cursor.charsets.locking_shift = 3,
            SS2 => self.cursor.charsets.single_shift = Some(2),
            SS3 => self.cursor.charsets.single_shift = Some(3),
            SPA => self.protect(Protection::Iso, true),
            EPA => self.protect(self.protection, false),

            DECSWL => self.scale_row(Scale::Single),
            DECDWL => self.scale_row(Scale::DoubleWidth),
            DECDHL_TOP => self.scale_row(Scale::DoubleTop),
            DECDHL_BOTTOM => self.scale_row(Scale::DoubleBottom),
            DECALN => self.fill_with_test_pattern(),
            MEMORY_LOCK => self.lock_memory(),
            MEMORY_UNLOCK => self.region.rows.start = 0,

            DECKPAM => self.modes.insert(Modes::APPLICATION_KEYPAD),
            DECKPNM => self.modes.remove(Modes::APPLICATION_KEYPAD),
            DECID => self.identify(),
            RIS => self.reset(),
            _ => {}
        }
    }

    #[inline]
    fn csi(&mut self, params: &vte::Params, intermediates: &[u8], action: char) {
        match names::of(intermediates, action as u8) {
            SGR => self.cursor.pen = sgr::apply(self.cursor.pen, params),
            name => {
                let mut numbers = [0; MAX_PARAMETERS];
                let mut length = 0;
                for (number, param) in numbers.iter_mut().zip(params) {
                    *number = param.first().copied().unwrap_or(0);
                    length += 1;
                }
                self.control_sequence(name, &numbers[..length]);
            }
        }
    }

    fn osc(&mut self, text: &[u8]) {
        self.work += text.len();
        self.execute_osc(&String::from_utf8_lossy(text));
    }

    fn dcs(&mut self, text: &[u8]) {
        const DECRQSS: &[u8] = b"$q";
        self.work += text.len();
        if let Some(request) = text.strip_prefix(DECRQSS) {
            self.report_setting(request);
        }
    }
}

impl Screen {
    /// An absent number is zero.
    fn control_sequence(&mut self, name: Name, numbers: &[u16]) {
        let [first, second] = [0, 1].map(|index| numbers.get(index).copied().unwrap_or(0));
        let count = usize::from(first.max(1));
        let each = numbers.iter().copied();
        let (column, address) = (self.cursor.at.column, self.address());
        // Enough for any edit of one row. What touches many rows adds its own cost.
        self.work += self.size.columns;
        match name {
            CUU => self.move_up(count),
            CUD => self.move_down(count),
            CUF => self.move_right(count),
            CUB => self.move_left(count),
            CNL => self.move_to_following_line(count),
            CPL => self.move_to_preceding_line(count),
            CUP | HVP => self.go_to(count - 1, usize::from(second.max(1)) - 1),
            CHA | HPA => self.go_to(address.row, count - 1),
            HPR => self.go_to(address.row, address.column + count),
            VPA => self.go_to(count - 1, address.column),
            VPR => self.go_to(address.row + count, address.column),

            CHT => self.tab_forward(count),
            CBT => self.tab_back(count),
            TBC if first == 0 => self.tab_stops[column] = false,
            TBC if first == 3 => self.tab_stops.fill(false),
            DECST8C if first == 5 => self.reset_tab_stops(),

            REP => self.repeat(count),
            ICH => self.insert_characters(count),
            DCH => self.delete_characters(count),
            IL => self.insert_lines(count),
            DL => self.delete_lines(count),
            DECIC => self.insert_columns(count),
            DECDC => self.delete_columns(count),
            SU => self.scroll_up(count),
            SD => self.scroll_down(count),
            SL => self.scroll_left(count),
            SR => self.scroll_right(count),

            ECH => self.erase_columns(column..column + count, Ordinary),
            EL => self.erase_in_line(first, Ordinary),
            ED => self.erase_in_display(first, Ordinary),
            DECSEL => self.erase_in_line(first, Selective),
            DECSED => self.erase_in_display(first, Selective),
            DECSCA if first <= 2 => self.protect(Protection::Dec, first == 1),

            DECCRA => self.copy_rectangle(numbers),
            DECFRA => self.fill_rectangle(numbers),
            DECERA => self.erase_rectangle(numbers),
            DECSERA => self.erase_rectangle_selectively(numbers),
            DECCARA => self.change_attributes(numbers, Change::Set),
            DECRARA => self.change_attributes(numbers, Change::Reverse),
            DECSACE if first <= 2 => self.modes.set(Modes::EXACT_RECTANGLES, first == 2),

            DECSTBM => self.set_top_and_bottom(first, second),
            DECSLRM if self.modes.contains(Modes::SIDE_MARGINS) => {
                self.set_left_and_right(first, second);
            }
            SCOSC => self.save_cursor(),
            SCORC => self.restore_cursor(),
            DECSCUSR if first <= 2 => self.cursor_shape = CursorShape::Block,
            DECSCUSR if first <= 4 => self.cursor_shape = CursorShape::Underline,
            DECSCUSR if first <= 6 => self.cursor_shape = CursorShape::Bar,
            DECSTR => self.soft_reset(),

            SM | RM => each.for_each(|mode| self.set_mode(Ansi(mode), name == SM)),
            DECSET | DECRST => each.for_each(|mode| self.set_mode(Dec(mode), name == DECSET)),
            XTSAVE => each.for_each(|mode| self.save_mode(Dec(mode))),
            XTRESTORE => each.for_each(|mode| self.restore_mode(Dec(mode))),

            DA1 if first == 0 => self.identify(),
            DA2 if first == 0 => self.report("\x1b[>41;10;0c"),
            DA3 if first == 0 => self.report("\x1bP!|00000000\x1b\\"),
            DSR => self.report_status(first),
            DECDSR => self.report_dec_status(first, second),
            DECRQM => self.report_mode(Ansi(first)),
            DECRQM_PRIVATE => self.report_mode(Dec(first)),
            DECRQPSR if first == 2 => self.report_tab_stops(),
            XTWINOPS => self.report_size(first),
            _ => {}
        }
    }
}
