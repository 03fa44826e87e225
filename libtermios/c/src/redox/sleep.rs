//! Waiting for a signal.
//!
//! relibc waits for a signal in an endless sleep, but on kernels of July 2026 a signal does not end
//! a sleep, so dash's `wait` hangs. These functions wait on an empty event queue instead, with no
//! time limit, and a signal does end that.

use core::ffi::c_int;
use core::mem::zeroed;

use libc::{epoll_event, sigset_t};
use libtermios::Errno;

use super::signals::present_mask;
use crate::{Fd, Result, from_c, to_c};

// The libc crate does not declare these for Redox.
unsafe extern "C" {
    fn epoll_pwait(
        queue: c_int,
        events: *mut epoll_event,
        count: c_int,
        timeout: c_int,
        mask: *const sigset_t,
    ) -> c_int;
    fn sigsuspend(mask: *const sigset_t) -> c_int;
}

fn new_queue() -> Result<Fd> {
    // SAFETY: it takes no pointer.
    from_c(unsafe { libc::epoll_create1(libc::O_CLOEXEC) }).map(Fd)
}

/// Waits for an event, or until a signal that `mask` permits has been handled.
fn wait(queue: &Fd, mask: &sigset_t) -> Result<c_int> {
    // SAFETY: zeroes are a value of an event, and there is room for one.
    from_c(unsafe { epoll_pwait(queue.0, &mut zeroed(), 1, -1, mask) })
}

/// `sigsuspend`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_sigsuspend(mask: &sigset_t) -> c_int {
    match new_queue().and_then(|queue| wait(&queue, mask)) {
        Ok(_) | Err(Errno::EINTR) => to_c(Err(Errno::EINTR)),
        // SAFETY: the mask is valid.
        Err(_) => unsafe { sigsuspend(mask) },
    }
}

/// `pause`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_pause() -> c_int {
    ttysuite_sigsuspend(&present_mask())
}
