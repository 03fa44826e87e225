//! Requests that own their bytes, as hosted mode and tests make them.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::server::{Action, Body, Server};
use crate::store::Saved;
use crate::{Call, Caller, Daemon, Errno, FileKind, Handle, OpenFlags, Ready, Stat, System, User};

/// The most that one request or reply carries.
pub const MAX_PAYLOAD: usize = 128 * 1024;

/// Something asked of a scheme.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    /// Opens a path. The reply's value is the handle.
    Open(String, OpenFlags),
    /// Does something with an open file.
    On(Handle, Operation),
}

/// Something done with an open file. `OpenFlags` say whether it may block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `dup` with a name. The reply's value is the new handle.
    Dup(Vec<u8>),
    /// Reads up to so many bytes.
    Read(usize, OpenFlags),
    /// Writes.
    Write(Vec<u8>, OpenFlags),
    /// Reads so many bytes of a control verb.
    Query(u64, usize),
    /// Writes a control verb.
    Command(u64, Vec<u8>),
    /// `fsync`.
    Sync,
    /// `fstat`; see [`Reply::stat`].
    Stat,
    /// `fpath`.
    Path,
    /// `fchmod`.
    Chmod(u16),
    /// `fchown`. A `u32::MAX` leaves that part as it is.
    Chown(User),
    /// `fcntl(F_SETFL)`.
    SetFlags(OpenFlags),
    /// Asks for events. The reply's value is the readiness now.
    Subscribe(Ready),
    /// Closes it.
    Close,
}

/// What a request that succeeded gives back.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reply {
    /// A count or a handle.
    pub value: usize,
    /// The bytes that were read.
    pub data: Vec<u8>,
}

impl Reply {
    /// The answer to [`Operation::Stat`].
    pub fn stat(&self) -> Option<Stat> {
        let (words, []) = self.data.as_chunks::<4>() else {
            return None;
        };
        let [mode, uid, gid] = <[_; 3]>::try_from(words).ok()?.map(u32::from_le_bytes);
        let kinds = [
            FileKind::Device,
            FileKind::Directory,
            FileKind::Regular,
            FileKind::Link,
        ];
        Some(Stat {
            kind: kinds
                .into_iter()
                .find(|&kind| kind as u32 == mode & !0o7777)?,
            mode: mode as u16 & 0o7777,
            owner: User { uid, gid },
            inode: self.value as u64,
        })
    }
}

/// A request in the server's hands. `T` says whom to answer.
pub(crate) struct Envelope<T> {
    pub(crate) sender: T,
    pub(crate) creates_handle: bool,
    data: Vec<u8>,
    returns: Returns,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Returns {
    Nothing,
    /// As much of the buffer as the result counts.
    Counted,
    Whole,
}

impl<T: Serialize> Body for Envelope<T> {
    fn payload(&mut self) -> &[u8] {
        &self.data
    }

    fn buffer(&mut self) -> &mut [u8] {
        &mut self.data
    }

    fn save(&self) -> impl Serialize {
        let len = self.data.len();
        (&self.sender, self.creates_handle, self.returns, len)
    }

    fn owned_payload(&self) -> &[u8] {
        match self.returns {
            Returns::Nothing => &self.data,
            Returns::Counted | Returns::Whole => &[],
        }
    }
}

impl<T: DeserializeOwned> Envelope<T> {
    /// The request that [`Body::save`] and [`Body::owned_payload`] describe.
    pub(crate) fn restore(saved: Saved, mut data: Vec<u8>) -> Option<Self> {
        let (sender, creates_handle, returns, len): (_, _, _, usize) = saved.decode()?;
        if returns != Returns::Nothing {
            data = vec![0; len.min(MAX_PAYLOAD)];
        }
        (data.len() == len).then_some(Self {
            sender,
            creates_handle,
            data,
            returns,
        })
    }
}

impl<T> Envelope<T> {
    pub(crate) fn reply(mut self, value: usize) -> Reply {
        match self.returns {
            Returns::Nothing => self.data.clear(),
            Returns::Counted => self.data.truncate(value),
            Returns::Whole => {}
        }
        Reply {
            value,
            data: self.data,
        }
    }
}

/// Hands a request to the server. Its answer turns up in `server.answers`.
pub(crate) fn dispatch<D: Daemon, T: Serialize>(
    server: &mut Server<D, Envelope<T>>,
    system: &mut dyn System,
    sender: T,
    Caller { pid, user }: Caller,
    request: Request,
) {
    let mut body = Envelope {
        sender,
        creates_handle: false,
        data: Vec::new(),
        returns: Returns::Nothing,
    };
    let call = |flags: OpenFlags| Call::new(pid, Some(user), flags.contains(OpenFlags::NONBLOCK));
    let blocking = call(OpenFlags::empty());
    let (handle, operation) = match request {
        Request::On(handle, operation) => (handle, operation),
        Request::Open(path, flags) => {
            body.creates_handle = true;
            return match server.open(system, Caller { pid, user }, &path, flags) {
                Ok(handle) => server.submit(system, handle, Action::Connect, call(flags), body),
                Err(errno) => server.answers.push((body, Err(errno))),
            };
        }
    };
    let result: Result<usize, Errno> = match operation {
        Operation::Read(size, flags) => {
            body.data = vec![0; size.min(MAX_PAYLOAD)];
            body.returns = Returns::Counted;
            return server.submit(system, handle, Action::Read, call(flags), body);
        }
        Operation::Write(bytes, flags) => {
            body.data = bytes;
            return server.submit(system, handle, Action::Write, call(flags), body);
        }
        Operation::Query(verb, size) => {
            body.data = vec![0; size.min(MAX_PAYLOAD)];
            body.returns = Returns::Counted;
            return server.submit(system, handle, Action::Query(verb), blocking, body);
        }
        Operation::Command(verb, payload) => {
            body.data = payload;
            return server.submit(system, handle, Action::Command(verb), blocking, body);
        }
        Operation::Sync => return server.submit(system, handle, Action::Sync, blocking, body),
        Operation::Dup(name) => {
            body.creates_handle = true;
            server.dup(user, handle, &name).map(|copy| copy.0)
        }
        Operation::Stat => server.stat(handle).map(|stat| {
            let words = [
                stat.kind as u32 | u32::from(stat.mode),
                stat.owner.uid,
                stat.owner.gid,
            ];
            body.data = words.map(u32::to_le_bytes).concat();
            body.returns = Returns::Whole;
            stat.inode as usize
        }),
        Operation::Path => server.path(handle).map(|path| {
            body.data = path.into_bytes();
            body.returns = Returns::Whole;
            body.data.len()
        }),
        Operation::Chmod(mode) => server.chmod(user, handle, mode).map(|()| 0),
        Operation::Chown(owner) => server.chown(user, handle, owner).map(|()| 0),
        Operation::SetFlags(flags) => server.set_flags(system, pid, handle, flags).map(|()| 0),
        Operation::Subscribe(wanted) => server
            .subscribe(handle, wanted)
            .map(|ready| ready.bits() as usize),
        Operation::Close => {
            server.close(system, handle);
            Ok(0)
        }
    };
    server.answers.push((body, result));
}
