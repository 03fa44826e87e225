//! `/dev/log` as the socket that syslog(3) expects. Each message becomes a write to logd.

use std::io::{self, IoSliceMut};
use std::mem::{MaybeUninit, offset_of};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::rc::Rc;

use rustix::fs::ResolveFlags;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SocketAddrUnix, recvmsg, sockopt,
};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, Pid, User};

use super::files::Files;
use super::paths::{self, Status, Subject};
use super::seccomp::Answer;
use super::sys::errno;
use super::syscalls::Addressed;
use super::task::Task;
use super::transfer::{Memory, Pieces};
use super::walk::FinalLink;

const SOCKET: &str = ".syslog";
/// The rest of a longer message is lost.
const MAX_MESSAGE: usize = 16 * 1024;
/// How many messages may be on their way to a logd that has stopped answering.
pub(super) const MAX_UNCONFIRMED: usize = 256;
/// Writing to these names does something other than log a message.
const RESERVED_TAGS: [&str; 3] = ["add_sink", "console", "control"];

pub(super) struct Socket(UnixDatagram);

pub(super) struct Message {
    sender: Caller,
    bytes: Vec<u8>,
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Socket {
    pub(super) fn bind(directory: &Path) -> io::Result<Self> {
        let socket = UnixDatagram::bind(directory.join(SOCKET))?;
        sockopt::set_socket_passcred(&socket, true)?;
        Ok(Self(socket))
    }

    pub(super) fn receive(&self) -> Option<Message> {
        let mut bytes = vec![0; MAX_MESSAGE];
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmCredentials(1))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let buffers = &mut [IoSliceMut::new(&mut bytes)];
        let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC;
        let size = recvmsg(&self.0, buffers, &mut control, flags).ok()?.bytes;
        bytes.truncate(size);
        let RecvAncillaryMessage::ScmCredentials(sender) = control.drain().next()? else {
            return None;
        };
        let (uid, gid) = (sender.uid.as_raw(), sender.gid.as_raw());
        let sender = Caller {
            pid: Pid(sender.pid.as_raw_nonzero().get().unsigned_abs()),
            user: User { uid, gid },
        };
        Some(Message { sender, bytes })
    }
}

/// Carries out a call that addresses `/dev/log`, and refuses one for any other path of ours.
pub(super) async fn redirect(
    files: &Rc<Files>,
    task: &Rc<Task>,
    fd: i32,
    call: Addressed,
) -> Result<Answer, Errno> {
    let Some((path, payload)) = destination(task, call) else {
        return Ok(Answer::Continue);
    };
    let limits = ResolveFlags::empty();
    let found = paths::look_up(files, task, libc::AT_FDCWD, path, FinalLink::Follow, limits).await;
    let Some(subject) = found else {
        return Ok(Answer::Continue);
    };
    let is_log =
        matches!(&subject, Subject::Named(name) if name.scheme == "log" && name.path.is_empty());
    let refusal = match call {
        Addressed::Bind(..) => Some(libc::EADDRINUSE),
        _ if !is_log => Some(libc::ECONNREFUSED),
        Addressed::SendMessages(_) => Some(libc::EOPNOTSUPP),
        _ => None,
    };
    if let Some(errno) = refusal {
        return paths::status(files, task, subject, Status::Fail(Errno(errno))).await;
    }
    let Some(memory) = payload else {
        let socket = task.thread()?.copy_fd(fd).map_err(errno)?;
        let ours = SocketAddrUnix::new(files.directory.join(SOCKET)).map_err(errno)?;
        rustix::net::connect(socket, &ours).map_err(errno)?;
        return Ok(Answer::Value(0));
    };
    let pieces = Pieces::of(task, memory)?;
    let message = Message {
        sender: task.caller()?,
        bytes: pieces.gather(task, 0..pieces.len().min(MAX_MESSAGE))?,
    };
    forward(files.clone(), message).await;
    Ok(Answer::Value(pieces.len()))
}

/// The path of the socket that a call addresses, and what it sends there.
fn destination(task: &Task, call: Addressed) -> Option<(Vec<u8>, Option<Memory>)> {
    let (address, size, payload) = match call {
        Addressed::Connect(address, size) | Addressed::Bind(address, size) => (address, size, None),
        Addressed::SendTo(memory, address, size) => (address, size, Some(memory)),
        Addressed::SendMessage(header) | Addressed::SendMessages(header) => {
            let header: [u8; size_of::<libc::msghdr>()] = task.read(header).ok()?;
            let word = |offset: usize| u64::from_ne_bytes(header.as_chunks().0[offset / 8]);
            let vectors = Memory::Vectors(
                word(offset_of!(libc::msghdr, msg_iov)),
                word(offset_of!(libc::msghdr, msg_iovlen)),
            );
            let size = word(offset_of!(libc::msghdr, msg_namelen)) as u32;
            (
                word(offset_of!(libc::msghdr, msg_name)),
                size,
                Some(vectors),
            )
        }
    };
    let mut space = [0; size_of::<libc::sockaddr_un>()];
    let name = space.get_mut(..size as usize).filter(|_| address != 0)?;
    task.read_into(address, name).ok()?;
    let path = name.strip_prefix(&(libc::AF_UNIX as u16).to_ne_bytes())?;
    let path = path.split(|&byte| byte == 0).next()?;
    Some((path.into(), payload))
}

