//! The calls that look at a file or change its entry, without opening it.

use std::mem::offset_of;
use std::rc::Rc;
use std::time::Duration;

use libc::{stat, statfs, statx};
use tty_runtime::message::Operation;
use tty_runtime::{Errno, FileKind, OpenFlags, Stat, User};

use super::{Directory, Subject, open_for_stat};
use crate::intercept::files::Files;
use crate::intercept::name::device_path;
use crate::intercept::proxy::{Proxy, Remote};
use crate::intercept::seccomp::Answer;
use crate::intercept::task::Task;
use crate::intercept::walk::{AUXILIARY_MAJOR, PTS_MAJOR};

/// A device number that no file system has.
const FILE_SYSTEM: (u32, u32) = (0, 0xF_7777);
/// Linux's number for `/dev/ptmx`, which some programs look for.
const PTMX: (u32, u32) = (AUXILIARY_MAJOR, 2);
/// Linux keeps this one for local use.
const OTHER_MAJOR: u32 = 240;
/// What the daemons say of their own directories.
const DIRECTORY: Stat = Stat {
    kind: FileKind::Directory,
    ..Stat::device(0o555)
};

/// The structure that the caller wants.
#[derive(Clone, Copy)]
pub(in crate::intercept) enum Layout {
    Stat,
    Statx,
}

/// What a call does with a file that exists.
#[derive(Clone, Copy)]
pub(in crate::intercept) enum Status {
    /// Into this address.
    Stat(u64, Layout),
    /// `statfs`, into this address.
    FileSystem(u64),
    /// With `R_OK` and the like.
    Access(i32),
    Chmod(u16),
    Chown(User),
    /// `chdir`.
    Enter,
    /// It would make a file of this name.
    Create,
    Remove,
    /// It has nothing to do.
    Succeed,
    Fail(Errno),
}

