//! Which system calls are stopped, and which of those are ours.

use std::sync::Arc;

use libc::*;
use tty_runtime::{Errno, User};

use super::files::Files;
use super::ioctl;
use super::paths::{self, Subject};
use super::seccomp::Answer;
use super::status::{self, Layout};
use super::task::Task;
use super::transfer::{self, Memory};

/// What a thread of ours does for a call.
pub(super) type Work = Box<dyn FnOnce(&Arc<Files>, &Arc<Task>) -> Result<Answer, Errno> + Send>;

/// The calls that name a file which might be ours.
#[rustfmt::skip]
pub(super) const TRAPPED: &[c_long] = &[
    SYS_read, SYS_write, SYS_readv, SYS_writev, SYS_preadv2, SYS_pwritev2, SYS_ioctl,
    SYS_openat, SYS_openat2, SYS_newfstatat, SYS_fstat, SYS_statx, SYS_readlinkat,
    SYS_faccessat, SYS_faccessat2, SYS_fchmod, SYS_fchmodat, SYS_fchown, SYS_fchownat,
    SYS_splice, SYS_sendfile, SYS_getpeername,
    SYS_getxattr, SYS_lgetxattr, SYS_listxattr, SYS_llistxattr,
    #[cfg(target_arch = "x86_64")] SYS_open,
    #[cfg(target_arch = "x86_64")] SYS_stat,
    #[cfg(target_arch = "x86_64")] SYS_lstat,
    #[cfg(target_arch = "x86_64")] SYS_readlink,
    #[cfg(target_arch = "x86_64")] SYS_access,
    #[cfg(target_arch = "x86_64")] SYS_chmod,
    #[cfg(target_arch = "x86_64")] SYS_chown,
    #[cfg(target_arch = "x86_64")] SYS_lchown,
];

const HERE: u64 = AT_FDCWD as u64;
const NO_FOLLOW: u64 = AT_SYMLINK_NOFOLLOW as u64;

/// Rewrites an old call on a path as the newer one that takes a directory too.
#[allow(non_upper_case_globals)]
fn modernise(number: c_long, args: [u64; 6]) -> (c_long, [u64; 6]) {
    let [a, b, c, ..] = args;
    match number {
        #[cfg(target_arch = "x86_64")]
        SYS_open => (SYS_openat, [HERE, a, b, c, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_stat => (SYS_newfstatat, [HERE, a, b, 0, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_lstat => (SYS_newfstatat, [HERE, a, b, NO_FOLLOW, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_readlink => (SYS_readlinkat, [HERE, a, b, c, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_access => (SYS_faccessat2, [HERE, a, b, 0, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_chmod => (SYS_fchmodat, [HERE, a, b, 0, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_chown => (SYS_fchownat, [HERE, a, b, c, 0, 0]),
        #[cfg(target_arch = "x86_64")]
        SYS_lchown => (SYS_fchownat, [HERE, a, b, c, NO_FOLLOW, 0]),
        SYS_faccessat => (SYS_faccessat2, [a, b, c, 0, 0, 0]),
        _ => (number, args),
    }
}

fn work<F>(action: F) -> Option<Work>
where
    F: FnOnce(&Arc<Files>, &Arc<Task>) -> Result<Answer, Errno> + Send + 'static,
{
    Some(Box::new(action))
}

/// What to do for a call, unless it is Linux's. This runs for every call, and must not wait.
#[allow(non_upper_case_globals)]
pub(super) fn classify(files: &Files, task: &Task) -> Option<Work> {
    let (number, [a, b, c, d, e, _]) = modernise(task.call.number, task.call.args);
    let open_file = || files.of(task, a);
    let named = |flags: u64| paths::resolve(files, task, a, b, flags as i32);
    let owner = |uid: u64, gid: u64| User {
        uid: uid as u32,
        gid: gid as u32,
    };
    let refuse = |errno| work(move |_, _| Err(Errno(errno)));
    match number {
        SYS_read | SYS_readv | SYS_preadv2 | SYS_write | SYS_writev | SYS_pwritev2 => {
            let proxy = open_file()?;
            let memory = if matches!(number, SYS_read | SYS_write) {
                Memory::Piece(b, c)
            } else {
                Memory::Vectors(b, c)
            };
            match number {
                // With an offset Linux refuses them for a socket as it does for a terminal.
                SYS_preadv2 | SYS_pwritev2 if d as i64 != -1 => None,
                SYS_read | SYS_readv | SYS_preadv2 => {
                    work(move |_, task| transfer::read(task, &proxy, a, memory))
                }
                _ => work(move |_, task| transfer::write(task, &proxy, a, memory)),
            }
        }
        SYS_ioctl => open_file().and_then(|proxy| {
            work(move |files, task| ioctl::perform(files, task, &proxy, b as u32, c))
        }),
        SYS_fcntl => open_file().and_then(|proxy| {
            work(move |_, task| ioctl::set_async(task, &proxy, c as i32 & O_ASYNC != 0))
        }),
        // Programs fall back on reading and writing.
        SYS_splice => open_file()
            .or_else(|| files.of(task, c))
            .and(refuse(EINVAL)),
        SYS_sendfile => open_file()
            .or_else(|| files.of(task, b))
            .and(refuse(EINVAL)),
        SYS_getpeername => open_file().and(refuse(ENOTSOCK)),
        // `ls -l` asks, and would be told that there is no such file.
        SYS_getxattr | SYS_lgetxattr | SYS_listxattr | SYS_llistxattr => {
            paths::resolve(files, task, HERE, a, AT_SYMLINK_NOFOLLOW).and(refuse(EOPNOTSUPP))
        }
        SYS_openat | SYS_openat2 => {
            let subject = named(0)?;
            let flags = if number == SYS_openat {
                c as i32
            } else {
                i32::from_ne_bytes(task.read(c).ok()?)
            };
            work(move |files, task| paths::open(files, task, subject, flags))
        }
        SYS_readlinkat => {
            let proxy = paths::descriptor_link(files, task, &task.read_text(b)?)?;
            work(move |_, task| status::read_link(task, &proxy, c, d as usize))
        }
        _ => {
            let (subject, action) = match number {
                SYS_fstat => (
                    Subject::Open(open_file()?),
                    status::Action::Stat(b, Layout::Stat),
                ),
                SYS_newfstatat => (named(d)?, status::Action::Stat(c, Layout::Stat)),
                SYS_statx => (named(c)?, status::Action::Stat(e, Layout::Statx)),
                SYS_faccessat2 => (named(d)?, status::Action::Access(c as i32)),
                SYS_fchmod => (Subject::Open(open_file()?), status::Action::Chmod(b as u16)),
                SYS_fchmodat => (named(0)?, status::Action::Chmod(c as u16)),
                SYS_fchown => (
                    Subject::Open(open_file()?),
                    status::Action::Chown(owner(b, c)),
                ),
                SYS_fchownat => (named(e)?, status::Action::Chown(owner(c, d))),
                _ => return None,
            };
            work(move |files, task| status::perform(files, task, subject, action))
        }
    }
}
