//! Puts writers' bytes together into records.

use std::collections::BTreeMap;
use std::time::Duration;

use tty_runtime::{Caller, Instant, Pid, User};

use crate::text::{escape, is_active, without_colours};
use crate::{Level, Record};

/// A longer line goes on in the next record.
pub(crate) const MAX_LINE_LEN: usize = 2048;
/// How long a line may wait for its end. A service's last words may never get one.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(2);
/// The unfinished lines that one user may have. One more finishes the oldest.
const UNFINISHED_PER_USER: usize = 64;

/// The tag under which fbcond logs what the hidden system console is sent.
pub(crate) const CONSOLE_TAG: &str = "console";

/// Stands for the author of text that root only passes on, and that anyone may have written.
pub(crate) const NOBODY: User = User {
    uid: 65534,
    gid: 65534,
};

/// What a file's lines are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Someone chose to log them.
    Message,
    /// The standard streams of a service, or the kernel: routine, and perhaps coloured.
    Chatter,
    /// A terminal's output, in which `<3>` is only text.
    Terminal,
}

/// A file that is written to.
#[derive(Clone)]
pub(crate) struct Source {
    pub(crate) id: u64,
    pub(crate) tag: String,
    pub(crate) origin: Origin,
}

impl Source {
    /// Whom the text that `writer` writes here is put down to, and whose rate it counts against.
    pub(crate) fn author(&self, writer: User) -> User {
        if self.origin == Origin::Terminal && writer.is_root() {
            NOBODY
        } else {
            writer
        }
    }
}

struct Unfinished {
    source: Source,
    writer: Caller,
    since: Instant,
    bytes: Vec<u8>,
    /// Known once a first part of the line has become a record.
    level: Option<Level>,
}

impl Unfinished {
    /// Makes a record of the first `length` bytes, unless they say nothing.
    fn cut(&mut self, length: usize, now: Instant) -> Option<Record> {
        let mut bytes: Vec<u8> = self.bytes.drain(..length).collect();
        let origin = self.source.origin;
        if self.level.is_none()
            && origin != Origin::Terminal
            && let Some((level, length)) = level_prefix(&bytes)
        {
            self.level = Some(level);
            bytes.drain(..length);
        }
        let usual = match origin {
            Origin::Message => Level::Notice,
            Origin::Chatter | Origin::Terminal => {
                bytes = without_colours(&bytes);
                Level::Info
            }
        };
        let level = *self.level.get_or_insert(usual);
        while bytes.pop_if(|byte| *byte == b'\r').is_some() {}
        (!bytes.is_empty()).then(|| Record {
            sequence: 0,
            time: now.0,
            level,
            pid: self.writer.pid.0,
            uid: self.writer.user.uid,
            tag: self.source.tag.clone(),
            text: escape(&bytes, is_active),
        })
    }

    fn finish(mut self, now: Instant) -> Option<Record> {
        self.cut(self.bytes.len(), now)
    }
}

/// Reads syslog's `<priority>`, whose low bits are the level, and says how long it is.
fn level_prefix(line: &[u8]) -> Option<(Level, usize)> {
    let rest = line.strip_prefix(b"<")?;
    let digits = rest
        .iter()
        .take(4)
        .position(|byte| !byte.is_ascii_digit())?;
    let priority: usize = str::from_utf8(&rest[..digits]).ok()?.parse().ok()?;
    (rest[digits] == b'>' && priority < 192).then(|| (Level::ALL[priority % 8], digits + 2))
}

/// The lines that have no end yet. Processes that share a file each have their own.
#[derive(Default)]
pub(crate) struct Lines(BTreeMap<(u64, Pid, u32), Unfinished>);

impl Lines {
    /// Takes `bytes` up to the end of a line or of a record, and says how many that was.
    pub(crate) fn feed(
        &mut self,
        source: &Source,
        writer: Caller,
        now: Instant,
        bytes: &[u8],
    ) -> (usize, Option<Record>) {
        let key = (source.id, writer.pid, writer.user.uid);
        let mut line = self.0.remove(&key).unwrap_or_else(|| Unfinished {
            source: source.clone(),
            writer,
            since: now,
            bytes: Vec::new(),
            level: None,
        });
        let bytes = &bytes[..bytes.len().min(MAX_LINE_LEN + 1 - line.bytes.len())];
        if let Some(end) = memchr::memchr(b'\n', bytes) {
            line.bytes.extend(&bytes[..end]);
            return (end + 1, line.finish(now));
        }
        line.bytes.extend(bytes);
        let record = if line.bytes.len() > MAX_LINE_LEN {
            let starts_character =
                |&index: &usize| !tty_text::utf8::is_continuation(line.bytes[index]);
            let end = (MAX_LINE_LEN - 3..=MAX_LINE_LEN).rfind(starts_character);
            line.cut(end.unwrap_or(MAX_LINE_LEN), now)
        } else {
            self.make_room(writer.user.uid, now)
        };
        self.0.insert(key, line);
        (bytes.len(), record)
    }

    fn make_room(&mut self, uid: u32, now: Instant) -> Option<Record> {
        let theirs = self.0.iter().filter(|(key, _)| key.2 == uid);
        if theirs.clone().count() < UNFINISHED_PER_USER {
            return None;
        }
        let oldest = *theirs.min_by_key(|(_, line)| line.since)?.0;
        self.0.remove(&oldest)?.finish(now)
    }

    /// Finishes the lines of a file that is closed.
    pub(crate) fn close(&mut self, source: &Source, now: Instant) -> Vec<Record> {
        self.finish(now, |line| line.source.id == source.id)
    }

    /// Finishes the lines that have waited too long.
    pub(crate) fn expire(&mut self, now: Instant) -> Vec<Record> {
        self.finish(now, |line| line.since + TIMEOUT <= now)
    }

    fn finish(&mut self, now: Instant, chosen: impl Fn(&Unfinished) -> bool) -> Vec<Record> {
        let lines = self.0.extract_if(.., |_, line| chosen(line));
        lines.filter_map(|(_, line)| line.finish(now)).collect()
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.0.values().map(|line| line.since + TIMEOUT).min()
    }
}
