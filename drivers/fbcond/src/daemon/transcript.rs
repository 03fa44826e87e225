//! Sends the log the text that the system console gets while another console is shown.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Ring, Store};
use tty_runtime::{Channel, Context, Errno, Link, OpenFlags, Ready};

use crate::saved::{LOG_WRITES_INTERRUPTED, LOGGED_BYTES, TRANSCRIPT};
use crate::scanner::{Scanner, Sink};

const LOG: &str = "/scheme/log/console";
const MAX_LINE: usize = 1024;
const MAX_BACKLOG: usize = 64 * 1024;
/// How long an unfinished line, such as a prompt, waits for its end, and how long a log that is
/// over its rate is left alone.
const TIMEOUT: Duration = Duration::from_secs(1);

/// Reduces terminal output to lines of text.
#[derive(Default, Serialize, Deserialize)]
struct Lines {
    recording: bool,
    current: String,
    backlog: Ring,
    /// The bytes that have left the backlog for the log.
    logged: u64,
    count: u64,
    dropped: u64,
}

impl Lines {
    fn end_line(&mut self) {
        let line = self.current.trim_end();
        if !line.is_empty() {
            self.count += 1;
            if self.backlog.len() < MAX_BACKLOG {
                self.backlog.push_all(line.as_bytes());
                self.backlog.push(b'\n');
            } else {
                self.dropped += 1;
            }
        }
        self.current.clear();
    }

    fn push(&mut self, character: char) {
        if self.recording {
            self.current.push(character);
            if self.current.len() >= MAX_LINE {
                self.end_line();
            }
        }
    }
}

impl Sink for Lines {
    fn ascii(&mut self, text: &[u8]) {
        if self.recording {
            text.iter().for_each(|&byte| self.push(byte.into()));
        }
    }

    fn character(&mut self, character: char) {
        if !character.is_control() {
            self.push(character);
        }
    }

    fn control(&mut self, byte: u8) {
        match byte {
            b'\x08' => {
                self.current.pop();
            }
            b'\t' => self.push('\t'),
            b'\n'..=b'\r' => self.end_line(),
            _ => {}
        }
    }

    fn csi(&mut self, _: &vte::Params, _: &[u8], action: char) {
        match action {
            // CUU, CUD, CNL, CPL, CUP, VPA and HVP go to another row.
            'A' | 'B' | 'E' | 'F' | 'H' | 'd' | 'f' => self.end_line(),
            // CUF and CHA leave a gap.
            'C' | 'G' => self.push(' '),
            _ => {}
        }
    }
}

pub(super) struct Transcript {
    scanner: Scanner,
    lines: Lines,
    channel: Channel,
    alarm_set: bool,
    link: Option<Link>,
    /// The count of lines when the log last failed. It is tried again when there are more.
    failed_at: Option<u64>,
    /// The log has refused more for now.
    throttled: bool,
    /// Whether the scanner or the lines have changed since they were saved.
    is_changed: bool,
    /// How many earlier daemons died in a write to the log, which may then have been repeated.
    interrupted: u64,
}

impl Transcript {
    /// Uses the alarm of `channel`.
    pub(super) fn new(channel: Channel) -> Self {
        Self {
            scanner: Scanner::default(),
            lines: Lines::default(),
            channel,
            alarm_set: false,
            link: None,
            failed_at: None,
            throttled: false,
            is_changed: false,
            interrupted: 0,
        }
    }

    pub(super) fn lines(&self) -> u64 {
        self.lines.count
    }

    pub(super) fn dropped(&self) -> u64 {
        self.lines.dropped
    }

    pub(super) fn interrupted(&self) -> u64 {
        self.interrupted
    }

    /// Takes all of the console's output, so that a switch in mid-sequence does no harm.
    pub(super) fn feed(&mut self, output: &[u8], hidden: bool) {
        if !hidden {
            self.lines.end_line();
        }
        self.lines.recording = hidden;
        self.scanner.feed(&mut self.lines, output);
        self.is_changed = true;
    }

    pub(super) fn time_out(&mut self) {
        self.alarm_set = false;
        self.throttled = false;
        self.lines.end_line();
        self.is_changed = true;
    }

    /// Puts what has changed.
    pub(super) fn save(&mut self, store: &mut Store) {
        if std::mem::take(&mut self.is_changed) {
            store.lend(&mut self.lines.backlog);
            store.put(TRANSCRIPT, &(&self.scanner, &self.lines));
        }
    }

    /// Takes back what was saved, less what the log has taken since.
    pub(super) fn restore(&mut self, store: &mut Store) {
        if let Some((scanner, mut lines)) = store.get::<(Scanner, Lines)>(TRANSCRIPT)
            && store.reclaim(&mut lines.backlog).is_some()
        {
            self.scanner = scanner;
            self.lines = lines;
        }
        self.interrupted = store.counter(LOG_WRITES_INTERRUPTED).get();
        let logged = store.counter(LOGGED_BYTES).get();
        let since = logged.saturating_sub(std::mem::replace(&mut self.lines.logged, logged));
        let backlog = &mut self.lines.backlog;
        backlog.discard(backlog.len().min(since as usize));
        self.is_changed = true;
    }

    pub(super) fn link_ready(&mut self) {
        self.failed_at = None;
    }

    /// Sends the log what has been committed.
    pub(super) fn flush(&mut self, cx: &mut Context) {
        let may_send = !self.throttled && self.failed_at != Some(self.lines.count);
        if may_send && !self.lines.backlog.is_empty() {
            // The writes count as interrupted until they are known not to be.
            let interrupted = cx.store.counter(LOG_WRITES_INTERRUPTED);
            interrupted.set(self.interrupted + 1);
            // The second try reaches a logd that was stopped and started since the last line.
            let result = self.send(cx).or_else(|_| self.send(cx));
            interrupted.set(self.interrupted);
            self.failed_at = result.is_err().then_some(self.lines.count);
        }
        let waits = self.throttled || !self.lines.current.is_empty();
        if self.alarm_set != waits {
            self.alarm_set = waits;
            let when = waits.then(|| cx.now() + TIMEOUT);
            cx.set_alarm(self.channel, when);
        }
    }

    fn send(&mut self, cx: &mut Context) -> Result<(), Errno> {
        let link = match self.link {
            Some(link) => link,
            None => *self.link.insert(cx.system.connect(LOG, OpenFlags::WRITE)?),
        };
        while !self.lines.backlog.is_empty() && !self.throttled {
            let (front, _) = self.lines.backlog.first(self.lines.backlog.len());
            match cx.system.write(link, front) {
                Ok(count @ 1..) => {
                    self.lines.logged += count as u64;
                    cx.store.counter(LOGGED_BYTES).set(self.lines.logged);
                    self.lines.backlog.discard(count);
                    self.is_changed = true;
                }
                Err(Errno::EDQUOT) => self.throttled = true,
                Err(Errno::EAGAIN) => {
                    cx.system.watch(link, Ready::WRITE)?;
                    return Err(Errno::EAGAIN);
                }
                result @ (Ok(0) | Err(_)) => {
                    self.link = None;
                    cx.system.disconnect(link);
                    return Err(result.err().unwrap_or(Errno::EPIPE));
                }
            }
        }
        Ok(())
    }
}
