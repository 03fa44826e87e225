//! Hosted mode's back end: each scheme is a socket in a private directory.

mod clients;
mod file;
pub(crate) mod lifeline;
mod membership;
pub mod procfs;
mod scheme;
mod serve;
mod system;
mod transfer;
pub mod wire;

use std::io;
use std::path::PathBuf;
pub use std::thread::sleep;

pub use file::SchemeFile;
pub(crate) use scheme::{Scheme, create_memory, discard_memory, set_process_name};
pub(crate) use serve::serve;

use crate::User;

/// The environment variable that names the directory of sockets.
pub const DIRECTORY_VARIABLE: &str = "TTYSUITE_DIR";

/// Where a scheme is served.
pub fn socket_path(scheme: &str) -> io::Result<PathBuf> {
    let missing = || io::Error::other("on Linux the daemons run under the `ttysuite` command");
    Ok(PathBuf::from(std::env::var_os(DIRECTORY_VARIABLE).ok_or_else(missing)?).join(scheme))
}

/// Whom this process acts for.
pub fn own_user() -> User {
    User {
        uid: rustix::process::geteuid().as_raw(),
        gid: rustix::process::getegid().as_raw(),
    }
}

fn errno(error: rustix::io::Errno) -> crate::Errno {
    crate::Errno(error.raw_os_error())
}

fn linux_pid(pid: u32) -> Option<rustix::process::Pid> {
    rustix::process::Pid::from_raw(i32::try_from(pid).ok()?)
}
