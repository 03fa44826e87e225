//! One open file of a hosted scheme.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::wire::{self, ToClient, ToDaemon};
use crate::message::{MAX_PAYLOAD, Operation, Reply, Request};
use crate::{Caller, Errno, Handle, OpenFlags, Pid, User, io_error};

/// A file of another scheme, for a part of the suite to use. Each call waits for that scheme's
/// daemon, as it does on Redox.
#[derive(Debug)]
pub struct SchemeFile {
    socket: UnixStream,
    handle: Handle,
    flags: OpenFlags,
    event_seen: bool,
}

impl SchemeFile {
    /// Opens a path such as `/scheme/log/ttyd`.
    pub fn open(path: &str, flags: OpenFlags) -> io::Result<Self> {
        let inside = path
            .strip_prefix("/scheme/")
            .ok_or(io_error(Errno::ENOENT))?;
        let (scheme, name) = inside.split_once('/').unwrap_or((inside, ""));
        // This names the cause where no suite is running at all.
        super::socket_path(scheme)?;
        let (socket, _) = wire::connect(scheme).map_err(|_| io_error(Errno::ENODEV))?;
        let mut file = Self {
            socket,
            handle: Handle(0),
            flags,
            event_seen: false,
        };
        file.handle = Handle(file.request(Request::Open(name.into(), flags))?.value);
        Ok(file)
    }

    /// Does something other than reading or writing.
    pub fn call(&mut self, operation: Operation) -> io::Result<Reply> {
        self.request(Request::On(self.handle, operation))
    }

    fn request(&mut self, request: Request) -> io::Result<Reply> {
        // Whoever can reach the private directory is part of the suite, which is root on Redox.
        let caller = Caller {
            pid: Pid(std::process::id()),
            user: User::ROOT,
        };
        let mut bytes = Vec::new();
        ToDaemon::Request(0, caller, request).encode(&mut bytes);
        let gone = |_| io_error(Errno::ENODEV);
        self.socket.write_all(&bytes).map_err(gone)?;
        loop {
            match ToClient::read(&self.socket).map_err(gone)? {
                ToClient::Reply(_, reply) => return reply.map_err(io_error),
                message => self.note(&message),
            }
        }
    }

    fn note(&mut self, message: &ToClient) {
        self.event_seen |= matches!(message, ToClient::Readiness(_, ready) if !ready.is_empty());
    }

    /// Reads the events that are waiting. Losing the daemon counts as one.
    pub(super) fn collect_events(&mut self) {
        while self.has_input() {
            match ToClient::read(&self.socket) {
                Ok(message) => self.note(&message),
                Err(_) => return self.event_seen = true,
            }
        }
    }

    fn has_input(&self) -> bool {
        let mut fds = [PollFd::new(&self.socket, PollFlags::IN)];
        poll(&mut fds, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }

    /// Whether an event has come since this was last asked.
    pub(super) fn take_event(&mut self) -> bool {
        std::mem::take(&mut self.event_seen)
    }

    pub(super) fn socket(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Read for SchemeFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let reply = self.call(Operation::Read(buffer.len(), self.flags))?;
        reply.data.as_slice().read(buffer)
    }
}

impl Write for SchemeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(MAX_PAYLOAD)];
        Ok(self.call(Operation::Write(bytes.into(), self.flags))?.value)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
