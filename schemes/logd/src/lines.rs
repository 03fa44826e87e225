//! Puts writers' bytes together into records.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize, Serializer};
use tty_runtime::store::{Bytes, Store};
use tty_runtime::{Caller, Instant, Pid, User};

use crate::recovery::{Part, UNFINISHED};
use crate::text::{into_safe_text, is_safe_tag, without_colours};
use crate::{Level, Record};

/// A longer line goes on in the next record.
pub(crate) const MAX_LINE_LEN: usize = 2048;
/// How long a line may wait for its end. A service's last words may never get one.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(2);
/// The unfinished lines that one user may have. One more finishes the oldest.
const MAX_UNFINISHED_PER_USER: usize = 64;

/// The tag under which fbcond logs what the hidden system console is sent.
pub(crate) const CONSOLE_TAG: &str = "console";

/// Stands for the author of text that root only passes on, and that anyone may have written.
pub(crate) const NOBODY: User = User {
    uid: 65534,
    gid: 65534,
};

/// What a file's lines are.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// Someone chose to log them.
    Message,
    /// The standard streams of a service, or the kernel: routine, and perhaps coloured.
    Service,
    /// A terminal's output, in which `<3>` is only text.
    Terminal,
}

/// A file that is written to.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Source {
    pub(crate) id: u64,
    pub(crate) tag: String,
    pub(crate) origin: Origin,
}

impl Source {
    /// Whether a restored source can be trusted.
    pub(crate) fn is_sound(&self) -> bool {
        self.id < u64::MAX / 2 && is_safe_tag(&self.tag)
    }

