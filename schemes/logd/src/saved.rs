//! The saved log's format, which docs/log.md describes.
//!
//! The file is itself a ring: records are written one after another, and from the front again
//! when it is full. Each stands alone, with its checksum and its place in the order, so damage
//! costs only the records that it touches.

use std::fmt;
use std::io::{self, Read};

use crate::{Line, Record};

const MAGIC: &str = "ttysuite-log ";
pub(crate) const HEADER: &str = "ttysuite-log 1\n";
/// Starts each record. No message holds it, so no message can pass for a record.
const SEPARATOR: u8 = 0x1e;
/// The size that the file keeps within. A record is never longer there than it weighs in the ring.
pub(crate) const CAPACITY: u64 = 2 << 20;

/// Why a file cannot be read as a saved log.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// Reading failed.
    Io(io::Error),
    /// It has this version of the format, which is not known here.
    Version(u32),
    /// It is some other kind of file.
    Foreign,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Version(version) => {
                write!(f, "format version {version} is unknown to this release")
            }
            Self::Foreign => f.write_str("not a saved log"),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// The intact records of a file.
pub struct Saved {
    /// With their boots' numbers, oldest first.
    records: Vec<(u32, Record)>,
    /// The offset after the newest.
    pub(crate) end: u64,
}

impl Saved {
    /// Reads a file. An empty one is an empty log.
    pub fn read(file: impl Read) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        file.take(CAPACITY).read_to_end(&mut bytes)?;
        if let Some(version) = version(&bytes).filter(|&version| version != 1) {
            return Err(Error::Version(version));
        }
        let starts = memchr::memchr_iter(SEPARATOR, &bytes);
        let mut found: Vec<_> = starts.filter_map(|start| decode(&bytes, start)).collect();
        if found.is_empty() && !is_blank(&bytes) {
            return Err(Error::Foreign);
        }
        found.sort_by_key(|((boot, record), _)| (*boot, record.sequence));
        found.dedup_by_key(|((boot, record), _)| (*boot, record.sequence));
        let end = found.last().map_or(0, |&(_, end)| end).max(HEADER.len());
        Ok(Self {
            records: found.into_iter().map(|(record, _)| record).collect(),
            end: end as u64,
        })
    }

    /// The number of the newest boot, or 0.
    pub(crate) fn last_boot(&self) -> u32 {
        self.records.last().map_or(0, |&(boot, _)| boot)
    }

    /// The sequence number of the newest record of `boot`, or 0.
    pub(crate) fn last_sequence(&self, boot: u32) -> u64 {
        let last = self.records.iter().rfind(|(its_boot, _)| *its_boot == boot);
        last.map_or(0, |(_, record)| record.sequence)
    }

    /// Leaves out `boot` and all later ones.
    pub(crate) fn before(mut self, boot: u32) -> Self {
        self.records.retain(|(its_boot, _)| *its_boot < boot);
        self
    }

    /// The records, oldest first, with the gaps between them. The newest boot is called `latest`.
    pub fn into_lines(self, latest: i64) -> Vec<Line> {
        let shift = latest - i64::from(self.last_boot());
        let mut lines = Vec::new();
        let mut previous = (0, 0);
        for (boot, record) in self.records {
            let after = if previous.0 == boot { previous.1 } else { 0 };
            let missed = record.sequence.saturating_sub(after).saturating_sub(1);
            previous = (boot, record.sequence);
            lines.extend((missed > 0).then_some(Line::Missed(missed)));
            lines.push(Line::Record(i64::from(boot) + shift, record));
        }
        lines
    }
}

fn version(bytes: &[u8]) -> Option<u32> {
    let rest = bytes.strip_prefix(MAGIC.as_bytes())?;
    let digits = &rest[..memchr::memchr(b'\n', rest)?];
    str::from_utf8(digits).ok()?.parse().ok()
}

/// Whether this is what a crash may leave of a new file: some of the header, or unwritten blocks.
fn is_blank(bytes: &[u8]) -> bool {
    let mut header = bytes.iter().zip(HEADER.as_bytes());
    bytes.starts_with(HEADER.as_bytes())
        || (header.all(|(byte, expected)| byte == expected || *byte == 0)
            && bytes.iter().skip(HEADER.len()).all(|&byte| byte == 0))
}

/// The record whose separator is at `start`, and the offset after it.
fn decode(bytes: &[u8], start: usize) -> Option<((u32, Record), usize)> {
    let rest = &bytes[start + 1..];
    let length = memchr::memchr2(b'\n', SEPARATOR, rest).filter(|&end| rest[end] == b'\n')?;
    let (checksum, fields) = str::from_utf8(&rest[..length]).ok()?.split_once(' ')?;
    if u32::from_str_radix(checksum, 16).ok()? != crc32fast::hash(fields.as_bytes()) {
        return None;
    }
    Some((Record::decode(fields)?, start + length + 2))
}

pub(crate) fn encode(boot: u32, record: &Record) -> String {
    let fields = record.encode(boot);
    let checksum = crc32fast::hash(fields.as_bytes());
    format!("{}{checksum:08x} {fields}\n", char::from(SEPARATOR))
}
