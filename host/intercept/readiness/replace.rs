//! Puts a new mirror where programs have an old one: in their epoll sets at once, and in their
//! descriptor tables when they next ask for readiness.

use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::io::fcntl_dupfd_cloexec;

use super::{Inode, Mirror};
use crate::intercept::descriptors::{self, Descriptor, field};
use crate::intercept::task::{Task, Thread};

/// Makes `descriptor`, which is `task`'s, a copy of `mirror`'s socket.
pub(in crate::intercept) fn in_descriptor(task: &Task, descriptor: &Descriptor, mirror: &Mirror) {
    let flags = field(&descriptor.info(), "flags:", 8).unwrap_or(0);
    if let Some(socket) = mirror.program_end() {
        let _ = task.add_fd(
            socket,
            Some(descriptor.fd),
            flags as i32 & libc::O_CLOEXEC != 0,
        );
    }
}

/// A socket's entry in an epoll set.
struct Interest {
    /// The number under which the program added it.
    fd: i32,
    events: EventFlags,
    data: u64,
}

impl Interest {
    /// Reads a line of an epoll set's `fdinfo`, if it is about `socket`.
    fn parse(line: &str, socket: Inode) -> Option<Self> {
        field(line, " ino:", 16).filter(|&inode| inode == socket.0)?;
        Some(Self {
            fd: field(line, "tfd:", 10)? as i32,
            events: EventFlags::from_bits_retain(field(line, "events:", 16)? as u32),
            data: field(line, "data:", 16)?,
        })
    }

    /// Linux knows an entry by its file and its number, so we must use the program's number.
    /// This takes a thread's descriptors away, and so needs a thread of its own.
    #[allow(unsafe_code)]
    fn transfer(&self, set: &OwnedFd, old: &OwnedFd, new: BorrowedFd) -> rustix::io::Result<()> {
        let close_from = |first: u32, flags: u32| {
            // SAFETY: the first use gives this thread a table of its own, so the second closes
            // only copies.
            unsafe { libc::syscall(libc::SYS_close_range, first, u32::MAX, flags) == 0 }
        };
        if !close_from(u32::MAX, libc::CLOSE_RANGE_UNSHARE) {
            return Err(rustix::io::Errno::NOMEM);
        }
        let renumber = |file: &OwnedFd| {
            // SAFETY: whatever had the number was this thread's copy, which it does not use.
            if unsafe { libc::dup2(file.as_raw_fd(), self.fd) } < 0 {
                return Err(rustix::io::Errno::BADF);
            }
            // SAFETY: the number stays open until the table is emptied, below.
            Ok(unsafe { BorrowedFd::borrow_raw(self.fd) })
        };
        let transfer = || {
            let set = fcntl_dupfd_cloexec(set, self.fd + 1)?;
            let old = fcntl_dupfd_cloexec(old, self.fd + 1)?;
            let new = fcntl_dupfd_cloexec(new, self.fd + 1)?;
            epoll::delete(&set, renumber(&old)?)?;
            epoll::add(
                &set,
                renumber(&new)?,
                EventData::new_u64(self.data),
                self.events,
            )
        };
        let result = transfer();
        // The thread's exit would do this only after it has been joined.
        close_from(0, 0);
        result
    }
}

/// Has every epoll set that watches `old` watch `new` instead.
pub(in crate::intercept) fn in_epoll_sets(old: &mut Mirror, new: &Mirror) {
    let (Some(old_end), Some(new_end)) = (old.borrow(), new.program_end()) else {
        return;
    };
    for set in
        descriptors::of_descendants().filter(|found| found.target == b"anon_inode:[eventpoll]")
    {
        let info = set.info();
        for interest in info
            .lines()
            .filter_map(|line| Interest::parse(line, old.inode))
        {
            let Some(Ok(set)) = Thread::open(set.task).map(|owner| owner.copy_fd(set.fd)) else {
                break;
            };
            let transfer = || interest.transfer(&set, &old_end, new_end);
            std::thread::scope(|scope| {
                let _ = std::thread::Builder::new().spawn_scoped(scope, transfer);
            });
        }
    }
}
