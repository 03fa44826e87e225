//! Which system calls are stopped, what each is about, and what it asks.

use libc::*;
use tty_runtime::{Errno, User};

use super::paths::{Layout, Location, Status};
use super::seccomp::Trap;
use super::transfer::Memory;
use super::walk::FinalLink;

/// Calls too new for the `libc` crate. They have these numbers on every architecture.
const SYS_FCHMODAT2: c_long = 452;
const SYS_SETXATTRAT: c_long = 463;
const SYS_GETXATTRAT: c_long = 464;
const SYS_LISTXATTRAT: c_long = 465;
const SYS_REMOVEXATTRAT: c_long = 466;
const MAX_NUMBER: c_long = 511;

/// An argument that may stand for a file of ours.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Fd(i32),
    /// A descriptor that may be one of our directories too.
    FdOrDirectory(i32),
    Path(Location),
}

/// What a call does, if its operand is ours.
#[derive(Clone, Copy)]
pub(super) enum Action {
    Read(Memory),
    Write(Memory),
    Ioctl(u32, u64),
    GetFlags,
    SetFlags(i32),
    Open(i32),
    Status(Status),
    /// Into this address and size.
    ReadLink(u64, i32),
    /// `getdents64`, into this address and size.
    List(u64, u32),
}

/// A socket call that names an address.
#[derive(Clone, Copy)]
pub(super) enum Addressed {
    /// To the address and its size.
    Connect(u64, u32),
    SendTo(Memory, u64, u32),
    /// The address of a `msghdr`.
    SendMessage(u64),
    /// `sendmmsg`, with the address of its first header.
    SendMessages(u64),
    Bind(u64, u32),
}

pub(super) enum Call {
    /// It is ours if the operand is, or the second one.
    On(Operand, Option<Operand>, Action),
    /// `openat2`, with the address of its `open_how`.
    OpenHow(Location, u64),
    /// It names a socket, which may be the log's.
    Socket(i32, Addressed),
    /// It asks which files are ready.
    Readiness,
    /// It sets this signal's action to the one at this address.
    SignalAction(i32, u64),
    /// It starts to trace a thread, or asks to be traced.
    Trace(Option<u32>),
}

/// The argument on which it depends whether a call is stopped, and the values that stop it.
#[allow(non_upper_case_globals, clippy::unnecessary_cast)]
fn condition(number: c_long) -> Option<(usize, &'static [u32])> {
    const ATTACHING: &[u32] = &[
        PTRACE_TRACEME as u32,
        PTRACE_ATTACH as u32,
        PTRACE_SEIZE as u32,
    ];
    match number {
        SYS_fcntl => Some((1, &[F_GETFL as u32, F_SETFL as u32])),
        SYS_ptrace => Some((0, ATTACHING)),
        _ => None,
    }
}

/// Every call that [`decode`] knows.
pub(super) fn traps() -> Vec<Trap> {
    let known = (0..=MAX_NUMBER).filter(|&number| decode(number, [0; 6]).is_some());
    let trap = |number| Trap {
        number,
        condition: condition(number),
    };
    known.map(trap).collect()
}

/// Whether the filter stops this call, and the call leaves the signal mask alone.
#[allow(non_upper_case_globals)]
pub(super) fn can_be_retried(number: c_long, args: [u64; 6]) -> bool {
    let sets_mask = match number {
        SYS_ppoll => args[3] != 0,
        SYS_epoll_pwait | SYS_epoll_pwait2 => args[4] != 0,
        SYS_pselect6 => args[5] != 0,
        _ => false,
    };
    let meets = |(index, values): (usize, &[u32])| values.contains(&(args[index] as u32));
    !sets_mask && decode(number, args).is_some() && condition(number).is_none_or(meets)
}

