//! Everything that stty can change, and the string that `stty -g` keeps it in.

use libtermios::control::DisciplineKind;
use libtermios::{Termios, WindowSize};

use crate::words::Field;

/// What every saved string starts with, before its version.
pub(crate) const SAVED_PREFIX: &str = "tty.";
const SAVED_FIELDS: [Field; 4] = [Field::Input, Field::Output, Field::Control, Field::Local];

/// A terminal's settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub(crate) termios: Termios,
    pub(crate) discipline: DisciplineKind,
    pub(crate) size: WindowSize,
}

impl Settings {
    /// Format 1: `tty.1:iflag:oflag:cflag:lflag:discipline:characters`, in hexadecimal.
    /// The window's size belongs to the window, and is left out.
    pub(crate) fn save(&self) -> String {
        let mut text = format!("{SAVED_PREFIX}1");
        for field in SAVED_FIELDS {
            text += &format!(":{:x}", field.get(&self.termios));
        }
        text += &format!(":{:x}:", self.discipline as u32);
        text.extend(self.termios.characters.map(|byte| format!("{byte:02x}")));
        text
    }

    /// Reads what [`Self::save`] wrote, in this release or an earlier one.
    pub(crate) fn restore(&mut self, text: &str) -> Option<()> {
        let parts: Vec<&str> = text.strip_prefix(SAVED_PREFIX)?.split(':').collect();
        let ["1", ref flags @ .., discipline, characters] = parts[..] else {
            return None;
        };
        if flags.len() != SAVED_FIELDS.len() || characters.len() != 64 {
            return None;
        }
        for (field, digits) in SAVED_FIELDS.iter().zip(flags) {
            field.set(&mut self.termios, hexadecimal(digits)?);
        }
        self.discipline = match hexadecimal(discipline)? {
            0 => DisciplineKind::Old,
            2 => DisciplineKind::New,
            _ => return None,
        };
        for (index, byte) in self.termios.characters.iter_mut().enumerate() {
            *byte = hexadecimal(characters.get(2 * index..2 * index + 2)?)? as u8;
        }
        Some(())
    }
}

pub(crate) fn hexadecimal(digits: &str) -> Option<u32> {
    let unsigned = !digits.starts_with('+');
    u32::from_str_radix(digits, 16).ok().filter(|_| unsigned)
}
