//! Turns a daemon's events into requests, so that it can sleep on its scheme's socket alone.
//!
//! Going through the event queue costs each request a system call more, and the kernel's work
//! of queuing. That matters to a daemon that has many requests and few other events.

use std::io;

use libredox::Fd;
use redox_scheme::Socket;
use syscall::Event;

/// The number of the handle that the events are written to. No client can come by it.
pub(super) const HANDLE: usize = super::request::ROOT - 1;

/// A daemon that opens no more files has few events but its requests.
pub(super) fn is_used(service: crate::Service) -> bool {
    !service.reconnects
}

/// Starts the thread that writes what it reads from `queue` to our own scheme.
pub(super) fn start(queue: &Fd, socket: &Socket) -> io::Result<()> {
    let own = socket.create_this_scheme_fd(0, HANDLE, syscall::O_WRONLY, 0);
    let own = Fd::new(own.map_err(libredox::error::Error::from)?);
    let queue = Fd::new(queue.dup(&[])?);
    std::thread::Builder::new().spawn(move || {
        let mut events = [0; 8 * size_of::<Event>()];
        loop {
            match queue
                .read(&mut events)
                .and_then(|count| own.write(&events[..count]))
            {
                Err(error) if !error.is_interrupt() => {
                    // Without its timers the daemon would leave callers waiting for ever.
                    eprintln!("cannot pass on events: {error}");
                    std::process::exit(1);
                }
                _ => {}
            }
        }
    })?;
    Ok(())
}