/// Rewrites an old call as the newer one that every architecture has.
#[cfg(target_arch = "x86_64")]
#[allow(non_upper_case_globals)]
fn modernise(number: c_long, args: [u64; 6]) -> (c_long, [u64; 6]) {
    const HERE: u64 = AT_FDCWD as u64;
    const NO_FOLLOW: u64 = AT_SYMLINK_NOFOLLOW as u64;
    const CREATE: u64 = (O_CREAT | O_WRONLY | O_TRUNC) as u64;
    let [a, b, c, ..] = args;
    match number {
        SYS_open => (SYS_openat, [HERE, a, b, c, 0, 0]),
        SYS_creat => (SYS_openat, [HERE, a, CREATE, b, 0, 0]),
        SYS_stat => (SYS_newfstatat, [HERE, a, b, 0, 0, 0]),
        SYS_lstat => (SYS_newfstatat, [HERE, a, b, NO_FOLLOW, 0, 0]),
        SYS_readlink => (SYS_readlinkat, [HERE, a, b, c, 0, 0]),
        SYS_access => (SYS_faccessat, [HERE, a, b, 0, 0, 0]),
        SYS_chmod => (SYS_fchmodat, [HERE, a, b, 0, 0, 0]),
        SYS_chown => (SYS_fchownat, [HERE, a, b, c, 0, 0]),
        SYS_lchown => (SYS_fchownat, [HERE, a, b, c, NO_FOLLOW, 0]),
        SYS_utime | SYS_utimes => (SYS_utimensat, [HERE, a, b, 0, 0, 0]),
        SYS_futimesat => (SYS_utimensat, [a, b, c, 0, 0, 0]),
        SYS_mkdir | SYS_mknod => (SYS_mknodat, [HERE, a, 0, 0, 0, 0]),
        SYS_symlink => (SYS_symlinkat, [a, HERE, b, 0, 0, 0]),
        SYS_unlink | SYS_rmdir => (SYS_unlinkat, [HERE, a, 0, 0, 0, 0]),
        SYS_link => (SYS_linkat, [HERE, a, HERE, b, 0, 0]),
        SYS_rename => (SYS_renameat2, [HERE, a, HERE, b, 0, 0]),
        SYS_renameat => (SYS_renameat2, args),
        SYS_poll | SYS_select | SYS_epoll_wait => (SYS_ppoll, [0; 6]),
        _ => (number, args),
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn modernise(number: c_long, args: [u64; 6]) -> (c_long, [u64; 6]) {
    (number, args)
}

/// The path at `address`, from `directory` and under the `AT_*` `flags`.
fn location(directory: u64, address: u64, flags: u64) -> Location {
    let follows = flags as i32 & AT_SYMLINK_NOFOLLOW == 0;
    Location {
        directory: directory as i32,
        address,
        last: if follows {
            FinalLink::Follow
        } else {
            FinalLink::Keep
        },
        may_be_empty: flags as i32 & AT_EMPTY_PATH != 0,
    }
}

/// What a call means, if it is one to stop.
#[allow(non_upper_case_globals)]
pub(super) fn decode(number: c_long, args: [u64; 6]) -> Option<Call> {
    use Memory::{Piece, Vectors};
    const NO_FOLLOW: u64 = AT_SYMLINK_NOFOLLOW as u64;
    let (number, [a, b, c, d, e, f]) = modernise(number, args);
    let fd = |fd: u64| Operand::Fd(fd as i32);
    let any_fd = Operand::FdOrDirectory(a as i32);
    let at = |directory, address, flags| Operand::Path(location(directory, address, flags));
    let path = |address, flags| at(AT_FDCWD as u64, address, flags);
    let unless = |condition: bool| if condition { 0 } else { NO_FOLLOW };

    let on = |operand, action| Call::On(operand, None, action);
    let status = |operand, status| on(operand, Action::Status(status));
    let failing = |errno| Action::Status(Status::Fail(Errno(errno)));
    let fail = |operand, errno| on(operand, failing(errno));
    let fail_either = |one, other, errno| Call::On(one, Some(other), failing(errno));
    let chown = |uid: u64, gid: u64| {
        let (uid, gid) = (uid as u32, gid as u32);
        Status::Chown(User { uid, gid })
    };
    Some(match number {
        SYS_read => on(fd(a), Action::Read(Piece(b, c))),
        SYS_write => on(fd(a), Action::Write(Piece(b, c))),
        SYS_preadv2 | SYS_pwritev2 if d as i64 >= 0 => fail(fd(a), ESPIPE),
        SYS_readv | SYS_preadv2 => on(fd(a), Action::Read(Vectors(b, c))),
        SYS_writev | SYS_pwritev2 => on(fd(a), Action::Write(Vectors(b, c))),
        SYS_ioctl => on(fd(a), Action::Ioctl(b as u32, c)),
        SYS_fcntl if b as i32 == F_GETFL => on(fd(a), Action::GetFlags),
        SYS_fcntl => on(fd(a), Action::SetFlags(c as i32)),
        // Programs fall back on reading and writing.
        SYS_splice => fail_either(fd(a), fd(c), EINVAL),
        SYS_sendfile => fail_either(fd(a), fd(b), EINVAL),
        SYS_getdents64 => on(any_fd, Action::List(b, c as u32)),

        SYS_openat => on(at(a, b, 0), Action::Open(c as i32)),
        SYS_openat2 => Call::OpenHow(location(a, b, 0), c),
        SYS_readlinkat => {
            let link = Location {
                last: FinalLink::Read,
                ..location(a, b, 0)
            };
            on(Operand::Path(link), Action::ReadLink(c, d as i32))
        }
        SYS_fstat => status(any_fd, Status::Stat(b, Layout::Stat)),
        SYS_newfstatat => status(at(a, b, d), Status::Stat(c, Layout::Stat)),
        SYS_statx => status(at(a, b, c), Status::Stat(e, Layout::Statx)),
        SYS_fstatfs => status(fd(a), Status::FileSystem(b)),
        SYS_statfs => status(path(a, 0), Status::FileSystem(b)),
        SYS_faccessat => status(at(a, b, 0), Status::Access(c as i32)),
        SYS_faccessat2 => status(at(a, b, d), Status::Access(c as i32)),
        SYS_fchmod => status(fd(a), Status::Chmod(b as u16)),
        SYS_fchmodat => status(at(a, b, 0), Status::Chmod(c as u16)),
        SYS_FCHMODAT2 => status(at(a, b, d), Status::Chmod(c as u16)),
        SYS_fchown => status(fd(a), chown(b, c)),
        SYS_fchownat => status(at(a, b, e), chown(c, d)),
        SYS_utimensat if b == 0 => status(fd(a), Status::Succeed),
        SYS_utimensat => status(at(a, b, d), Status::Succeed),

        SYS_flistxattr => status(fd(a), Status::Succeed),
        SYS_listxattr => status(path(a, 0), Status::Succeed),
        SYS_llistxattr => status(path(a, NO_FOLLOW), Status::Succeed),
        SYS_LISTXATTRAT => status(at(a, b, c), Status::Succeed),
        SYS_fgetxattr => fail(fd(a), ENODATA),
        SYS_getxattr => fail(path(a, 0), ENODATA),
        SYS_lgetxattr => fail(path(a, NO_FOLLOW), ENODATA),
        SYS_GETXATTRAT => fail(at(a, b, c), ENODATA),
        SYS_fsetxattr | SYS_fremovexattr => fail(fd(a), EPERM),
        SYS_setxattr | SYS_removexattr => fail(path(a, 0), EPERM),
        SYS_lsetxattr | SYS_lremovexattr => fail(path(a, NO_FOLLOW), EPERM),
        SYS_SETXATTRAT | SYS_REMOVEXATTRAT => fail(at(a, b, c), EPERM),

        SYS_truncate | SYS_swapon | SYS_swapoff => fail(path(a, 0), EINVAL),
        SYS_acct => fail(path(a, 0), EACCES),
        SYS_chdir | SYS_chroot => status(path(a, 0), Status::Enter),
        SYS_mkdirat | SYS_mknodat => status(at(a, b, NO_FOLLOW), Status::Create),
        SYS_symlinkat => status(at(b, c, NO_FOLLOW), Status::Create),
        SYS_unlinkat => status(at(a, b, NO_FOLLOW), Status::Remove),
        SYS_renameat2 => fail_either(at(a, b, NO_FOLLOW), at(c, d, NO_FOLLOW), EXDEV),
        SYS_linkat => {
            let old = at(a, b, unless(e as i32 & AT_SYMLINK_FOLLOW != 0));
            fail_either(old, at(c, d, NO_FOLLOW), EXDEV)
        }
        SYS_name_to_handle_at => fail(
            at(a, b, unless(e as i32 & AT_SYMLINK_FOLLOW != 0)),
            EOPNOTSUPP,
        ),
        SYS_inotify_add_watch => fail(path(b, unless(c as u32 & IN_DONT_FOLLOW == 0)), EOPNOTSUPP),
        SYS_fanotify_mark => fail(
            at(d, e, unless(b as u32 & FAN_MARK_DONT_FOLLOW == 0)),
            EOPNOTSUPP,
        ),

        SYS_connect => Call::Socket(a as i32, Addressed::Connect(b, c as u32)),
        SYS_sendto => Call::Socket(a as i32, Addressed::SendTo(Piece(b, c), e, f as u32)),
        SYS_sendmsg => Call::Socket(a as i32, Addressed::SendMessage(b)),
        SYS_sendmmsg => Call::Socket(a as i32, Addressed::SendMessages(b)),
        SYS_bind => Call::Socket(a as i32, Addressed::Bind(b, c as u32)),
        SYS_accept | SYS_accept4 | SYS_getpeername | SYS_getsockname | SYS_getsockopt
        | SYS_listen | SYS_recvfrom | SYS_recvmmsg | SYS_recvmsg | SYS_setsockopt
        | SYS_shutdown => fail(fd(a), ENOTSOCK),

        SYS_ppoll | SYS_pselect6 | SYS_epoll_ctl | SYS_epoll_pwait | SYS_epoll_pwait2 => {
            Call::Readiness
        }
        SYS_rt_sigaction => Call::SignalAction(a as i32, b),
        SYS_ptrace => Call::Trace((a != PTRACE_TRACEME as u64).then_some(b as u32)),
        _ => return None,
    })
}
