//! The kernel's own serial console as a line of ttyd.
//!
//! The kernel edits what it is given: a line feed gains a carriage return, and a backspace or DEL
//! becomes backspace, space, backspace. A terminal's output has been processed already, so it is
//! rewritten into bytes that still do the right thing after the kernel's edits.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_hardware::Ports;
use tty_line::{Attachment, Down};
use tty_runtime::store::Journal;
use tty_runtime::{Context, Link, OpenFlags};

use crate::chip;
use crate::config::COM1;
use crate::output::Output;
use crate::transfers::Transfers;

/// Small, because a write to the kernel blocks until the bytes have been sent.
pub(crate) const OUTPUT_WINDOW: usize = 512;

/// The kernel's write returns while the chip still has its last two bytes. They take 0.2 ms, but
/// the kernel's own messages may follow, so the chip is looked at only so often and so many times.
const DRAIN_INTERVAL: Duration = Duration::from_millis(1);
const MAX_DRAIN_LOOKS: u8 = 20;

/// The most input that one system call fetches.
const MAX_READ: usize = 1024;

const CURSOR_LEFT: &[u8] = b"\x1b[D";
/// Down a line in the same column, scrolling if need be.
const INDEX: &[u8] = b"\x1bD";

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct KernelConsole {
    #[serde(skip)]
    link: Option<Link>,
    pub(crate) output: Output,
    /// Input that an earlier daemon read, and that ttyd has no room for yet.
    inherited_input: Vec<u8>,
    flushed: usize,
    /// While the last byte has not been reported as sent: how many more times to check the chip.
    draining: Option<u8>,
    after_return: bool,
    received: u64,
    sent: u64,
}

impl KernelConsole {
    pub(crate) fn new(transfers: &Transfers) -> Self {
        Self {
            link: None,
            output: Output::new(transfers),
            inherited_input: Vec::new(),
            flushed: 0,
            draining: None,
            after_return: false,
            received: 0,
            sent: 0,
        }
    }

    /// Opens the kernel's file, or logs why the line `name` cannot be had.
    pub(crate) fn open(&mut self, cx: &mut Context, name: &str, path: &str) -> Option<Link> {
        match cx.system.connect(path, OpenFlags::READ_WRITE) {
            Ok(link) => self.link = Some(link),
            Err(errno) => log::error!("no {name}: cannot open {path}: {errno}"),
        }
        self.link
    }

    pub(crate) fn link(&self) -> Option<Link> {
        self.link
    }

    /// Takes over the input that the last daemon read after its last commit.
    pub(crate) fn replay(&mut self, transfers: &mut Transfers) {
        self.inherited_input.extend(transfers.input.entries());
    }

    /// ttyd has gone. The next one must not inherit a line that is stopped.
    pub(crate) fn detach(&mut self, transfers: &Transfers) {
        self.handle_frame(Down::Flush);
        self.output.reset(transfers);
    }

    pub(crate) fn handle_frame(&mut self, frame: Down) {
        match frame {
            Down::Data(bytes) => self.output.queue.push_all(bytes),
            Down::Pause(on) => self.output.paused = on,
            Down::Urgent(byte) => self.output.push_urgent(byte),
            Down::Flush => self.flushed += self.output.flush(),
            // The kernel offers no control over the chip.
            Down::Settings(_) | Down::Modem(_) | Down::Break(_) => {}
            // Input that ttyd has no room for stays in the kernel.
            Down::Taken(_) | Down::Closed | Down::FlushInput => {}
        }
    }

    /// Takes one turn, and returns when to take another unasked.
    pub(crate) fn serve(
        &mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        transfers: &mut Transfers,
        line: &mut Attachment,
    ) -> Option<Duration> {
        let link = self.link?;
        self.transmit(cx, ports, link, transfers, line);
        self.receive(cx, link, transfers, line);
        let is_journal_full = transfers.input.entries().len() == Journal::CAPACITY;
        if self.output.is_flowing() || is_journal_full {
            Some(Duration::ZERO)
        } else {
            self.draining.map(|_| DRAIN_INTERVAL)
        }
    }

    fn transmit(
        &mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        link: Link,
        transfers: &Transfers,
        line: &mut Attachment,
    ) {
        let mut has_written = false;
        let mut write = |bytes: &[u8]| {
            has_written = true;
            if let Err(errno) = cx.system.write(link, bytes) {
                log::warn!("cannot write to the kernel's console: {errno}");
            }
        };
        if let Some((byte, number)) = self.output.take_urgent(transfers) {
            transfers.urgent.advance(number + 1, || write(&[byte]));
        }
        // What an earlier daemon wrote is rewritten too, as it may have ended in a carriage return.
        let mut count = self.output.already_written(transfers);
        self.take_rewritten(count, usize::MAX);
        if self.output.is_flowing() {
            let start = self.output.position();
            // Backspaces would triple a window's worth.
            let bytes = self.take_rewritten(self.output.queue.len(), OUTPUT_WINDOW);
            let end = self.output.position();
            if !bytes.is_empty() {
                transfers.output.advance(end, || write(&bytes));
            }
            count += (end - start) as usize;
        }
        self.sent += count as u64;

        let mut done = std::mem::take(&mut self.flushed) + count;
        let earlier = self.draining.take();
        done += usize::from(earlier.is_some());
        let looks = if has_written {
            MAX_DRAIN_LOOKS
        } else {
            earlier.unwrap_or(0)
        };
        if done > 0 && looks > 0 && !chip::is_idle(ports, COM1) {
            self.draining = Some(looks - 1);
            done -= 1;
        }
        line.sent(done);
    }

    /// What ttyd has no room for waits in the kernel.
    fn receive(
        &mut self,
        cx: &mut Context,
        link: Link,
        transfers: &mut Transfers,
        line: &mut Attachment,
    ) {
        let count = line.input(&self.inherited_input);
        self.inherited_input.drain(..count);
        self.received += count as u64;
        while line.room() > 0 {
            let read = |buffer: &mut [u8]| cx.system.read(link, buffer).unwrap_or(0);
            let bytes = transfers.input.record(line.room().min(MAX_READ), read);
            if bytes.is_empty() {
                break;
            }
            self.received += line.input(bytes) as u64;
        }
    }

    /// Takes up to `count` bytes of output, and returns what the kernel must be given for them. It
    /// stops early once that is `enough`.
    fn take_rewritten(&mut self, count: usize, enough: usize) -> Vec<u8> {
        let (front, back) = self.output.queue.first(count);
        let held = [front, back].concat();
        let (mut rest, mut output) = (held.as_slice(), Vec::new());
        while let [first, ..] = rest
            && output.len() < enough
        {
            let (used, bytes): (_, &[u8]) = match rest {
                [b'\r', b'\n', ..] => (2, b"\n"),
                [b'\n', ..] if self.after_return => (1, b"\n"),
                [b'\n', ..] => (1, INDEX),
                [8, b' ', 8, ..] => (3, &[8]),
                [8, ..] => (1, CURSOR_LEFT),
                // Terminals ignore it.
                [0x7F, ..] => (1, &[]),
                _ => (1, std::slice::from_ref(first)),
            };
            self.after_return = matches!(bytes, b"\r" | b"\n");
            output.extend(bytes);
            rest = &rest[used..];
        }
        self.output.consume(count - rest.len());
        output
    }

    /// Names and values for the `status` file.
    pub(crate) fn status(&self) -> Vec<(&'static str, String)> {
        vec![
            ("port", "debug".into()),
            ("received", self.received.to_string()),
            ("sent", self.sent.to_string()),
        ]
    }
}
