//! Keeps signals from failing calls that they could not fail on Linux.
//!
//! Until we have taken a stopped call, any signal ends it, and a handler without SA_RESTART
//! makes that EINTR. Only a tracer can step in there. So a process is traced from when it sets
//! such a handler until its next `exec`, or until a debugger wants it.
//!
//! When a signal has ended a call that we stop, we hold the signal back, block the others, and
//! let the call start again. Once we have taken it we send [`PLACEHOLDER`], so that it runs with a
//! signal pending, and fails with EINTR only if it would wait. The held signal is then delivered
//! in the placeholder's place.
//!
//! The main thread is the tracer, since it is the one that [`wait`]s for children.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::sync::Mutex;

use libc::{SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU};
use rustix::process::{self, Pid, Signal, WaitOptions, WaitStatus};
use tty_runtime::Errno;

use super::namespace::{Kind, Namespace};
use super::ptrace::{SignalInfo, Tracee};
use super::seccomp::Answer;
use super::syscalls::can_be_retried;
use super::task::Task;
use super::waits::Promise;
use crate::client::lock;

/// A signal that Linux never sends.
const PLACEHOLDER: i32 = libc::SIGSTKFLT;
/// The kernel's own "restart this call", for a thread that has a signal or a stop to take.
const ERESTARTNOINTR: Errno = Errno(513);
/// Signals that a thread brings on itself, outside any call. Every Rust program handles some.
const FAULTS: [i32; 7] = [
    libc::SIGABRT,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGSEGV,
    libc::SIGSYS,
    libc::SIGTRAP,
];

/// What the dispatcher asks of the main thread.
enum Request {
    /// Trace this process.
    Seize(u32, Promise<()>),
    /// Stop tracing this thread, and say whether it was traced.
    Release {
        thread: u32,
        /// It waits for the answer, and so cannot stop before it has it.
        is_caller: bool,
        done: Promise<bool>,
    },
}

/// A signal that is held back while its thread's call starts again.
struct Held {
    info: SignalInfo,
    mask: u64,
}

/// The tracer's state. Its sets and maps are keyed by thread number.
struct Tracer {
    requests: Vec<Request>,
    traced: BTreeSet<u32>,
    held: BTreeMap<u32, Held>,
    /// Those whose last call we ended for a signal ourselves.
    interrupted: BTreeSet<u32>,
    /// Those to detach at their next stop, and who waits for that.
    leaving: BTreeMap<u32, Vec<Promise<bool>>>,
}

static TRACER: Mutex<Tracer> = Mutex::new(Tracer {
    requests: Vec::new(),
    traced: BTreeSet::new(),
    held: BTreeMap::new(),
    interrupted: BTreeSet::new(),
    leaving: BTreeMap::new(),
});

fn bit(signal: i32) -> u64 {
    1 << (signal - 1)
}

fn ask(request: Request) {
    lock(&TRACER).requests.push(request);
    // That is what the main thread waits for.
    let _ = process::kill_process(process::getpid(), Signal::CHILD);
}

/// The dispatcher has taken a call of this thread's.
pub(super) fn call_taken(thread: u32) {
    let mut tracer = lock(&TRACER);
    tracer.interrupted.remove(&thread);
    if tracer.held.contains_key(&thread) {
        Tracee(thread).send(PLACEHOLDER);
    }
}

/// The dispatcher is about to end a waiting call for a signal.
pub(super) fn call_interrupted(thread: u32) {
    let mut tracer = lock(&TRACER);
    if tracer.traced.contains(&thread) {
        tracer.interrupted.insert(thread);
    }
}

/// Traces the caller if the action at `address` is a handler that can cause EINTR.
pub(super) async fn before_sigaction(task: &Task, signal: i32, address: u64) {
    let is_traced = lock(&TRACER).traced.contains(&task.call.thread);
    if is_traced || address == 0 || FAULTS.contains(&signal) {
        return;
    }
    let Ok(action) = task.read::<16>(address) else {
        return;
    };
    let [handler, flags] = [0, 1].map(|index| u64::from_ne_bytes(action.as_chunks().0[index]));
    if handler > libc::SIG_IGN as u64 && flags & libc::SA_RESTART as u64 == 0 {
        let (done, seized) = task.waits.promise();
        ask(Request::Seize(task.call.thread, done));
        let _ = seized.await;
    }
}

/// Gives `target`, or else the caller, up to a debugger. A thread can have only one tracer.
pub(super) async fn before_ptrace(task: &Task, target: Option<u32>) -> Result<Answer, Errno> {
    let thread = match (target, Namespace::of(task)) {
        (None, _) => Some(task.call.thread),
        (Some(target), Some(inner)) => inner.export(Kind::Process, target),
        (Some(target), None) => Some(target),
    };
    let Some(thread) = thread else {
        return Ok(Answer::Continue);
    };
    let is_caller = thread == task.call.thread;
    let (done, released) = task.waits.promise();
    ask(Request::Release {
        thread,
        is_caller,
        done,
    });
    if released.await == Ok(true) && is_caller {
        return Err(ERESTARTNOINTR);
    }
    Ok(Answer::Continue)
}

