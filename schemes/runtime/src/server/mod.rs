//! The part of serving a scheme that is the same on every platform: handles, and the calls that
//! never wait.

mod calls;
mod quota;
mod saving;
mod snapshot;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use calls::MAX_BYTES_PER_TURN;
pub(crate) use calls::{Action, Body};
pub use quota::{HANDLES_PER_USER, PARKED_PER_USER};

use crate::context::{Agenda, Services};
use crate::store::{Store, Word};
use crate::{
    Caller, Channel, Context, Daemon, Errno, FileKind, OpenFlags, Opened, Pid, Ready, Stat, System,
    User,
};
use calls::{Event, Parked};
use quota::Quota;
use snapshot::Snapshot;

/// Tells relibc, and our own clients, that a path is a link to be read and followed.
pub(crate) const EXDEV: Errno = Errno(18);

/// The handle that a crash is blamed on if it happens during an open, which has no handle yet.
const OPENING: Handle = Handle(usize::MAX >> 1);

/// An open file's number within its scheme. No number is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Handle(pub usize);

enum Content<F> {
    File(F, Channel),
    Snapshot(Snapshot),
}

struct Entry<F> {
    content: Content<F>,
    flags: OpenFlags,
    opener: User,
    /// The events that someone has asked for.
    wanted: Ready,
    /// The events sent since the handle was last used or last unready.
    posted: Ready,
    /// The readiness at the last event.
    level: Ready,
}

impl<F> Entry<F> {
    fn new(content: Content<F>, flags: OpenFlags, opener: User) -> Self {
        Self {
            content,
            flags,
            opener,
            wanted: Ready::empty(),
            posted: Ready::empty(),
            level: Ready::empty(),
        }
    }

    fn channel(&self) -> Option<Channel> {
        match self.content {
            Content::File(_, channel) => Some(channel),
            Content::Snapshot(_) => None,
        }
    }

    /// How many handles this one counts for in its opener's quota.
    fn weight(&self) -> usize {
        match &self.content {
            Content::File(..) => 1,
            Content::Snapshot(snapshot) => 1 + snapshot.len() / 1024,
        }
    }
}

/// Who waits on a channel.
struct Waiters<D: Daemon, B> {
    parked: Vec<Parked<D, B>>,
    subscribers: Vec<Handle>,
}

/// A daemon and its clients. `B` is a request as the platform holds it.
pub(crate) struct Server<D: Daemon, B> {
    pub(crate) daemon: D,
    scheme: &'static str,
    handles: FxHashMap<Handle, Entry<D::File>>,
    /// Lower numbers were given out by earlier daemons.
    first_own_handle: Handle,
    /// The number of the next call that is parked. It keeps the calls in order across a restart.
    next_call: u64,
    channels: Vec<Waiters<D, B>>,
    pub(crate) services: Services,
    quota: Quota,
    restarts: u64,
    /// The handle that the last two daemons were working on when they crashed. Its requests fail in
    /// the first round, after which this is cleared.
    condemned: Option<Handle>,
    /// Answered requests, for the platform to send.
    pub(crate) answers: Vec<(B, Result<usize, Errno>)>,
    /// Readiness events, for the platform to send.
    pub(crate) events: Vec<Event>,
}

impl<D: Daemon, B: Body> Server<D, B> {
    /// A server that is yet to be [started](Self::start).
    pub(crate) fn new(scheme: &'static str, daemon: D, store: Store) -> Self {
        Self {
            daemon,
            scheme,
            handles: FxHashMap::default(),
            first_own_handle: Handle(store.header.get(Word::NextHandle) as usize),
            next_call: 0,
            channels: Vec::new(),
            services: Services {
                agenda: Agenda::default(),
                store,
            },
            quota: Quota::default(),
            restarts: 0,
            condemned: None,
            answers: Vec::new(),
            events: Vec::new(),
        }
    }

    /// Runs `action` on the daemon, and then retries the calls that it woke.
    pub(crate) fn with<T>(
        &mut self,
        system: &mut dyn System,
        action: impl FnOnce(&mut D, &mut Context) -> T,
    ) -> T {
        let result = action(&mut self.daemon, &mut self.services.context(system));
        self.settle(system);
        result
    }

