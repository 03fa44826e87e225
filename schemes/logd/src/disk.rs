//! The thread that saves the log.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use crate::log::{Destination::Disk, Log};
use crate::ring::Position;
use crate::saved::{self, CAPACITY, HEADER, Saved};
use crate::{Level, Line, platform};

/// The least time between two flushes to the disk.
const REST: Duration = Duration::from_millis(200);
/// How long a failed disk is left alone. Its driver may log each failure, which is more to save.
const REST_AFTER_FAILURE: Duration = Duration::from_secs(10);

/// The saved log, open for more records.
pub(crate) struct Store {
    file: File,
    offset: u64,
}

impl Store {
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
                // What lies beyond is a lap older than anything before it.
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
    /// This boot's number, once the file has told it.
    boot: Option<u32>,
    /// What is known to be on the disk.
    saved: Position,
}

pub(crate) fn start(log: Arc<Log>, path: PathBuf) -> io::Result<()> {
    let saver = Saver {
        log,
        path,
        boot: None,
        saved: Position::START,
    };
    thread::Builder::new().spawn(|| saver.run()).map(drop)
}

impl Saver {
    fn run(mut self) {
        let mut complaint = String::new();
        loop {
            let file = self.log.keep_trying(|| {
                let opened = platform::open_saved_log(&self.path);
                let failed = opened.as_ref().err().filter(|e| !platform::is_early(e));
                if let Some(error) = failed {
                    complain(&self.log, &self.path, error, &mut complaint);
                }
                opened.ok()
            });
            let Err(error) = self.save_to(file);
            self.log.lock().progress(Disk).fail();
            complain(&self.log, &self.path, &error, &mut complaint);
            if !matches!(error, saved::Error::Io(_)) {
                return;
            }
            tty_runtime::sleep(REST_AFTER_FAILURE);
        }
    }

    fn save_to(&mut self, file: File) -> Result<std::convert::Infallible, saved::Error> {
        let (mut store, earlier) = Store::open(file)?;
        let next = earlier.last_boot().saturating_add(1);
        if self.boot.is_none() {
            let history = earlier.into_lines(-1).into();
            self.log.lock().history = history;
        }
        let boot = *self.boot.get_or_insert(next);
        self.log.lock().progress(Disk).attached = true;
        loop {
            let mut position = self.saved;
            store.append(boot, &self.log.take(Disk, &mut position))?;
            let end = self.log.lock().ring.end();
            while position < end {
                store.append(boot, &self.log.take(Disk, &mut position))?;
            }
            store.file.sync_all()?;
            self.saved = position;
            self.log.lock().progress(Disk).reached = position.passed();
            tty_runtime::sleep(REST);
        }
    }
}

/// Logs why the log is not saved, unless that is what was said last.
fn complain(log: &Log, path: &Path, error: &impl std::fmt::Display, last: &mut String) {
    let text = format!("cannot save the log in {}: {error}", path.display());
    if *last != text {
        log.note(Level::Error, &text);
        *last = text;
    }
}
