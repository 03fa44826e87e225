//! The kernel's own serial console as a line of ttyd.
//!
//! The kernel edits what it is given: a line feed gains a carriage return, and a backspace or DEL
//! becomes backspace, space, backspace. A terminal's output has been processed already, so it is
//! rewritten into bytes that still do the right thing after the kernel's edits.

use std::time::Duration;

use tty_hardware::Ports;
use tty_line::{Attachment, Down};
use tty_runtime::{Context, Errno, Link, OpenFlags};

use crate::chip;
use crate::config::COM1;

/// Small, because the kernel sends while we wait.
pub(crate) const OUTPUT_WINDOW: usize = 512;

/// The kernel's write returns while the chip still has its last two bytes. They take 0.2 ms, but
/// the kernel's own messages may follow, so the chip is looked at only so often and so many times.
const DRAIN_WAIT: (Duration, u8) = (Duration::from_millis(1), 20);

const CURSOR_LEFT: &[u8] = b"\x1b[D";
/// Down a line in the same column, scrolling if need be.
const INDEX: &[u8] = b"\x1bD";

#[derive(Debug)]
pub(crate) struct KernelConsole {
    pub(crate) link: Link,
    held: Vec<u8>,
    urgent: Option<u8>,
    paused: bool,
    flushed: usize,
    /// The looks that are left, while the last byte has not been reported as sent.
    draining: Option<u8>,
    after_return: bool,
    received: u64,
    sent: u64,
}

impl KernelConsole {
    pub(crate) fn open(cx: &mut Context, path: &str) -> Result<Self, Errno> {
        Ok(Self {
            link: cx.system.connect(path, OpenFlags::READ_WRITE)?,
            held: Vec::new(),
            urgent: None,
            paused: false,
            flushed: 0,
            draining: None,
            after_return: false,
            received: 0,
            sent: 0,
        })
    }

    pub(crate) fn obey(&mut self, frame: Down) {
        match frame {
            Down::Data(bytes) => self.held.extend(bytes),
            Down::Pause(on) => self.paused = on,
            Down::Urgent(byte) => self.urgent = Some(byte),
            Down::Flush => self.flushed += self.held.drain(..).len(),
            // The kernel offers no control over the chip.
            _ => {}
        }
    }

    /// Takes one turn, and returns when to take another unasked.
    pub(crate) fn serve(
        &mut self,
        cx: &mut Context,
        ports: &mut dyn Ports,
        line: &mut Attachment,
    ) -> Option<Duration> {
        let mut output = Vec::from_iter(self.urgent.take());
        let mut done = std::mem::take(&mut self.flushed);
        if !self.paused {
            let count = self.rewrite(&mut output);
            self.held.drain(..count);
            self.sent += count as u64;
            done += count;
        }
        if !output.is_empty()
            && let Err(errno) = cx.system.write(self.link, &output)
        {
            log::warn!("cannot write to the kernel's console: {errno}");
        }
        let (pause, max_looks) = DRAIN_WAIT;
        let earlier = self.draining.take();
        done += usize::from(earlier.is_some());
        let looks = if output.is_empty() {
            earlier.unwrap_or(0)
        } else {
            max_looks
        };
        if done > 0 && looks > 0 && !chip::is_idle(ports, COM1) {
            self.draining = Some(looks - 1);
            done -= 1;
        }
        line.sent(done);

        // What ttyd has no room for waits in the kernel.
        let mut input = [0; 1024];
        while let room @ 1.. = line.room().min(input.len())
            && let Ok(count @ 1..) = cx.system.read(self.link, &mut input[..room])
        {
            self.received += line.input(&input[..count]) as u64;
        }
        if !self.paused && !self.held.is_empty() {
            return Some(Duration::ZERO);
        }
        self.draining.map(|_| pause)
    }

    /// Stops at a window's worth, which backspaces would triple. Returns the bytes used.
    fn rewrite(&mut self, output: &mut Vec<u8>) -> usize {
        let mut rest = self.held.as_slice();
        while let [first, ..] = rest
            && output.len() < OUTPUT_WINDOW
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
        self.held.len() - rest.len()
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
