//! The Redox back end.

mod file;
mod inbox;
pub(crate) mod lifeline;
pub mod names;
mod outbox;
mod processes;
mod raw;
mod relay;
mod request;
mod scheme;
mod serve;
mod sleep;
mod space;
mod stop;
mod system;
mod threads;

pub use file::SchemeFile;
pub(crate) use processes::set_process_name;
pub(crate) use scheme::{Scheme, create_memory, discard_memory};
pub(crate) use serve::serve;
pub use sleep::sleep;

use crate::{Errno, User};

/// Whom this process acts for.
pub fn own_user() -> User {
    let id = |result: libredox::error::Result<usize>| result.map_or(u32::MAX, |id| id as u32);
    User {
        uid: id(libredox::call::geteuid()),
        gid: id(libredox::call::getegid()),
    }
}

fn failed(doing: &str, error: impl std::fmt::Display) -> std::io::Error {
    std::io::Error::other(format!("cannot {doing}: {error}"))
}

fn errno(error: libredox::error::Error) -> Errno {
    Errno(error.errno())
}

/// Takes charge of a descriptor that a system call has just made.
#[allow(unsafe_code)]
fn own(fd: usize) -> std::os::fd::OwnedFd {
    // SAFETY: callers pass a new descriptor that nothing else owns.
    unsafe { std::os::fd::FromRawFd::from_raw_fd(fd as i32) }
}
