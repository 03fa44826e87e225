//! QEMU's qtest protocol: commands and answers as lines, with news of interrupts among them.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use tty_hardware::Irq;

/// The commands that may be unanswered. QEMU stops reading once its answers fill the socket.
const PIPELINE: usize = 64;

pub(super) struct Qtest {
    socket: BufReader<UnixStream>,
    /// The start of a line whose end has not come.
    line: String,
    unanswered: usize,
    /// The interrupts that have risen.
    pub(super) raised: VecDeque<Irq>,
}

fn unexpected(line: &str) -> io::Error {
    io::Error::other(format!("QEMU answered {line:?}"))
}

impl Qtest {
    pub(super) fn new(socket: UnixStream) -> Self {
        Self {
            socket: BufReader::new(socket),
            line: String::new(),
            unanswered: 0,
            raised: VecDeque::new(),
        }
    }

    /// A descriptor that is readable when QEMU has said something.
    pub(super) fn watcher(&self) -> io::Result<OwnedFd> {
        self.socket.get_ref().try_clone().map(Into::into)
    }

    /// Sends commands, each with its newline, and does not wait for their answers.
    pub(super) fn post(&mut self, commands: &str) -> io::Result<()> {
        if self.unanswered >= PIPELINE {
            self.wait_for_answers()?;
        }
        self.unanswered += commands.lines().count();
        self.socket.get_ref().write_all(commands.as_bytes())
    }

    /// Waits until every command has been carried out.
    pub(super) fn wait_for_answers(&mut self) -> io::Result<()> {
        while self.unanswered > 0 {
            self.answer()?;
        }
        Ok(())
    }

    pub(super) fn write_port(&mut self, port: u16, values: &[u8]) -> io::Result<()> {
        values.chunks(PIPELINE).try_for_each(|values| {
            let commands = values.iter().map(|value| format!("outb {port} {value}\n"));
            self.post(&commands.collect::<String>())
        })
    }

    pub(super) fn read_port(&mut self, port: u16, values: &mut [u8]) -> io::Result<()> {
        for values in values.chunks_mut(PIPELINE) {
            self.post(&format!("inb {port}\n").repeat(values.len()))?;
            while self.unanswered > values.len() {
                self.answer()?;
            }
            for value in values {
                *value = self.answer()? as u8;
            }
        }
        Ok(())
    }

    pub(super) fn write_memory(&mut self, address: u32, bytes: &[u8]) -> io::Result<()> {
        let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        self.post(&format!("write {address} {} 0x{digits}\n", bytes.len()))
    }

    /// Takes in what QEMU has said so far, without waiting for more.
    pub(super) fn read_available(&mut self) -> io::Result<()> {
        self.socket.get_ref().set_nonblocking(true)?;
        let error = loop {
            if let Err(error) = self.answer() {
                break error;
            }
        };
        self.socket.get_ref().set_nonblocking(false)?;
        if error.kind() == ErrorKind::WouldBlock {
            Ok(())
        } else {
            Err(error)
        }
    }

    /// Whether lines have been read from the socket and not looked at.
    pub(super) fn has_buffered(&self) -> bool {
        !self.socket.buffer().is_empty()
    }

    /// The value of the next answer, which is zero if it has none.
    fn answer(&mut self) -> io::Result<u64> {
        loop {
            if self.socket.read_line(&mut self.line)? == 0 {
                return Err(io::Error::other("QEMU has exited"));
            }
            let line = std::mem::take(&mut self.line);
            let line = line.trim_end();
            if let Some(value) = line.strip_prefix("OK") {
                self.unanswered = self.unanswered.saturating_sub(1);
                let digits = value.strip_prefix(" 0x").unwrap_or("0");
                return u64::from_str_radix(digits, 16).map_err(|_| unexpected(line));
            } else if let Some(number) = line.strip_prefix("IRQ raise ") {
                self.raised
                    .push_back(Irq(number.parse().map_err(|_| unexpected(line))?));
            } else if !line.starts_with("IRQ lower ") {
                return Err(unexpected(line));
            }
        }
    }
}
