//! `open`.

use std::rc::Rc;

use libc::{O_CREAT, O_DIRECT, O_EXCL, O_PATH};
use libtermios::control::Verb;
use tty_runtime::message::Operation;
use tty_runtime::{Errno, FileKind, OpenFlags};

use super::{Directory, Status, Subject, status};
use crate::intercept::files::Files;
use crate::intercept::name::Name;
use crate::intercept::proxy::{Remote, open_flags};
use crate::intercept::seccomp::Answer;
use crate::intercept::task::Task;

pub(in crate::intercept) async fn open_subject(
    files: &Files,
    task: &Rc<Task>,
    subject: Subject,
    flags: i32,
) -> Result<Answer, Errno> {
    if flags & (O_CREAT | O_EXCL | O_PATH) == O_CREAT | O_EXCL {
        return status(files, task, subject, Status::Create).await;
    }
    if flags & (O_DIRECT | O_PATH) == O_DIRECT {
        return status(files, task, subject, Status::Fail(Errno::EINVAL)).await;
    }
    let name = match subject {
        Subject::Named(name) => name,
        // As on Linux, a descriptor's name in `/proc` opens its file anew.
        Subject::Open(proxy) if proxy.is_master => Name::device("pty", "ptmx"),
        Subject::Open(proxy) => {
            Name::device(&proxy.remote.daemon.scheme, proxy.remote.path(task).await?)
        }
        Subject::Directory(directory) => return directory.open(files, task, flags),
        Subject::Unknown(errno) => return Err(errno),
    };
    match open(files, task, &name, flags).await {
        Err(Errno::ENOENT) if flags & O_CREAT != 0 && name.path.parse::<u32>().is_ok() => {
            Err(Errno::EACCES)
        }
        opened => opened,
    }
}

pub(in crate::intercept) async fn open(
    files: &Files,
    task: &Rc<Task>,
    name: &Name,
    linux_flags: i32,
) -> Result<Answer, Errno> {
    let mut flags = open_flags(linux_flags);
    if name.must_be_directory || flags.contains(OpenFlags::DIRECTORY) {
        flags = OpenFlags::READ | OpenFlags::DIRECTORY;
    }
    // Without this a master could be taken for a stock Redox client's, and get framed reads.
    if name.is_device && name.path == "ptmx" {
        flags |= OpenFlags::NO_CTTY;
    }
    let remote = files.open(task, &name.scheme, &name.path, flags).await?;
    if remote
        .stat(task)
        .await
        .is_ok_and(|stat| stat.kind == FileKind::Directory)
    {
        remote.close();
        return Directory::Scheme(name.scheme.clone()).open(files, task, linux_flags);
    }
    let is_master = name.scheme == "pty" && (name.path == "ptmx" || name.path.starts_with("pty"));
    if is_master {
        claim_number(files, task, &remote).await;
    }
    let installed = files.install(task, remote, is_master, linux_flags).await;
    installed.map(Answer::Value)
}

/// Once we make a pty with the number of a shared Linux pty, that name is ours for good. Otherwise
/// a link that outlived our pty would lead to the user's own terminal.
async fn claim_number(files: &Files, task: &Rc<Task>, master: &Remote) {
    if files.tree.shared.borrow().is_empty() {
        return;
    }
    let query = Operation::Query(Verb::PtyNumber as u64, size_of::<u32>());
    if let Ok(reply) = master.call(task, query).await
        && let Ok(number) = reply.data.try_into().map(u32::from_le_bytes)
    {
        files.tree.shared.borrow_mut().remove(&number.to_string());
    }
}
