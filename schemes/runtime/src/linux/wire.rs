//! What travels on a hosted scheme's socket. Both ends are always the same build.

use std::io::{self, Read};
use std::os::unix::net::UnixStream;

use crate::message::{MAX_PAYLOAD, Operation, Reply, Request};
use crate::{Caller, Errno, Handle, OpenFlags, Pid, Ready, User};

/// What a client sends.
#[derive(Debug)]
pub enum ToDaemon {
    /// A request, under a tag of the client's choosing.
    Request(u64, Caller, Request),
    /// Interrupts the request with this tag. It is still answered.
    Cancel(u64),
}

/// What a daemon sends.
#[derive(Debug)]
pub enum ToClient {
    /// The daemon's process. It comes first on a connection, and again from each later daemon.
    Greeting(Pid),
    /// The answer to a request.
    Reply(u64, Result<Reply, Errno>),
    /// A subscribed handle's readiness.
    Readiness(Handle, Ready),
    /// The daemon has sent a signal, so a waiting caller may need interrupting.
    Signalled,
    /// More may have come for a subscribed handle that was readable already.
    Arrival(Handle),
}

/// Connects to a scheme, and returns the socket and the daemon's process.
pub fn connect(scheme: &str) -> io::Result<(UnixStream, Pid)> {
    let path = super::socket_path(scheme)?;
    // A daemon that dies just after it has accepted a connection takes that along. Once it has
    // greeted, the supervisor holds the connection.
    for _ in 0..MAX_TRIES {
        let socket = UnixStream::connect(&path)?;
        if let Ok(ToClient::Greeting(daemon)) = ToClient::read(&socket) {
            return Ok((socket, daemon));
        }
    }
    Err(io::ErrorKind::ConnectionReset.into())
}

const MAX_TRIES: usize = 8;
const WORDS: usize = 8;
const HEADER: usize = WORDS * 8;

/// A kind, six words whose meaning depends on it, and bytes.
struct Frame {
    words: [u64; WORDS - 1],
    data: Vec<u8>,
}

impl Frame {
    fn encode(words: [u64; WORDS - 1], data: &[u8], mut append: impl FnMut(&[u8])) {
        let word = |index: usize| words.get(index).copied().unwrap_or(data.len() as u64);
        let header: [_; WORDS] = std::array::from_fn(|index| word(index).to_le_bytes());
        append(header.as_flattened());
        append(data);
    }

    fn header(bytes: &[u8; HEADER]) -> io::Result<([u64; WORDS - 1], usize)> {
        let word = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
        let size = usize::try_from(word(WORDS - 1))
            .ok()
            .filter(|&size| size <= MAX_PAYLOAD);
        Ok((
            std::array::from_fn(word),
            size.ok_or(io::ErrorKind::InvalidData)?,
        ))
    }
}

