//! Turns the kernel's requests into the server's.

use redox_scheme::scheme::{Op, OpCall};
use redox_scheme::{CallerCtx, RequestKind, SendFdRequest, Socket};
use serde::Serialize;
use syscall::dirent::{DirEntry, DirentBuf, DirentKind};
use syscall::schemev2::Sqe;
use syscall::{F_GETFL, F_SETFL, FobtainFdFlags, StdFsCallKind};

use super::scheme::Place;
use super::space::Borrowed;
use super::system::Redox;
use super::{Scheme, raw};
use crate::server::{Action, Body, Server};
use crate::store::{Bytes, Saved};
use crate::{Call, Caller, Daemon, Errno, Handle, OpenFlags, Pid, Ready, User};

/// The number of the capability through which the scheme's paths are opened.
pub(super) const ROOT: usize = usize::MAX >> 1;

/// The `fcntl` commands for a descriptor's own flags, which redox_syscall 0.10 no longer names.
const F_GETFD: usize = 1;
const F_SETFD: usize = 2;

/// A call that has not been answered. The kernel keeps its buffer mapped until it is, even if the
/// client is killed.
pub(super) struct Pending {
    /// The call as the kernel wrote it. That is smaller than a decoded one, and quicker to move.
    entry: Sqe,
    /// The buffer, if the call was made of an earlier daemon.
    borrowed: Option<Borrowed>,
}

impl Pending {
    #[inline(always)]
    pub(super) fn new(scheme: &Scheme, entry: Sqe) -> Result<Self, Errno> {
        let borrowed = match scheme.locate(raw::buffer(&entry)) {
            Place::Here => None,
            Place::Borrowed(buffer) => Some(buffer),
            Place::Lost => return Err(Errno::EIO),
        };
        Ok(Self { entry, borrowed })
    }

    /// A call that the last daemon had parked.
    pub(super) fn restore(scheme: &Scheme, saved: Saved) -> Option<Self> {
        let Bytes(bytes) = saved.decode()?;
        let mut entry = Sqe::default();
        if bytes.len() != entry.len() {
            return None;
        }
        entry.copy_from_slice(bytes);
        if !matches!(raw::request(entry).kind(), RequestKind::Call(_)) {
            return None;
        }
        let pending = Self::new(scheme, entry).ok()?;
        // No earlier daemon's buffer can be among this one's addresses.
        (pending.borrowed.is_some() || raw::buffer(&entry).is_empty()).then_some(pending)
    }

    pub(super) fn tag(&self) -> u32 {
        self.entry.tag
    }
}

impl Body for Pending {
    fn payload(&mut self) -> &[u8] {
        raw::payload(&self.entry)
    }

    fn buffer(&mut self) -> &mut [u8] {
        raw::room_for_answer(&mut self.entry)
    }

    fn save(&self) -> impl Serialize {
        Bytes(&self.entry)
    }
}

pub(super) fn caller(context: &CallerCtx) -> Caller {
    Caller {
        pid: Pid(context.pid as u32),
        user: User {
            uid: context.uid,
            gid: context.gid,
        },
    }
}

/// Hands a request, decoded as `op`, to the server. Its answer turns up in `server.answers`.
#[inline]
pub(super) fn dispatch<D: Daemon>(
    server: &mut Server<D, Pending>,
    system: &mut Redox,
    caller: Caller,
    op: &mut Op,
    pending: Pending,
) {
    let Caller { pid, user } = caller;
    let handle = Handle(op.file_id().unwrap_or(ROOT));
    let call = Call::new(pid, Some(user), op.is_explicitly_nonblock());
    // For the two kinds of `call`, the words that hold the user are the client's own metadata.
    let anonymous = Call::new(pid, None, false);

    let waiting = match op {
        Op::Read(_) => Ok((handle, Action::Read, call)),
        Op::Write(_) => Ok((handle, Action::Write, call)),
        Op::Fsync { .. } => Ok((handle, Action::Sync, call)),
        Op::Call(control) => match *control.metadata() {
            [verb, 0, ..] => Ok((handle, Action::Query(verb), anonymous)),
            [verb, 1, ..] => Ok((handle, Action::Command(verb), anonymous)),
            _ => Err(Err(Errno::EINVAL)),
        },
        Op::OpenAt(open) => {
            let flags = OpenFlags::from_bits_truncate(*open.flags() as u32 | open.fcntl_flags);
            let call = Call::new(pid, Some(user), flags.contains(OpenFlags::NONBLOCK));
            let directory = if handle.0 == ROOT {
                Ok(())
            } else {
                server.list(handle).map(drop)
            };
            let opened = directory.and_then(|()| server.open(system, caller, open.path(), flags));
            opened
                .map(|handle| (handle, Action::Connect, call))
                .map_err(Err)
        }
        Op::StdFsCall(call) if kind(call) == Some(StdFsCallKind::Fsync) => {
            Ok((handle, Action::Sync, anonymous))
        }
        Op::StdFsCall(call) => Err(standard_call(server, system, handle, call, anonymous)),
        op => Err(immediate(server, system, caller, handle, op)),
    };
    match waiting {
        Ok((handle, action, call)) => server.submit(system, handle, action, call, pending),
        Err(result) => server.answers.push((pending, result)),
    }
}

fn kind(call: &OpCall) -> Option<StdFsCallKind> {
    StdFsCallKind::try_from_raw(call.metadata()[0] as u8)
}

