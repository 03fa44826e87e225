//! The kernel's interfaces for stopping another process's calls and reaching its memory.
#![allow(unsafe_code)]

use std::io;
use std::mem::offset_of;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, c_long, sock_filter};
use tty_runtime::{Errno, errno};

#[cfg(target_arch = "x86_64")]
const ARCHITECTURE: u32 = 0xC000_003E;
#[cfg(target_arch = "aarch64")]
const ARCHITECTURE: u32 = 0xC000_00B7;

/// Runs the listener on the caller's processor, where Linux knows how (6.6).
const SYNCHRONOUS_WAKE_UP: libc::c_ulong = 1;

/// The kernel's own "restart this call, or fail it with EINTR, as the signal's action says".
/// It may be returned only to a thread that has a signal to take.
pub(super) const ERESTARTSYS: Errno = Errno(512);

/// A system call to stop.
pub(super) struct Trap {
    pub(super) number: c_long,
    /// Only if the argument with this index has one of these values.
    pub(super) condition: Option<(usize, &'static [u32])>,
}

/// Sets `traps` for this thread and its descendants.
pub(super) fn install(traps: &[Trap]) -> io::Result<OwnedFd> {
    let step = |code: u32, k: u32, jt: usize, jf: usize| sock_filter {
        code: code as u16,
        jt: jt as u8,
        jf: jf as u8,
        k,
    };
    let load = |offset: usize| step(BPF_LD | BPF_W | BPF_ABS, offset as u32, 0, 0);
    let skip_unless = |value: u32, count| step(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count);
    let verdict = |action| step(BPF_RET | BPF_K, action, 0, 0);
    let allow = verdict(libc::SECCOMP_RET_ALLOW);
    let stop = verdict(libc::SECCOMP_RET_USER_NOTIF);
    let mut program = vec![
        load(offset_of!(libc::seccomp_data, arch)),
        step(BPF_JMP | BPF_JEQ | BPF_K, ARCHITECTURE, 1, 0),
        allow,
        load(offset_of!(libc::seccomp_data, nr)),
    ];
    for trap in traps {
        let body = match trap.condition {
            None => vec![stop],
            Some((index, values)) => {
                let argument = offset_of!(libc::seccomp_data, args) + index * size_of::<u64>();
                let tests = values
                    .iter()
                    .flat_map(|&value| [skip_unless(value, 1), stop]);
                [load(argument)]
                    .into_iter()
                    .chain(tests)
                    .chain([allow])
                    .collect()
            }
        };
        program.push(skip_unless(trap.number as u32, body.len()));
        program.extend(body);
    }
    program.push(allow);

    let filter = libc::sock_fprog {
        len: program.len() as u16,
        filter: program.as_mut_ptr(),
    };
    // Once we have a call, only we may end it. Otherwise a signal could lose what a read took.
    let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER
        | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
        | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    let attempt = || {
        // SAFETY: `filter` points to `program`, which outlives the call.
        check(unsafe {
            libc::syscall(
                libc::SYS_seccomp,
                libc::SECCOMP_SET_MODE_FILTER,
                flags,
                &filter,
            )
        })
    };
    // Root need not give up set-user-ID programs, and others must.
    let fd = attempt().or_else(|_| {
        rustix::thread::set_no_new_privs(true)?;
        attempt()
    })?;
    // SAFETY: the kernel has just made this descriptor.
    Ok(unsafe { OwnedFd::from_raw_fd(fd as i32) })
}

fn check(result: c_long) -> io::Result<c_long> {
    if result < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(result)
    }
}

/// A stopped call.
#[derive(Clone, Copy)]
pub(super) struct Notification {
    pub(super) id: u64,
    pub(super) thread: u32,
    pub(super) number: c_long,
    pub(super) args: [u64; 6],
}

/// How a stopped call ends.
#[derive(Clone, Copy)]
pub(super) enum Answer {
    /// Linux carries it out.
    Continue,
    Value(usize),
    Error(Errno),
}

