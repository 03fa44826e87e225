//! The daemon's line to its supervisor. It carries descriptors, and its end tells of the death.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use libredox::Fd;
use libredox::call::{call_ro, call_wo};
use syscall::CallFlags;

use crate::store::Key;

pub(crate) struct Reader(PipeReader);
pub(crate) struct Writer(PipeWriter);

pub(crate) fn create() -> io::Result<(Reader, Writer)> {
    let (reader, writer) = io::pipe()?;
    Ok((Reader(reader), Writer(writer)))
}

impl Writer {
    /// A pipe queues descriptors apart from bytes, so a message says whether one goes with it.
    pub(crate) fn send(&self, key: Key, fd: Option<BorrowedFd>) -> io::Result<()> {
        if let Some(fd) = fd {
            let (pipe, fd) = (self.0.as_raw_fd() as usize, fd.as_raw_fd() as usize);
            let flags = CallFlags::FD | CallFlags::FD_CLONE;
            call_wo(pipe, &fd.to_ne_bytes(), flags, &[])?;
        }
        let message = [key.0, fd.is_some().into()].map(u64::to_ne_bytes);
        (&self.0).write_all(message.as_flattened())
    }
}

impl Reader {
    /// Waits for the next message. `None` means that the daemon has gone.
    pub(crate) fn receive(&self) -> Option<(Key, Option<OwnedFd>)> {
        let mut message = [[0; 8]; 2];
        (&self.0).read_exact(message.as_flattened_mut()).ok()?;
        let [key, has_fd] = message.map(u64::from_ne_bytes);
        let fd = if has_fd == 0 { None } else { self.take_fd() };
        Some((Key(key), fd))
    }

    fn take_fd(&self) -> Option<OwnedFd> {
        let mut number = usize::MAX.to_ne_bytes();
        // A pipe delivers only to the upper table, whose numbers are no POSIX descriptors.
        let flags = CallFlags::FD | CallFlags::FD_UPPER;
        let count = call_ro(self.0.as_raw_fd() as usize, &mut number, flags, &[]).ok()?;
        let upper = (count == 1).then(|| Fd::new(usize::from_ne_bytes(number)))?;
        upper.dup(&[]).ok().map(super::own)
    }
}
