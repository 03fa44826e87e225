//! Taking signals synchronously.
//!
//! They are blocked and waited for, not handled, so that the program inherits the dispositions
//! that we were started with.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Signal, set_parent_process_death_signal};

/// A signal that has arrived.
pub(crate) struct Arrival {
    pub(crate) signal: Signal,
    /// The kernel made it, as for a key. The whole foreground group has it already.
    pub(crate) from_kernel: bool,
}

/// Signals that are blocked in this thread and in those that it starts.
#[derive(Clone, Copy)]
pub(crate) struct Blocked(libc::sigset_t);

fn set_of(signals: &[Signal]) -> libc::sigset_t {
    let mut set = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initialises the set, and the signals are valid ones.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        for signal in signals {
            libc::sigaddset(set.as_mut_ptr(), signal.as_raw());
        }
        set.assume_init()
    }
}

fn change_mask(how: i32, set: &libc::sigset_t) {
    // SAFETY: the set is initialised, and the old one is not asked for.
    unsafe { libc::pthread_sigmask(how, set, std::ptr::null_mut()) };
}

impl Blocked {
    pub(crate) fn new(signals: &[Signal]) -> Self {
        let set = set_of(signals);
        change_mask(libc::SIG_BLOCK, &set);
        Self(set)
    }

    pub(crate) fn wait(&self) -> Arrival {
        loop {
            let mut info = MaybeUninit::<libc::siginfo_t>::zeroed();
            // SAFETY: both pointers are to live values, and a zeroed `siginfo_t` is a valid one.
            let (number, info) = unsafe {
                (
                    libc::sigwaitinfo(&self.0, info.as_mut_ptr()),
                    info.assume_init(),
                )
            };
            if let Some(signal) = Signal::from_named_raw(number) {
                return Arrival {
                    signal,
                    from_kernel: info.si_code == libc::SI_KERNEL,
                };
            }
        }
    }
}

/// Stops ignoring the signals that a terminal sends, as a login on a new terminal expects.
pub(crate) fn heed_terminal_signals() {
    for signal in [
        Signal::HUP,
        Signal::INT,
        Signal::QUIT,
        Signal::TSTP,
        Signal::TTIN,
        Signal::TTOU,
    ] {
        // SAFETY: the default action runs none of our code.
        unsafe { libc::signal(signal.as_raw(), libc::SIG_DFL) };
    }
}

/// Has a child get `signal` when this thread ends, and start with nothing else blocked.
pub(crate) fn tie_to_parent(command: &mut Command, signal: Signal) {
    let none = set_of(&[]);
    let prepare = move || {
        change_mask(libc::SIG_SETMASK, &none);
        Ok(set_parent_process_death_signal(Some(signal))?)
    };
    // SAFETY: the closure makes two system calls, and neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}
