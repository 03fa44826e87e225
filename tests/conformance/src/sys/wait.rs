//! Waiting for events and for time.

use std::time::{Duration, Instant};

use libc::{c_int, c_short};

use super::{Fd, Result, check};

/// Waits for `events` on any of `files`, and returns what happened on each.
pub fn poll(files: &[&Fd], events: c_short, limit: Option<Duration>) -> Result<Vec<c_short>> {
    #[cfg(target_os = "redox")]
    if let Some(limit) = limit {
        return poll_beside_a_timer(files, events, limit);
    }
    let entry = |file: &&Fd| libc::pollfd {
        fd: file.raw,
        events,
        revents: 0,
    };
    let mut entries: Vec<_> = files.iter().map(entry).collect();
    let limit = limit.map_or(-1, |limit| limit.as_micros().div_ceil(1000) as c_int);
    // SAFETY: pointer and length are those of `entries`.
    check(unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as _, limit) })?;
    Ok(entries.iter().map(|entry| entry.revents).collect())
}

/// `poll` with a timer's descriptor in place of a time limit. Redox's scheduler does not wake a
/// process that waits with a time limit before that limit is over, and sometimes not even then. An
/// event from the time scheme is reliable. Otherwise this does what relibc's `poll` does.
#[cfg(target_os = "redox")]
fn poll_beside_a_timer(files: &[&Fd], events: c_short, limit: Duration) -> Result<Vec<c_short>> {
    const NANOSECONDS: i64 = 1_000_000_000;
    // SAFETY: all zeros is a valid event.
    let blank: libc::epoll_event = unsafe { std::mem::zeroed() };
    // SAFETY: takes no pointer.
    let queue = Fd::new(check(unsafe { libc::epoll_create1(0) })?);
    let watch = |index: usize, file: &Fd, events: c_short| {
        let mut event = blank;
        event.events = events as u32;
        event.u64 = index as u64;
        // SAFETY: `event` is valid for the call.
        check(unsafe { libc::epoll_ctl(queue.raw, libc::EPOLL_CTL_ADD, file.raw, &mut event) })
    };
    for (index, file) in files.iter().enumerate() {
        watch(index, file, events)?;
    }

    let clock = format!("/scheme/time/{}", libc::CLOCK_MONOTONIC);
    let timer = super::open(&clock, libc::O_RDWR)?;
    watch(files.len(), &timer, libc::POLLIN)?;
    // The scheme's times are 8 bytes of seconds, 4 of nanoseconds and 4 of padding.
    let now = timer.read(16)?;
    let seconds = i64::from_ne_bytes(now[..8].try_into().unwrap());
    let nanoseconds = i32::from_ne_bytes(now[8..12].try_into().unwrap());
    let end = seconds * NANOSECONDS + i64::from(nanoseconds) + limit.as_nanos() as i64;
    timer.write(
        [end / NANOSECONDS, end % NANOSECONDS]
            .map(i64::to_le_bytes)
            .concat(),
    )?;

    let mut ready = [blank; 64];
    // SAFETY: pointer and length are those of `ready`.
    let count = unsafe { libc::epoll_wait(queue.raw, ready.as_mut_ptr(), ready.len() as _, -1) };
    let count = check(count);
    super::deliver_signals();
    let mut happened = vec![0; files.len()];
    for event in &ready[..count? as usize] {
        if let Some(entry) = happened.get_mut(event.u64 as usize) {
            *entry |= event.events as c_short;
        }
    }
    Ok(happened)
}

/// Lets `duration` pass, whatever signals are caught.
pub fn sleep(duration: Duration) {
    let end = Instant::now() + duration;
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        if let Err(errno) = poll(&[], 0, Some(left)) {
            assert_eq!(errno, super::Errno(libc::EINTR));
        }
    }
}