/// A file of ours.
#[derive(Clone, Copy)]
enum File<'a> {
    Master(&'a Remote),
    Other(&'a Remote),
    Directory(&'a Directory),
}

pub(in crate::intercept) async fn status(
    files: &Files,
    task: &Rc<Task>,
    subject: Subject,
    action: Status,
) -> Result<Answer, Errno> {
    let act = |file| act(files, task, file, action);
    match &subject {
        Subject::Unknown(errno) => return Err(*errno),
        Subject::Directory(Directory::Pts) => return Ok(Answer::Continue),
        Subject::Directory(directory) => act(File::Directory(directory)).await?,
        Subject::Open(proxy) if proxy.is_master => act(File::Master(&proxy.remote)).await?,
        Subject::Open(proxy) => act(File::Other(&proxy.remote)).await?,
        Subject::Named(name) => match (open_for_stat(files, task, name).await, action) {
            (Err(Errno::ENOENT), Status::Create) => return Err(Errno::EACCES),
            (opened, _) => {
                let remote = opened?;
                let result = self::act(files, task, File::Other(&remote), action).await;
                remote.close();
                result?
            }
        },
    }
    Ok(Answer::Value(0))
}

async fn act(files: &Files, task: &Rc<Task>, file: File<'_>, action: Status) -> Result<(), Errno> {
    let stat = async || match file {
        File::Master(remote) | File::Other(remote) => remote.stat(task).await,
        File::Directory(_) => Ok(DIRECTORY),
    };
    let change = async |operation| match file {
        File::Master(remote) | File::Other(remote) => remote.call(task, operation).await.map(drop),
        File::Directory(_) => Err(Errno::EPERM),
    };
    match action {
        Status::Succeed => Ok(()),
        Status::Fail(errno) => Err(errno),
        Status::Create => Err(Errno::EEXIST),
        Status::Remove if task.caller()?.user.is_root() => Err(Errno::EPERM),
        Status::Remove => Err(Errno::EACCES),
        // Only Linux can change a process's directory, and it has no such one.
        Status::Enter if stat().await?.kind == FileKind::Directory => Err(Errno::EOPNOTSUPP),
        Status::Enter => Err(Errno::ENOTDIR),
        Status::Chmod(mode) => change(Operation::Chmod(mode)).await,
        Status::Chown(owner) => change(Operation::Chown(owner)).await,
        Status::FileSystem(address) => task.write(address, &encode_file_system()),
        Status::Access(wanted) => {
            let (stat, mut flags) = (stat().await?, OpenFlags::empty());
            flags.set(OpenFlags::READ, wanted & libc::R_OK != 0);
            flags.set(OpenFlags::WRITE, wanted & libc::W_OK != 0);
            let runs = wanted & libc::X_OK == 0 || stat.kind == FileKind::Directory;
            if runs && stat.permits(task.caller()?.user, flags) {
                Ok(())
            } else {
                Err(Errno::EACCES)
            }
        }
        Status::Stat(address, layout) => {
            let mut stat = stat().await?;
            let (scheme, device) = match file {
                File::Master(_) => {
                    // Every master is `/dev/ptmx`, and `ttyname` checks that it is.
                    stat.inode = 0;
                    ("pty", PTMX)
                }
                File::Other(remote) => (&*remote.daemon.scheme, device(task, remote, &stat).await?),
                File::Directory(directory) => (directory.scheme(), (0, 0)),
            };
            task.write(
                address,
                &encode(&stat, scheme, device, files.tree.started, layout),
            )
        }
    }
}

/// A file's major and minor numbers. A master has its slave's.
async fn device(task: &Rc<Task>, remote: &Remote, stat: &Stat) -> Result<(u32, u32), Errno> {
    let (is_pty, path) = (remote.daemon.scheme == "pty", remote.path(task).await?);
    Ok(if stat.kind != FileKind::Device {
        (0, 0)
    } else if is_pty && let Ok(number) = path.parse() {
        (PTS_MAJOR, number)
    } else if is_pty && path == "ptmx" {
        PTMX
    } else {
        (OTHER_MAJOR + u32::from(is_pty), stat.inode as u32)
    })
}

/// TIOCGDEV.
pub(in crate::intercept) async fn device_number(
    task: &Rc<Task>,
    remote: &Remote,
) -> Result<u64, Errno> {
    let (major, minor) = device(task, remote, &remote.stat(task).await?).await?;
    Ok(libc::makedev(major, minor))
}

fn encode_file_system() -> Vec<u8> {
    let mut bytes = vec![0; size_of::<statfs>()];
    for (offset, value) in [
        (offset_of!(statfs, f_type), libc::DEVPTS_SUPER_MAGIC as u32),
        (offset_of!(statfs, f_bsize), 4096),
        (offset_of!(statfs, f_frsize), 4096),
        (offset_of!(statfs, f_namelen), 255),
    ] {
        bytes[offset..][..4].copy_from_slice(&value.to_le_bytes());
    }
    bytes
}

fn encode(
    file: &Stat,
    scheme: &str,
    (major, minor): (u32, u32),
    time: Duration,
    layout: Layout,
) -> Vec<u8> {
    let hash = scheme
        .bytes()
        .fold(1, |sum, byte| sum * 31 % 65_521 + u64::from(byte));
    // The daemons give their directories the number of their other nameless files.
    let inode = hash << 17 | u64::from(file.kind == FileKind::Directory) << 16 | file.inode;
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
            for field in [
                offset_of!(stat, st_atime),
                offset_of!(stat, st_mtime),
                offset_of!(stat, st_ctime),
            ] {
                put(field, &time.as_secs().to_le_bytes());
            }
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
            for field in [
                offset_of!(statx, stx_atime),
                offset_of!(statx, stx_mtime),
                offset_of!(statx, stx_ctime),
            ] {
                put(field, &time.as_secs().to_le_bytes());
            }
            put(offset_of!(statx, stx_blksize), &1024u16.to_le_bytes());
        }
    }
    bytes
}

/// `readlink` of a descriptor's entry in `/proc`.
pub(in crate::intercept) async fn read_link(
    task: &Rc<Task>,
    proxy: &Proxy,
    address: u64,
    size: i32,
) -> Result<Answer, Errno> {
    if size <= 0 {
        return Err(Errno::EINVAL);
    }
    let path = if proxy.is_master {
        "/dev/ptmx".into()
    } else {
        device_path(&proxy.remote.daemon.scheme, &proxy.remote.path(task).await?)
    };
    let shown = &path.as_bytes()[..path.len().min(size as usize)];
    task.write(address, shown)?;
    Ok(Answer::Value(shown.len()))
}