/// Logs a message. As with any syslog daemon, its sender does not hear if that fails.
pub(super) async fn forward(files: Rc<Files>, Message { sender, bytes }: Message) {
    let Ok(logd) = files.daemon("log") else {
        return;
    };
    let Parts {
        priority,
        tag,
        text,
    } = Parts::of(&bytes);
    let mut lines = Vec::new();
    for line in text.split(|&byte| byte == b'\n') {
        lines.extend([priority, line, b"\n"].concat());
    }
    let open = Request::Open(tag.into(), OpenFlags::WRITE);
    let Ok(reply) = logd.call(sender, open, None).await else {
        return;
    };
    let handle = Handle(reply.value);
    // Each line has gained a priority, so many short ones may no longer fit.
    lines.truncate(tty_runtime::message::MAX_PAYLOAD);
    let write = Operation::Write(lines, OpenFlags::NONBLOCK);
    logd.post(sender, Request::On(handle, write));
    let _ = logd
        .call(sender, Request::On(handle, Operation::Close), None)
        .await;
}

/// A message in the form of RFC 3164, with or without a host's name, or of RFC 5424.
struct Parts<'a> {
    /// With its angle brackets, as logd takes it.
    priority: &'a [u8],
    tag: &'a str,
    text: &'a [u8],
}

/// The first word, and what follows its blank.
fn word(text: &[u8]) -> (&[u8], &[u8]) {
    let mut halves = text.splitn(2, |&byte| byte == b' ');
    (
        halves.next().unwrap_or_default(),
        halves.next().unwrap_or_default(),
    )
}

/// A program's name, if it can be a tag.
fn as_tag(name: &[u8]) -> Option<&str> {
    let name = str::from_utf8(name).ok()?;
    let tag = name.trim_matches('/');
    (!RESERVED_TAGS.contains(&tag) && tag != ".").then_some(tag)
}

/// What follows RFC 3164's timestamp, as in `Dec  1 23:59:59 `, if `message` starts with one.
fn after_timestamp(message: &[u8]) -> Option<&[u8]> {
    const SHAPE: &[u8] = b"??? ?? ??:??:?? ";
    let (start, rest) = message.split_at_checked(SHAPE.len())?;
    let fits = |(&wanted, &byte)| wanted == b'?' || wanted == byte;
    SHAPE.iter().zip(start).all(fits).then_some(rest)
}

/// Splits `tag[pid]: text` or `tag: text`.
fn tagged(message: &[u8]) -> Option<(&str, &[u8])> {
    let (first, text) = word(message);
    let name = first
        .strip_suffix(b":")?
        .split(|&byte| byte == b'[')
        .next()?;
    Some((as_tag(name)?, text))
}

impl<'a> Parts<'a> {
    fn of(message: &'a [u8]) -> Self {
        let message = message.strip_suffix(b"\0").unwrap_or(message);
        let end = message.iter().take(5).position(|&byte| byte == b'>');
        let (priority, body) = match end.filter(|_| message.starts_with(b"<")) {
            Some(end) => message.split_at(end + 1),
            None => (&b"<13>"[..], message),
        };
        let (tag, text) = match body {
            [b'1', b' ', header @ ..] if let Some(parts) = Self::structured(header) => parts,
            body if let Some(rest) = after_timestamp(body) => {
                let after_host = || tagged(word(rest).1).filter(|_| !word(rest).0.ends_with(b":"));
                tagged(rest).or_else(after_host).unwrap_or(("", rest))
            }
            body => tagged(body).unwrap_or(("", body)),
        };
        Self {
            priority,
            tag,
            text,
        }
    }

    /// The tag and the text, after RFC 5424's version. Structured data stays in the text.
    fn structured(header: &'a [u8]) -> Option<(&'a str, &'a [u8])> {
        let fields: Vec<_> = header.splitn(6, |&byte| byte == b' ').collect();
        let [time, _host, program, _pid, _kind, text] = fields[..] else {
            return None;
        };
        if time != b"-" && time.get(10) != Some(&b'T') {
            return None;
        }
        let tag = as_tag(program).filter(|&tag| tag != "-");
        Some((
            tag.unwrap_or_default(),
            text.strip_prefix(b"- ").unwrap_or(text),
        ))
    }
}