pub(super) struct Listener(OwnedFd);

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Listener {
    pub(super) fn new(fd: OwnedFd) -> Self {
        // SAFETY: this request takes its argument by value. An old kernel just refuses it.
        unsafe {
            libc::ioctl(
                fd.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS,
                SYNCHRONOUS_WAKE_UP,
            )
        };
        Self(fd)
    }

    /// `argument` must be the structure that `request` is defined with.
    fn ioctl<T>(&self, request: libc::Ioctl, argument: &mut T) -> io::Result<c_long> {
        assert_eq!(request as usize >> 16 & 0x3FFF, size_of::<T>());
        // SAFETY: the kernel touches only as many bytes as the request says, checked above.
        check(
            unsafe { libc::ioctl(self.0.as_raw_fd(), request, std::ptr::from_mut(argument)) }
                .into(),
        )
    }

    /// Takes the call that `poll` has reported, unless a signal has ended it since.
    pub(super) fn receive(&self) -> Option<Notification> {
        let data = libc::seccomp_data {
            nr: 0,
            arch: 0,
            instruction_pointer: 0,
            args: [0; 6],
        };
        let mut call = libc::seccomp_notif {
            id: 0,
            pid: 0,
            flags: 0,
            data,
        };
        self.ioctl(libc::SECCOMP_IOCTL_NOTIF_RECV, &mut call).ok()?;
        Some(Notification {
            id: call.id,
            thread: call.pid,
            number: call.data.nr.into(),
            args: call.data.args,
        })
    }

    pub(super) fn is_waiting(&self, mut id: u64) -> bool {
        self.ioctl(libc::SECCOMP_IOCTL_NOTIF_ID_VALID, &mut id)
            .is_ok()
    }

    pub(super) fn answer(&self, id: u64, answer: Answer) {
        let (val, error, flags) = match answer {
            Answer::Continue => (0, 0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
            Answer::Value(value) => (value as i64, 0, 0),
            Answer::Error(errno) => (0, -errno.0, 0),
        };
        // This fails only if the caller has been killed.
        let _ = self.ioctl(
            libc::SECCOMP_IOCTL_NOTIF_SEND,
            &mut libc::seccomp_notif_resp {
                id,
                val,
                error,
                flags,
            },
        );
    }

    /// Gives the caller a copy of `fd`, and returns its number there.
    pub(super) fn add_fd(
        &self,
        id: u64,
        fd: BorrowedFd,
        replaced: Option<i32>,
        close_on_exec: bool,
    ) -> Result<usize, Errno> {
        let newfd_flags = if close_on_exec {
            libc::O_CLOEXEC as u32
        } else {
            0
        };
        let mut request = libc::seccomp_notif_addfd {
            id,
            flags: replaced.map_or(0, |_| libc::SECCOMP_ADDFD_FLAG_SETFD as u32),
            srcfd: fd.as_raw_fd() as u32,
            newfd: replaced.unwrap_or(0) as u32,
            newfd_flags,
        };
        let added = self.ioctl(libc::SECCOMP_IOCTL_NOTIF_ADDFD, &mut request);
        added
            .map(|number| number as usize)
            .map_err(|error| errno(&error))
    }
}

fn vector(address: *mut u8, length: usize) -> libc::iovec {
    libc::iovec {
        iov_base: address.cast(),
        iov_len: length,
    }
}

fn whole(result: isize, length: usize) -> Result<(), Errno> {
    if usize::try_from(result) == Ok(length) {
        Ok(())
    } else {
        Err(Errno::EFAULT)
    }
}

pub(super) fn read_memory(thread: u32, address: u64, buffer: &mut [u8]) -> Result<(), Errno> {
    let (local, remote) = (
        vector(buffer.as_mut_ptr(), buffer.len()),
        vector(address as _, buffer.len()),
    );
    // SAFETY: the local vector is `buffer`. The kernel checks the remote one.
    whole(
        unsafe { libc::process_vm_readv(thread as i32, &local, 1, &remote, 1, 0) },
        buffer.len(),
    )
}

pub(super) fn write_memory(thread: u32, address: u64, bytes: &[u8]) -> Result<(), Errno> {
    let (local, remote) = (
        vector(bytes.as_ptr().cast_mut(), bytes.len()),
        vector(address as _, bytes.len()),
    );
    // SAFETY: the local vector is `bytes`, which is only read. The kernel checks the remote one.
    whole(
        unsafe { libc::process_vm_writev(thread as i32, &local, 1, &remote, 1, 0) },
        bytes.len(),
    )
}
