//! A process's group and session. Job control asks at each read, and `/proc` is too slow for that.
#![allow(unsafe_code)]

use std::io;

use libtermios::process::{Group, Membership, Session};

use crate::{Errno, Pid};

/// Answers for a zombie too. rustix's calls cannot give the 0 of a group or session that began
/// outside our PID namespace.
pub(super) fn of(pid: Pid) -> Result<Option<Membership>, Errno> {
    // To these calls, 0 means the caller.
    let Ok(pid @ 1..) = i32::try_from(pid.0) else {
        return Ok(None);
    };
    let checked =
        |id: i32| u32::try_from(id).map_err(|_| crate::errno(&io::Error::last_os_error()));
    let ask = || {
        // SAFETY: the call takes a number.
        let group = Group(checked(unsafe { libc::getpgid(pid) })?);
        // SAFETY: the same.
        let session = Session(checked(unsafe { libc::getsid(pid) })?);
        Ok(Membership { group, session })
    };
    match ask() {
        Err(Errno::ESRCH) => Ok(None),
        answer => answer.map(Some),
    }
}
