//! Waiting for signals, and setting them up for children.
//!
//! Signals are blocked and waited for, not handled, so that the user's program inherits the
//! dispositions that ttysuite was started with.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use rustix::process::{Signal, WaitStatus, set_parent_process_death_signal};

/// The signals that the launcher and init pass on to the user's program.
pub(crate) const FORWARDED: [Signal; 6] = [
    Signal::HUP,
    Signal::INT,
    Signal::QUIT,
    Signal::TERM,
    Signal::USR1,
    Signal::USR2,
];

/// A signal that has arrived.
pub(crate) struct Received {
    pub(crate) signal: Signal,
    /// The kernel sent it, for ^C for example, so the whole foreground group has got it.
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

    pub(crate) fn wait(&self) -> Received {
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
                return Received {
                    signal,
                    from_kernel: info.si_code == libc::SI_KERNEL,
                };
            }
        }
    }
}

/// Stops ignoring the signals that a terminal sends, as a login on a new terminal expects.
pub(crate) fn reset_terminal_signals() {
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

/// Makes the child start with no signal blocked, and get `signal` when this thread ends.
pub(crate) fn set_parent_death_signal(command: &mut Command, signal: Signal) {
    let none = set_of(&[]);
    let prepare = move || {
        change_mask(libc::SIG_SETMASK, &none);
        Ok(set_parent_process_death_signal(Some(signal))?)
    };
    // SAFETY: the closure makes two system calls, and neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}

/// A child's status as a shell would report it.
pub(crate) fn exit_code(status: WaitStatus) -> ExitCode {
    let by_signal = status.terminating_signal().map(|signal| 128 + signal);
    ExitCode::from(status.exit_status().or(by_signal).unwrap_or(1) as u8)
}
