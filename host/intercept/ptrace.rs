//! The requests of `ptrace` that the [tracer](super::tracer) makes.
#![allow(unsafe_code)]

use std::io;
use std::mem::MaybeUninit;

use libc::c_long;

/// A thread, for the thread that traces it.
#[derive(Clone, Copy)]
pub(super) struct Tracee(pub(super) u32);

/// The `siginfo_t` of a signal.
#[derive(Clone, Copy)]
pub(super) struct SignalInfo([i32; 32]);

impl SignalInfo {
    pub(super) fn signal(&self) -> i32 {
        self.0[0]
    }

    /// Whether it is one that we [sent](Tracee::send).
    pub(super) fn is_ours(&self) -> bool {
        let [_, _, code, _, sender, ..] = self.0;
        // A sender from outside the thread's PID namespace shows as 0.
        code == libc::SI_TKILL && [0, std::process::id() as i32].contains(&sender)
    }
}

impl Tracee {
    /// Makes a request that touches none of our memory.
    fn ask(self, request: c_long, data: usize) -> io::Result<()> {
        // SAFETY: the callers' requests take `data` by value.
        unsafe { self.request(request, 0, data) }
    }

    /// # Safety
    ///
    /// `address` and `data` must be what `request` is defined with.
    unsafe fn request(self, request: c_long, address: usize, data: usize) -> io::Result<()> {
        // SAFETY: the caller has promised it.
        match unsafe {
            libc::syscall(
                libc::SYS_ptrace,
                request,
                c_long::from(self.0),
                address,
                data,
            )
        } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }

    /// # Safety
    ///
    /// `request` must fill a `T`, and any bytes must be a valid one.
    unsafe fn get<T>(self, request: c_long, address: usize) -> io::Result<T> {
        let mut value = MaybeUninit::<T>::zeroed();
        // SAFETY: the caller has promised it.
        unsafe {
            self.request(request, address, value.as_mut_ptr() as usize)?;
            Ok(value.assume_init())
        }
    }

    /// Traces it, and the threads and processes that it starts, without stopping it.
    pub(super) fn seize(self) -> io::Result<()> {
        let options = libc::PTRACE_O_TRACECLONE
            | libc::PTRACE_O_TRACEFORK
            | libc::PTRACE_O_TRACEVFORK
            | libc::PTRACE_O_TRACEEXEC;
        self.ask(libc::PTRACE_SEIZE as _, options as usize)
    }

    /// Makes it stop soon.
    pub(super) fn interrupt(self) -> io::Result<()> {
        self.ask(libc::PTRACE_INTERRUPT as _, 0)
    }

    /// Lets it go on, and take `signal` unless that is 0.
    pub(super) fn resume(self, signal: i32) -> io::Result<()> {
        self.ask(libc::PTRACE_CONT as _, signal as usize)
    }

    /// Like [`resume`](Self::resume), and stops tracing it.
    pub(super) fn detach(self, signal: i32) -> io::Result<()> {
        self.ask(libc::PTRACE_DETACH as _, signal as usize)
    }

    /// Leaves it stopped until SIGCONT, as job control has it.
    pub(super) fn listen(self) -> io::Result<()> {
        self.ask(libc::PTRACE_LISTEN as _, 0)
    }

    /// The number that it had before its `exec`.
    pub(super) fn former_number(self) -> io::Result<u32> {
        // SAFETY: the request fills a `c_ulong`.
        unsafe { self.get::<libc::c_ulong>(libc::PTRACE_GETEVENTMSG as _, 0) }.map(|id| id as u32)
    }

    pub(super) fn signal_info(self) -> io::Result<SignalInfo> {
        // SAFETY: the request fills a `siginfo_t`, which has 128 bytes.
        unsafe { self.get(libc::PTRACE_GETSIGINFO as _, 0) }.map(SignalInfo)
    }

    pub(super) fn set_signal_info(self, info: &SignalInfo) -> io::Result<()> {
        // SAFETY: the request reads 128 bytes.
        unsafe { self.request(libc::PTRACE_SETSIGINFO as _, 0, info.0.as_ptr() as usize) }
    }

    pub(super) fn signal_mask(self) -> io::Result<u64> {
        // SAFETY: the request fills as many bytes as its address says.
        unsafe { self.get(libc::PTRACE_GETSIGMASK as _, size_of::<u64>()) }
    }

    pub(super) fn set_signal_mask(self, mask: u64) -> io::Result<()> {
        let data = &raw const mask as usize;
        // SAFETY: the request reads as many bytes as its address says.
        unsafe { self.request(libc::PTRACE_SETSIGMASK as _, size_of::<u64>(), data) }
    }

    /// Sends it a signal. Any thread may.
    pub(super) fn send(self, signal: i32) {
        // SAFETY: the call takes two numbers.
        unsafe { libc::syscall(libc::SYS_tkill, self.0, signal) };
    }

    /// The number and the arguments of the call that a signal has ended with ERESTARTSYS.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn interrupted_call(self) -> Option<(c_long, [u64; 6])> {
        // SAFETY: the request fills this structure of numbers.
        let r: libc::user_regs_struct = unsafe { self.get(libc::PTRACE_GETREGS as _, 0) }.ok()?;
        let is_interrupted = r.rax as i64 == -i64::from(super::seccomp::ERESTARTSYS.0);
        is_interrupted.then_some((
            r.orig_rax as c_long,
            [r.rdi, r.rsi, r.rdx, r.r10, r.r8, r.r9],
        ))
    }

    /// Elsewhere the registers do not tell.
    #[cfg(not(target_arch = "x86_64"))]
    pub(super) fn interrupted_call(self) -> Option<(c_long, [u64; 6])> {
        None
    }
}