    /// Opens a path. The platform goes on with [`Action::Connect`].
    #[inline(never)]
    pub(crate) fn open(
        &mut self,
        system: &mut dyn System,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Handle, Errno> {
        self.quota.check_handles(caller.user)?;
        if self.condemned == Some(OPENING) {
            return Err(Errno::EIO);
        }
        self.services.work_on(Some((OPENING, None)));
        let path = match path.trim_matches('/') {
            "." => "",
            path => path,
        };
        let flags = if flags.is_for_io() {
            flags
        } else {
            flags - OpenFlags::READ_WRITE
        };
        let snapshot = |kind, text| Content::Snapshot(Snapshot::new(kind, path, text));
        // If a directory is wanted, ask the daemon without read or write access. A device is then
        // not really opened, and we can still tell ENOENT from ENOTDIR.
        let wants_directory = flags.contains(OpenFlags::DIRECTORY | OpenFlags::READ);
        let asked = if wants_directory {
            flags - OpenFlags::READ_WRITE
        } else {
            flags
        };
        let content = match self.with(system, |daemon, cx| daemon.open(cx, caller, path, asked))? {
            Opened::File(file, _) if wants_directory => {
                self.with(system, |daemon, cx| daemon.close(cx, file));
                return Err(Errno::ENOTDIR);
            }
            Opened::File(file, channel) => Content::File(file, channel),
            Opened::Link(_) if !flags.contains(OpenFlags::SYMLINK) => return Err(EXDEV),
            Opened::Link(target) => snapshot(FileKind::Link, target),
            Opened::Text(_) if wants_directory => return Err(Errno::ENOTDIR),
            Opened::Text(_) if flags.contains(OpenFlags::WRITE) => return Err(Errno::EACCES),
            Opened::Text(text) if path == "status" => {
                snapshot(FileKind::Regular, text + &self.restart_status())
            }
            Opened::Text(text) => snapshot(FileKind::Regular, text),
            Opened::Directory(_) if flags.contains(OpenFlags::WRITE) => return Err(Errno::EISDIR),
            Opened::Directory(names) => {
                let lines = names.iter().flat_map(|name| [name, "\n"]);
                snapshot(FileKind::Directory, lines.collect())
            }
        };
        Ok(self.insert(content, flags, caller.user))
    }

    fn insert(&mut self, content: Content<D::File>, flags: OpenFlags, opener: User) -> Handle {
        let store = &mut self.services.store;
        let number = store.header.get(Word::NextHandle);
        store.header.set(Word::NextHandle, number + 1);
        let (handle, entry) = (Handle(number as usize), Entry::new(content, flags, opener));
        entry.save(handle, &self.daemon, store);
        self.admit(handle, entry);
        handle
    }

    /// Enters a handle in the tables.
    fn admit(&mut self, handle: Handle, entry: Entry<D::File>) {
        if let Some(channel) = entry.channel() {
            while self.channels.len() <= channel.0 {
                self.channels.push(Waiters {
                    parked: Vec::new(),
                    subscribers: Vec::new(),
                });
            }
        }
        self.quota.add_handles(entry.opener, entry.weight());
        self.handles.insert(handle, entry);
    }

    /// Finds the handle that a request names, and notes that the daemon is working on it.
    fn entry(&self, handle: Handle) -> Result<&Entry<D::File>, Errno> {
        match self.handles.get(&handle) {
            Some(entry) => {
                self.services.work_on(Some((handle, entry.channel())));
                Ok(entry)
            }
            None if self.is_lost(handle) => Err(Errno::EIO),
            None => Err(Errno::EBADF),
        }
    }

    /// Runs `action` on a file that is open for reading or writing, and saves what it changes.
    /// `None` means that the handle is not such a file.
    fn with_file<T>(
        &mut self,
        system: &mut dyn System,
        handle: Handle,
        action: impl FnOnce(&mut D, &mut Context, &mut D::File) -> T,
    ) -> Result<Option<T>, Errno> {
        self.entry(handle)?;
        let entry = self.handles.get_mut(&handle).ok_or(Errno::EBADF)?;
        let (Content::File(file, _), true) = (&mut entry.content, entry.flags.is_for_io()) else {
            return Ok(None);
        };
        let result = action(&mut self.daemon, &mut self.services.context(system), file);
        if D::FILES_CHANGE {
            entry.save(handle, &self.daemon, &mut self.services.store);
        }
        self.settle(system);
        Ok(Some(result))
    }

    pub(crate) fn dup(&mut self, user: User, handle: Handle, name: &[u8]) -> Result<Handle, Errno> {
        self.quota.check_handles(user)?;
        self.entry(handle)?;
        let entry = &self.handles[&handle];
        // No permission was checked for a handle that only names its file.
        let (Content::File(file, channel), true) = (&entry.content, entry.flags.is_for_io()) else {
            return Err(Errno::ENOTTY);
        };
        let (copy, channel) = (self.daemon.dup(file, name)?, *channel);
        Ok(self.insert(Content::File(copy, channel), OpenFlags::READ_WRITE, user))
    }

    #[inline(never)]
    pub(crate) fn close(&mut self, system: &mut dyn System, handle: Handle) {
        self.discard(system, handle);
        self.settle(system);
    }

    fn discard(&mut self, system: &mut dyn System, handle: Handle) {
        let Some(entry) = self.handles.remove(&handle) else {
            return;
        };
        self.services.work_on(Some((handle, entry.channel())));
        saving::forget_handle(handle, &mut self.services.store);
        self.quota.remove_handles(entry.opener, entry.weight());
        self.events.retain(|event| event.handle != handle);
        if let Content::File(file, channel) = entry.content {
            self.channels[channel.0]
                .subscribers
                .retain(|&other| other != handle);
            self.abandon_calls(channel, handle);
            self.daemon.close(&mut self.services.context(system), file);
        }
    }

    pub(crate) fn stat(&self, handle: Handle) -> Result<Stat, Errno> {
        Ok(match &self.entry(handle)?.content {
            Content::File(file, _) => self.daemon.stat(file),
            Content::Snapshot(snapshot) => snapshot.stat(),
        })
    }

    pub(crate) fn path(&self, handle: Handle) -> Result<String, Errno> {
        let name = match &self.entry(handle)?.content {
            Content::File(file, _) => &self.daemon.path(file),
            Content::Snapshot(snapshot) => &snapshot.path,
        };
        Ok(format!("/scheme/{}/{name}", self.scheme))
    }

    /// The names in a directory.
    #[cfg(target_os = "redox")]
    pub(crate) fn list(&self, handle: Handle) -> Result<std::str::Lines<'_>, Errno> {
        match &self.entry(handle)?.content {
            Content::Snapshot(snapshot) => snapshot.names(),
            Content::File(..) => Err(Errno::ENOTDIR),
        }
    }

