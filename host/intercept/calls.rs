//! Finds out whether a stopped call is ours, and has it carried out.

use std::rc::Rc;

use rustix::fs::ResolveFlags;
use tty_runtime::{Errno, OpenFlags};

use super::files::Files;
use super::paths::{self, Location, Status, Subject};
use super::seccomp::Answer;
use super::syscalls::{self, Action, Call, Operand};
use super::task::Task;
use super::walk::FinalLink;
use super::{ioctl, syslog, tracer, transfer};

pub(super) async fn perform(files: &Rc<Files>, task: &Rc<Task>) -> Result<Answer, Errno> {
    let Some(call) = syscalls::decode(task.call.number, task.call.args) else {
        return Ok(Answer::Continue);
    };
    match call {
        Call::On(Operand::Path(location), _, Action::Open(flags)) => {
            return open(files, task, location, flags, ResolveFlags::empty()).await;
        }
        Call::OpenHow(location, how) => {
            let Ok(words) = task.read::<24>(how) else {
                return Ok(Answer::Continue);
            };
            let word = |index: usize| u64::from_ne_bytes(words.as_chunks().0[index]);
            let limits = ResolveFlags::from_bits_retain(word(2));
            return open(files, task, location, word(0) as i32, limits).await;
        }
        Call::On(first, second, action) => {
            for operand in [first].into_iter().chain(second) {
                if let Some(subject) = find(files, task, operand).await {
                    return act(files, task, subject, action).await;
                }
            }
        }
        Call::Socket(fd, _) if files.of(task, fd).is_some() => return Err(Errno(libc::ENOTSOCK)),
        Call::Socket(fd, call) => return syslog::redirect(files, task, fd, call).await,
        // The dispatcher has already seen to the closes that came before.
        Call::Readiness => files.refresh(task),
        Call::SignalAction(signal, action) => tracer::before_sigaction(task, signal, action).await,
        Call::Trace(target) => return tracer::before_ptrace(task, target).await,
    }
    Ok(Answer::Continue)
}

async fn find(files: &Files, task: &Rc<Task>, operand: Operand) -> Option<Subject> {
    match operand {
        Operand::Fd(fd) => files.of(task, fd).map(Subject::Open),
        Operand::FdOrDirectory(fd) => paths::of_descriptor(files, task, fd),
        Operand::Path(location) => {
            paths::resolve(files, task, location, ResolveFlags::empty()).await
        }
    }
}

async fn open(
    files: &Files,
    task: &Rc<Task>,
    mut location: Location,
    flags: i32,
    limits: ResolveFlags,
) -> Result<Answer, Errno> {
    let exclusive = libc::O_CREAT | libc::O_EXCL;
    location.last = if flags & libc::O_NOFOLLOW != 0 || flags & exclusive == exclusive {
        FinalLink::Keep
    } else {
        FinalLink::Open
    };
    match paths::resolve(files, task, location, limits).await {
        Some(subject) => paths::open_subject(files, task, subject, flags).await,
        None => Ok(Answer::Continue),
    }
}

async fn act(
    files: &Files,
    task: &Rc<Task>,
    subject: Subject,
    action: Action,
) -> Result<Answer, Errno> {
    match (action, subject) {
        (Action::Status(status), subject) => paths::status(files, task, subject, status).await,
        (Action::List(address, size), Subject::Directory(directory)) => {
            paths::list(files, task, &directory, address, size as usize).await
        }
        (Action::ReadLink(address, size), Subject::Open(proxy)) => {
            paths::read_link(task, &proxy, address, size).await
        }
        (Action::ReadLink(..), subject) => {
            paths::status(files, task, subject, Status::Fail(Errno::EINVAL)).await
        }
        (Action::GetFlags, Subject::Open(proxy)) => {
            Ok(Answer::Value(proxy.status_flags() as usize))
        }
        (_, Subject::Open(proxy)) if proxy.flags().contains(OpenFlags::STAT) => Err(Errno::EBADF),
        (Action::SetFlags(flags), Subject::Open(proxy)) => {
            proxy.set_status_flags(task, flags).await
        }
        (Action::Read(memory), Subject::Open(proxy)) => transfer::read(task, &proxy, memory).await,
        (Action::Write(memory), Subject::Open(proxy)) => {
            transfer::write(task, &proxy, memory).await
        }
        (Action::Ioctl(request, argument), Subject::Open(proxy)) => {
            ioctl::perform(files, task, &proxy, request, argument).await
        }
        _ => Ok(Answer::Continue),
    }
}
