//! Processes, groups, sessions and signals.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::{mem, ptr};

use libc::c_int;

use super::{Result, check};

pub type Pid = libc::pid_t;

/// What `waitpid` reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Exited(c_int),
    Killed(c_int),
    Stopped(c_int),
}

/// Returns the child's number in the parent, and `None` in the child.
pub fn fork() -> Option<Pid> {
    // SAFETY: this program never has a second thread, so the child may do anything.
    let pid = check(unsafe { libc::fork() }).expect("fork");
    (pid != 0).then_some(pid)
}

/// Ends the process without running destructors.
pub fn exit(code: c_int) -> ! {
    // SAFETY: takes no pointer.
    unsafe { libc::_exit(code) }
}

pub fn wait(pid: Pid, options: c_int) -> Result<Option<Status>> {
    let mut status = 0;
    // If a child has been continued, Redox never answers a wait without WCONTINUED.
    // SAFETY: `status` is valid for the call.
    let changed = check(unsafe { libc::waitpid(pid, &mut status, options | libc::WCONTINUED) })?;
    Ok(if changed == 0 {
        None
    } else if libc::WIFCONTINUED(status) {
        wait(pid, options)?
    } else if libc::WIFSTOPPED(status) {
        Some(Status::Stopped(libc::WSTOPSIG(status)))
    } else if libc::WIFSIGNALED(status) {
        Some(Status::Killed(libc::WTERMSIG(status)))
    } else {
        Some(Status::Exited(libc::WEXITSTATUS(status)))
    })
}

pub fn kill(pid: Pid, signal: c_int) -> Result<()> {
    // SAFETY: takes no pointer.
    check(unsafe { libc::kill(pid, signal) }).map(drop)
}

pub fn getpid() -> Pid {
    // SAFETY: takes no pointer.
    unsafe { libc::getpid() }
}

pub fn group() -> Pid {
    // SAFETY: takes no pointer.
    unsafe { libc::getpgrp() }
}

pub fn uid() -> u32 {
    // SAFETY: takes no pointer.
    unsafe { libc::geteuid() as _ }
}

pub fn setsid() {
    // SAFETY: takes no pointer.
    check(unsafe { libc::setsid() }).expect("setsid");
}

/// Makes the caller the leader of a new process group.
pub fn new_group() {
    // SAFETY: takes no pointer.
    check(unsafe { libc::setpgid(0, 0) }).expect("setpgid");
}

/// Takes `id` as user and group, for good.
pub fn become_user(id: u32) {
    // SAFETY: takes no pointer.
    check(unsafe { libc::setgid(id as _) }).expect("setgid");
    // SAFETY: takes no pointer.
    check(unsafe { libc::setuid(id as _) }).expect("setuid");
}

static CAUGHT: [AtomicUsize; 32] = [const { AtomicUsize::new(0) }; 32];

extern "C" fn count(signal: c_int) {
    CAUGHT[signal as usize].fetch_add(1, Ordering::SeqCst);
}

/// How often `signal` has been caught.
pub fn caught(signal: c_int) -> usize {
    CAUGHT[signal as usize].load(Ordering::SeqCst)
}

fn set_action(signal: c_int, handler: libc::sighandler_t, flags: c_int) {
    // SAFETY: all zeros is a valid action, and the only handler just adds to an atomic.
    let result = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handler;
        action.sa_flags = flags as _;
        libc::sigaction(signal, &action, ptr::null_mut())
    };
    check(result).expect("sigaction");
}

/// Counts deliveries of `signal`, which interrupt calls.
pub fn catch(signal: c_int) {
    set_action(signal, count as *const () as _, 0);
}

/// Counts deliveries of `signal`, after which calls resume.
pub fn catch_and_restart(signal: c_int) {
    set_action(signal, count as *const () as _, libc::SA_RESTART as _);
}

pub fn ignore(signal: c_int) {
    set_action(signal, libc::SIG_IGN, 0);
}

fn mask(how: c_int, signals: &[c_int]) {
    // SAFETY: the set is initialised before use, and valid for each call.
    let result = unsafe {
        let mut set = mem::zeroed();
        libc::sigemptyset(&mut set);
        for &signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        libc::sigprocmask(how, &set, ptr::null_mut())
    };
    check(result).expect("sigprocmask");
}

pub fn block(signal: c_int) {
    mask(libc::SIG_BLOCK, &[signal]);
}

pub fn unblock(signal: c_int) {
    mask(libc::SIG_UNBLOCK, &[signal]);
}

/// relibc leaves a signal pending unless a `read`, a `write` or the like has failed with EINTR.
/// Setting the mask delivers it.
#[cfg(target_os = "redox")]
pub fn deliver_signals() {
    mask(libc::SIG_UNBLOCK, &[]);
}

/// Undoes what `nohup` or a shell may have passed down.
pub fn reset_signals() {
    use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU};
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU] {
        set_action(signal, libc::SIG_DFL, 0);
    }
    mask(libc::SIG_SETMASK, &[]);
}
