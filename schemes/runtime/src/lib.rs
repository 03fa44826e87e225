//! The event loop that ttysuite's daemons share.
//!
//! A daemon implements [`Daemon`] and hands itself to [`run`]. The runtime owns the handles, the
//! parked calls, the timers and the readiness events, so that each call is answered exactly
//! once whatever the daemon does. It serves a scheme on Redox, and a socket on Linux.

use std::process::ExitCode;

mod context;
mod daemon;
mod logger;
mod lookups;
#[cfg(any(target_os = "linux", feature = "sim"))]
pub mod message;
#[cfg(any(target_os = "redox", test))]
mod ps;
mod server;
#[cfg(feature = "sim")]
pub mod sim;

#[cfg(target_os = "linux")]
pub mod linux;
#[cfg(target_os = "linux")]
use linux as platform;
#[cfg(target_os = "redox")]
mod redox;
#[cfg(target_os = "redox")]
use redox as platform;
#[cfg(target_os = "redox")]
pub use redox::names;

pub use context::{Channel, Context, Link, System};
pub use daemon::{Call, Caller, Daemon, FileKind, OpenFlags, Opened, Outcome, Ready, Stall, Stat};
pub use libtermios::process::{Pid, User};
pub use libtermios::{Errno, Instant};
pub use lookups::MAX_LOOKUPS_PER_TURN;
pub use platform::{SchemeFile, own_user, sleep};
pub use server::{HANDLES_PER_USER, Handle, MAX_BYTES_PER_TURN, PARKED_PER_USER};

/// How a daemon joins the system.
#[derive(Clone, Copy, Debug)]
pub struct Service {
    /// The program's name, which is its tag in the log.
    pub program: &'static str,
    /// The scheme that it serves.
    pub scheme: &'static str,
    /// The type of its init unit.
    pub unit: UnitType,
    /// Whether it opens files after it has started. It then keeps a handle on its namespace
    /// when it enters the null one.
    pub reconnects: bool,
}

/// How Redox's init learns that a service is ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnitType {
    /// The service registers its scheme, and sends a byte.
    Notify,
    /// The service sends its scheme, and init registers it.
    Scheme,
}

/// Serves `daemon` until the system fails it, and then says why.
pub fn run(service: Service, daemon: impl Daemon) -> ExitCode {
    let Err(error) = platform::serve(service, daemon);
    eprintln!("{}: {error}", service.program);
    ExitCode::FAILURE
}

/// The errno of a failed system call.
pub fn errno(error: &std::io::Error) -> Errno {
    error.raw_os_error().map_or(Errno::EIO, Errno)
}

/// An errno as the standard library's error.
pub fn io_error(errno: Errno) -> std::io::Error {
    std::io::Error::from_raw_os_error(errno.0)
}
