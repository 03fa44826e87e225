//! Which paths are ours, and opening them.

use std::fs::{self, File};
use std::os::fd::AsFd;
use std::sync::Arc;

use tty_runtime::message::{MAX_PAYLOAD, Operation};
use tty_runtime::{Errno, FileKind, OpenFlags, errno};

use super::files::Files;
use super::proxy::{Proxy, Remote};
use super::seccomp::Answer;
use super::task::Task;

/// Holds a directory of empty files for each scheme, since a listing must come from Linux.
const LISTINGS: &str = ".listings";

/// A path within a scheme.
pub(super) struct Name {
    pub(super) scheme: String,
    pub(super) path: String,
    /// It was named under `/dev`, by a program that knows nothing of Redox.
    is_device: bool,
    /// It is the user's own terminal, which is in `/dev/pts` too, unless we have such a file.
    pub(super) is_shared: bool,
}

/// What a call is about.
pub(super) enum Subject {
    Named(Name),
    Open(Arc<Proxy>),
}

/// What the path at `address` names, from `directory` and under the `AT_*` `flags`.
pub(super) fn resolve(
    files: &Files,
    task: &Task,
    directory: u64,
    address: u64,
    flags: i32,
) -> Option<Subject> {
    let path = if address == 0 {
        String::new()
    } else {
        task.read_text(address)?
    };
    if path.is_empty() {
        return (flags & libc::AT_EMPTY_PATH != 0)
            .then(|| files.of(task, directory).map(Subject::Open))?;
    }
    let path = absolute(files, task, directory as i32, &path)?;
    if flags & libc::AT_SYMLINK_NOFOLLOW == 0 {
        let standard = ["/dev/stdin", "/dev/stdout", "/dev/stderr"]
            .iter()
            .position(|&name| name == path);
        let proxy = standard.map_or_else(
            || descriptor_link(files, task, &path),
            |fd| files.of(task, fd as u64),
        );
        if let Some(proxy) = proxy {
            return Some(Subject::Open(proxy));
        }
    }
    name(&path)
        .filter(|name| files.has_scheme(&name.scheme))
        .map(Subject::Named)
}

/// The proxy that a path such as `/proc/self/fd/0` names.
pub(super) fn descriptor_link(files: &Files, task: &Task, path: &str) -> Option<Arc<Proxy>> {
    match *path.split('/').collect::<Vec<_>>() {
        ["", "dev", "fd", fd] | ["", "proc", "self" | "thread-self", "fd", fd] => {
            files.of(task, fd.parse().ok()?)
        }
        ["", "proc", _, "fd", _] => files.at(|| path.into()),
        _ => None,
    }
}

/// Makes a path absolute and plain, without following links.
fn absolute(files: &Files, task: &Task, directory: i32, path: &str) -> Option<String> {
    let mut base = String::new();
    if !path.starts_with('/') {
        let link = if directory == libc::AT_FDCWD {
            "cwd".into()
        } else {
            format!("fd/{directory}")
        };
        let start = fs::read_link(task.proc_path(link)).ok()?;
        base = match start.strip_prefix(files.directory.join(LISTINGS)) {
            Ok(scheme) => format!("/scheme/{}", scheme.to_str()?),
            Err(_) => start.to_str()?.into(),
        };
    }
    let mut parts = Vec::new();
    for part in base.split('/').chain(path.split('/')) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()),
            part => parts.push(part),
        }
    }
    Some(format!("/{}", parts.join("/")))
}

fn name(path: &str) -> Option<Name> {
    if let Some(inside) = path.strip_prefix("/scheme/") {
        let (scheme, path) = inside.split_once('/').unwrap_or((inside, ""));
        return Some(Name {
            scheme: scheme.into(),
            path: path.into(),
            is_device: false,
            is_shared: false,
        });
    }
    let device = path.strip_prefix("/dev/")?;
    let number = device
        .strip_prefix("pts/")
        .filter(|number| number.parse::<u32>().is_ok());
    let is_shared = number.is_some() && is_users_terminal(path);
    let (scheme, path) = match device.as_bytes() {
        b"ptmx" | b"pts/ptmx" => ("pty", "ptmx"),
        b"tty" => ("tty", "self"),
        b"log" => ("log", ""),
        b"console"
        | [b't', b't', b'y', b'c', b'1'..=b'7']
        | [b't', b't', b'y', b'0', b'0'..=b'3'] => ("tty", device),
        [
            b'p' | b't',
            b't',
            b'y',
            b'p'..=b'w',
            b'0'..=b'9' | b'a'..=b'f',
        ] => ("pty", device),
        _ => ("pty", number?),
    };
    Some(Name {
        scheme: scheme.into(),
        path: path.into(),
        is_device: true,
        is_shared,
    })
}

