//! Records, and the lines in which readers get them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::text::{is_safe_tag, is_safe_text};

/// How urgent a record is, with syslog's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Level {
    /// The system is unusable.
    Emergency,
    /// Someone must act at once.
    Alert,
    /// A grave failure.
    Critical,
    /// A failure.
    Error,
    /// Something may be wrong.
    Warning,
    /// Normal, but worth seeing.
    Notice,
    /// Routine.
    Info,
    /// For developers.
    Debug,
}

impl Level {
    /// Every level, by number.
    pub const ALL: [Self; 8] = [
        Self::Emergency,
        Self::Alert,
        Self::Critical,
        Self::Error,
        Self::Warning,
        Self::Notice,
        Self::Info,
        Self::Debug,
    ];
    const NAMES: [&str; 8] = [
        "emerg", "alert", "crit", "err", "warn", "notice", "info", "debug",
    ];
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize])
    }
}

impl FromStr for Level {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let number = match word {
            "error" => Some(Self::Error as usize),
            "warning" => Some(Self::Warning as usize),
            other => match Self::NAMES.iter().position(|&name| name == other) {
                Some(number) => Some(number),
                None => other.parse().ok(),
            },
        };
        let level = number.and_then(|n| Self::ALL.get(n));
        let unknown = || format!("a level is 0 to 7 or one of {}", Self::NAMES.join(", "));
        level.copied().ok_or_else(unknown)
    }
}

/// The least urgent level that a console shows, or `off`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Threshold(Option<Level>);

impl Threshold {
    pub(crate) const fn at(level: Level) -> Self {
        Self(Some(level))
    }

    pub(crate) fn passes(self, level: Level) -> bool {
        Some(level) <= self.0
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(level) => level.fmt(f),
            None => f.write_str("off"),
        }
    }
}

impl FromStr for Threshold {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        match word {
            "off" => Ok(Self(None)),
            level => level.parse().map(Self::at),
        }
    }
}

/// One line that someone logged. It displays as the consoles show it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Its number within its boot, from 1.
    pub sequence: u64,
    /// The monotonic clock when it came.
    pub time: Duration,
    /// How urgent it is.
    pub level: Level,
    /// The process that wrote it, or 0 for the kernel and for the stock logd's writers.
    pub pid: u32,
    /// The user who wrote it.
    pub uid: u32,
    /// The path that it was written to. It may be empty.
    pub tag: String,
    /// The message, free of control characters.
    pub text: String,
}

impl Record {
    /// Who wrote it, such as `ttyd[12]`. Any user but root is named, for anyone may use any tag.
    pub fn source(&self) -> String {
        let Self { tag, pid, uid, .. } = self;
        match (pid, uid) {
            (0, 0) => tag.clone(),
            (_, 0) => format!("{tag}[{pid}]"),
            _ => format!("{tag}[{pid} uid={uid}]"),
        }
    }

    /// Its time as `[seconds.microseconds]`.
    pub fn stamp(&self) -> String {
        let seconds = self.time.as_secs();
        let micros = self.time.subsec_micros();
        format!("[{seconds:5}.{micros:06}]")
    }

    /// What it counts for against the ring's size.
    pub(crate) fn weight(&self) -> usize {
        Self::OVERHEAD + self.tag.len() + self.text.len()
    }

    pub(crate) const OVERHEAD: usize = 96;

    /// The fields as `records` and the saved log have them.
    pub(crate) fn encode(&self, boot: impl fmt::Display) -> String {
        format!(
            "{boot} {} {} {} {} {} /{} {}",
            self.sequence,
            self.time.as_micros(),
            self.level as u8,
            self.pid,
            self.uid,
            self.tag,
            self.text
        )
    }

    pub(crate) fn decode<Boot: FromStr>(line: &str) -> Option<(Boot, Self)> {
        let mut fields = line.splitn(8, ' ');
        let boot = fields.next()?.parse().ok()?;
        let record = Self {
            sequence: fields.next()?.parse().ok()?,
            time: Duration::from_micros(fields.next()?.parse().ok()?),
            level: fields.next()?.parse().ok()?,
            pid: fields.next()?.parse().ok()?,
            uid: fields.next()?.parse().ok()?,
            tag: fields.next()?.strip_prefix('/')?.into(),
            text: fields.next()?.into(),
        };
        record.is_safe_to_show().then_some((boot, record))
    }

    pub(crate) fn is_safe_to_show(&self) -> bool {
        is_safe_tag(&self.tag) && is_safe_text(&self.text)
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: {}", self.stamp(), self.source(), self.text)
    }
}

/// One line of `/scheme/log/records`. It displays as people read it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Line {
    /// A record, after its boot: 0 for this one, -1 for the one before.
    Record(i64, Record),
    /// This many records left the ring before the reader came to them.
    Missed(u64),
    /// What follows was logged after the file was opened.
    Live,
}

impl Line {
    /// Reads a line without its newline. Readers skip a line that they do not know.
    pub fn decode(line: &str) -> Option<Self> {
        if line == "live" {
            return Some(Self::Live);
        }
        match line.strip_prefix("missed ") {
            Some(count) => count.parse().ok().map(Self::Missed),
            None => Record::decode(line).map(|(boot, record)| Self::Record(boot, record)),
        }
    }

    /// The line without its newline.
    pub fn encode(&self) -> String {
        match self {
            Self::Record(boot, record) => record.encode(boot),
            Self::Missed(count) => format!("missed {count}"),
            Self::Live => "live".into(),
        }
    }

    /// What stands between the records of one boot and those of the later `boot`.
    pub fn boot_heading(boot: i64) -> String {
        if boot == 0 {
            "-- latest boot --".into()
        } else {
            format!("-- boot {boot} --")
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Record(_, record) => record.fmt(f),
            Self::Missed(1) => f.write_str("-- 1 record missed --"),
            Self::Missed(count) => write!(f, "-- {count} records missed --"),
            Self::Live => f.write_str("-- live --"),
        }
    }
}