    /// The user whom `writer`'s text is recorded under, and whose rate it counts against.
    pub(crate) fn author(&self, writer: User) -> User {
        if self.origin == Origin::Terminal && writer.is_root() {
            NOBODY
        } else {
            writer
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Unfinished {
    source: Source,
    writer: Caller,
    since: Instant,
    #[serde(serialize_with = "in_one_piece")]
    bytes: Vec<u8>,
    /// Known once a first part of the line has become a record.
    level: Option<Level>,
    /// Its id in the store, once it has been saved.
    #[serde(skip)]
    id: Option<u64>,
    #[serde(skip)]
    has_changed: bool,
}

fn in_one_piece<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    Bytes(bytes).serialize(serializer)
}

impl Unfinished {
    fn restore(store: &mut Store, id: u64, now: Instant) -> Option<Self> {
        let part = Part::Unfinished(id);
        if part.is_condemned(store) {
            return None;
        }
        part.work_on(store);
        let mut line: Self = store.get(UNFINISHED.key(id))?;
        line.id = Some(id);
        line.since = line.since.min(now);
        (line.source.is_sound() && line.bytes.len() <= MAX_LINE_LEN).then_some(line)
    }

    /// Makes a record of the first `length` bytes, unless they say nothing.
    fn cut(&mut self, length: usize, now: Instant) -> Option<Record> {
        let rest = self.bytes.split_off(length);
        let bytes = std::mem::replace(&mut self.bytes, rest);
        self.record(bytes, self.source.tag.clone(), now)
    }

    fn record(&mut self, mut bytes: Vec<u8>, tag: String, now: Instant) -> Option<Record> {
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
            Origin::Service | Origin::Terminal => {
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
            tag,
            text: into_safe_text(bytes),
        })
    }

    fn finish(mut self, now: Instant) -> Option<Record> {
        let bytes = std::mem::take(&mut self.bytes);
        let tag = std::mem::take(&mut self.source.tag);
        self.record(bytes, tag, now)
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
pub(crate) struct Lines {
    unfinished: BTreeMap<Key, Unfinished>,
    /// The ids of the lines that have been finished, and are still in the store.
    finished: Vec<u64>,
    next_id: u64,
    has_changed: bool,
}

/// A source's id, and a writer's pid and uid.
type Key = (u64, Pid, u32);

fn key(source: &Source, writer: Caller) -> Key {
    (source.id, writer.pid, writer.user.uid)
}

impl Lines {
    /// Takes `bytes` up to the end of a line or of a record, and says how many that was.
    pub(crate) fn feed(
        &mut self,
        source: &Source,
        writer: Caller,
        now: Instant,
        bytes: &[u8],
    ) -> (usize, Option<Record>) {
        let key = key(source, writer);
        let mut line = self.unfinished.remove(&key).unwrap_or_else(|| Unfinished {
            source: source.clone(),
            writer,
            since: now,
            bytes: Vec::new(),
            level: None,
            id: None,
            has_changed: false,
        });
        let bytes = &bytes[..bytes.len().min(MAX_LINE_LEN + 1 - line.bytes.len())];
        if let Some(end) = memchr::memchr(b'\n', bytes) {
            // The record keeps this memory, and need not shrink it then.
            line.bytes.reserve_exact(end);
            line.bytes.extend(&bytes[..end]);
            if let Some(id) = line.id {
                self.finished.push(id);
            }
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
        line.has_changed = true;
        self.has_changed = true;
        self.unfinished.insert(key, line);
        (bytes.len(), record)
    }

    /// Takes all of `bytes`, and returns the records that they make.
    pub(crate) fn feed_all(
        &mut self,
        source: &Source,
        writer: Caller,
        now: Instant,
        mut bytes: &[u8],
    ) -> Vec<Record> {
        let mut records = Vec::new();
        while !bytes.is_empty() {
            let (count, record) = self.feed(source, writer, now, bytes);
            bytes = &bytes[count..];
            records.extend(record);
        }
        records
    }

    fn make_room(&mut self, uid: u32, now: Instant) -> Option<Record> {
        let theirs = self.unfinished.iter().filter(|(key, _)| key.2 == uid);
        if theirs.clone().count() < MAX_UNFINISHED_PER_USER {
            return None;
        }
        let oldest = *theirs.min_by_key(|(_, line)| line.since)?.0;
        let line = self.unfinished.remove(&oldest)?;
        self.finished.extend(line.id);
        line.finish(now)
    }

    /// Finishes the lines of a file that is closed.
    pub(crate) fn close(&mut self, store: &Store, source: &Source, now: Instant) -> Vec<Record> {
        self.finish(store, now, |line| line.source.id == source.id)
    }

    /// Finishes the lines that have waited too long.
    pub(crate) fn expire(&mut self, store: &Store, now: Instant) -> Vec<Record> {
        self.finish(store, now, |line| line.since + TIMEOUT <= now)
    }

    fn finish(
        &mut self,
        store: &Store,
        now: Instant,
        chosen: impl Fn(&Unfinished) -> bool,
    ) -> Vec<Record> {
        let mut records = Vec::new();
        for (_, line) in self.unfinished.extract_if(.., |_, line| chosen(line)) {
            if let Some(id) = line.id {
                Part::Unfinished(id).work_on(store);
                self.finished.push(id);
            }
            records.extend(line.finish(now));
        }
        records
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.unfinished
            .values()
            .map(|line| line.since + TIMEOUT)
            .min()
    }

    /// The highest id among the sources that have an unfinished line, or 0.
    pub(crate) fn last_source(&self) -> u64 {
        self.unfinished.keys().next_back().map_or(0, |key| key.0)
    }

    /// Gives the store the changes since the last call.
    pub(crate) fn save(&mut self, store: &mut Store) {
        while let Some(id) = self.finished.pop() {
            store.remove(UNFINISHED.key(id));
        }
        if !std::mem::take(&mut self.has_changed) {
            return;
        }
        for line in self.unfinished.values_mut().filter(|line| line.has_changed) {
            let id = line.id.unwrap_or(self.next_id);
            self.next_id = self.next_id.max(id + 1);
            line.id = Some(id);
            line.has_changed = false;
            store.put(UNFINISHED.key(id), line);
        }
    }

    pub(crate) fn restore(store: &mut Store, now: Instant) -> Self {
        let mut lines = Self::default();
        for id in store.ids(UNFINISHED) {
            lines.next_id = id + 1;
            match Unfinished::restore(store, id, now) {
                Some(line) => {
                    lines
                        .unfinished
                        .insert(key(&line.source, line.writer), line);
                }
                None => store.remove(UNFINISHED.key(id)),
            }
        }
        store.work_on(None);
        lines
    }
}
