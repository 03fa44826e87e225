//! Redox's process table.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read};

use libredox::Fd;
use libredox::flag::{O_CLOEXEC, O_DIRECTORY, O_RDONLY};
use libredox::protocol::ProcCall;
use libtermios::process::{Group, Process, Session};
use syscall::CallFlags;

use crate::ps::Row;
use crate::{Errno, Pid};

// libredox does not wrap these.
unsafe extern "C" {
    // SAFETY: relibc's functions take and return plain integers, and fail on a bad one.
    safe fn getpgid(pid: i32) -> i32;
    // SAFETY: as above.
    safe fn getsid(pid: i32) -> i32;
    // SAFETY: it returns the number of the descriptor that stands for this process.
    safe fn redox_cur_procfd_v0() -> usize;
}

/// The number of the descriptor that stands for this process.
pub(super) fn own_process() -> usize {
    redox_cur_procfd_v0()
}

/// Sets the name that `ps` shows.
pub(crate) fn set_process_name(name: &str) {
    let (process, rename) = (own_process(), [ProcCall::Rename as u64]);
    let mut name = name.as_bytes().to_vec();
    let _ = libredox::call::call_rw(process, &mut name, CallFlags::empty(), &rename);
}

/// To these calls process 0 is the caller, and a negative answer is a failure.
fn ask(question: extern "C" fn(i32) -> i32, pid: Pid) -> Result<Option<u32>, Errno> {
    let Ok(pid @ 1..) = i32::try_from(pid.0) else {
        return Ok(None);
    };
    if let Ok(answer) = u32::try_from(question(pid)) {
        return Ok(Some(answer));
    }
    match crate::errno(&io::Error::last_os_error()) {
        Errno::ESRCH => Ok(None),
        errno => Err(errno),
    }
}

pub(super) fn group_of(pid: Pid) -> Result<Option<Group>, Errno> {
    Ok(ask(getpgid, pid)?.map(Group))
}

pub(super) fn session_of(pid: Pid) -> Result<Option<Session>, Errno> {
    Ok(ask(getsid, pid)?.map(Session))
}

/// A handle on `/scheme/proc`, which stays good in the null namespace.
pub(super) struct Table(Fd);

impl Table {
    pub(super) fn open() -> io::Result<Self> {
        let namespace = libredox::call::getns()?;
        let root = libredox::call::openat(namespace, "/scheme/proc", O_DIRECTORY | O_CLOEXEC, 0)?;
        Ok(Self(Fd::new(root)))
    }

    fn text(&self) -> io::Result<Vec<u8>> {
        let fd = self.0.openat("ps", O_RDONLY | O_CLOEXEC, 0)?;
        let mut file = File::from(super::own(fd.into_raw()));
        let mut text = Vec::with_capacity(16 * 1024);
        // `take` hides the file's size, which costs two more calls to ask for.
        Read::by_ref(&mut file)
            .take(u64::MAX)
            .read_to_end(&mut text)?;
        Ok(text)
    }

    pub(super) fn read(&self) -> io::Result<Vec<Process>> {
        let text = self.text()?;
        let rows = crate::ps::parse(&text).ok_or(io::ErrorKind::InvalidData)?;
        Ok(rows.iter().map(|row| row.process).collect())
    }

    pub(super) fn program(&self, pid: Pid) -> Option<String> {
        let text = self.text().ok()?;
        let rows = crate::ps::parse(&text)?;
        let Row { program, .. } = rows.iter().find(|row| row.process.pid == pid)?;
        Some(String::from_utf8_lossy(program).into())
    }
}
