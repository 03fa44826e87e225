//! The far end of one of the guest's serial lines.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

/// How much of the unmatched output an error shows.
const EXCERPT: usize = 1500;
/// The beginnings of the lines that may appear on COM1 at any moment: messages from the process
/// manager and the namespace manager, and the marks that logd sends after them.
const LOG_PREFIXES: [&[u8]; 3] = [b"[src/procmgr.rs:", b"[src/initnsmgr.rs:", b"logd: mark "];
const MAX_LOG_LINE_LEN: usize = 200;

/// Sends bytes to the guest, and waits for what it sends back.
pub struct Line {
    /// How long each wait may take.
    pub timeout: Duration,
    stream: UnixStream,
    incoming: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Line {
    /// Drains `stream` all the time, copying it to `log`, so that the guest never waits for us.
    pub(super) fn new(stream: UnixStream, mut log: File, timeout: Duration) -> Result<Self> {
        let (sender, incoming) = mpsc::channel();
        let mut reader = stream.try_clone()?;
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                // A full disk costs the log, not the test.
                let _ = log.write_all(&buffer[..length]);
                if sender.send(buffer[..length].to_vec()).is_err() {
                    break;
                }
            }
        });
        Ok(Self {
            timeout,
            stream,
            incoming,
            unread: Vec::new(),
        })
    }

    /// Sends these bytes as they are.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.stream.set_write_timeout(Some(self.timeout))?;
        self.stream
            .write_all(bytes.as_ref())
            .context("the guest takes no input")
    }

    /// Waits for `text`, consumes it, and returns what came before it.
    pub fn expect(&mut self, text: &str) -> Result<String> {
        Ok(self.expect_any(&[text])?.1)
    }

    /// Like [`Line::expect`] for whichever text comes first, whose index it also returns.
    pub fn expect_any(&mut self, texts: &[&str]) -> Result<(usize, String)> {
        let deadline = Instant::now() + self.timeout;
        let longest = texts.iter().map(|text| text.len()).max().unwrap_or(0);
        let mut searched = 0;
        loop {
            for start in searched..self.unread.len() {
                let rest = &self.unread[start..];
                if let Some(index) = texts
                    .iter()
                    .position(|text| rest.starts_with(text.as_bytes()))
                {
                    let before = String::from_utf8_lossy(&self.unread[..start]).into_owned();
                    self.unread.drain(..start + texts[index].len());
                    return Ok((index, before));
                }
            }
            searched = self.unread.len().saturating_sub(longest);
            self.receive(deadline)
                .with_context(|| format!("waiting for {texts:?}"))?;
            if self.drop_log_lines(searched.saturating_sub(MAX_LOG_LINE_LEN)) {
                searched = 0;
            }
        }
    }

    /// Whether `text` is among the unread output. It neither waits nor consumes anything.
    pub fn has_sent(&mut self, text: &str) -> bool {
        self.unread.extend(self.incoming.try_iter().flatten());
        let mut parts = self.unread.windows(text.len());
        parts.any(|part| part == text.as_bytes())
    }

    /// Waits for `count` bytes and returns them.
    pub fn read(&mut self, count: usize) -> Result<Vec<u8>> {
        let deadline = Instant::now() + self.timeout;
        while self.unread.len() < count {
            let got = self.unread.len();
            self.receive(deadline)
                .with_context(|| format!("got {got} of {count} bytes"))?;
        }
        Ok(self.unread.drain(..count).collect())
    }

    /// Waits for a root shell's prompt, and logs in as root if a login prompt comes first.
    pub fn shell(&mut self) -> Result<()> {
        if self.expect_any(&["login:", "# "])?.0 == 0 {
            self.send("root\r")?;
            self.expect("# ")?;
        }
        Ok(())
    }

    /// Runs a command at a POSIX shell's prompt. Returns its status, and its output without
    /// carriage returns.
    pub fn status(&mut self, command: &str) -> Result<(u8, String)> {
        // The quotes keep the echo of this line from matching the markers.
        self.send(format!("echo '<'out'>'; {command}; echo '<'/out'>'$?\r"))?;
        self.expect("<out>")?;
        self.expect("\n")?;
        let output = self
            .expect("</out>")
            .with_context(|| format!("running `{command}`"))?;
        let status = self.expect("\n")?;
        let status = status
            .trim()
            .parse()
            .with_context(|| format!("bad status {status:?}"))?;
        self.expect_any(&["# ", "$ "])?;
        Ok((status, output.replace('\r', "")))
    }

    /// Like [`Line::status`] for a command that must succeed.
    pub fn run(&mut self, command: &str) -> Result<String> {
        let (status, output) = self.status(command)?;
        ensure!(status == 0, "`{command}` exited with {status}:\n{output}");
        Ok(output)
    }

    /// Runs a command that must succeed and print exactly `expected`.
    pub fn check(&mut self, command: &str, expected: &str) -> Result<()> {
        let output = self.run(command)?;
        ensure!(
            output == expected,
            "`{command}` printed {output:?}, not {expected:?}"
        );
        Ok(())
    }

    /// Forgets everything that has arrived so far.
    pub fn discard(&mut self) {
        self.unread.clear();
        while self.incoming.try_recv().is_ok() {}
    }

    /// Removes complete log lines after `from` from the unread output, and returns whether there
    /// were any.
    fn drop_log_lines(&mut self, from: usize) -> bool {
        let before = self.unread.len();
        let find =
            |bytes: &[u8], text: &[u8]| bytes.windows(text.len()).position(|part| part == text);
        for beginning in LOG_PREFIXES {
            while let Some(start) = find(&self.unread[from..], beginning).map(|at| from + at)
                && let Some(length) = find(&self.unread[start..], b"\n")
            {
                self.unread.drain(start..=start + length);
            }
        }
        self.unread.len() < before
    }

    fn receive(&mut self, deadline: Instant) -> Result<()> {
        // Checking the deadline first ends the wait even while the guest floods the line.
        let received = match deadline.checked_duration_since(Instant::now()) {
            Some(left) => self.incoming.recv_timeout(left),
            None => Err(RecvTimeoutError::Timeout),
        };
        let cause = match received {
            Ok(bytes) => {
                self.unread.extend(bytes);
                return Ok(());
            }
            Err(RecvTimeoutError::Timeout) => "timed out",
            Err(RecvTimeoutError::Disconnected) => "QEMU has exited",
        };
        let tail = &self.unread[self.unread.len().saturating_sub(EXCERPT)..];
        bail!(
            "{cause}; the line ends with {:?}",
            String::from_utf8_lossy(tail)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line_that_got(bytes: &[u8]) -> Line {
        let (ours, mut theirs) = UnixStream::pair().unwrap();
        theirs.write_all(bytes).unwrap();
        Line::new(ours, tempfile::tempfile().unwrap(), super::super::TIMEOUT).unwrap()
    }

    #[test]
    fn the_earliest_text_wins_and_is_consumed() {
        let mut line = line_that_got(b"one two three");
        assert_eq!(
            line.expect_any(&["three", "two"]).unwrap(),
            (1, "one ".into())
        );
        let error = format!("{:#}", line.expect("two").unwrap_err());
        assert!(error.contains("\" three\""), "{error}");
    }

    #[test]
    fn the_process_managers_messages_are_left_out() {
        let mut line = line_that_got(b"out\n</o[src/procmgr.rs:294 WARN] odd\r\nut>");
        assert_eq!(line.expect("</out>").unwrap(), "out\n");
    }

    #[test]
    fn text_is_found_across_reads() {
        let mut bytes = vec![b'.'; 4094];
        bytes.extend(b"mark");
        assert_eq!(line_that_got(&bytes).expect("mark").unwrap().len(), 4094);
    }
}