/// Linux's other ptys stay hidden, or the name of a closed pty of ours would lead to a stranger's.
fn is_users_terminal(path: &str) -> bool {
    let stream = |fd| fs::read_link(format!("/proc/self/fd/{fd}")).ok();
    (0..3)
        .filter_map(stream)
        .any(|name| name.as_os_str() == path)
}

/// The name under `/dev` of a scheme's file, or else its own.
pub(super) fn device_path(path: &str) -> String {
    let last = path.rsplit('/').next().unwrap_or_default();
    let leads_back = |link: &String| {
        name(link).is_some_and(|name| format!("/scheme/{}/{}", name.scheme, name.path) == path)
    };
    [format!("/dev/{last}"), format!("/dev/pts/{last}")]
        .into_iter()
        .find(leads_back)
        .unwrap_or(path.into())
}

pub(super) fn open_flags(linux: i32) -> OpenFlags {
    let mut flags = match linux & libc::O_ACCMODE {
        libc::O_RDONLY => OpenFlags::READ,
        libc::O_WRONLY => OpenFlags::WRITE,
        _ => OpenFlags::READ_WRITE,
    };
    flags.set(OpenFlags::NONBLOCK, linux & libc::O_NONBLOCK != 0);
    flags.set(OpenFlags::NO_CTTY, linux & libc::O_NOCTTY != 0);
    flags.set(OpenFlags::DIRECTORY, linux & libc::O_DIRECTORY != 0);
    flags.set(OpenFlags::STAT, linux & libc::O_PATH != 0);
    flags
}

pub(super) fn open(
    files: &Arc<Files>,
    task: &Arc<Task>,
    subject: Subject,
    linux_flags: i32,
) -> Result<Answer, Errno> {
    let close_on_exec = linux_flags & libc::O_CLOEXEC != 0;
    let name = match subject {
        Subject::Named(name) => name,
        // As on BSD, opening a descriptor's name duplicates it.
        Subject::Open(proxy) => return proxy.hand_over(task, close_on_exec).map(Answer::Value),
    };
    let mut flags = open_flags(linux_flags);
    // Without this a master could be taken for a stock Redox client's, and get framed reads.
    if name.is_device && name.path == "ptmx" {
        flags |= OpenFlags::NO_CTTY;
    }
    let remote = match files.open(task, &name.scheme, &name.path, flags) {
        Err(Errno::ENOENT) if name.is_shared => return Ok(Answer::Continue),
        opened => opened?,
    };
    let stat = remote
        .call(task, Operation::Stat)
        .ok()
        .and_then(|reply| reply.stat());
    if stat.is_some_and(|stat| stat.kind == FileKind::Directory) {
        let listing = list(files, task, &remote);
        remote.close();
        return task
            .add_fd(listing?.as_fd(), close_on_exec)
            .map(Answer::Value);
    }
    let is_master = name.scheme == "pty" && (name.path == "ptmx" || name.path.starts_with("pty"));
    files
        .install(task, remote, is_master, linux_flags)
        .map(Answer::Value)
}

/// A real directory that has the names of a scheme's.
fn list(files: &Files, task: &Arc<Task>, remote: &Remote) -> Result<File, Errno> {
    let text = remote
        .call(task, Operation::Read(MAX_PAYLOAD, OpenFlags::empty()))
        .unwrap_or_default()
        .data;
    let text = String::from_utf8_lossy(&text);
    let directory = files.directory.join(LISTINGS).join(&remote.scheme);
    let mirror = || {
        fs::create_dir_all(&directory)?;
        for entry in fs::read_dir(&directory)?.flatten() {
            if !text.lines().any(|name| entry.file_name() == name) {
                fs::remove_file(entry.path())?;
            }
        }
        text.lines()
            .try_for_each(|name| File::create(directory.join(name)).map(drop))?;
        File::open(&directory)
    };
    mirror().map_err(|error| errno(&error))
}
