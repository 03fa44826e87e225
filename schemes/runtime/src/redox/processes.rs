//! Redox's process table.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read};

use libredox::Fd;
use libredox::flag::{O_CLOEXEC, O_DIRECTORY, O_RDONLY};
use libtermios::process::{Group, Process, Session};

use crate::{Pid, User};

// libredox does not wrap these two.
unsafe extern "C" {
    // SAFETY: relibc's functions take and return plain integers, and fail on a bad one.
    safe fn getpgid(pid: i32) -> i32;
    // SAFETY: as above.
    safe fn getsid(pid: i32) -> i32;
}

/// To these calls process 0 is the caller, and a negative answer is a failure.
fn ask(question: extern "C" fn(i32) -> i32, pid: Pid) -> Option<u32> {
    let pid = i32::try_from(pid.0).ok().filter(|&pid| pid > 0)?;
    u32::try_from(question(pid)).ok()
}

pub(super) fn group_of(pid: Pid) -> Option<Group> {
    ask(getpgid, pid).map(Group)
}

pub(super) fn session_of(pid: Pid) -> Option<Session> {
    ask(getsid, pid).map(Session)
}

/// A handle on `/scheme/proc`, which stays good in the null namespace.
pub(super) struct Table(Fd);

impl Table {
    pub(super) fn open() -> io::Result<Self> {
        let namespace = libredox::call::getns()?;
        let root = libredox::call::openat(namespace, "/scheme/proc", O_DIRECTORY | O_CLOEXEC, 0)?;
        Ok(Self(Fd::new(root)))
    }

    pub(super) fn read(&self) -> io::Result<Vec<Process>> {
        let fd = self.0.openat("ps", O_RDONLY | O_CLOEXEC, 0)?;
        let mut file = File::from(super::own(fd.into_raw()));
        let mut text = Vec::with_capacity(16 * 1024);
        // `take` hides the file's size, which costs two more calls to ask for.
        Read::by_ref(&mut file)
            .take(u64::MAX)
            .read_to_end(&mut text)?;
        Ok(text
            .split(|&byte| byte == b'\n')
            .filter_map(parse)
            .collect())
    }
}

/// Reads `PID PGID PPID SID RUID RGID EUID EGID NTHRD STATUS`. Columns are six wide, and touch
/// when a number fills one.
fn parse(line: &[u8]) -> Option<Process> {
    let mut columns = line
        .chunks(6)
        .map(|column| std::str::from_utf8(column).ok());
    let mut number = || columns.next()??.trim_end().parse().ok();
    let [pid, group, parent, session, _, _, uid, gid, _] = std::array::from_fn(|_| number());
    let stopped = match line.get(9 * 6)? {
        b'R' => false,
        b'S' => true,
        _ => return None,
    };
    Some(Process {
        pid: Pid(pid?),
        parent: Pid(parent?),
        group: Group(group?),
        session: Session(session?),
        user: User {
            uid: uid?,
            gid: gid?,
        },
        stopped,
    })
}
