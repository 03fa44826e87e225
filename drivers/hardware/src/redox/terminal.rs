//! A virtual terminal of Redox's inputd: its keys, its display, and whether it is shown.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use libredox::flag::{O_CLOEXEC, O_RDWR};
use tty_runtime::{Errno, OpenFlags, SchemeFile};

use super::Monitor;

/// The first word of a command to inputd.
const ACTIVATE: usize = 1;
/// inputd tells of a switch in two words: a kind, and the terminal's number.
const SWITCH_SIZE: usize = 2 * size_of::<usize>();

/// One of the terminals between which Super and a function key switch.
pub struct VirtualTerminal {
    consumer: File,
}

/// Tells which terminal is shown, for as long as one driver has the screen.
pub struct Switches {
    file: File,
    own: usize,
}

fn open(path: &str, flags: OpenFlags) -> io::Result<File> {
    Ok(SchemeFile::open(path, flags | OpenFlags::NONBLOCK)?.0)
}

impl VirtualTerminal {
    /// Says that the display must be opened again.
    pub const HANDOFF: Errno = Errno(syscall::ESTALE);

    /// Whether inputd runs.
    pub fn is_available() -> bool {
        open("/scheme/input/control", OpenFlags::WRITE).is_ok()
    }

    /// Takes the next free number.
    pub fn open() -> io::Result<Self> {
        let consumer = open("/scheme/input/consumer", OpenFlags::READ)?;
        Ok(Self { consumer })
    }

    /// A descriptor that gives orbclient events, or 0 bytes when there are none. After a handoff
    /// to another display driver it fails once, with [`Self::HANDOFF`].
    pub fn events(&self) -> io::Result<OwnedFd> {
        Ok(self.consumer.try_clone()?.into())
    }

    /// The display's scheme, and this terminal's number. It fails while there is no display.
    pub fn name(&self) -> io::Result<(String, usize)> {
        let mut path = [0; 256];
        let length = libredox::call::fpath(self.consumer.as_raw_fd() as usize, &mut path)?;
        let path = String::from_utf8_lossy(&path[..length]);
        let parse = || {
            let (scheme, number) = path.strip_prefix("/scheme/")?.rsplit_once('/')?;
            Some((scheme.into(), number.parse().ok()?))
        };
        parse().ok_or_else(|| io::Error::other(format!("inputd names the display {path:?}")))
    }

    /// Has this terminal shown.
    pub fn activate(&self) -> io::Result<()> {
        let command = [ACTIVATE, self.name()?.1].map(usize::to_ne_bytes);
        open("/scheme/input/control", OpenFlags::WRITE)?.write_all(command.as_flattened())
    }

    /// Opens the present driver's screen, and the news of switches where inputd gives it.
    pub fn display(&self) -> io::Result<(Monitor, Option<Switches>)> {
        // A later inputd hands out the display itself, and tells only the drivers of switches.
        let consumer = self.consumer.as_raw_fd() as usize;
        if let Ok(fd) = libredox::call::openat(consumer, "display", O_RDWR | O_CLOEXEC, 0) {
            // SAFETY: the descriptor is new, and nothing else owns it.
            let file = unsafe { File::from_raw_fd(fd as i32) };
            return Ok((Monitor::new(file)?, None));
        }
        let (scheme, own) = self.name()?;
        let file = open(&format!("/scheme/{scheme}/v2/{own}"), OpenFlags::READ_WRITE)?;
        // inputd tells of switches on every handle with the driver's name. An early one, opened
        // while there is a display, neither takes the screen nor keeps a later driver from it.
        let switches = open(
            &format!("/scheme/input/handle_early/{scheme}"),
            OpenFlags::READ,
        );
        let switches = switches.ok().map(|file| Switches { file, own });
        Ok((Monitor::new(file)?, switches))
    }
}

/// The terminal keeps its number for as long as some process has a copy of this descriptor.
impl AsFd for VirtualTerminal {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.consumer.as_fd()
    }
}

impl From<OwnedFd> for VirtualTerminal {
    fn from(consumer: OwnedFd) -> Self {
        Self {
            consumer: consumer.into(),
        }
    }
}

impl Switches {
    /// A descriptor that is ready when there has been a switch.
    pub fn readiness(&self) -> io::Result<OwnedFd> {
        Ok(self.file.try_clone()?.into())
    }

    /// Whether our terminal was shown after each switch since the last call.
    pub fn take(&mut self) -> Vec<bool> {
        let mut shown = Vec::new();
        let mut bytes = [0; 64 * SWITCH_SIZE];
        loop {
            let count = self.file.read(&mut bytes).unwrap_or(0);
            for switch in bytes[..count].as_chunks::<SWITCH_SIZE>().0 {
                shown.push(switch.ends_with(&self.own.to_ne_bytes()));
            }
            if count < bytes.len() {
                return shown;
            }
        }
    }
}
