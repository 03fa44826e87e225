//! Our directories.
//!
//! A program's descriptor for one is a real directory: Linux's `/dev/pts`, or an empty one in the
//! private directory. We give the entries, and keep its position in the descriptor.

use std::fs::{self, File};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use rustix::fs::{CWD, SeekFrom, seek};
use tty_runtime::message::{MAX_PAYLOAD, Operation};
use tty_runtime::{Errno, OpenFlags};

use crate::intercept::files::Files;
use crate::intercept::name::Name;
use crate::intercept::seccomp::Answer;
use crate::intercept::sys::errno;
use crate::intercept::task::Task;
use crate::intercept::walk::{KnownPlaces, device, inspect};

/// Where the name begins in a `linux_dirent64`.
const NAME_OFFSET: usize = 19;

pub(in crate::intercept) enum Directory {
    /// `/scheme`.
    Schemes,
    Scheme(String),
    /// `/dev/pts`.
    Pts,
}

impl Directory {
    /// The one behind a `link` in `/proc/N/fd`, whose text is `target`.
    pub(super) fn at(known: &KnownPlaces, link: &str, target: &Path) -> Option<Self> {
        match target.strip_prefix(&known.listings).map(Path::to_str) {
            Ok(Some("")) => Some(Self::Schemes),
            Ok(scheme) => Some(Self::Scheme(scheme?.into())),
            Err(_) if !target.ends_with("pts") => None,
            Err(_) => (device(&inspect(CWD, link).ok()?) == known.devpts?).then_some(Self::Pts),
        }
    }

    pub(super) fn scheme(&self) -> &str {
        match self {
            Self::Schemes => "",
            Self::Scheme(scheme) => scheme,
            Self::Pts => "pty",
        }
    }

    /// Gives the caller a descriptor for one under `/scheme`.
    pub(super) fn open(&self, files: &Files, task: &Task, flags: i32) -> Result<Answer, Errno> {
        if flags & libc::O_ACCMODE != libc::O_RDONLY || flags & libc::O_CREAT != 0 {
            return Err(Errno::EISDIR);
        }
        let path = files.tree.known.listings.join(self.scheme());
        let directory = fs::create_dir_all(&path).and_then(|()| File::open(path));
        let directory = directory.map_err(|error| tty_runtime::errno(&error))?;
        let added = task.add_fd(directory.as_fd(), None, flags & libc::O_CLOEXEC != 0);
        added.map(Answer::Value)
    }

    async fn names(&self, files: &Files, task: &Rc<Task>) -> Result<Vec<String>, Errno> {
        if let Self::Schemes = self {
            return Ok(files.tree.schemes());
        }
        let flags = OpenFlags::READ | OpenFlags::DIRECTORY;
        let remote = files.open(task, self.scheme(), "", flags).await?;
        let text = remote.call(task, Operation::Read(MAX_PAYLOAD, flags)).await;
        remote.close();
        let text = text?.data;
        let mut names: Vec<_> = String::from_utf8_lossy(&text)
            .lines()
            .map(String::from)
            .collect();
        if let Self::Pts = self {
            names.retain(|name| Name::in_pts(name.as_bytes()).is_some());
            names.splice(0..0, [".".into(), "..".into()]);
            names.extend(files.tree.shared.borrow().iter().cloned());
        }
        Ok(names)
    }

    fn kind_of(&self, name: &str) -> u8 {
        match self {
            Self::Pts if name.starts_with('.') => libc::DT_DIR,
            Self::Pts => libc::DT_CHR,
            Self::Schemes | Self::Scheme(_) => libc::DT_UNKNOWN,
        }
    }
}

/// `getdents64`.
pub(in crate::intercept) async fn list(
    files: &Files,
    task: &Rc<Task>,
    directory: &Directory,
    address: u64,
    size: usize,
) -> Result<Answer, Errno> {
    let names = directory.names(files, task).await?;
    let copy = task
        .thread()?
        .copy_fd(task.call.args[0] as i32)
        .map_err(errno)?;
    let mut position = seek(&copy, SeekFrom::Current(0)).map_err(errno)?;
    let mut records = Vec::new();
    for name in names.iter().skip(position as usize) {
        let length = (NAME_OFFSET + name.len() + 1).next_multiple_of(8);
        let end = records.len() + length;
        if end > size && records.is_empty() {
            return Err(Errno::EINVAL);
        } else if end > size {
            break;
        }
        position += 1;
        // The inode need only not be 0, and the offset is that of the next entry.
        records.extend([position, position].map(u64::to_ne_bytes).as_flattened());
        records.extend((length as u16).to_ne_bytes());
        records.push(directory.kind_of(name));
        records.extend(name.as_bytes());
        records.resize(end, 0);
    }
    task.write(address, &records)?;
    seek(&copy, SeekFrom::Start(position)).map_err(errno)?;
    Ok(Answer::Value(records.len()))
}
