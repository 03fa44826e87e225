//! Carries programs' terminal calls to the daemons, by seccomp user notification.
//!
//! A filter stops every call that might concern a terminal. Most turn out not to, and Linux
//! goes on with them. For the rest one thread talks to the daemons while the callers wait.

mod calls;
mod connection;
mod dispatch;
mod files;
mod ioctl;
mod namespace;
mod paths;
mod proxy;
mod ptrace;
mod readiness;
mod seccomp;
mod syscalls;
mod syslog;
mod task;
mod termios;
pub(crate) mod tracer;
mod transfer;
mod waits;

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::mpsc;
use std::thread;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use tty_runtime::Errno;
use tty_runtime::linux::socket_path;

use dispatch::Dispatcher;

/// Where a new program hands over its filter. No scheme's name has a dot.
const SOCKET: &str = ".warden";

/// Takes in the filters of programs that [`enter`], from now on. If they inherit our standard
/// streams, the Linux ptys among those keep their names.
pub(crate) fn start(directory: &Path, shares_streams: bool) -> io::Result<()> {
    let entrance = UnixListener::bind(directory.join(SOCKET))?;
    let (directory, (report, outcome)) = (directory.to_owned(), mpsc::channel());
    thread::Builder::new().spawn(move || {
        match Dispatcher::new(&directory, entrance, shares_streams) {
            Ok(dispatcher) => {
                let _ = report.send(Ok(()));
                dispatcher.run()
            }
            Err(error) => drop(report.send(Err(error))),
        }
    })?;
    outcome.recv().map_err(io::Error::other)?
}

/// Whether a warden serves this process. Linux has no `/scheme`.
pub(crate) fn is_entered() -> bool {
    Path::new("/scheme/pty/ptmx").exists()
}

/// Puts this thread, and all that it starts, under the warden.
pub(crate) fn enter() -> io::Result<()> {
    let socket = socket_path(SOCKET)?;
    // The filter stops `sendmsg`, so a thread from before it must send it.
    let (filters, filter) = mpsc::channel::<OwnedFd>();
    let sender = thread::Builder::new().spawn(move || {
        let filter = filter.recv().map_err(io::Error::other)?;
        send_fd(&UnixStream::connect(socket)?, &filter)
    })?;
    let filter = seccomp::install(&syscalls::traps()).map_err(|error| {
        let cause = match error.raw_os_error() {
            Some(libc::EBUSY) => "cannot run under another seccomp supervisor",
            _ => "hosted mode needs seccomp user notification, of Linux 5.19 or later",
        };
        io::Error::other(format!("{cause} ({error})"))
    })?;
    filters.send(filter).map_err(io::Error::other)?;
    sender.join().expect("sending a descriptor does not panic")
}

fn send_fd(stream: &UnixStream, fd: &OwnedFd) -> io::Result<()> {
    let fds = [fd.as_fd()];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(&fds));
    let byte = [IoSlice::new(&[0])];
    sendmsg(stream, &byte, &mut control, SendFlags::empty())?;
    Ok(())
}

fn receive_fd(stream: &UnixStream) -> Option<OwnedFd> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    recvmsg(
        stream,
        &mut [IoSliceMut::new(&mut [0])],
        &mut control,
        RecvFlags::CMSG_CLOEXEC,
    )
    .ok()?;
    match control.drain().next()? {
        RecvAncillaryMessage::ScmRights(mut fds) => fds.next(),
        _ => None,
    }
}

/// An error of ours as the caller's.
fn errno(error: rustix::io::Errno) -> Errno {
    Errno(error.raw_os_error())
}

/// A process or thread's number as rustix takes it.
fn linux_pid(number: u32) -> Option<rustix::process::Pid> {
    rustix::process::Pid::from_raw(i32::try_from(number).ok()?)
}
