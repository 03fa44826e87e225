//! The settings that a user writes, in `/etc/fbcond.conf` or as options, and the files they name.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use tty_keyboard::{Compose, Layout, Names, Repeat};

use crate::font::{Font, FontError};
use crate::setup::{self, MAX_FONTS, MAX_PACKED, Part, Setup};

const PATH: &str = "/etc/fbcond.conf";
const MAX_FILE: usize = 64 * 1024;
/// Goes with an XKB layout, if it is there and no other is named.
const SYSTEM_COMPOSE: &str = "/usr/share/X11/locale/en_US.UTF-8/Compose";
/// Room in a setup for all but the fonts.
const MAX_KEYBOARD: usize = 3 << 20;

pub(crate) const NAMES: [&str; 10] = [
    "font",
    "font-size",
    "keymap",
    "xkb-layout",
    "xkb-variant",
    "xkb-options",
    "xkb-model",
    "xkb-directory",
    "compose",
    "repeat",
];

/// Names and values, in the order given. Each value has been checked as far as it can be alone.
#[derive(Default)]
pub struct Config(Vec<(&'static str, String)>);

/// The settings that choose a layout from xkeyboard-config.
fn is_xkb(name: &str) -> bool {
    name.starts_with("xkb-") && name != "xkb-directory"
}

impl Config {
    /// Takes a setting. A later value replaces an earlier one, except that fonts add up.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let Some(&name) = NAMES.iter().find(|known| known.eq_ignore_ascii_case(name)) else {
            return Err(format!("the settings are {}", NAMES.join(", ")));
        };
        match name {
            "xkb-variant" | "xkb-options" => {}
            _ if value.is_empty() => return Err("a value is needed".into()),
            "font" if self.values("font").count() == MAX_FONTS => {
                return Err(format!("there can be {MAX_FONTS} fonts at most"));
            }
            "font" if value == "default" && self.get("font").is_some() => {
                return Err("the built-in font can only come first".into());
            }
            "font-size"
                if !value
                    .parse()
                    .is_ok_and(|size| Font::HEIGHTS.contains(&size)) =>
            {
                return Err("the size must be from 8 to 128 pixels".into());
            }
            "keymap" => {
                Layout::named(value)?;
            }
            "repeat" => {
                value.parse::<Repeat>()?;
            }
            _ => {}
        }
        if self.0.iter().any(|(other, _)| conflict(name, other)) {
            return Err("keymap cannot be used together with the xkb settings".into());
        }
        self.0.retain(|(other, _)| *other != name || name == "font");
        self.0.push((name, value.into()));
        Ok(())
    }

    /// Reads a settings file, or else the system's, which need not exist. Bad lines are left out.
    pub(crate) fn read(path: Option<&Path>, errors: &mut Vec<String>) -> Self {
        let file = path.unwrap_or(Path::new(PATH));
        let mut config = Self::default();
        let text = match read_at_most(file, MAX_FILE).and_then(|bytes| decode(&bytes)) {
            Ok(text) => text,
            Err(error) if error.kind() == ErrorKind::NotFound && path.is_none() => return config,
            Err(error) => {
                errors.push(format!("cannot read {}: {error}", file.display()));
                return config;
            }
        };
        for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
            if let Some((name, value)) = split(line)
                && let Err(cause) = config.set(name, value)
            {
                errors.push(format!(
                    "{}:{number}: {:?}: {cause}",
                    file.display(),
                    line.trim()
                ));
            }
        }
        config
    }

    /// Another layout does not inherit this one's variant.
    pub(crate) fn overridden_by(mut self, other: &Self) -> Self {
        let replaces = |new: &str, old: &str| {
            new == old || conflict(new, old) || (new, old) == ("xkb-layout", "xkb-variant")
        };
        self.0
            .retain(|(old, _)| !other.0.iter().any(|(new, _)| replaces(new, old)));
        self.0.extend(other.0.iter().cloned());
        self
    }

    fn values(&self, name: &'static str) -> impl Iterator<Item = &str> {
        let named = self.0.iter().filter(move |(other, _)| *other == name);
        named.map(|(_, value)| value.as_str())
    }

    fn get(&self, name: &'static str) -> Option<&str> {
        self.values(name).next()
    }

    /// Reads what the settings name, and makes the message for the daemon of all that is usable.
    pub fn pack(&self, errors: &mut Vec<String>) -> Vec<u8> {
        let mut parts = Vec::new();
        let mut add = |part, what: &str, bytes: Result<Vec<u8>, String>| match bytes
            .and_then(|bytes| Setup::default().add(part, &bytes).map(|()| bytes))
        {
            Ok(bytes) => parts.push((part, bytes)),
            Err(cause) => errors.push(format!("cannot use {what}: {cause}")),
        };
        let mut room = MAX_PACKED - MAX_KEYBOARD;
        for path in self.values("font") {
            add(Part::Font, path, read_font(path, &mut room));
        }
        if let Some(size) = self.get("font-size").and_then(|size| size.parse().ok()) {
            add(Part::FontSize, "the size", Ok(vec![size]));
        }
        let names = self.xkb_names();
        if let Some(names) = &names {
            let what = format!("the layout {:?}", names.layout);
            add(Part::Keymap, &what, names.compile().map(Vec::from));
        }
        let system =
            Some(SYSTEM_COMPOSE).filter(|path| names.is_some() && Path::new(path).exists());
        if let Some(path) = self.get("compose").or(system) {
            add(
                Part::Compose,
                path,
                Compose::compile(path.as_ref()).map(Vec::from),
            );
        }
        for name in ["keymap", "repeat"] {
            if let Some(value) = self.get(name) {
                add(Part::Keyboard, name, Ok(format!("{name} {value}").into()));
            }
        }
        setup::pack(&parts)
    }

    fn xkb_names(&self) -> Option<Names> {
        let usual = Names::default();
        let value = |name, usual: String| self.get(name).map_or(usual, String::from);
        self.0.iter().any(|(name, _)| is_xkb(name)).then(|| Names {
            directory: self
                .get("xkb-directory")
                .map_or(usual.directory, Into::into),
            model: value("xkb-model", usual.model),
            layout: value("xkb-layout", usual.layout),
            variant: value("xkb-variant", usual.variant),
            options: value("xkb-options", usual.options),
        })
    }
}

