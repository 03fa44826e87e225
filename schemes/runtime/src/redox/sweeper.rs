//! Fails the calls that a dead daemon leaves behind.
//!
//! When a scheme's daemon dies the kernel wakes none of its waiting callers, and no signal but
//! SIGKILL ends their wait. So a child process shares the scheme's socket, sleeps until the
//! daemon is gone, and answers in its place.
#![allow(unsafe_code)]

use std::io::{self, PipeReader, PipeWriter, Read, Write};

use libredox::protocol::ProcCall;
use redox_scheme::Socket;
use syscall::schemev2::{Cqe, CqeOpcode, Sqe};
use syscall::{CallFlags, EIO, EVENT_READ, EVENT_WRITE};

/// The requests and handles that are swept if the daemon never names more.
const FIRST_BOUND: u32 = 1024;

unsafe extern "C" {
    fn fork() -> i32;
    // SAFETY: it takes an integer, and does not return.
    safe fn _exit(status: i32) -> !;
    // SAFETY: it returns the number of the descriptor that stands for this process.
    safe fn redox_cur_procfd_v0() -> usize;
}

/// The daemon's end. Dropping it starts the sweep.
pub(super) struct Sweeper {
    lifeline: PipeWriter,
    /// The kernel numbers requests from zero and reuses the numbers, as we do with handles.
    bound: u32,
}

impl Sweeper {
    /// Starts the process `PROGRAM-sweeper`. No other thread may exist yet: the kernel knows a
    /// futex by its physical page, so one that waited across the fork would never be woken.
    pub(super) fn start(program: &str, socket: &Socket) -> io::Result<Self> {
        let (reader, lifeline) = io::pipe()?;
        let name = format!("{program}-sweeper");
        // SAFETY: the process has one thread, and the child never returns.
        match unsafe { fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                drop(lifeline);
                // Under the daemon's name it would be killed along with the daemon.
                let rename = [ProcCall::Rename as u64];
                let process = redox_cur_procfd_v0();
                let flags = CallFlags::empty();
                let _ = libredox::call::call_rw(process, &mut name.into_bytes(), flags, &rename);
                let _ = super::file::confine(false);
                sweep(socket, await_death(reader));
                _exit(0)
            }
            _ => Ok(Self {
                lifeline,
                bound: FIRST_BOUND,
            }),
        }
    }

    /// Makes sure that the request or handle with this number is swept. The margin takes in
    /// the requests that the daemon has read and not yet looked at.
    pub(super) fn cover(&mut self, number: u32) {
        if number > self.bound / 2 {
            self.bound = number.saturating_mul(4);
            // The daemon serves as well without a sweeper.
            let _ = self.lifeline.write_all(&self.bound.to_ne_bytes());
        }
    }
}

/// Returns the last bound that the daemon sent.
fn await_death(mut lifeline: PipeReader) -> u32 {
    let (mut bound, mut bytes) = (FIRST_BOUND, [0; 4]);
    while lifeline.read_exact(&mut bytes).is_ok() {
        bound = u32::from_ne_bytes(bytes);
    }
    bound
}

fn sweep(socket: &Socket, bound: u32) {
    // The kernel refuses an answer that nobody waits for, and nothing comes of that.
    let send = |opcode: CqeOpcode, tag, result: usize| {
        let _ = socket.inner().write(&Cqe {
            flags: opcode as u8,
            extra_raw: [0; 3],
            tag,
            result: result as u64,
        });
    };
    let failure = syscall::Error::mux(Err(syscall::Error::new(EIO)));
    let ready = (EVENT_READ | EVENT_WRITE).bits() as u32;
    for number in 0..bound {
        send(CqeOpcode::SendFevent, ready, number as usize);
        send(CqeOpcode::RespondRegular, number, failure);
    }
    // Calls that carry no buffer still arrive, until our exit takes the scheme away.
    let _ = socket.inner().fcntl(syscall::F_SETFL, syscall::O_NONBLOCK);
    let mut request = Sqe::default();
    while matches!(socket.inner().read(&mut request), Ok(1..)) {
        send(CqeOpcode::RespondRegular, request.tag, failure);
    }
}
