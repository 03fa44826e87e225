//! The files that root writes to.

use orbclient::Event;
use tty_runtime::{Errno, Instant};

use super::Fbcon;
use crate::font::{Arrival, FontError};
use crate::renderer::Surface;

pub(super) const NAMES: [&str; 4] = ["font", "input", "log", "status"];
const EVENT_SIZE: usize = 24;
/// A longer line of the log is shown in pieces.
const MAX_MESSAGE: usize = 16 * 1024;
/// The events taken before other clients get their turn.
const EVENTS_PER_TURN: usize = 64;
/// The same for lines of the log.
const MESSAGES_PER_TURN: usize = 128;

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
    Partial(Arrival),
    /// The font is in use. Any more bytes are padding.
    Loaded,
    /// It is no font.
    Refused,
}

impl File {
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "font" => Some(Self::Font(Upload::Partial(Arrival::default()))),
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
    pub(super) fn write_font(&mut self, upload: &mut Upload, bytes: &[u8]) -> Result<usize, Errno> {
        let file = match upload {
            Upload::Partial(file) => file,
            Upload::Loaded => return Ok(bytes.len()),
            Upload::Refused => return Err(Errno::EINVAL),
        };
        file.extend(bytes);
        let font = match file.bytes() {
            b"default" | b"default\n" => Ok(self.display.default_font()),
            _ => file.parse(),
        };
        match font {
            Ok(font) => {
                *upload = Upload::Loaded;
                self.fonts_loaded += 1;
                self.display.set_font(font);
                self.announce_size();
            }
            Err(FontError::Truncated) => {}
            Err(error) => return Err(self.refuse_font(upload, error)),
        }
        Ok(bytes.len())
    }

    /// No more of the font will come.
    pub(super) fn finish_font(&mut self, upload: &mut Upload) -> Result<(), Errno> {
        match upload {
            Upload::Partial(file) if !file.bytes().is_empty() => {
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

    /// Returns how many bytes this turn took.
    pub(super) fn write_events(&mut self, bytes: &[u8], now: Instant) -> Result<usize, Errno> {
        let (events, []) = bytes.as_chunks::<EVENT_SIZE>() else {
            return Err(Errno::EINVAL);
        };
        let events = &events[..events.len().min(EVENTS_PER_TURN)];
        for event in events {
            let words = event.as_chunks().0;
            let [code, a, b] = std::array::from_fn(|index| i64::from_le_bytes(words[index]));
            self.display.handle_event(Event { code, a, b }, now.0);
        }
        Ok(events.len() * EVENT_SIZE)
    }

    /// Returns how many bytes this turn took.
    pub(super) fn write_messages(&mut self, partial: &mut Vec<u8>, bytes: &[u8]) -> usize {
        let bytes = &bytes[..bytes.len().min(MAX_MESSAGE)];
        let lines = bytes.split_inclusive(|&byte| byte == b'\n');
        let count = lines.take(MESSAGES_PER_TURN).map(<[u8]>::len).sum();
        for &byte in &bytes[..count] {
            if byte != b'\n' {
                partial.push(byte);
            }
            if byte == b'\n' || partial.len() == MAX_MESSAGE {
                self.show_message(partial);
            }
        }
        count
    }

    pub(super) fn show_message(&mut self, line: &mut Vec<u8>) {
        let text = line.strip_suffix(b"\r").unwrap_or(line);
        self.display.write_message(&String::from_utf8_lossy(text));
        self.messages += 1;
        line.clear();
    }
}
