//! Signal actions, set up so that system calls survive a stop.
//!
//! Redox's kernel cancels the call of a process that is stopped. relibc restarts it if the last
//! signal that it handled has SA_RESTART, even if that signal's action is the default. So we give
//! SIGCONT's default action that flag. This also fixes the reads inside stdio.
//!
//! A handler without SA_RESTART must still interrupt the call when its signal arrives together with
//! SIGCONT, as after `kill %1`. Such a handler is therefore wrapped in a function that has SIGCONT
//! handled first, so that SIGCONT is not the last signal.

use core::ffi::{c_int, c_void};
use core::mem::{transmute, zeroed};
use core::ptr::{null, null_mut};
use core::sync::atomic::{AtomicUsize, Ordering};

use libc::{SA_RESTART, SA_SIGINFO, SIG_DFL, SIG_IGN, SIGCONT, sighandler_t};

type Handler = extern "C" fn(c_int);
type InfoHandler = extern "C" fn(c_int, *mut c_void, *mut c_void);

/// The program's interrupting handlers, by signal.
static HANDLERS: [AtomicUsize; 65] = [const { AtomicUsize::new(SIG_DFL) }; 65];

/// `package.sh` makes this a constructor, for programs whose `sigaction` is ours.
#[unsafe(no_mangle)]
#[unsafe(link_section = ".data.ttysuite_start")]
pub static ttysuite_start: extern "C" fn() = restart_after_stops;

extern "C" fn restart_after_stops() {
    let action = action(SIGCONT);
    if action.sa_sigaction == SIG_DFL {
        // SAFETY: the action is valid, and has no handler.
        unsafe { ttysuite_sigaction(SIGCONT, &action, null_mut()) };
    }
}

fn action(signal: c_int) -> libc::sigaction {
    // SAFETY: zeroes are a value of the structure, and the pointer is to it.
    unsafe {
        let mut action = zeroed();
        libc::sigaction(signal, null(), &mut action);
        action
    }
}

/// The signals that the calling thread blocks.
pub(super) fn present_mask() -> libc::sigset_t {
    // SAFETY: zeroes are a value of the set, and the pointer is to it.
    unsafe {
        let mut mask = zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, null(), &mut mask);
        mask
    }
}

/// Whether the calling thread ignores or blocks `signal`. relibc knows that without a system call.
pub(super) fn is_withheld(signal: c_int) -> bool {
    // SAFETY: the pointer is to a set.
    let is_blocked = unsafe { libc::sigismember(&present_mask(), signal) } == 1;
    is_blocked || action(signal).sa_sigaction == SIG_IGN
}

/// Lets a pending SIGCONT be handled now, if its action is the default. Returns the program's own
/// handler for `signal`.
fn prepare_to_interrupt(signal: c_int) -> sighandler_t {
    if action(SIGCONT).sa_sigaction == SIG_DFL {
        // SAFETY: zeroes are a value of both sets, and the pointers are to them.
        unsafe {
            let (mut only_continue, mut mask) = (zeroed(), zeroed());
            libc::sigaddset(&mut only_continue, SIGCONT);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &only_continue, &mut mask);
            libc::pthread_sigmask(libc::SIG_SETMASK, &mask, null_mut());
        }
    }
    HANDLERS[signal as usize].load(Ordering::SeqCst)
}

extern "C" fn interrupt(signal: c_int) {
    // SAFETY: the program gave this handler to `sigaction`, without SA_SIGINFO.
    let handler = unsafe { transmute::<sighandler_t, Handler>(prepare_to_interrupt(signal)) };
    handler(signal);
}

extern "C" fn interrupt_with_info(signal: c_int, info: *mut c_void, context: *mut c_void) {
    // SAFETY: the program gave this handler to `sigaction`, with SA_SIGINFO.
    let handler = unsafe { transmute::<sighandler_t, InfoHandler>(prepare_to_interrupt(signal)) };
    handler(signal, info, context);
}

/// Our two wrappers: for a handler without SA_SIGINFO, and for one with it.
fn our_handlers() -> [sighandler_t; 2] {
    [
        interrupt as Handler as usize,
        interrupt_with_info as InfoHandler as usize,
    ]
}

/// `sigaction`.
///
/// # Safety
/// The arguments must be as for `sigaction`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_sigaction(
    signal: c_int,
    new: *const libc::sigaction,
    old: *mut libc::sigaction,
) -> c_int {
    let Some(slot) = HANDLERS.get(signal as usize) else {
        // SAFETY: the caller vouches for the pointers.
        return unsafe { libc::sigaction(signal, new, old) };
    };
    let previous = slot.load(Ordering::SeqCst);
    // SAFETY: the caller vouches for the pointer.
    let mut new = unsafe { new.as_ref() }.copied();
    if let Some(new) = &mut new {
        match new.sa_sigaction {
            SIG_DFL if signal == SIGCONT => new.sa_flags |= SA_RESTART,
            SIG_DFL | SIG_IGN => {}
            handler if our_handlers().contains(&handler) => {}
            _ if signal == SIGCONT || new.sa_flags & SA_RESTART != 0 => {}
            handler => {
                slot.store(handler, Ordering::SeqCst);
                new.sa_sigaction = our_handlers()[usize::from(new.sa_flags & SA_SIGINFO != 0)];
            }
        }
    }
    // SAFETY: `new` is null or valid, and the caller vouches for `old`.
    unsafe {
        let status = libc::sigaction(signal, new.as_ref().map_or(null(), |new| new), old);
        if let (0, Some(old)) = (status, old.as_mut())
            && our_handlers().contains(&old.sa_sigaction)
        {
            old.sa_sigaction = previous;
        }
        status
    }
}

/// `signal`. relibc's sets SA_RESTART, so only its result needs changing.
///
/// # Safety
/// The arguments must be as for `signal`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_signal(signal: c_int, handler: sighandler_t) -> sighandler_t {
    // SAFETY: the caller vouches for the handler.
    let old = unsafe { libc::signal(signal, handler) };
    if our_handlers().contains(&old) {
        HANDLERS[signal as usize].load(Ordering::SeqCst)
    } else {
        old
    }
}
