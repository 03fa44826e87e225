//! The thread that saves the log.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tty_runtime::Instant;

use crate::counters::{Count, Cursor};
use crate::history::History;
use crate::log::{Destination::Disk, Log, Stopped};
use crate::ring::Position;
use crate::saved::{self, CAPACITY, HEADER, Saved};
use crate::{Level, Line, platform};

/// The least time between two flushes to the disk.
const FLUSH_INTERVAL: Duration = Duration::from_millis(200);
/// How long a failed disk is left alone. Its driver may log each failure, which is more to save.
const RETRY_INTERVAL: Duration = Duration::from_secs(10);

/// The saved log, open for more records.
pub(crate) struct SavedFile {
    file: File,
    offset: u64,
}

impl SavedFile {
    /// Reads what is there. A file that is not a saved log is left as it is.
    pub(crate) fn open(mut file: File) -> Result<(Self, Saved), saved::Error> {
        let saved = Saved::read(&mut file)?;
        file.rewind()?;
        file.write_all(HEADER.as_bytes())?;
        let offset = saved.end;
        Ok((Self { file, offset }, saved))
    }

    pub(crate) fn append(&mut self, boot: u32, lines: &[Line]) -> io::Result<()> {
        let mut batch = String::new();
        for line in lines {
            let Line::Record(_, record) = line else {
                continue;
            };
            let encoded = saved::encode(boot, record);
            if self.offset + (batch.len() + encoded.len()) as u64 > CAPACITY {
                self.write(&std::mem::take(&mut batch))?;
                // The records after this offset are the oldest, and would outlive newer ones.
                self.file.set_len(self.offset)?;
                self.offset = HEADER.len() as u64;
            }
            batch += &encoded;
        }
        self.write(&batch)
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.offset))?;
        self.file.write_all(text.as_bytes())?;
        self.offset += text.len() as u64;
        Ok(())
    }
}

struct Saver {
    log: Arc<Log>,
    path: PathBuf,
    /// This boot's number, once this daemon has read the file.
    boot: Option<u32>,
    /// What is known to be on the disk.
    saved: Position,
}

pub(crate) fn start(log: Arc<Log>, path: PathBuf) -> io::Result<()> {
    let saved = Position::after(log.lock().counters.cursor(Disk).passed);
    let saver = Saver {
        log,
        path,
        boot: None,
        saved,
    };
    thread::Builder::new().spawn(|| saver.run()).map(drop)
}

/// Why saving has ended.
enum End {
    Failed(saved::Error),
    Stopped,
}

impl<E: Into<saved::Error>> From<E> for End {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

impl From<Stopped> for End {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl Saver {
    fn run(mut self) -> Result<(), Stopped> {
        let mut complaint = String::new();
        loop {
            let file = self.log.keep_trying(|| {
                let opened = platform::open_saved_log(&self.path);
                let failed = opened.as_ref().err().filter(|e| !platform::is_early(e));
                if let Some(error) = failed {
                    complain(&self.log, &self.path, error, &mut complaint);
                }
                opened.ok()
            })?;
            let Err(End::Failed(error)) = self.save_to(file) else {
                return Err(Stopped);
            };
            self.log.lock().fail(Disk);
            complain(&self.log, &self.path, &error, &mut complaint);
            if !matches!(error, saved::Error::Io(_)) {
                return Ok(());
            }
            tty_runtime::sleep(RETRY_INTERVAL);
        }
    }

    fn save_to(&mut self, file: File) -> Result<Infallible, End> {
        let (mut file, found) = SavedFile::open(file)?;
        let boot = match self.boot {
            Some(boot) => boot,
            None => self.begin(&file, found)?,
        };
        self.log.lock().attach(Disk);
        loop {
            let mut position = self.saved;
            let mut missed = self.append_batch(&mut file, boot, &mut position)?;
            let end = self.log.committed();
            while position < end {
                missed += self.append_batch(&mut file, boot, &mut position)?;
            }
            self.flush(&file, position)?;
            self.log.lock().counters.add(Count::Missed(Disk), missed);
            tty_runtime::sleep(FLUSH_INTERVAL);
        }
    }

    /// Learns from the file what this boot's number is, how far it is saved, and what came before.
    fn begin(&mut self, file: &SavedFile, found: Saved) -> Result<u32, End> {
        let mut state = self.log.lock();
        let known = u32::try_from(state.counters.get(Count::Boot))
            .ok()
            .filter(|&boot| boot > 0);
        let boot = known.unwrap_or(found.last_boot().saturating_add(1));
        state.counters.set(Count::Boot, boot.into());
        let needs_history = state.history.is_empty();
        drop(state);
        // The last daemon may have died between writing records and noting that it had.
        let written = found.last_sequence(boot).min(self.log.committed().passed());
        if known.is_some() && written > self.saved.passed() {
            self.flush(file, Position::after(written))?;
        }
        if needs_history {
            let earlier = if known.is_some() {
                found.before(boot)
            } else {
                found
            };
            let history = History::new(&earlier.into_lines(-1));
            self.log.change(|state| state.history = history);
        }
        self.boot = Some(boot);
        Ok(boot)
    }

    /// Waits for lines at `position` and writes them. Returns how many records were missed.
    fn append_batch(
        &self,
        file: &mut SavedFile,
        boot: u32,
        position: &mut Position,
    ) -> Result<u64, End> {
        let lines = self.log.take(position)?;
        file.append(boot, &lines)?;
        let missed = |line: &Line| match line {
            Line::Missed(count) => *count,
            Line::Record(..) | Line::Live => 0,
        };
        Ok(lines.iter().map(missed).sum())
    }

    /// Makes sure that the disk has what was written, which is all before `position`.
    fn flush(&mut self, file: &SavedFile, position: Position) -> io::Result<()> {
        file.file.sync_all()?;
        self.saved = position;
        let cursor = Cursor {
            passed: position.passed(),
            ..Cursor::default()
        };
        self.log.lock().counters.set_cursor(Disk, cursor);
        Ok(())
    }
}

/// Logs why the log is not saved, unless that is what was said last.
fn complain(log: &Log, path: &Path, error: &impl std::fmt::Display, last: &mut String) {
    let text = format!("cannot save the log in {}: {error}", path.display());
    if *last != text {
        log.change(|state| state.note(Instant::default(), Level::Error, &text));
        *last = text;
    }
}
