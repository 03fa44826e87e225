//! What a hosted supervisor holds: the listening socket, and the memory.

use std::ffi::CString;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};

use rustix::fs::{FallocateFlags, MemfdFlags, fallocate, ftruncate, memfd_create};
use rustix::process::{self, DumpableBehavior, PidfdFlags};

use crate::Service;
use crate::store::{Memory, SIZE};

pub(crate) struct Scheme {
    /// Clients that connect while there is no daemon wait in its queue.
    pub(super) listener: UnixListener,
    /// Becomes readable when the process ends with which the supervisor was told to die. A fork
    /// does not inherit that tie, and the daemon must not outlive that process either.
    pub(super) runner: Option<OwnedFd>,
}

impl Scheme {
    pub(crate) fn create(service: Service) -> io::Result<Self> {
        let path = super::socket_path(service.scheme)?;
        if UnixStream::connect(&path).is_ok() {
            return Err(service.served_already());
        }
        // A daemon that has stopped leaves its socket behind.
        let _ = std::fs::remove_file(&path);
        let listener = UnixListener::bind(&path)?;
        listener.set_nonblocking(true)?;
        let is_tied = process::parent_process_death_signal()?.is_some();
        let runner = process::getppid().filter(|_| is_tied);
        let runner = runner.and_then(|pid| process::pidfd_open(pid, PidfdFlags::empty()).ok());
        // Clients run as the same user, who could otherwise open the memory through /proc.
        process::set_dumpable_behavior(DumpableBehavior::NotDumpable)?;
        Ok(Self { listener, runner })
    }

    /// Makes this new process the scheme's daemon. On Linux any process may serve the socket.
    pub(crate) fn enter(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Follows a daemon's death, which on Linux leaves nothing to clear up.
    pub(crate) fn prepare_restart(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Closes the scheme, and with it the connections of the clients that wait to be accepted.
    pub(crate) fn stop(self, _: &Memory) {}
}

pub(crate) fn create_memory() -> io::Result<Memory> {
    let fd = memfd_create("ttysuite", MemfdFlags::CLOEXEC)?;
    ftruncate(&fd, SIZE as u64)?;
    Ok(Memory::new(fd))
}

pub(crate) fn discard_memory(memory: &OwnedFd, offset: usize, len: usize) -> io::Result<()> {
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    Ok(fallocate(memory, flags, offset as u64, len as u64)?)
}

/// Sets the name that `ps` and `pkill` go by. Linux keeps its first 15 bytes.
pub(crate) fn set_process_name(name: &str) {
    if let Ok(name) = CString::new(name) {
        let _ = rustix::thread::set_name(&name);
    }
}
