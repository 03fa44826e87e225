//! A daemon dies while one of its threads runs on another processor.

use std::time::{Duration, Instant};

use super::Check;
use super::daemons::{answers, daemon_of, serve};
use super::requests::ConfinedDaemon;
use super::support::*;
use super::sys;

pub const CHECKS: &[Check] = &[
    ("a busy daemon is killed", || {
        kill_busy("killed", libc::SIGKILL)
    }),
    ("a busy daemon exits", || {
        kill_busy("exiting", libc::SIGUSR1)
    }),
];

const KILLS: u32 = 12;

fn kill_busy(name: &'static str, signal: i32) {
    let work: &Semaphore = Box::leak(Box::new(Semaphore::new()));
    let ptys = counter("pty", "terminals").unwrap();
    let supervisor = serve(name, true, || {
        // ptyd counts this pty until the daemon's files have been closed.
        std::mem::forget(Pty::new());
        std::thread::spawn(|| work_on_demand(work));
        ConfinedDaemon
    });
    for _ in 0..KILLS {
        let victim = daemon_of(name).unwrap();
        work.post();
        assert_eq!(sys::kill(victim, signal), 0);
        until("the restart", || {
            daemon_of(name).is_some_and(|daemon| daemon != victim)
        });
        assert!(answers(name));
        until("the dead daemon's pty to go", || {
            counter("pty", "terminals") == Some(ptys + 1)
        });
    }
    assert_eq!(sys::kill(supervisor.pid, libc::SIGTERM), 0);
    until("the end", || counter("pty", "terminals") == Some(ptys));
}

/// Runs for long enough to be killed, and sleeps before the kernel would preempt it.
fn work_on_demand(work: &Semaphore) {
    loop {
        work.wait();
        let start = Instant::now();
        // The clock can stand still while another processor waits for this one to sleep.
        (0..10_000).any(|_| start.elapsed() > Duration::from_millis(3));
    }
}
