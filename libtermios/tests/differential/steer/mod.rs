//! Removes from a random script whatever would run into a deliberate difference from Linux, so that
//! the rest must give the same results on both.
//!
//! To know when that is, it keeps a model of the line being edited. It predicts neither reads nor
//! echo.

mod difference;
mod erase;

use libtermios::{Control, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios};
use unicode_width::UnicodeWidthChar;

use crate::generate::Step;
use Difference::*;
pub use difference::Difference;

/// An error names the difference that a key or a write would run into.
type Steered = Result<(), Difference>;

/// The attributes that decide how a byte is echoed.
type EchoMode = (L, O, bool);

#[derive(Clone, Copy)]
struct Typed {
    byte: u8,
    quoted: bool,
    /// By PARMRK, and so never echoed.
    doubled: bool,
    mode: EchoMode,
}

fn is_narrow(character: char) -> bool {
    character.is_ascii() || character.width() == Some(1)
}

#[derive(Clone, Default)]
pub struct Steering {
    allowed: Option<Difference>,
    termios: Termios,
    line: Vec<Typed>,
    quoting: bool,
    stopped: bool,
    /// Something has been sent to the screen that the test has not read yet.
    unread_echo: bool,
    /// Something other than the line's echo has been sent since the line began.
    needs_reprint: bool,
    /// An erasure was echoed in a way that left the cursor elsewhere than the line's end.
    cursor_misplaced: bool,
    printing_erasure: bool,
    /// The two may disagree on the cursor's column, or did when the line began.
    column_differs: bool,
    line_start_differs: bool,
    /// The bytes so far of a UTF-8 character that is being sent.
    partial: Vec<u8>,
}

impl Steering {
    /// Steers round all differences but one.
    pub fn allowing(difference: Difference) -> Self {
        Self {
            allowed: Some(difference),
            ..Self::default()
        }
    }

    /// Returns what is left of `script`, and calls `avoided` for each thing taken out.
    pub fn steer(mut self, script: &[Step], mut avoided: impl FnMut(Difference)) -> Vec<Step> {
        let mut steps = Vec::new();
        for step in script {
            self.unread_echo &= self.stopped;
            let mut attempt = |change: &dyn Fn(&mut Self) -> Steered| {
                let mut next = self.clone();
                let result = change(&mut next).map(|()| self = next);
                result.map_err(&mut avoided).is_ok()
            };
            let kept = match step {
                Step::Set(termios) => attempt(&|next| next.set(termios)).then(|| step.clone()),
                Step::Write(text) => {
                    attempt(&|next| next.write(&text.concat())).then(|| step.clone())
                }
                Step::Type(keys) => {
                    let mut keys = keys.clone();
                    keys.retain(|key| attempt(&|next| key.iter().try_for_each(|&b| next.key(b))));
                    (!keys.is_empty()).then_some(Step::Type(keys))
                }
            };
            steps.extend(kept);
        }
        steps
    }

    fn avoid(&self, difference: Difference, when: bool) -> Steered {
        match when && self.allowed != Some(difference) {
            true => Err(difference),
            false => Ok(()),
        }
    }

    fn has(&self, flags: L) -> bool {
        self.termios.local.contains(flags)
    }

    fn maps(&self, flags: I) -> bool {
        self.termios.input.contains(flags)
    }

    fn is(&self, slot: Control, byte: u8) -> bool {
        self.termios.character(slot) == Some(byte)
    }

    fn echo_mode(&self) -> EchoMode {
        let local = self.termios.local & (L::ECHO | L::ECHOCTL);
        (local, self.termios.output, self.maps(I::IUTF8))
    }

    fn set(&mut self, termios: &Termios) -> Steered {
        // Linux processes held echo only when it lets it go, under the attributes of that time.
        self.avoid(StoppedOutput, self.stopped && self.unread_echo)?;
        if termios.local.contains(L::ICANON) != self.has(L::ICANON) {
            self.line.clear();
            self.quoting = false;
            self.printing_erasure = false;
        }
        self.termios = *termios;
        self.column_differs |= !self.partial.is_empty();
        self.stopped &= self.maps(I::IXON);
        Ok(())
    }

    fn write(&mut self, text: &[u8]) -> Steered {
        if self.stopped {
            return Ok(());
        }
        self.needs_reprint = true;
        text.iter().try_for_each(|&byte| self.send(byte))
    }

    /// Follows a byte through output processing.
    fn send(&mut self, byte: u8) -> Steered {
        let flags = self.termios.output;
        if !flags.contains(O::OPOST) {
            self.column_differs = true;
            return Ok(());
        }
        let latin_small = byte >= 0xdf && byte != 0xf7;
        self.avoid(LetterCase, flags.contains(O::OLCUC) && latin_small)?;
        let needs_column = match byte {
            b'\t' => flags.contains(O::XTABS),
            b'\r' => flags.contains(O::ONOCR),
            _ => false,
        };
        self.avoid(
            Column,
            needs_column && (self.column_differs || !self.partial.is_empty()),
        )?;
        self.column_differs &= !(byte == b'\n' && flags.intersects(O::ONLCR | O::ONLRET));
        self.partial.push(byte);
        self.column_differs |= match str::from_utf8(&self.partial) {
            _ if !self.maps(I::IUTF8) => matches!(byte, 0x80..0xa0),
            Ok(text) => !text.chars().all(is_narrow),
            Err(error) if error.error_len().is_none() => return Ok(()),
            Err(_) => true,
        };
        self.partial.clear();
        Ok(())
    }

