//! Shows, with no terminal, that Redox can leave a signal undelivered.
//!
//! relibc holds signals back during a system call, and delivers them afterwards only if the call
//! failed with EINTR. The kernel looks for a pending signal before it waits on a pipe, but not before
//! it waits for a daemon. So a signal that comes as one call returns is not acted on while the next
//! one waits, be it for a terminal or, as here, for a socket of Redox's own ipcd.

use std::io::Read;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use super::Check;
use super::support::*;
use super::sys::setpriority;

pub const CHECKS: &[Check] = &[("a signal between two calls is late, not lost", late_signal)];

const ROUNDS: usize = 30;

fn late_signal() {
    let mut late = 0;
    for round in 0..ROUNDS {
        let (go, answer) = (Semaphore::new(), Semaphore::new());
        let (mut silent, _peer) = UnixStream::pair().unwrap();
        let null = open("/scheme/null").unwrap();
        let mut child = blocked(|| {
            // With one processor the signal comes in time only if the reader is passed over, as
            // it is when a busy host has stalled the guest during its turn.
            assert_eq!(setpriority(0, 0, 19), 0);
            go.wait();
            answer.post();
            // As a program prints a prompt. The number varies, so that the signal comes at any point.
            (0..round * 10).for_each(|_| send(&null, b"x"));
            silent.read_exact(&mut [0]).unwrap();
        });
        go.post();
        answer.wait();
        child.signal(libc::SIGINT);
        let status = child.wait_for(Duration::from_millis(300)).or_else(|| {
            late += count_blocked(child.pid);
            // Any wake-up makes the read fail with EINTR, and relibc then finds the first signal.
            child.signal(libc::SIGCONT);
            child.wait_for(TIMEOUT)
        });
        assert_eq!(
            status.map(|status| libc::WTERMSIG(status)),
            Some(libc::SIGINT)
        );
    }
    println!("       {late} of {ROUNDS} readers of a socket slept on with SIGINT pending");
}
