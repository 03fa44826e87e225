//! When erasing meets a difference.

use libtermios::{Control, InputFlags as I, LocalFlags as L};

use super::Difference::{self, *};
use super::{Steered, Steering, Typed, is_narrow};

impl Steering {
    fn bytes(&self, from: usize) -> Vec<u8> {
        self.line[from..].iter().map(|typed| typed.byte).collect()
    }

    pub(super) fn erase_character(&mut self) -> Steered {
        let starts = |typed: &Typed| !self.maps(I::IUTF8) || typed.byte & 0xc0 != 0x80;
        let from = self.line.iter().rposition(starts).unwrap_or(0);
        match self.has(L::ECHOE) || self.has(L::ECHOPRT) {
            true => self.erase_visibly(from),
            false => self.erase_with_echo_of(Control::Erase, from),
        }
    }

    pub(super) fn erase_word(&mut self) -> Steered {
        let word_start = |in_word: &dyn Fn(u8) -> bool| {
            let line = self.bytes(0);
            let end = line.iter().rposition(|&b| in_word(b)).unwrap_or(0);
            line[..end]
                .iter()
                .rposition(|&b| !in_word(b))
                .map_or(0, |i| i + 1)
        };
        let ours = word_start(&|byte| !matches!(byte, b' ' | b'\t'));
        // Linux takes bytes for Latin-1, and judges a UTF-8 character by its first.
        let linuxs = word_start(&|byte| match byte {
            0x80..0xc0 => self.maps(I::IUTF8),
            byte => char::from(byte).is_alphanumeric() || byte == b'_',
        });
        self.avoid(WordErase, ours != linuxs)?;
        self.erase_visibly(ours)
    }

    pub(super) fn kill(&mut self) -> Steered {
        // Linux takes a KILL that is also WERASE for the latter, even without IEXTEN.
        self.avoid(
            WordErase,
            self.is(Control::WordErase, self.termios.get(Control::Kill)),
        )?;
        if !self.has(L::ECHOKE | L::ECHOE) {
            return self.erase_with_echo_of(Control::Kill, 0);
        }
        let echoed = self.has(L::ECHO) && !self.line.is_empty();
        self.avoid(Kill, echoed && !self.has(L::ECHOK))?;
        self.erase_visibly(0)
    }

    /// Takes off the line's end, which must be whole characters.
    fn cut(&mut self, from: usize) -> Result<Vec<Typed>, Difference> {
        let broken = self.maps(I::IUTF8) && str::from_utf8(&self.bytes(from)).is_err();
        self.avoid(ErasingACharacter, broken)?;
        Ok(self.line.split_off(from))
    }

    fn erase_with_echo_of(&mut self, slot: Control, from: usize) -> Steered {
        if !self.cut(from)?.is_empty() && self.has(L::ECHO) {
            self.avoid(
                PrintedErasure,
                self.printing_erasure && slot == Control::Erase,
            )?;
            self.echo(self.termios.get(slot), false)?;
            self.cursor_misplaced = true;
            self.printing_erasure = false;
        }
        Ok(())
    }

    fn erase_visibly(&mut self, from: usize) -> Steered {
        let text = String::from_utf8_lossy(&self.bytes(from)).into_owned();
        let erased = self.cut(from)?;
        if erased.is_empty() || !self.has(L::ECHO) {
            self.cursor_misplaced |= !erased.is_empty();
            return Ok(());
        }
        if self.has(L::ECHOPRT) {
            self.cursor_misplaced = true;
            self.printing_erasure = !self.line.is_empty();
            // Linux takes a column off for each continuation byte that it prints here.
            self.column_differs |= self.maps(I::IUTF8) && !text.is_ascii();
            return erased
                .iter()
                .rev()
                .try_for_each(|t| self.echo(t.byte, t.quoted));
        }
        self.avoid(EraseAfterOutput, self.needs_reprint)?;

        let echoed_otherwise = |typed: &Typed| typed.doubled || typed.mode != self.echo_mode();
        let odd_width = match self.maps(I::IUTF8) {
            true => !text.chars().all(is_narrow),
            false => erased.iter().any(|typed| matches!(typed.byte, 0x80..0xa0)),
        };
        self.avoid(
            ErasingACharacter,
            odd_width || erased.iter().any(echoed_otherwise),
        )?;

        let bare_control = |t: &Typed| t.byte.is_ascii_control() && !self.has(L::ECHOCTL);
        let miscounted = |t: &Typed| t.byte != b'\t' && bare_control(t) || echoed_otherwise(t);
        let line_miscounted = self.line.iter().chain(&erased).any(miscounted)
            || self.cursor_misplaced
            || self.line_start_differs
            || self.column_differs
            || !self.partial.is_empty();
        self.avoid(ErasingATab, text.contains('\t') && line_miscounted)?;
        self.cursor_misplaced = erased.iter().any(miscounted) || self.cursor_misplaced;
        Ok(())
    }
}