/// `wait` with WNOHANG, for the main thread. It sees to the traced threads on the way, and is
/// due again at each SIGCHLD.
pub(crate) fn wait() -> rustix::io::Result<Option<(Pid, WaitStatus)>> {
    let requests = std::mem::take(&mut lock(&TRACER).requests);
    for request in requests {
        lock(&TRACER).serve(request);
    }
    while let Some((pid, status)) = process::wait(WaitOptions::NOHANG)? {
        let thread = pid.as_raw_nonzero().get().unsigned_abs();
        let Some(signal) = status.stopping_signal() else {
            lock(&TRACER).forget(thread);
            return Ok(Some((pid, status)));
        };
        // This fails only for a thread that has been killed, of which we will hear.
        let _ = lock(&TRACER).stopped(Tracee(thread), signal, status.as_raw() >> 16);
    }
    Ok(None)
}

/// Whether the thread has a handler for `signal`.
fn catches(thread: u32, signal: i32) -> bool {
    let status = fs::read(format!("/proc/{thread}/status")).unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask & bit(signal) != 0)
}

impl Tracer {
    fn serve(&mut self, request: Request) {
        match request {
            Request::Seize(thread, done) => {
                // A thread that is not yet traced may start another meanwhile.
                while self.seize_threads(thread) > 0 {}
                done.fulfil(());
            }
            Request::Release { thread, done, .. } if Tracee(thread).interrupt().is_err() => {
                done.fulfil(false);
            }
            Request::Release {
                thread,
                is_caller,
                done,
            } => {
                let waiting = self.leaving.entry(thread).or_default();
                if is_caller {
                    done.fulfil(true);
                } else {
                    waiting.push(done);
                }
            }
        }
    }

    /// Traces the threads of one process, and returns how many are new. Those that have a
    /// tracer, or forbid one, stay as they are.
    fn seize_threads(&mut self, one: u32) -> usize {
        let entries = fs::read_dir(format!("/proc/{one}/task"))
            .into_iter()
            .flatten()
            .flatten();
        let threads = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let seized: Vec<_> = threads
            .filter(|&thread| Tracee(thread).seize().is_ok())
            .collect();
        self.traced.extend(&seized);
        seized.len()
    }

    fn forget(&mut self, thread: u32) {
        self.traced.remove(&thread);
        self.held.remove(&thread);
        self.interrupted.remove(&thread);
        for done in self.leaving.remove(&thread).into_iter().flatten() {
            done.fulfil(true);
        }
    }

    /// `event` is a `PTRACE_EVENT_*`, or 0 if the thread is about to take `signal`.
    fn stopped(&mut self, tracee: Tracee, signal: i32, event: i32) -> std::io::Result<()> {
        let thread = tracee.0;
        self.traced.insert(thread);
        if event == libc::PTRACE_EVENT_EXEC {
            // Its handlers are gone.
            self.forget(tracee.former_number()?);
            self.held.remove(&thread);
            self.leaving.entry(thread).or_default();
        }
        let delivered = if event == 0 {
            self.intercept(tracee, signal)?
        } else {
            0
        };
        if self.leaving.contains_key(&thread) && !self.held.contains_key(&thread) {
            tracee.detach(delivered)?;
            self.forget(thread);
            Ok(())
        } else if event == libc::PTRACE_EVENT_STOP
            && [SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU].contains(&signal)
        {
            tracee.listen()
        } else {
            tracee.resume(delivered)
        }
    }

    /// The signal that a thread is to take in place of this one, or 0 for none.
    fn intercept(&mut self, tracee: Tracee, signal: i32) -> std::io::Result<i32> {
        let thread = tracee.0;
        let was_ours = self.interrupted.remove(&thread);
        let is_placeholder = signal == PLACEHOLDER && tracee.signal_info()?.is_ours();
        // A handler must not run under our mask, so it waits for a stop of its own.
        if self.held.contains_key(&thread) && !is_placeholder && catches(thread, signal) {
            tracee.send(signal);
        } else if self.held.contains_key(&thread) && !is_placeholder {
            return Ok(signal);
        }
        if let Some(Held { info, mask }) = self.held.remove(&thread) {
            tracee.set_signal_mask(mask)?;
            tracee.set_signal_info(&info)?;
            return Ok(info.signal());
        }
        if is_placeholder {
            return Ok(0);
        }
        // Job control sends these two to end a call, and must see whether they are blocked.
        let job_control = bit(SIGTTIN) | bit(SIGTTOU);
        let may_cause_eintr = !was_ours
            && bit(signal) & job_control == 0
            && tracee
                .interrupted_call()
                .is_some_and(|(number, args)| can_be_retried(number, args));
        if !may_cause_eintr || !catches(thread, signal) {
            return Ok(signal);
        }
        let (info, mask) = (tracee.signal_info()?, tracee.signal_mask()?);
        tracee.set_signal_mask((mask | !job_control) & !bit(PLACEHOLDER))?;
        self.held.insert(thread, Held { info, mask });
        Ok(0)
    }
}