impl ToDaemon {
    /// Appends the message to `out`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let out = |bytes: &[u8]| out.extend_from_slice(bytes);
        let (tag, caller, request) = match self {
            Self::Cancel(tag) => return Frame::encode([0, *tag, 0, 0, 0, 0, 0], &[], out),
            Self::Request(tag, caller, request) => (*tag, caller, request),
        };
        let bits = |flags: &OpenFlags| u64::from(flags.bits());
        let (handle, (kind, first, second, data)): (_, (_, _, _, &[u8])) = match request {
            Request::Open(path, flags) => (0, (1, bits(flags), 0, path.as_bytes())),
            Request::On(handle, operation) => {
                let fields: (_, _, _, &[u8]) = match operation {
                    Operation::Dup(name) => (2, 0, 0, name),
                    Operation::Read(size, flags) => (3, bits(flags), *size as u64, &[]),
                    Operation::Write(bytes, flags) => (4, bits(flags), 0, bytes),
                    Operation::Query(verb, size) => (5, *verb, *size as u64, &[]),
                    Operation::Command(verb, payload) => (6, *verb, 0, payload),
                    Operation::Sync => (7, 0, 0, &[]),
                    Operation::Stat => (8, 0, 0, &[]),
                    Operation::Path => (9, 0, 0, &[]),
                    Operation::Chmod(mode) => (10, u64::from(*mode), 0, &[]),
                    Operation::Chown(owner) => (11, pack(*owner), 0, &[]),
                    Operation::SetFlags(flags) => (12, bits(flags), 0, &[]),
                    Operation::Subscribe(events) => (13, events.bits().into(), 0, &[]),
                    Operation::Close => (14, 0, 0, &[]),
                };
                (handle.0 as u64, fields)
            }
        };
        let (pid, user) = (caller.pid.0.into(), pack(caller.user));
        Frame::encode([kind, tag, pid, user, handle, first, second], data, out);
    }

    /// The first whole message in `bytes`, and its length.
    pub(super) fn decode(bytes: &[u8]) -> io::Result<Option<(Self, usize)>> {
        let Some((header, rest)) = bytes.split_first_chunk() else {
            return Ok(None);
        };
        let (words, size) = Frame::header(header)?;
        let Some(data) = rest.get(..size) else {
            return Ok(None);
        };
        let message = Self::from_frame(Frame {
            words,
            data: data.into(),
        });
        Ok(Some((
            message.ok_or(io::ErrorKind::InvalidData)?,
            HEADER + size,
        )))
    }

    fn from_frame(Frame { words, data }: Frame) -> Option<Self> {
        let [kind, tag, pid, user, handle, first, second] = words;
        let caller = Caller {
            pid: Pid(pid as u32),
            user: unpack(user),
        };
        let flags = OpenFlags::from_bits_truncate(first as u32);
        let operation = match kind {
            0 => return Some(Self::Cancel(tag)),
            1 => {
                let request = Request::Open(String::from_utf8(data).ok()?, flags);
                return Some(Self::Request(tag, caller, request));
            }
            2 => Operation::Dup(data),
            3 => Operation::Read(second as usize, flags),
            4 => Operation::Write(data, flags),
            5 => Operation::Query(first, second as usize),
            6 => Operation::Command(first, data),
            7 => Operation::Sync,
            8 => Operation::Stat,
            9 => Operation::Path,
            10 => Operation::Chmod(first as u16),
            11 => Operation::Chown(unpack(first)),
            12 => Operation::SetFlags(flags),
            13 => Operation::Subscribe(Ready::from_bits_retain(first as u32)),
            14 => Operation::Close,
            _ => return None,
        };
        Some(Self::Request(
            tag,
            caller,
            Request::On(Handle(handle as usize), operation),
        ))
    }
}

impl ToClient {
    pub(super) fn encode(&self, out: impl FnMut(&[u8])) {
        let (kind, subject, value, data): (_, _, _, &[u8]) = match self {
            Self::Reply(tag, Ok(reply)) => (0, *tag, reply.value as u64, &reply.data),
            Self::Reply(tag, Err(errno)) => (1, *tag, errno.0 as u64, &[]),
            Self::Readiness(handle, ready) => (2, handle.0 as u64, ready.bits().into(), &[]),
            Self::Signalled => (3, 0, 0, &[]),
            Self::Arrival(handle) => (4, handle.0 as u64, 0, &[]),
            Self::Greeting(daemon) => (5, daemon.0.into(), 0, &[]),
        };
        Frame::encode([kind, subject, value, 0, 0, 0, 0], data, out);
    }

    /// Takes the first message off `bytes`, if all of it is there.
    pub fn take(bytes: &mut &[u8]) -> io::Result<Option<Self>> {
        match bytes.split_first_chunk() {
            Some((header, rest)) if Frame::header(header)?.1 <= rest.len() => {
                Self::read(bytes).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Waits for the next message.
    pub fn read(mut socket: impl Read) -> io::Result<Self> {
        let mut header = [0; HEADER];
        socket.read_exact(&mut header)?;
        let ([kind, subject, value, ..], size) = Frame::header(&header)?;
        let mut data = vec![0; size];
        socket.read_exact(&mut data)?;
        Ok(match kind {
            0 => Self::Reply(
                subject,
                Ok(Reply {
                    value: value as usize,
                    data,
                }),
            ),
            1 => Self::Reply(subject, Err(Errno(value as i32))),
            2 => Self::Readiness(
                Handle(subject as usize),
                Ready::from_bits_retain(value as u32),
            ),
            3 => Self::Signalled,
            4 => Self::Arrival(Handle(subject as usize)),
            5 => Self::Greeting(Pid(subject as u32)),
            _ => return Err(io::ErrorKind::InvalidData.into()),
        })
    }
}

fn pack(user: User) -> u64 {
    u64::from(user.uid) | u64::from(user.gid) << 32
}

fn unpack(word: u64) -> User {
    User {
        uid: word as u32,
        gid: (word >> 32) as u32,
    }
}
