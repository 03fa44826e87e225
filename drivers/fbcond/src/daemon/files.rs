//! The files that only root may use.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use tty_keyboard::Setting;
use tty_runtime::{Errno, Instant};

use super::Fbcon;
use crate::display;
use crate::font::{Font, FontError, PartialFont};
use crate::seat::{EVENT_SIZE, Seat, decode_event};
use crate::setup::{self, Setup};

pub(super) const NAMES: [&str; 8] = [
    "confirm", "font", "input", "keyboard", "log", "producer", "setup", "status",
];
/// Longer than all the settings of the keyboard.
const MAX_SETTINGS: usize = 512;
/// A longer line of the log is shown in pieces.
const MAX_MESSAGE: usize = 16 * 1024;
/// The events taken before other clients get their turn.
const EVENTS_PER_TURN: usize = 64;
/// The same for lines of the log.
const MESSAGES_PER_TURN: usize = 128;

/// An open file. What has come of a font or a setup is saved apart from it.
#[derive(Serialize, Deserialize)]
pub enum File {
    /// `confirm`.
    Confirm,
    /// `font`.
    Font(Upload),
    /// `input` or `producer`.
    Input {
        /// Whether the layout is still to be applied.
        raw: bool,
        /// Events have come through it.
        keys_sent: bool,
    },
    /// `keyboard`.
    Keyboard {
        /// The generation of the settings that were last read.
        seen: Option<u64>,
        /// What is left of their text.
        unread: VecDeque<u8>,
    },
    /// `1` to `8`: the console with this index, with no line discipline, as the stock fbcond has.
    Device(usize),
    /// `log`, with the line that has not ended yet.
    Log(Vec<u8>),
    /// `setup`, with what has come of one.
    Setup(#[serde(skip)] Vec<u8>),
}

/// How far the writing of a font has come.
#[derive(Serialize, Deserialize)]
pub enum Upload {
    /// So far there are these bytes.
    Partial(#[serde(skip)] PartialFont),
    /// The font is in use. Any more bytes are padding.
    Loaded,
    /// It is no font.
    Refused,
}

impl File {
    pub(super) fn named(name: &str) -> Option<Self> {
        match name {
            "confirm" => Some(Self::Confirm),
            "font" => Some(Self::Font(Upload::Partial(PartialFont::default()))),
            "input" | "producer" => Some(Self::Input {
                raw: name == "producer",
                keys_sent: false,
            }),
            "keyboard" => Some(Self::Keyboard {
                seen: None,
                unread: VecDeque::new(),
            }),
            "log" => Some(Self::Log(Vec::new())),
            "setup" => Some(Self::Setup(Vec::new())),
            _ => display::numbered(name).map(Self::Device),
        }
    }

    /// What has come of an unfinished font or setup.
    pub(super) fn received(&self) -> &[u8] {
        match self {
            Self::Font(Upload::Partial(font)) => font.bytes(),
            Self::Setup(packed) => packed,
            _ => &[],
        }
    }

    /// Gives a decoded file back what it had [received](Self::received), and checks it.
    pub(super) fn restore(mut self, received: Vec<u8>) -> Option<Self> {
        match &mut self {
            Self::Font(Upload::Partial(font)) => font.extend(&received),
            Self::Setup(packed) => *packed = received,
            Self::Device(console) if *console >= display::NAMES.len() => return None,
            Self::Log(partial) if partial.len() >= MAX_MESSAGE => return None,
            _ => {}
        }
        Some(self)
    }

    pub(super) fn name(&self) -> String {
        match self {
            Self::Confirm => "confirm".into(),
            Self::Font(_) => "font".into(),
            Self::Input { raw: false, .. } => "input".into(),
            Self::Input { raw: true, .. } => "producer".into(),
            Self::Keyboard { .. } => "keyboard".into(),
            Self::Device(console) => (console + 1).to_string(),
            Self::Log(_) => "log".into(),
            Self::Setup(_) => "setup".into(),
        }
    }
}

impl<S: Seat> Fbcon<S> {
    /// Loads the font with the write that completes it, because a close could not report a fault.
    pub(super) fn write_font(&mut self, upload: &mut Upload, bytes: &[u8]) -> Result<usize, Errno> {
        let file = match upload {
            Upload::Partial(file) => file,
            Upload::Loaded => return Ok(bytes.len()),
            Upload::Refused => return Err(Errno::EINVAL),
        };
        file.extend(bytes);
        if matches!(file.bytes(), b"default" | b"default\n") {
            self.display.set_font(Font::standard());
            self.unsaved_fonts = Some(Vec::new());
        } else {
            match file.parse() {
                Ok(font) => {
                    self.display.set_font(font);
                    self.unsaved_fonts = Some(vec![file.bytes().into()]);
                }
                Err(FontError::Truncated) => return Ok(bytes.len()),
                Err(error) => return Err(self.refuse_font(upload, error)),
            }
        }
        *upload = Upload::Loaded;
        self.counters.fonts_loaded += 1;
        self.announce_size();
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
        self.display
            .tell_user(&format!("fbcond: font refused: {error}"));
        *upload = Upload::Refused;
        self.counters.fonts_refused += 1;
        Errno::EINVAL
    }

    /// Returns how many bytes this turn took.
    pub(super) fn write_events(
        &mut self,
        bytes: &[u8],
        raw: bool,
        now: Instant,
    ) -> Result<usize, Errno> {
        let (events, []) = bytes.as_chunks::<EVENT_SIZE>() else {
            return Err(Errno::EINVAL);
        };
        let events = &events[..events.len().min(EVENTS_PER_TURN)];
        for event in events.iter().map(decode_event) {
            if raw {
                self.input.handle(&mut self.display, event, now.0);
            } else {
                self.display.handle_event(event, now.0);
            }
        }
        Ok(events.len() * EVENT_SIZE)
    }

    /// Applies a setup with the write that completes it: all of it, or none.
    pub(super) fn write_setup(
        &mut self,
        packed: &mut Vec<u8>,
        bytes: &[u8],
    ) -> Result<usize, Errno> {
        packed.extend_from_slice(&bytes[..bytes.len().min(setup::MAX_PACKED)]);
        if setup::is_incomplete(packed) {
            return Ok(bytes.len());
        }
        let setup = Setup::unpack(&std::mem::take(packed)).map_err(|cause| {
            log::warn!("setup refused: {cause}");
            Errno::EINVAL
        })?;
        self.apply(setup);
        Ok(bytes.len())
    }

    /// Makes all of the changes or none.
    pub(super) fn write_settings(&mut self, bytes: &[u8]) -> Result<usize, Errno> {
        if bytes.len() > MAX_SETTINGS {
            return Err(Errno::EINVAL);
        }
        let text = String::from_utf8_lossy(bytes);
        let lines = text.lines().filter(|line| !line.trim().is_empty());
        let settings: Result<Vec<Setting>, _> = lines.map(str::parse).collect();
        for setting in settings.map_err(|_| Errno::EINVAL)? {
            self.input.set(setting);
        }
        Ok(bytes.len())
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
        self.counters.messages += 1;
        line.clear();
    }
}
