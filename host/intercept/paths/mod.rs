//! Which paths are ours, and the calls that take one.

mod listing;
mod open;
mod status;
mod walk;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustix::fs::ResolveFlags;
use tty_runtime::{Errno, OpenFlags};

pub(super) use listing::{Directory, list};
pub(super) use open::{open, open_flags, open_subject};
pub(super) use status::{Layout, Status, device_number, read_link, status};
pub(super) use walk::Last;

use super::files::Files;
use super::proxy::{Proxy, Remote};
use super::readiness::Inode;
use super::task::Task;
use walk::{Found, Landmarks, Stop, Walk};

/// A path within a scheme.
pub(super) struct Name {
    pub(super) scheme: String,
    pub(super) path: String,
    /// It was named under `/dev`, by a program that knows nothing of Redox.
    pub(super) is_device: bool,
    /// More of the path came after it, if only a slash.
    must_be_directory: bool,
}

impl Name {
    pub(super) fn device(scheme: &str, path: impl ToString) -> Self {
        Self {
            scheme: scheme.into(),
            path: path.to_string(),
            is_device: true,
            must_be_directory: false,
        }
    }

    /// What an entry of `/dev` stands for, if it is ours.
    fn in_dev(entry: &[u8]) -> Option<Self> {
        let scheme = match entry {
            b"tty" => return Some(Self::device("tty", "self")),
            b"log" => return Some(Self::device("log", "")),
            b"console"
            | [b't', b't', b'y', b'c', b'1'..=b'7']
            | [b't', b't', b'y', b'0', b'0'..=b'3'] => "tty",
            b"ptmx"
            | [
                b'p' | b't',
                b't',
                b'y',
                b'p'..=b'w',
                b'0'..=b'9' | b'a'..=b'f',
            ] => "pty",
            _ => return None,
        };
        Some(Self::device(scheme, entry.escape_ascii()))
    }

    /// The same for `/dev/pts`.
    fn in_pts(entry: &[u8]) -> Option<Self> {
        let is_number = !entry.is_empty() && entry.iter().all(u8::is_ascii_digit);
        (is_number || entry == b"ptmx").then(|| Self::device("pty", entry.escape_ascii()))
    }
}

/// The name under `/dev` of a scheme's file, or else its own.
fn device_path(scheme: &str, path: &str) -> String {
    let leads_back = |name: Name| name.scheme == scheme && name.path == path;
    if Name::in_dev(path.as_bytes()).is_some_and(leads_back) {
        format!("/dev/{path}")
    } else if Name::in_pts(path.as_bytes()).is_some_and(leads_back) {
        format!("/dev/pts/{path}")
    } else {
        format!("/scheme/{scheme}/{path}")
    }
}

/// What a call is about.
pub(super) enum Subject {
    Named(Name),
    Open(Rc<Proxy>),
    Directory(Directory),
    /// We ran out of descriptors, memory or threads to find out, so Linux must not have it.
    Unknown(Errno),
}

/// A path as a call gives it.
#[derive(Clone, Copy)]
pub(super) struct Location {
    pub(super) directory: i32,
    pub(super) address: u64,
    pub(super) last: Last,
    /// Whether an empty path means `directory` itself.
    pub(super) may_be_empty: bool,
}

/// What we know of the file system that programs see.
pub(super) struct Tree {
    sockets: PathBuf,
    landmarks: Arc<Landmarks>,
    /// The numbers of the Linux ptys that the program was started on. Each keeps its name until
    /// we make a pty of that number. Linux's other ptys have none.
    shared: RefCell<BTreeSet<String>>,
    /// The time that all our files show, since the daemons keep none.
    started: Duration,
}

impl Tree {
    pub(super) fn new(directory: &Path, shares_streams: bool) -> io::Result<Self> {
        let stream = |fd| fs::read_link(format!("/proc/self/fd/{fd}")).ok();
        let number = |name: PathBuf| Some(name.strip_prefix("/dev/pts").ok()?.to_str()?.into());
        let streams = (0..3).filter(|_| shares_streams).filter_map(stream);
        let landmarks = Landmarks {
            listings: listing::prepare(directory)?,
            devpts: fs::metadata("/dev/pts/ptmx").ok().map(|file| file.dev()),
            procfs: fs::metadata("/proc")?.dev(),
            root: fs::metadata("/")?.dev(),
        };
        Ok(Self {
            sockets: directory.into(),
            landmarks: Arc::new(landmarks),
            shared: RefCell::new(streams.filter_map(number).collect()),
            started: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        })
    }

    /// The schemes that a daemon serves, or has.
    pub(super) fn schemes(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.sockets).into_iter().flatten().flatten();
        let sockets = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_socket()));
        let names = sockets.filter_map(|entry| entry.file_name().into_string().ok());
        names.filter(|name| !name.starts_with('.')).collect()
    }

    fn is_shared(&self, name: &Name) -> bool {
        name.is_device && name.scheme == "pty" && self.shared.borrow().contains(&name.path)
    }
}

/// What one of the caller's descriptors is, if it is ours.
pub(super) fn of_descriptor(files: &Files, task: &Task, fd: i32) -> Option<Subject> {
    let link = task.proc_path(format_args!("fd/{fd}"));
    let target = fs::read_link(&link).ok()?;
    if let Some(inode) = Inode::parse(target.as_os_str().as_bytes()) {
        return files.proxy(inode).map(Subject::Open);
    }
    Directory::at(&files.tree.landmarks, &link, &target).map(Subject::Directory)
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

/// The same, for a path that we have read.
pub(super) async fn look_up(
    files: &Files,
    task: &Rc<Task>,
    directory: i32,
    path: Vec<u8>,
    last: Last,
    limits: ResolveFlags,
) -> Option<Subject> {
    let mut walk = Walk {
        landmarks: files.tree.landmarks.clone(),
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

/// Opens a name only to look at it.
async fn open_to_look(files: &Files, task: &Rc<Task>, name: &Name) -> Result<Remote, Errno> {
    let flags = if name.must_be_directory {
        OpenFlags::READ | OpenFlags::DIRECTORY
    } else {
        OpenFlags::STAT
    };
    files.open(task, &name.scheme, &name.path, flags).await
}
