//! The calls that take a path.

mod listing;
mod open;
mod status;

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;

use rustix::fs::ResolveFlags;
use tty_runtime::{Errno, OpenFlags};

pub(super) use listing::{Directory, list};
pub(super) use open::{open, open_subject};
pub(super) use status::{Layout, Status, device_number, read_link, status};

use super::files::Files;
use super::name::Name;
use super::proxy::{Proxy, Remote};
use super::readiness::Inode;
use super::task::Task;
use super::walk::{FinalLink, Found, Stop, Walk};

/// What a call is about.
pub(super) enum Subject {
    Named(Name),
    Open(Rc<Proxy>),
    Directory(Directory),
    /// We lacked the descriptors, memory or threads to find out. The call fails, since Linux might
    /// carry it out on the wrong file.
    Unknown(Errno),
}

/// A path as a call gives it.
#[derive(Clone, Copy)]
pub(super) struct Location {
    pub(super) directory: i32,
    pub(super) address: u64,
    pub(super) last: FinalLink,
    /// Whether an empty path means `directory` itself.
    pub(super) may_be_empty: bool,
}

/// What one of the caller's descriptors is, if it is ours.
pub(super) fn of_descriptor(files: &Files, task: &Task, fd: i32) -> Option<Subject> {
    let link = task.proc_path(format_args!("fd/{fd}"));
    let target = fs::read_link(&link).ok()?;
    if let Some(inode) = Inode::parse(target.as_os_str().as_bytes()) {
        return files.proxy(inode).map(Subject::Open);
    }
    Directory::at(&files.tree.known, &link, &target).map(Subject::Directory)
}

/// What a path argument names, if it is ours. `limits` are those of `openat2`.
pub(super) async fn resolve(
    files: &Files,
    task: &Rc<Task>,
    location: Location,
    limits: ResolveFlags,
) -> Option<Subject> {
    let path = match location.address {
        0 => Vec::new(),
        address => task.read_path(address)?,
    };
    if path.is_empty() && location.may_be_empty {
        return of_descriptor(files, task, location.directory);
    }
    look_up(files, task, location.directory, path, location.last, limits).await
}

/// Like [`resolve`], for a path that has been read from the caller's memory.
pub(super) async fn look_up(
    files: &Files,
    task: &Rc<Task>,
    directory: i32,
    path: Vec<u8>,
    last: FinalLink,
    limits: ResolveFlags,
) -> Option<Subject> {
    let mut walk = Walk {
        known: files.tree.known.clone(),
        thread: task.call.thread,
        directory,
        path,
        last,
        limits,
        may_block: false,
    };
    let mut outcome = walk.run();
    if let Err(Stop::WouldBlock) = outcome {
        // The file system may be slow, or be served by a program that waits for us.
        walk.may_block = true;
        let (promise, walked) = task.waits.promise();
        let thread = std::thread::Builder::new().spawn(move || promise.fulfil(walk.run()));
        if thread.is_err() {
            return Some(Subject::Unknown(Errno::EAGAIN));
        }
        outcome = walked.await.ok()?;
    }
    match outcome {
        Ok(Found::Name(name)) if files.tree.is_shared(&name) => None,
        Ok(Found::Name(name)) => Some(Subject::Named(name)),
        Ok(Found::Socket(inode)) => files.proxy(inode).map(Subject::Open),
        Ok(Found::Schemes) => Some(Subject::Directory(Directory::Schemes)),
        Err(Stop::Exhausted(errno)) => Some(Subject::Unknown(errno)),
        Err(Stop::NotOurs | Stop::WouldBlock) => None,
    }
}

/// Opens a name for `stat` and the like, without opening the terminal.
async fn open_for_stat(files: &Files, task: &Rc<Task>, name: &Name) -> Result<Remote, Errno> {
    let flags = if name.must_be_directory {
        OpenFlags::READ | OpenFlags::DIRECTORY
    } else {
        OpenFlags::STAT
    };
    files.open(task, &name.scheme, &name.path, flags).await
}
