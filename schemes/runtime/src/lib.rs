//! The event loop that ttysuite's daemons share.
//!
//! A daemon implements [`Daemon`] and is handed to [`run`]. The runtime owns the handles, the
//! parked calls, the timers and the readiness events, so that each call is answered exactly
//! once whatever the daemon does. It serves a scheme on Redox, and a socket on Linux.
//!
//! A supervisor starts a new daemon when one dies, and the [`store`] gives it the last one's state.

use std::io;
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
pub mod store;
mod supervisor;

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

use supervisor::Role;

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

impl Service {
    fn served_already(self) -> io::Error {
        io::Error::other(format!("the scheme {} is served already", self.scheme))
    }
}

/// Serves the daemon that `make` returns, and makes another whenever it dies, until SIGTERM.
///
/// This process becomes the supervisor, and must have no other thread. `make` runs in each new
/// daemon's own process, so that is where devices and files are opened. If the first daemon cannot
/// start, the reason is printed and no other is tried.
pub fn run<D: Daemon>(service: Service, make: impl FnOnce() -> io::Result<D>) -> ExitCode {
    let serve = || {
        let scheme = platform::Scheme::create(service)?;
        match supervisor::supervise(service.program, scheme)? {
            Role::Stopped(status) => Ok(status),
            Role::Daemon(scheme, store, restart) => {
                let Err(error) = platform::serve(service, *scheme, *store, &restart, make()?);
                Err(error)
            }
        }
    };
    serve().unwrap_or_else(|error| fail(service, error))
}

/// Serves `daemon` in this process, with no supervisor. It is for hosted mode's model of the
/// hardware, which no more outlives its death than a machine does.
#[cfg(target_os = "linux")]
pub fn run_unsupervised(service: Service, daemon: impl Daemon) -> ExitCode {
    let serve = || {
        let scheme = platform::Scheme::create(service)?;
        let memory = platform::create_memory()?;
        let store = store::Store::open(&memory, Default::default(), Box::new(|_, _| {}))?;
        platform::serve(service, scheme, store, &Default::default(), daemon)
    };
    let Err(error) = serve();
    fail(service, error)
}

fn fail(service: Service, error: io::Error) -> ExitCode {
    eprintln!("{}: {error}", service.program);
    ExitCode::FAILURE
}

/// Outside a simulation, a daemon needs no help to be killed at any moment.
#[cfg(not(feature = "sim"))]
fn kill_point() {}
#[cfg(feature = "sim")]
use sim::kill_point;

/// The errno of a failed system call.
pub fn errno(error: &io::Error) -> Errno {
    error.raw_os_error().map_or(Errno::EIO, Errno)
}

/// An errno as the standard library's error.
pub fn io_error(errno: Errno) -> io::Error {
    io::Error::from_raw_os_error(errno.0)
}
