//! `stat`, `access`, `chmod`, `chown`, and the link by which `ttyname` finds a terminal.

use std::mem::offset_of;
use std::sync::Arc;

use libc::{stat, statx};
use tty_runtime::message::Operation;
use tty_runtime::{Errno, FileKind, OpenFlags, Stat, User};

use super::files::Files;
use super::paths::{Subject, device_path};
use super::proxy::{Proxy, Remote};
use super::seccomp::Answer;
use super::task::Task;

/// A device number that no file system has.
const FILE_SYSTEM: (u32, u32) = (0, 0xF_7777);
/// Linux's numbers for `/dev/ptmx` and the first pty, which some programs look for.
const PTMX: (u32, u32) = (5, 2);
const PTS_MAJOR: u32 = 136;
/// Linux keeps this one for local use.
const OTHER_MAJOR: u32 = 240;

/// The structure that the caller wants.
#[derive(Clone, Copy)]
pub(super) enum Layout {
    Stat,
    Statx,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    /// Into this address.
    Stat(u64, Layout),
    /// With `R_OK` and the like.
    Access(i32),
    Chmod(u16),
    Chown(User),
}

pub(super) fn perform(
    files: &Arc<Files>,
    task: &Arc<Task>,
    subject: Subject,
    action: Action,
) -> Result<Answer, Errno> {
    match subject {
        Subject::Open(proxy) => act(task, &proxy.remote, proxy.is_master, action),
        Subject::Named(name) => match files.open(task, &name.scheme, &name.path, OpenFlags::STAT) {
            Err(Errno::ENOENT) if name.is_shared => return Ok(Answer::Continue),
            opened => {
                let remote = opened?;
                let result = act(task, &remote, false, action);
                remote.close();
                result
            }
        },
    }
    .and(Ok(Answer::Value(0)))
}

fn act(task: &Arc<Task>, remote: &Remote, is_master: bool, action: Action) -> Result<(), Errno> {
    let stat = || remote.call(task, Operation::Stat)?.stat().ok_or(Errno::EIO);
    match action {
        Action::Chmod(mode) => remote.call(task, Operation::Chmod(mode)).map(drop),
        Action::Chown(owner) => remote.call(task, Operation::Chown(owner)).map(drop),
        Action::Access(wanted) => {
            let (stat, mut flags) = (stat()?, OpenFlags::empty());
            flags.set(OpenFlags::READ, wanted & libc::R_OK != 0);
            flags.set(OpenFlags::WRITE, wanted & libc::W_OK != 0);
            let runs = wanted & libc::X_OK == 0 || stat.kind == FileKind::Directory;
            if runs && stat.permits(task.caller()?.user, flags) {
                Ok(())
            } else {
                Err(Errno::EACCES)
            }
        }
        Action::Stat(address, layout) => {
            let stat = stat()?;
            let path = if is_master {
                "/dev/ptmx".into()
            } else {
                linux_path(task, remote)?
            };
            task.write(
                address,
                &encode(&stat, &path, &remote.scheme, is_master, layout),
            )
        }
    }
}

fn linux_path(task: &Arc<Task>, remote: &Remote) -> Result<String, Errno> {
    Ok(device_path(&String::from_utf8_lossy(
        &remote.call(task, Operation::Path)?.data,
    )))
}

fn encode(file: &Stat, path: &str, scheme: &str, is_master: bool, layout: Layout) -> Vec<u8> {
    // Every master is `/dev/ptmx`, and `ttyname` checks that it is.
    let number = if is_master { 0 } else { file.inode };
    let inode = scheme
        .bytes()
        .fold(0, |sum, byte| sum * 31 % 65_521 + u64::from(byte))
        << 16
        | number;
    let (major, minor) = match path
        .strip_prefix("/dev/pts/")
        .and_then(|number| number.parse().ok())
    {
        _ if file.kind != FileKind::Device => (0, 0),
        Some(number) => (PTS_MAJOR, number),
        None if path == "/dev/ptmx" => PTMX,
        None => (OTHER_MAJOR + u32::from(scheme == "pty"), number as u32),
    };
    let (mode, User { uid, gid }) = (file.kind as u32 | u32::from(file.mode), file.owner);
    let mut bytes = vec![
        0;
        match layout {
            Layout::Stat => size_of::<stat>(),
            Layout::Statx => size_of::<statx>(),
        }
    ];
    // Both architectures are little-endian, so a small value fits a field of any greater width.
    let mut put =
        |offset: usize, value: &[u8]| bytes[offset..offset + value.len()].copy_from_slice(value);
    match layout {
        Layout::Stat => {
            put(
                offset_of!(stat, st_dev),
                &libc::makedev(FILE_SYSTEM.0, FILE_SYSTEM.1).to_le_bytes(),
            );
            put(
                offset_of!(stat, st_rdev),
                &libc::makedev(major, minor).to_le_bytes(),
            );
            put(offset_of!(stat, st_ino), &inode.to_le_bytes());
            put(offset_of!(stat, st_mode), &mode.to_le_bytes());
            put(offset_of!(stat, st_nlink), &[1]);
            put(offset_of!(stat, st_uid), &uid.to_le_bytes());
            put(offset_of!(stat, st_gid), &gid.to_le_bytes());
            put(offset_of!(stat, st_blksize), &1024u16.to_le_bytes());
        }
        Layout::Statx => {
            put(
                offset_of!(statx, stx_mask),
                &libc::STATX_BASIC_STATS.to_le_bytes(),
            );
            put(
                offset_of!(statx, stx_dev_minor),
                &FILE_SYSTEM.1.to_le_bytes(),
            );
            put(offset_of!(statx, stx_rdev_major), &major.to_le_bytes());
            put(offset_of!(statx, stx_rdev_minor), &minor.to_le_bytes());
            put(offset_of!(statx, stx_ino), &inode.to_le_bytes());
            put(offset_of!(statx, stx_mode), &(mode as u16).to_le_bytes());
            put(offset_of!(statx, stx_nlink), &[1]);
            put(offset_of!(statx, stx_uid), &uid.to_le_bytes());
            put(offset_of!(statx, stx_gid), &gid.to_le_bytes());
            put(offset_of!(statx, stx_blksize), &1024u16.to_le_bytes());
        }
    }
    bytes
}

/// `readlink` of a descriptor's entry in `/proc`.
pub(super) fn read_link(
    task: &Arc<Task>,
    proxy: &Proxy,
    address: u64,
    size: usize,
) -> Result<Answer, Errno> {
    let path = if proxy.is_master {
        "/dev/ptmx".into()
    } else {
        linux_path(task, &proxy.remote)?
    };
    let shown = &path.as_bytes()[..path.len().min(size)];
    task.write(address, shown)
        .and(Ok(Answer::Value(shown.len())))
}
