//! Sleeping on a timer's event.
//!
//! The kernel's scheduler can lose a thread in `nanosleep` for good: it does when the clock steps
//! back just after the thread's time has come, as the PIT's does now and then.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::time::Duration;

use syscall::{CLOCK_MONOTONIC, EVENT_READ, Event, TimeSpec};

use super::SchemeFile;
use crate::OpenFlags;

struct Timer {
    /// A forked daemon must not take its supervisor's events.
    process: u32,
    clock: SchemeFile,
    queue: SchemeFile,
}

impl Timer {
    fn open() -> io::Result<Self> {
        let open = |path: &str| SchemeFile::open(path, OpenFlags::READ_WRITE);
        let clock = open(&format!("/scheme/time/{CLOCK_MONOTONIC}"))?;
        let mut queue = open("/scheme/event")?;
        queue.write_all(&Event {
            id: clock.0.as_raw_fd() as usize,
            flags: EVENT_READ,
            data: 0,
        })?;
        Ok(Self {
            process: std::process::id(),
            clock,
            queue,
        })
    }

    fn wait(&mut self, duration: Duration) -> io::Result<()> {
        let mut now = TimeSpec::default();
        self.clock.read_exact(&mut now)?;
        let end = Duration::new(now.tv_sec as u64, now.tv_nsec as u32) + duration;
        self.clock.write_all(&TimeSpec {
            tv_sec: end.as_secs() as i64,
            tv_nsec: end.subsec_nanos() as i32,
        })?;
        self.queue.read_exact(&mut Event::default())
    }
}

/// Lets `duration` pass in a thread that serves no scheme.
pub fn sleep(duration: Duration) {
    thread_local!(static TIMER: RefCell<Option<Timer>> = const { RefCell::new(None) });
    TIMER.with_borrow_mut(|kept| {
        let is_ours = |timer: &Timer| timer.process == std::process::id();
        let timer = kept.take().filter(is_ours).map_or_else(Timer::open, Ok);
        match timer.and_then(|mut timer| timer.wait(duration).map(|()| timer)) {
            Ok(timer) => *kept = Some(timer),
            Err(_) => std::thread::sleep(duration),
        }
    });
}
