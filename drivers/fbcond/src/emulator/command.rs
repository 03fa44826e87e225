//! Operating system commands: colours and the clipboard.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::Screen;
use crate::grid::Damage;
use crate::palette::{self, Entry, Palette};

/// The colours of commands 10, 11 and 12.
const DYNAMIC: [Entry; 3] = [Entry::Foreground, Entry::Background, Entry::Cursor];

impl Screen {
    pub(super) fn execute_osc(&mut self, text: &str) {
        let (number, rest) = text.split_once(';').unwrap_or((text, ""));
        let mut fields = rest.split(';');
        match number.parse::<usize>() {
            Ok(4) => {
                while let (Some(index), Some(color)) = (fields.next(), fields.next()) {
                    if let Ok(index) = index.parse() {
                        self.set_or_report_color(Entry::Indexed(index), color);
                    }
                }
            }
            // Further fields are for the commands that follow.
            Ok(number @ 10..=12) => {
                for (&entry, color) in DYNAMIC[number - 10..].iter().zip(fields) {
                    self.set_or_report_color(entry, color);
                }
            }
            Ok(52) => self.write_clipboard(fields.nth(1).unwrap_or_default()),
            Ok(104) if rest.is_empty() => {
                self.work += Palette::SIZE;
                (0..=u8::MAX).for_each(|index| self.set_color(Entry::Indexed(index), None));
            }
            Ok(104) => {
                for index in fields.filter_map(|index| index.parse().ok()) {
                    self.set_color(Entry::Indexed(index), None);
                }
            }
            Ok(number @ 110..=112) => self.set_color(DYNAMIC[number - 110], None),
            _ => {}
        }
    }

    fn set_color(&mut self, entry: Entry, pixel: Option<u32>) {
        self.palette.set(entry, pixel);
        self.grid.damage = Damage::ALL;
    }

    fn set_or_report_color(&mut self, entry: Entry, color: &str) {
        if let Some(pixel) = palette::parse(color) {
            self.set_color(entry, Some(pixel));
        } else if color == "?" {
            let command = match entry {
                Entry::Indexed(index) => &format!("4;{index}"),
                Entry::Foreground => "10",
                Entry::Background => "11",
                Entry::Cursor => "12",
            };
            let levels = self.palette.get(entry).to_be_bytes();
            let [_, red, green, blue] = levels.map(|level| u16::from(level) * 0x101);
            self.report(format_args!(
                "\x1b]{command};rgb:{red:04x}/{green:04x}/{blue:04x}\x1b\\"
            ));
        }
    }

    /// Controls are left out: pasted, they could end a bracketed paste or act as keys.
    fn write_clipboard(&mut self, encoded: &str) {
        if let Ok(bytes) = STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')) {
            let mut text = String::from_utf8_lossy(&bytes).into_owned();
            text.retain(|character| !character.is_control() || matches!(character, '\n' | '\t'));
            self.copied = Some(text);
        }
    }
}