#[inline(never)]
fn immediate<D: Daemon>(
    server: &mut Server<D, Pending>,
    system: &mut Redox,
    Caller { pid, user }: Caller,
    handle: Handle,
    op: &mut Op,
) -> Result<usize, Errno> {
    match op {
        Op::Dup(dup) => server.dup(user, handle, dup.buf()).map(|copy| copy.0),
        Op::Fpath(query) => Ok(fill(query.buf(), server.path(handle)?.as_bytes())),
        Op::Fchmod { new_mode, .. } => server.chmod(user, handle, *new_mode).map(|()| 0),
        Op::Fchown {
            new_uid, new_gid, ..
        } => server
            .chown(
                user,
                handle,
                User {
                    uid: *new_uid,
                    gid: *new_gid,
                },
            )
            .map(|()| 0),
        // The kernel keeps the flags, and only asks whether we agree.
        Op::Fcntl {
            cmd: F_GETFL | F_GETFD | F_SETFD,
            ..
        } => Ok(0),
        Op::Fcntl {
            cmd: F_SETFL, arg, ..
        } => server
            .set_flags(
                system,
                pid,
                handle,
                OpenFlags::from_bits_truncate(*arg as u32),
            )
            .map(|()| 0),
        Op::Fcntl { .. } => Err(Errno::EINVAL),
        Op::Fevent { req_flags, .. } => {
            let asked = Ready::from_bits_retain(req_flags.bits() as u32);
            let wanted = asked & (Ready::all() | Ready::HANGUP);
            Ok(server.subscribe(handle, wanted)?.bits() as usize)
        }
        Op::Fsize { .. } => Err(Errno(syscall::ESPIPE)),
        Op::Ftruncate { .. } => Err(Errno::EINVAL),
        _ => Err(Errno::EOPNOTSUPP),
    }
}

#[inline(never)]
fn standard_call<D: Daemon>(
    server: &mut Server<D, Pending>,
    system: &mut Redox,
    handle: Handle,
    op: &mut OpCall,
    mut call: Call<D::Stage>,
) -> Result<usize, Errno> {
    let (first, second) = (op.metadata()[1], op.metadata()[2]);
    match kind(op) {
        Some(StdFsCallKind::Fstat) => {
            let buffer = op.payload().get_mut(..size_of::<syscall::Stat>());
            fill(buffer.ok_or(Errno::EINVAL)?, &stat(server, handle)?);
            Ok(0)
        }
        Some(StdFsCallKind::Fchmod) => {
            let user = server.with(system, |_, cx| cx.user(&mut call))?;
            server.chmod(user, handle, first as u16).map(|()| 0)
        }
        Some(StdFsCallKind::Fchown) => {
            let user = server.with(system, |_, cx| cx.user(&mut call))?;
            let owner = User {
                uid: first as u32,
                gid: (first >> 32) as u32,
            };
            server.chown(user, handle, owner).map(|()| 0)
        }
        Some(StdFsCallKind::Getdents) => {
            let mut entries = DirentBuf::new(op.payload(), second as u16).ok_or(Errno::EINVAL)?;
            for (name, next) in server.list(handle)?.zip(1..).skip(first as usize) {
                let kind = DirentKind::Unspecified;
                let entry = DirEntry {
                    inode: next,
                    next_opaque_id: next,
                    name,
                    kind,
                };
                match entries.entry(entry) {
                    Err(error) if next == first + 1 => return Err(Errno(error.errno)),
                    Err(_) => break,
                    Ok(()) => {}
                }
            }
            Ok(entries.finalize())
        }
        Some(StdFsCallKind::Ftruncate) => Err(Errno::EINVAL),
        _ => Err(Errno::EOPNOTSUPP),
    }
}

fn stat<D: Daemon>(server: &Server<D, Pending>, handle: Handle) -> Result<syscall::Stat, Errno> {
    let stat = server.stat(handle)?;
    Ok(syscall::Stat {
        st_mode: stat.kind as u16 | stat.mode,
        st_ino: stat.inode,
        st_nlink: 1,
        st_uid: stat.owner.uid,
        st_gid: stat.owner.gid,
        st_blksize: 4096,
        ..Default::default()
    })
}

fn fill(buffer: &mut [u8], bytes: &[u8]) -> usize {
    let count = buffer.len().min(bytes.len());
    buffer[..count].copy_from_slice(&bytes[..count]);
    count
}

/// Takes the one descriptor that a client sends, and gives it to the daemon.
#[inline(never)]
pub(super) fn receive_fd<D: Daemon>(
    server: &mut Server<D, Pending>,
    system: &mut Redox,
    socket: &Socket,
    request: &SendFdRequest,
) -> Result<usize, Errno> {
    if request.num_fds() != 1 {
        return Err(Errno::EINVAL);
    }
    let mut fds = [usize::MAX];
    let obtained = request.obtain_fd(socket, FobtainFdFlags::CLOEXEC, &mut fds);
    obtained.map_err(|error| match error.errno {
        // A restart has cost the call its descriptor. The kernel would turn EINTR into EIO here.
        syscall::EINVAL => Errno::EAGAIN,
        errno => Errno(errno),
    })?;
    let (caller, handle) = (caller(&request.caller()), Handle(request.id()));
    server
        .receive_fd(system, caller, handle, super::own(fds[0]))
        .map(|()| 1)
}
