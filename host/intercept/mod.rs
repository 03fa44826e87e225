//! Carries programs' terminal calls to the daemons, by seccomp user notification.
//!
//! A filter stops every call that might concern a terminal. Most turn out not to, and Linux
//! goes on with them. For the rest a thread talks to the daemon while the caller waits.

mod files;
mod ioctl;
mod paths;
mod proxy;
mod seccomp;
mod status;
mod syscalls;
mod task;
mod termios;
mod transfer;

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::thread;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use tty_runtime::Errno;
use tty_runtime::linux::socket_path;

use files::Files;
use seccomp::{Answer, Listener};
use task::Task;

/// Where a new program hands over its filter. No scheme's name has a dot.
const SOCKET: &str = ".warden";

/// Takes in the filters of programs that [`enter`], from now on.
pub(crate) fn start(directory: &Path) -> io::Result<()> {
    let files = Files::new(directory)?;
    let socket = UnixListener::bind(directory.join(SOCKET))?;
    thread::Builder::new().spawn(move || {
        for filter in socket
            .incoming()
            .flatten()
            .filter_map(|stream| receive_fd(&stream))
        {
            let files = files.clone();
            thread::spawn(move || dispatch(&Arc::new(Listener::new(filter)), &files));
        }
    })?;
    Ok(())
}

/// Puts this process, and all that it starts, under the warden.
pub(crate) fn enter() -> io::Result<()> {
    let warden = UnixStream::connect(socket_path(SOCKET)?)?;
    let filter = seccomp::install(syscalls::TRAPPED).map_err(|error| {
        let cause = match error.raw_os_error() {
            Some(libc::EBUSY) => "ttysuite cannot run inside itself or another seccomp supervisor",
            _ => "hosted mode needs seccomp user notification, of Linux 5.19 or later",
        };
        io::Error::other(format!("{cause} ({error})"))
    })?;
    let (fds, mut space) = (
        [filter.as_fd()],
        [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))],
    );
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(&fds));
    sendmsg(
        &warden,
        &[IoSlice::new(&[0])],
        &mut control,
        SendFlags::empty(),
    )?;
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

/// Serves one filter until its last process has gone.
fn dispatch(listener: &Arc<Listener>, files: &Arc<Files>) {
    while let Some(notification) = listener.receive() {
        let task = Arc::new(Task::new(listener.clone(), notification));
        let Some(work) = syscalls::classify(files, &task) else {
            task.answer(Answer::Continue);
            continue;
        };
        // Whatever was closed or killed before this call was made must count before it.
        files.catch_up();
        let (files, caller) = (files.clone(), task.clone());
        let worker = thread::Builder::new()
            .spawn(move || caller.answer(work(&files, &caller).unwrap_or_else(Answer::Error)));
        if worker.is_err() {
            task.answer(Answer::Error(Errno::EAGAIN));
        }
    }
}
