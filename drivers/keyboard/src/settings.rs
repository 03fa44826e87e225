//! What a user can choose, and the text in which it passes between the daemons.

use std::fmt;
use std::str::FromStr;

use bitflags::bitflags;
use orbclient as orb;

use crate::{LAYOUTS, Layout, Repeat};

bitflags! {
    /// The bits are those of a PS/2 keyboard's lights.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Locks: u8 {
        /// Scroll Lock.
        const SCROLL = 1;
        /// Num Lock.
        const NUM = 2;
        /// Caps Lock.
        const CAPS = 4;
    }
}

impl Locks {
    /// The lock that a key turns on and off, if any.
    pub fn of_key(key: u8) -> Self {
        match key {
            orb::K_CAPS => Self::CAPS,
            orb::K_NUM => Self::NUM,
            orb::K_SCROLL => Self::SCROLL,
            _ => Self::empty(),
        }
    }
}

impl fmt::Display for Locks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_str("none");
        }
        let names: Vec<_> = self.iter_names().map(|(name, _)| name).collect();
        f.write_str(&names.join(",").to_lowercase())
    }
}

impl FromStr for Locks {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "none" {
            return Ok(Self::empty());
        }
        let locks = text.split(',').map(|name| {
            Self::from_name(&name.to_uppercase()).ok_or("the locks are scroll, num and caps")
        });
        locks.collect()
    }
}

/// One choice. As text it is `NAME VALUE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    /// `keymap de`.
    Keymap(&'static Layout),
    /// `repeat 500,15`.
    Repeat(Repeat),
    /// `locks num,caps`.
    Locks(Locks),
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Keymap(layout) => write!(f, "keymap {}", layout.name),
            Self::Repeat(repeat) => write!(f, "repeat {repeat}"),
            Self::Locks(locks) => write!(f, "locks {locks}"),
        }
    }
}

impl FromStr for Setting {
    type Err = String;

    fn from_str(line: &str) -> Result<Self, String> {
        match line.trim().split_once(' ') {
            Some(("keymap", name)) => Ok(Self::Keymap(Layout::named(name)?)),
            Some(("repeat", value)) => Ok(Self::Repeat(value.parse()?)),
            Some(("locks", names)) => Ok(Self::Locks(names.parse()?)),
            _ => Err("the settings are keymap, repeat and locks".into()),
        }
    }
}

/// All the choices. As text they are a [`Setting`] a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// The characters on the keys.
    pub layout: &'static Layout,
    /// How a held key repeats.
    pub repeat: Repeat,
    /// The locks that are on.
    pub locks: Locks,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            layout: &LAYOUTS[0],
            repeat: Repeat::default(),
            locks: Locks::NUM,
        }
    }
}

impl Settings {
    /// Makes one change.
    pub fn set(&mut self, setting: Setting) {
        match setting {
            Setting::Keymap(layout) => self.layout = layout,
            Setting::Repeat(repeat) => self.repeat = repeat,
            Setting::Locks(locks) => self.locks = locks,
        }
    }

    /// The changes that make any settings into these.
    pub fn all(self) -> [Setting; 3] {
        [
            Setting::Keymap(self.layout),
            Setting::Repeat(self.repeat),
            Setting::Locks(self.locks),
        ]
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut all = self.all().into_iter();
        all.try_for_each(|setting| writeln!(f, "{setting}"))
    }
}
