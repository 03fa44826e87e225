//! The reference: a Linux pty.

use std::os::fd::OwnedFd;

use libtermios::{Control, InputFlags, LocalFlags, OutputFlags, Termios};
use rustix::fs::{OFlags, fcntl_setfl};
use rustix::io::{self, Errno};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{self, InputModes, LocalModes, OutputModes, SpecialCodeIndex as Index};

use crate::Terminal;

const CHARACTERS: [(Control, Index); 16] = [
    (Control::Eof, Index::VEOF),
    (Control::Eol, Index::VEOL),
    (Control::Eol2, Index::VEOL2),
    (Control::Erase, Index::VERASE),
    (Control::WordErase, Index::VWERASE),
    (Control::Kill, Index::VKILL),
    (Control::Reprint, Index::VREPRINT),
    (Control::Interrupt, Index::VINTR),
    (Control::Quit, Index::VQUIT),
    (Control::Suspend, Index::VSUSP),
    (Control::Start, Index::VSTART),
    (Control::Stop, Index::VSTOP),
    (Control::LiteralNext, Index::VLNEXT),
    (Control::Discard, Index::VDISCARD),
    (Control::Min, Index::VMIN),
    (Control::Time, Index::VTIME),
];

/// Linux's flags of the same names as ours.
macro_rules! translate {
    ($flags:expr, $ours:ident => $theirs:ident: $($name:ident)*) => {
        [$(($ours::$name, $theirs::$name)),*]
            .into_iter()
            .filter(|&(ours, _)| $flags.contains(ours))
            .map(|(_, theirs)| theirs)
            .collect()
    };
}

pub struct Linux {
    master: OwnedFd,
    slave: OwnedFd,
}

impl Linux {
    pub fn new() -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        unlockpt(&master).unwrap();
        let slave = ioctl_tiocgptpeer(&master, flags).unwrap();
        for side in [&master, &slave] {
            fcntl_setfl(side, OFlags::NONBLOCK).unwrap();
        }
        Self { master, slave }
    }
}

/// Linux moves bytes on a worker thread, but a read waits for that thread before it says EAGAIN.
/// So once this returns `None`, everything written to the other side has been dealt with.
fn read(side: &OwnedFd, size: usize) -> Option<Vec<u8>> {
    let mut buffer = vec![0; size];
    match io::read(side, &mut buffer) {
        Err(Errno::AGAIN) => None,
        count => Some(buffer[..count.unwrap()].to_vec()),
    }
}

impl Terminal for Linux {
    fn set(&mut self, ours: &Termios) {
        let mut theirs = termios::tcgetattr(&self.slave).unwrap();
        theirs.input_modes = translate!(ours.input, InputFlags => InputModes:
            IGNBRK BRKINT IGNPAR PARMRK INPCK ISTRIP INLCR IGNCR ICRNL IXON IXANY IUCLC IMAXBEL
            IUTF8);
        theirs.output_modes = translate!(ours.output, OutputFlags => OutputModes:
            OPOST ONLCR OLCUC OCRNL ONOCR ONLRET XTABS);
        theirs.local_modes = translate!(ours.local, LocalFlags => LocalModes:
            ECHO ECHOE ECHOK ECHOKE ECHONL ECHOPRT ECHOCTL ISIG ICANON IEXTEN NOFLSH);
        for (slot, index) in CHARACTERS {
            theirs.special_codes[index] = ours.get(slot);
        }
        termios::tcsetattr(&self.slave, termios::OptionalActions::Now, &theirs).unwrap();
    }

    fn type_keys(&mut self, keys: &[u8]) {
        assert_eq!(io::write(&self.master, keys), Ok(keys.len()));
    }

    fn write(&mut self, text: &[u8]) -> usize {
        match io::write(&self.slave, text) {
            Err(Errno::AGAIN) => 0,
            count => count.unwrap(),
        }
    }

    fn read(&mut self, size: usize) -> Option<Vec<u8>> {
        read(&self.slave, size)
    }

    fn shown(&mut self) -> Vec<u8> {
        let pieces = std::iter::from_fn(|| read(&self.master, 4096));
        pieces.flatten().collect()
    }
}
