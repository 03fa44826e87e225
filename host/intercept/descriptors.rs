//! Other processes' descriptors, as `/proc` lists them.

use std::fs;
use std::os::unix::ffi::OsStringExt;

use tty_runtime::linux::procfs;

/// An entry of `/proc/N/fd`.
pub(super) struct Descriptor {
    pub(super) task: u32,
    pub(super) fd: i32,
    /// The link's text.
    pub(super) target: Vec<u8>,
}

impl Descriptor {
    pub(super) fn info(&self) -> String {
        fs::read_to_string(format!("/proc/{}/fdinfo/{}", self.task, self.fd)).unwrap_or_default()
    }
}

/// The number after `name` in text from `fdinfo`.
pub(super) fn field(text: &str, name: &str, radix: u32) -> Option<u64> {
    let (_, rest) = text.split_once(name)?;
    u64::from_str_radix(rest.split_whitespace().next()?, radix).ok()
}

pub(super) fn of_task(task: u32) -> impl Iterator<Item = Descriptor> {
    let entries = fs::read_dir(format!("/proc/{task}/fd"));
    entries
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(move |entry| {
            Some(Descriptor {
                task,
                fd: entry.file_name().to_str()?.parse().ok()?,
                target: fs::read_link(entry.path())
                    .ok()?
                    .into_os_string()
                    .into_vec(),
            })
        })
}

pub(super) fn of_descendants() -> impl Iterator<Item = Descriptor> {
    procfs::descendants()
        .into_iter()
        .flat_map(|pid| of_task(pid.0))
}
