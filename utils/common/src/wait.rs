//! Waiting for input with a time limit.

use std::io;
use std::os::fd::AsRawFd;
use std::time::Duration;

/// Waits until `file` can be read. False means that the time ran out.
#[cfg(not(target_os = "redox"))]
#[allow(unsafe_code)]
pub fn wait_readable(file: &impl AsRawFd, limit: Option<Duration>) -> io::Result<bool> {
    let mut watched = libc::pollfd {
        fd: file.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    let rounded_up = |limit: Duration| i32::try_from(limit.as_millis() + 1).unwrap_or(i32::MAX);
    // SAFETY: the array has the one element that the count says.
    let ready = unsafe { libc::poll(&mut watched, 1, limit.map_or(-1, rounded_up)) };
    crate::fd::check(ready).map(|ready| ready > 0)
}

/// Waits until `file` can be read. False means that the time ran out.
///
/// On Redox neither input nor a signal ends a `poll` that has a time limit, so this waits on an
/// event queue that watches both the file and a timer.
#[cfg(target_os = "redox")]
pub fn wait_readable(file: &impl AsRawFd, limit: Option<Duration>) -> io::Result<bool> {
    use libredox::Fd;
    use syscall::{CLOCK_MONOTONIC, EVENT_READ, Event, TimeSpec};

    let open = |path: &str| Fd::open(path, libc::O_RDWR | libc::O_CLOEXEC, 0);
    let queue = open("/scheme/event")?;
    let timer = open(&format!("/scheme/time/{CLOCK_MONOTONIC}"))?;
    let input = file.as_raw_fd() as usize;
    for id in [input, timer.raw()] {
        queue.write(&Event {
            id,
            flags: EVENT_READ,
            data: id,
        })?;
    }
    if let Some(limit) = limit {
        let mut time = TimeSpec::default();
        timer.read(&mut time)?;
        let end = Duration::new(time.tv_sec as u64, time.tv_nsec as u32) + limit;
        time.tv_sec = end.as_secs() as _;
        time.tv_nsec = end.subsec_nanos() as _;
        timer.write(&time)?;
    }
    let mut event = Event::default();
    queue.read(&mut event)?;
    Ok(event.data == input)
}
