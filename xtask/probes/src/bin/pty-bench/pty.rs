//! Ptys of either daemon, by the calls that both understand.

use std::io::{self, Read};
use std::process::{Command, Stdio};

use libredox::Fd;
use libredox::call::{getns, openat};
use libredox::flag::{O_CLOEXEC, O_DIRECTORY, O_RDWR};
use libtermios::Termios;

const SCHEME: &str = "/scheme/pty";

/// A daemon, by a handle that stays good when its name is taken away.
pub struct Daemon {
    root: Fd,
    /// The status bytes before each master read.
    pub framing: usize,
}

impl Daemon {
    /// The one that has the name now.
    pub fn current(framing: usize) -> io::Result<Self> {
        Ok(Self {
            root: Fd::new(openat(getns()?, SCHEME, O_DIRECTORY | O_CLOEXEC, 0)?),
            framing,
        })
    }

    /// Starts another ptyd, which takes over the name.
    pub fn start(program: &str, framing: usize) -> io::Result<Self> {
        tty_runtime::names::unregister("pty")?;
        let mut child = Command::new(program)
            .env("INIT_NOTIFY", "1")
            .stdout(Stdio::piped())
            .spawn()?;
        child
            .stdout
            .take()
            .ok_or(io::ErrorKind::BrokenPipe)?
            .read_exact(&mut [0])?;
        Self::current(framing)
    }

    pub fn open(&self, termios: &Termios) -> io::Result<Pty> {
        let master = self.root.openat("ptmx", O_RDWR, 0)?;
        let verb = |name: &str| master.dup(name.as_bytes()).map(Fd::new);
        verb("ptlock")?.write(&[0; 4])?;
        verb("termios")?.write(&termios.to_bytes())?;
        let mut number = [0; 4];
        verb("ptsname")?.read(&mut number)?;
        let slave = self
            .root
            .openat(&u32::from_ne_bytes(number).to_string(), O_RDWR, 0)?;
        Ok(Pty {
            master,
            slave,
            framing: self.framing,
        })
    }
}

pub struct Pty {
    pub master: Fd,
    pub slave: Fd,
    pub framing: usize,
}

pub fn write_all(fd: &Fd, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        bytes = &bytes[fd.write(bytes)?..];
    }
    Ok(())
}

/// Reads exactly `count` bytes, not counting `framing` at the start of each read.
pub fn read_off(fd: &Fd, framing: usize, mut count: usize, buffer: &mut [u8]) -> io::Result<()> {
    while count > 0 {
        let data = fd
            .read(buffer)?
            .checked_sub(framing)
            .filter(|&data| data > 0);
        let left = data.and_then(|data| count.checked_sub(data));
        count = left.ok_or(io::Error::other("the wrong number of bytes came out"))?;
    }
    Ok(())
}
