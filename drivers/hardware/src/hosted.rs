//! The hardware as `ttysuite pc` offers it, in the scheme `machine`.
//!
//! `irq/N` and `serio/N` behave as Redox's do. On `ports`, a control call's verb is a port, which
//! is read or written once for each byte of the payload.

use std::fs::File;
use std::io;
use std::path::Path;

use tty_runtime::linux::DIRECTORY_VARIABLE;
use tty_runtime::message::Operation;
use tty_runtime::{OpenFlags, SchemeFile};

use crate::{Ports, Progress};

pub(crate) const KERNEL: &str = "/scheme/machine";
/// The i8042's.
pub(crate) const KERNEL_IRQS: &[u8] = &[1, 12];

/// The file by which the kernel shares COM1, where it drives that port itself.
pub const KERNEL_CONSOLE: Option<&str> = None;
/// The file that is the machine's memory, in the directory of sockets.
pub const MEMORY_FILE: &str = "memory";

/// The machine's ports.
#[derive(Debug)]
pub struct IoPorts(SchemeFile);

impl IoPorts {
    /// Connects to the machine.
    pub fn open() -> io::Result<Self> {
        match SchemeFile::open(&format!("{KERNEL}/ports"), OpenFlags::READ_WRITE) {
            Ok(file) => Ok(Self(file)),
            Err(_) => Err(io::Error::other(
                "on Linux there is hardware only under `ttysuite pc`",
            )),
        }
    }

    fn send(&mut self, port: u16, values: &[u8]) {
        // A machine that has gone has no devices to write to.
        let _ = self.0.call(Operation::Command(port.into(), values.into()));
    }
}

impl Ports for IoPorts {
    fn read(&mut self, port: u16) -> u8 {
        let mut value = [0];
        self.read_many(port, &mut value);
        value[0]
    }

    fn write(&mut self, port: u16, value: u8) {
        self.send(port, &[value]);
    }

    fn read_many(&mut self, port: u16, values: &mut [u8]) {
        match self.0.call(Operation::Query(port.into(), values.len())) {
            Ok(reply) if reply.data.len() == values.len() => values.copy_from_slice(&reply.data),
            // A machine that has gone has no devices.
            Ok(_) | Err(_) => values.fill(0xFF),
        }
    }

    fn write_many(&mut self, port: u16, values: &[u8], progress: &Progress, start: u64) {
        progress.advance(start + values.len() as u64, || self.send(port, values));
    }
}

pub(crate) fn video_memory() -> io::Result<File> {
    let directory = std::env::var_os(DIRECTORY_VARIABLE).ok_or(io::ErrorKind::NotFound)?;
    let path = Path::new(&directory).join(MEMORY_FILE);
    File::options().read(true).write(true).open(path)
}

pub(crate) fn claim_screen() {}

/// The PCI serial cards, of which this machine has none.
pub fn serial_cards() -> Vec<crate::SerialCard> {
    Vec::new()
}
