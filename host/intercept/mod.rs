//! Carries programs' terminal calls to the daemons, by seccomp user notification.
//!
//! A filter stops every system call that might concern a terminal. Most turn out not to, and Linux
//! carries them out. For the rest, one thread talks to the daemons while the callers wait. A file
//! is called "ours" if a daemon serves it.
//!
//! The modules, from the top down:
//!
//! - [`dispatch`] is the thread's loop, and [`calls`] decides what to do with each stopped call.
//! - [`syslog`], [`ioctl`], [`tracer`], [`syscalls`], [`transfer`] and [`paths`] decode calls and
//!   carry them out.
//! - [`files`] holds the open files, each a [`proxy`] for a daemon's handle, with its
//!   [`readiness`].
//! - [`tree`], [`walk`] and [`name`] find out which paths are ours.
//! - [`connection`] talks to a daemon, and [`task`] to the calling thread.

mod calls;
mod connection;
mod descriptors;
mod dispatch;
mod files;
mod ioctl;
mod name;
mod namespace;
mod paths;
mod proxy;
mod ptrace;
mod readiness;
mod seccomp;
mod sys;
mod syscalls;
mod syslog;
mod task;
mod termios;
pub(crate) mod tracer;
mod transfer;
mod tree;
mod waits;
mod walk;

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::mpsc;
use std::thread;

use tty_runtime::linux::socket_path;

use dispatch::Dispatcher;
use sys::send_fd;

/// The socket on which a new program hands its filter to init. No scheme's name has a dot.
const SOCKET: &str = ".filters";

/// Starts the thread that serves the programs which call [`enter`]. If they inherit our standard
/// streams, the Linux ptys among those keep their names in `/dev/pts`.
pub(crate) fn start(directory: &Path, shares_streams: bool) -> io::Result<()> {
    let filter_socket = UnixListener::bind(directory.join(SOCKET))?;
    let directory = directory.to_owned();
    let (report, outcome) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        match Dispatcher::new(&directory, filter_socket, shares_streams) {
            Ok(dispatcher) => {
                let _ = report.send(Ok(()));
                dispatcher.run()
            }
            Err(error) => drop(report.send(Err(error))),
        }
    })?;
    outcome.recv().map_err(io::Error::other)?
}

/// Whether this process's calls are being intercepted. Linux itself has no `/scheme`.
pub(crate) fn is_entered() -> bool {
    Path::new("/scheme/pty/ptmx").exists()
}

/// Has init intercept the calls of this thread, and of all that it starts.
pub(crate) fn enter() -> io::Result<()> {
    let socket = socket_path(SOCKET)?;
    // The filter stops `sendmsg`, and nobody answers until init has the filter. So a thread that
    // was started before it was installed must send it.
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