impl fmt::Display for Config {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .try_for_each(|(name, value)| writeln!(formatter, "{name} {value}"))
    }
}

/// Whether two settings cannot be used together.
fn conflict(one: &str, other: &str) -> bool {
    one == "keymap" && is_xkb(other) || other == "keymap" && is_xkb(one)
}

/// The name and value of a line, if it has any. An equals sign and quotes are allowed.
fn split(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    if line.is_empty() || line.starts_with('#') {
        return None;
    }
    let end = line
        .find(|next: char| next == '=' || next.is_whitespace())
        .unwrap_or(line.len());
    let (name, rest) = line.split_at(end);
    let value = rest.trim_start().strip_prefix('=').unwrap_or(rest);
    let is_comment = |text: &str| text.trim().is_empty() || text.trim().starts_with('#');
    let quoted = ['"', '\'']
        .into_iter()
        .find_map(|quote| value.trim().strip_prefix(quote)?.split_once(quote));
    if let Some((value, _)) = quoted.filter(|(_, after)| is_comment(after)) {
        return Some((name, value));
    }
    let comment = value
        .match_indices('#')
        .find(|(at, _)| value[..*at].ends_with(char::is_whitespace));
    Some((
        name,
        value[..comment.map_or(value.len(), |(at, _)| at)].trim(),
    ))
}

/// UTF-8, or UTF-16 with a byte-order mark. Other bytes are harmless in a comment, and make any
/// value wrong.
fn decode(bytes: &[u8]) -> io::Result<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
    };
    match bytes {
        _ if bytes.len() > MAX_FILE => Err(io::Error::other("it is longer than 64 KiB")),
        [0xff, 0xfe, rest @ ..] => Ok(utf16(rest, u16::from_le_bytes)),
        [0xfe, 0xff, rest @ ..] => Ok(utf16(rest, u16::from_be_bytes)),
        _ if bytes.contains(&0) => Err(io::Error::other("it is not text; save it as UTF-8")),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => Ok(String::from_utf8_lossy(rest).into()),
    }
}

/// Reads one byte more than `limit`, if there is one.
fn read_at_most(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_font(path: &str, room: &mut usize) -> Result<Vec<u8>, String> {
    if path == "default" {
        return Ok(Vec::new());
    }
    let file = read_at_most(path.as_ref(), Font::MAX_FILE).map_err(|error| error.to_string())?;
    if file.is_empty() {
        return Err(FontError::Truncated.to_string());
    }
    *room = room
        .checked_sub(file.len())
        .ok_or("the fonts are limited to 61 MiB together")?;
    Ok(file)
}
