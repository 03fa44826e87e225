//! The numbers of processes, groups and sessions, for a caller in a PID namespace below ours.

use std::fs::{self, File};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::MetadataExt;

use super::task::Task;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Process,
    Group,
    Session,
}

/// A PID namespace below ours.
pub(super) struct Namespace {
    inode: u64,
    /// How many levels below.
    depth: usize,
}

/// The numbers in a line of `/proc/N/status`. Those about namespaces begin with ours.
pub(super) fn status_numbers(task: u32, field: &str) -> Vec<u32> {
    let status = fs::read(format!("/proc/{task}/status")).unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let mut lines = status.lines().filter_map(|line| line.split_once(':'));
    let line = lines.find(|&(name, _)| name == field).unwrap_or_default();
    line.1.split_whitespace().flat_map(str::parse).collect()
}

impl Namespace {
    /// The caller's, unless it is ours.
    pub(super) fn of(task: &Task) -> Option<Self> {
        let depth = status_numbers(task.call.thread, "NSpid")
            .len()
            .checked_sub(1);
        let depth = depth.filter(|&depth| depth > 0)?;
        let inode = fs::metadata(task.proc_path("ns/pid")).map_or(0, |file| file.ino());
        Some(Self { inode, depth })
    }

    /// Its number for a group or session of ours: 0 for one that began outside it.
    pub(super) fn import(&self, kind: Kind, ours: u32) -> u32 {
        let pair = self.find(kind, |(outer, _)| outer == ours);
        pair.map_or(0, |(_, inner)| inner)
    }

    /// Our number for one of its own.
    pub(super) fn export(&self, kind: Kind, theirs: u32) -> Option<u32> {
        let pair = self.find(kind, |(_, inner)| inner == theirs);
        pair.map(|(outer, _)| outer)
    }

    /// Our number and its own for the group or session that `chosen` picks.
    fn find(&self, kind: Kind, chosen: impl Fn((u32, u32)) -> bool) -> Option<(u32, u32)> {
        let field = match kind {
            Kind::Process => "NSpid",
            Kind::Group => "NSpgid",
            Kind::Session => "NSsid",
        };
        fs::read_dir("/proc").ok()?.flatten().find_map(|entry| {
            let pid = entry.file_name().to_str()?.parse().ok()?;
            let numbers = status_numbers(pid, field);
            let pair = (*numbers.first()?, *numbers.get(self.depth)?);
            (chosen(pair) && self.is_above(pid, numbers.len() - 1 - self.depth)).then_some(pair)
        })
    }

    /// Whether this is the namespace so many `levels` above that of `pid`.
    fn is_above(&self, pid: u32, levels: usize) -> bool {
        let own = File::open(format!("/proc/{pid}/ns/pid")).ok();
        let ancestor = std::iter::successors(own, parent_namespace).nth(levels);
        ancestor.is_some_and(|file| file.metadata().is_ok_and(|file| file.ino() == self.inode))
    }
}

#[allow(unsafe_code)]
fn parent_namespace(namespace: &File) -> Option<File> {
    // SAFETY: this request takes no argument.
    let fd = unsafe { libc::ioctl(namespace.as_raw_fd(), libc::NS_GET_PARENT) };
    // SAFETY: the kernel has just made this descriptor.
    (fd >= 0).then(|| unsafe { File::from_raw_fd(fd) })
}
