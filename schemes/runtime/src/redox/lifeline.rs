//! The daemon's line to its supervisor. It carries descriptors, and its end tells of the death.
//!
//! With several processors, the kernel cannot be relied on to end a process that has threads. It
//! has two faults, and a [dormant](Thread::dormant) thread makes up for each.
//!
//! - A thread that is killed while it runs goes on, and may fall asleep for good. So the daemon has
//!   a *sentinel*, which never runs, and which alone holds the writing end of a second pipe.
//!   When that closes, the supervisor kills the other threads again until they have ended.
//! - If the last two threads end at once, neither closes their files. So the supervisor has a
//!   *closer*, which shares the daemon's files, and which it ends after all the daemon's threads.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use libredox::Fd;
use libredox::call::{call_ro, call_wo, fcntl};
use libredox::flag::{O_CLOEXEC, O_RDWR};
use syscall::{CallFlags, EVENT_READ, Event};

use super::processes::own_process;
use super::threads::{self, Thread};
use crate::store::Key;

/// Both ends, which are made before the fork.
pub(crate) struct Lifeline {
    reader: Reader,
    writer: Writer,
    sentinel_pipe: PipeWriter,
}

pub(crate) struct Reader {
    messages: PipeReader,
    /// It carries only the daemon's handle on its own process.
    sentinel_pipe: PipeReader,
    /// Watches both pipes.
    queue: Fd,
    /// `None` once the daemon's threads have ended.
    closer: Option<Thread>,
}

pub(crate) struct Writer(PipeWriter);

impl Lifeline {
    pub(crate) fn new() -> io::Result<Self> {
        let queue = Fd::open("/scheme/event", O_RDWR | O_CLOEXEC, 0)?;
        let (sentinel_reader, sentinel_pipe) = watched_pipe(&queue)?;
        let (messages, writer) = watched_pipe(&queue)?;
        let reader = Reader {
            messages,
            sentinel_pipe: sentinel_reader,
            queue,
            closer: Some(Thread::dormant()?),
        };
        Ok(Self {
            reader,
            writer: Writer(writer),
            sentinel_pipe,
        })
    }

    /// The supervisor's end.
    pub(crate) fn into_reader(self) -> Reader {
        self.reader
    }

    /// The daemon's end. The daemon has not started any thread.
    pub(crate) fn into_writer(self) -> io::Result<Writer> {
        send_fd(&self.sentinel_pipe, own_process())?;
        Thread::dormant()?.give_file(self.sentinel_pipe.as_fd())?;
        // The closer must not come to hold it, since the closer outlives the sentinel.
        drop(self.sentinel_pipe);
        if let Some(closer) = &self.reader.closer {
            // This fails if the supervisor has been killed, and the daemon serves without one.
            let _ = closer.share_our_files();
        }
        Ok(self.writer)
    }
}

/// A pipe that is read without waiting, and of which `queue` tells.
fn watched_pipe(queue: &Fd) -> io::Result<(PipeReader, PipeWriter)> {
    let (reader, writer) = io::pipe()?;
    let id = reader.as_raw_fd() as usize;
    fcntl(id, syscall::F_SETFL, syscall::O_NONBLOCK)?;
    let (flags, data) = (EVENT_READ, 0);
    queue.write(&Event { id, flags, data })?;
    Ok((reader, writer))
}

impl Writer {
    /// A pipe queues descriptors apart from bytes, so a message says whether one goes with it.
    pub(crate) fn send(&self, key: Key, fd: Option<BorrowedFd>) -> io::Result<()> {
        if let Some(fd) = fd {
            send_fd(&self.0, fd.as_raw_fd() as usize)?;
        }
        let message = [key.0, fd.is_some().into()].map(u64::to_ne_bytes);
        (&self.0).write_all(message.as_flattened())
    }
}

impl Reader {
    /// Waits for the next message. `None` means that the daemon has gone, and its files are closed.
    pub(crate) fn receive(&mut self) -> Option<(Key, Option<OwnedFd>)> {
        let mut message = [[0; 8]; 2];
        loop {
            if matches!(self.sentinel_pipe.read(&mut [0]), Ok(0)) {
                self.end_threads();
            }
            match self.messages.read_exact(message.as_flattened_mut()) {
                Ok(()) => break,
                Err(error)
                    if error.kind() == io::ErrorKind::WouldBlock && self.closer.is_some() =>
                {
                    // Whatever ends this wait, both pipes are read again.
                    let _ = self.queue.read(&mut Event::default());
                }
                Err(_) => {
                    self.end_threads();
                    return None;
                }
            }
        }
        let [key, has_fd] = message.map(u64::from_ne_bytes);
        let fd = (has_fd != 0).then(|| receive_fd(&self.messages)).flatten();
        Some((Key(key), fd.map(|fd| super::own(fd.into_raw()))))
    }

    fn end_threads(&mut self) {
        let Some(closer) = self.closer.take() else {
            return;
        };
        if let Some(daemon) = receive_fd(&self.sentinel_pipe) {
            // A thread that ends renumbers the others, so a list may miss one.
            while let threads @ [_, ..] = &Thread::all_of(&daemon)[..] {
                threads::end_all(threads);
            }
        }
        threads::end_all(&[closer]);
    }
}

fn send_fd(pipe: &PipeWriter, fd: usize) -> io::Result<()> {
    let flags = CallFlags::FD | CallFlags::FD_CLONE;
    call_wo(pipe.as_raw_fd() as usize, &fd.to_ne_bytes(), flags, &[])?;
    Ok(())
}

fn receive_fd(pipe: &PipeReader) -> Option<Fd> {
    let mut number = usize::MAX.to_ne_bytes();
    // A pipe delivers only to the upper table, whose numbers are no POSIX descriptors.
    let flags = CallFlags::FD | CallFlags::FD_UPPER;
    let count = call_ro(pipe.as_raw_fd() as usize, &mut number, flags, &[]).ok()?;
    let upper = (count == 1).then(|| Fd::new(usize::from_ne_bytes(number)))?;
    upper.dup(&[]).ok().map(Fd::new)
}
