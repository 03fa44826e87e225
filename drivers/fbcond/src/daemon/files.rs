//! The files that root writes to.

use orbclient::Event;
use tty_runtime::{Errno, Instant};

use super::Fbcon;
use crate::font::{Font, FontError};
use crate::renderer::Surface;

pub(super) const NAMES: [&str; 4] = ["font", "input", "log", "status"];
const EVENT_SIZE: usize = 24;
/// A longer line of the log is shown in pieces.
const MAX_MESSAGE: usize = 16 * 1024;

/// An open file.
pub enum File {
    /// `font`.
    Font(Upload),
    /// `input`.
    Input {
        /// Events have come through it.
        keys_sent: bool,
    },
    /// `log`, with the line that has not ended yet.
    Log(Vec<u8>),
}

/// How far the writing of a font has come.
pub enum Upload {
    /// So far there are these bytes.
    Partial(Vec<u8>),
    /// The font is in use. Any more bytes are padding.
    Loaded,
    /// It is no font.
    Refused,
}

impl File {
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "font" => Some(Self::Font(Upload::Partial(Vec::new()))),
            "input" => Some(Self::Input { keys_sent: false }),
            "log" => Some(Self::Log(Vec::new())),
            _ => None,
        }
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Font(_) => "font",
            Self::Input { .. } => "input",
            Self::Log(_) => "log",
        }
    }
}

impl<S: Surface> Fbcon<S> {
    /// Loads the font with the write that completes it, because a close could not report a fault.
    pub(super) fn write_font(&mut self, upload: &mut Upload, bytes: &[u8]) -> Result<(), Errno> {
        let file = match upload {
            Upload::Partial(file) => file,
            Upload::Loaded => return Ok(()),
            Upload::Refused => return Err(Errno::EINVAL),
        };
        // One byte too many is enough to have it refused.
        file.extend(bytes.iter().take(Font::MAX_FILE + 1 - file.len()));
        let font = match file.as_slice() {
            b"default" | b"default\n" => Ok(self.display.default_font()),
            file => Font::parse(file),
        };
        match font {
            Ok(font) => {
                *upload = Upload::Loaded;
                self.fonts_loaded += 1;
                self.display.set_font(font);
                self.announce_size();
                Ok(())
            }
            Err(FontError::Truncated) => Ok(()),
            Err(error) => Err(self.refuse_font(upload, error)),
        }
    }

    /// No more of the font will come.
    pub(super) fn finish_font(&mut self, upload: &mut Upload) -> Result<(), Errno> {
        match upload {
            Upload::Partial(file) if !file.is_empty() => {
                Err(self.refuse_font(upload, FontError::Truncated))
            }
            Upload::Refused => Err(Errno::EINVAL),
            _ => Ok(()),
        }
    }

    fn refuse_font(&mut self, upload: &mut Upload, error: FontError) -> Errno {
        log::warn!("font refused: {error}");
        *upload = Upload::Refused;
        self.fonts_refused += 1;
        Errno::EINVAL
    }

    pub(super) fn write_events(&mut self, bytes: &[u8], now: Instant) -> Result<(), Errno> {
        let (events, []) = bytes.as_chunks::<EVENT_SIZE>() else {
            return Err(Errno::EINVAL);
        };
        for event in events {
            let words = event.as_chunks().0;
            let [code, a, b] = std::array::from_fn(|index| i64::from_le_bytes(words[index]));
            self.display.handle_event(Event { code, a, b }, now.0);
        }
        Ok(())
    }

    pub(super) fn write_messages(&mut self, partial: &mut Vec<u8>, bytes: &[u8]) {
        for &byte in bytes {
            if byte != b'\n' {
                partial.push(byte);
            }
            if byte == b'\n' || partial.len() == MAX_MESSAGE {
                self.show_message(partial);
            }
        }
    }

    pub(super) fn show_message(&mut self, line: &mut Vec<u8>) {
        let text = line.strip_suffix(b"\r").unwrap_or(line);
        self.display.write_message(&String::from_utf8_lossy(text));
        self.messages += 1;
        line.clear();
    }
}