    pub(crate) fn chmod(&mut self, user: User, handle: Handle, mode: u16) -> Result<(), Errno> {
        let stat = self.stat(handle)?;
        let allowed = user.uid == stat.owner.uid;
        self.set_access(
            handle,
            Stat {
                mode: mode & 0o777,
                ..stat
            },
            allowed || user.is_root(),
        )
    }

    /// A `u32::MAX` in `wanted` leaves that part as it is.
    pub(crate) fn chown(&mut self, user: User, handle: Handle, wanted: User) -> Result<(), Errno> {
        let stat = self.stat(handle)?;
        let pick = |new, old| if new == u32::MAX { old } else { new };
        let old = stat.owner;
        let owner = User {
            uid: pick(wanted.uid, old.uid),
            gid: pick(wanted.gid, old.gid),
        };
        let keeps_it = user.uid == old.uid && owner.uid == old.uid;
        let allowed = keeps_it && [user.gid, old.gid].contains(&owner.gid);
        self.set_access(handle, Stat { owner, ..stat }, allowed || user.is_root())
    }

    fn set_access(&mut self, handle: Handle, stat: Stat, allowed: bool) -> Result<(), Errno> {
        match self.handles.get(&handle).map(|entry| &entry.content) {
            Some(Content::File(file, _)) if allowed => self.daemon.set_access(file, stat),
            _ => Err(Errno::EPERM),
        }
    }

    pub(crate) fn set_flags(
        &mut self,
        system: &mut dyn System,
        pid: Pid,
        handle: Handle,
        flags: OpenFlags,
    ) -> Result<(), Errno> {
        self.with_file(system, handle, |daemon, cx, file| {
            daemon.set_flags(cx, file, pid, flags)
        })?;
        Ok(())
    }

    /// Starts sending the `wanted` events, and returns those that hold already.
    pub(crate) fn subscribe(&mut self, handle: Handle, wanted: Ready) -> Result<Ready, Errno> {
        if self.is_lost(handle) {
            self.events.push(Event {
                handle,
                level: wanted,
                risen: Ready::empty(),
            });
            return Ok(wanted);
        }
        self.entry(handle)?;
        let entry = self.handles.get_mut(&handle).ok_or(Errno::EBADF)?;
        let Content::File(file, channel) = &entry.content else {
            return Ok(wanted);
        };
        if !entry.flags.is_for_io() {
            return Err(Errno::EBADF);
        }
        let subscribers = &mut self.channels[channel.0].subscribers;
        subscribers.retain(|&other| other != handle);
        if !wanted.is_empty() {
            subscribers.push(handle);
        }
        entry.posted = self.daemon.readiness(file) & wanted;
        entry.level = entry.posted;
        if std::mem::replace(&mut entry.wanted, wanted) != wanted {
            entry.save(handle, &self.daemon, &mut self.services.store);
        }
        self.events.push(Event {
            handle,
            level: entry.level,
            risen: Ready::empty(),
        });
        Ok(entry.posted)
    }

    #[cfg(any(target_os = "redox", feature = "sim"))]
    pub(crate) fn receive_fd(
        &mut self,
        system: &mut dyn System,
        caller: Caller,
        handle: Handle,
        fd: std::os::fd::OwnedFd,
    ) -> Result<(), Errno> {
        let result = self.with_file(system, handle, |daemon, cx, file| {
            daemon.receive_fd(cx, file, caller, fd)
        })?;
        result.unwrap_or(Err(Errno::EBADF))
    }

    /// The handles that are open and the calls that are parked.
    #[cfg(feature = "sim")]
    pub(crate) fn load(&self) -> (usize, usize) {
        let parked = self.channels.iter().map(|waiters| waiters.parked.len());
        (self.handles.len(), parked.sum())
    }
}