    fn key(&mut self, mut byte: u8) -> Steered {
        if self.maps(I::ISTRIP) {
            byte &= 0x7f;
        }
        if self.maps(I::IUCLC) && self.has(L::IEXTEN) {
            self.avoid(LetterCase, matches!(byte, 0xc0..0xdf) && byte != 0xd7)?;
            byte.make_ascii_lowercase();
        }
        let quoted = std::mem::take(&mut self.quoting);
        let (start, stop) = (self.is(Control::Start, byte), self.is(Control::Stop, byte));
        let signals = [Control::Interrupt, Control::Quit, Control::Suspend];
        if !quoted && self.maps(I::IXON) && (start || stop) {
            self.avoid(Toggle, start && stop && !self.stopped)?;
            self.avoid(StoppedOutput, !start && !self.stopped && self.unread_echo)?;
            self.stopped = !start;
            return Ok(());
        }
        if !quoted && self.has(L::ISIG) && signals.iter().any(|&slot| self.is(slot, byte)) {
            self.signal(byte)?;
        } else {
            self.stopped &= !self.maps(I::IXANY);
            match quoted {
                true => self.text(byte, true)?,
                false => self.unquoted(byte)?,
            }
        }
        self.unread_echo |= self.has(L::ECHO) || self.has(L::ECHONL);
        Ok(())
    }

    fn signal(&mut self, byte: u8) -> Steered {
        if !self.has(L::NOFLSH) {
            self.avoid(FlushedOutput, self.unread_echo)?;
            self.line.clear();
            self.printing_erasure = false;
        }
        self.stopped = false;
        self.needs_reprint = true;
        self.avoid(PrintedErasure, self.printing_erasure && self.has(L::ECHO))?;
        self.echo(byte, false)
    }

    fn unquoted(&mut self, typed: u8) -> Steered {
        let byte = match typed {
            b'\r' if self.maps(I::IGNCR) => return Ok(()),
            b'\r' if self.maps(I::ICRNL) => b'\n',
            b'\n' if self.maps(I::INLCR) => b'\r',
            byte => byte,
        };
        let extension = |slot| self.has(L::IEXTEN) && self.is(slot, byte);
        let literal_next = extension(Control::LiteralNext);
        let reprint = extension(Control::Reprint) && self.has(L::ECHO);
        self.avoid(Extensions, extension(Control::Discard))?;
        if !self.has(L::ICANON) {
            self.avoid(Extensions, literal_next || reprint)?;
            // Linux too echoes a NL as itself, if it was typed as CR.
            return match (typed, byte) {
                (b'\r', b'\n') => Ok(()),
                _ => self.echo(byte, false),
            };
        }
        let ends_line = byte == b'\n' || self.is(Control::Eol, byte) || extension(Control::Eol2);
        if self.is(Control::Erase, byte) {
            self.erase_character()
        } else if extension(Control::WordErase) {
            self.erase_word()
        } else if self.is(Control::Kill, byte) {
            self.kill()
        } else if literal_next {
            // Without ECHOCTL, Linux does not send the closing `/` at this point.
            let closes = self.printing_erasure && self.has(L::ECHO);
            self.avoid(PrintedErasure, closes && !self.has(L::ECHOCTL))?;
            self.quoting = true;
            self.printing_erasure &= !self.has(L::ECHO);
            Ok(())
        } else if reprint {
            self.reprint()
        } else if byte != b'\n' && self.is(Control::Eof, byte) {
            self.line.clear();
            Ok(())
        } else if ends_line {
            let echoed = self.has(L::ECHO) || (byte == b'\n' && self.has(L::ECHONL));
            self.avoid(PrintedErasure, self.printing_erasure && echoed)?;
            self.line.clear();
            match byte {
                b'\n' if echoed => self.send(byte),
                _ => self.echo(byte, false),
            }
        } else {
            self.text(byte, false)
        }
    }

    fn echo(&mut self, byte: u8, quoted: bool) -> Steered {
        let differs = match byte {
            b'\r' | b'\n' => !quoted,
            b'\t' => quoted,
            _ => false,
        };
        let caret = self.has(L::ECHOCTL) && byte.is_ascii_control();
        if !self.has(L::ECHO) {
            return Ok(());
        }
        self.avoid(LineControlEcho, differs && caret)?;
        self.send(if caret && byte != b'\t' { b'^' } else { byte })
    }

    fn text(&mut self, byte: u8, quoted: bool) -> Steered {
        if self.line.is_empty() {
            self.needs_reprint = false;
            self.cursor_misplaced = false;
            self.line_start_differs = self.column_differs || !self.partial.is_empty();
        }
        self.echo(byte, quoted)?;
        self.printing_erasure &= !self.has(L::ECHO);
        let mode = self.echo_mode();
        let typed = |doubled| Typed {
            byte,
            quoted,
            doubled,
            mode,
        };
        if byte == 0xff && self.maps(I::PARMRK) {
            self.line.push(typed(true));
        }
        self.line.push(typed(false));
        Ok(())
    }

    fn reprint(&mut self) -> Steered {
        let mode = self.echo_mode();
        self.echo(self.termios.get(Control::Reprint), false)?;
        self.send(b'\n')?;
        self.line_start_differs = self.column_differs;
        for index in 0..self.line.len() {
            self.echo(self.line[index].byte, self.line[index].quoted)?;
            self.line[index].mode = mode;
        }
        self.needs_reprint = false;
        self.cursor_misplaced = false;
        self.printing_erasure = false;
        Ok(())
    }
}
