//! What a daemon implements.

use std::io;
use std::os::fd::OwnedFd;

use bitflags::bitflags;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::store::{Saved, Store};
use crate::{Channel, Context, Errno, Instant, Link, Pid, User};

bitflags! {
    /// How a file is opened, with Redox's values.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct OpenFlags: u32 {
        /// O_NOCTTY.
        const NO_CTTY = 0x200;
        /// For reading.
        const READ = 0x1_0000;
        /// For writing.
        const WRITE = 0x2_0000;
        /// For both.
        const READ_WRITE = 0x3_0000;
        /// O_NONBLOCK.
        const NONBLOCK = 0x4_0000;
        /// O_ASYNC.
        const ASYNC = 0x40_0000;
        /// It must be a directory.
        const DIRECTORY = 0x1000_0000;
        /// Only to look at, or to change its owner or mode.
        const STAT = 0x2000_0000;
        /// A link itself, not its target.
        const SYMLINK = 0x4000_0000;
    }
}

impl OpenFlags {
    /// Whether the file is opened for use, and not just named for `stat`, `chmod` or `chown`.
    pub fn is_for_io(self) -> bool {
        self.intersects(Self::READ_WRITE) && !self.contains(Self::STAT)
    }
}

bitflags! {
    /// The calls that would not block.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Ready: u32 {
        /// A read.
        const READ = 1;
        /// A write.
        const WRITE = 2;
    }
}

impl Ready {
    /// The other end has gone: redox_syscall 0.10's EVENT_HUP. Older kernels refuse it, so it is
    /// no part of [`all`](Self::all), and is posted only to a client that has asked for it.
    pub const HANGUP: Self = Self::from_bits_retain(4);
}

libtermios::save_as_bits!(OpenFlags, Ready);

/// Who asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Caller {
    /// The process.
    pub pid: Pid,
    /// Whom it acts for.
    pub user: User,
}

/// A call that may wait, and all that it remembers while it does. `S` is [`Daemon::Stage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Call<S = ()> {
    /// The calling process.
    pub pid: Pid,
    /// Redox does not say who makes a control call; see [`Context::user`].
    pub(crate) user: Option<User>,
    /// Whether [`Stall::Wait`] ends the call at once, with its progress or EAGAIN.
    pub nonblocking: bool,
    /// Bytes that a write has handed over. An interrupted or failed call returns them.
    pub progress: usize,
    /// When to try again, even if nothing has happened.
    pub deadline: Option<Instant>,
    /// For the daemon to note how far it got.
    pub stage: S,
}

impl<S: Default> Call<S> {
    pub(crate) fn new(pid: Pid, user: Option<User>, nonblocking: bool) -> Self {
        Self {
            pid,
            user,
            nonblocking,
            progress: 0,
            deadline: None,
            stage: S::default(),
        }
    }
}

impl<S> Call<S> {
    /// Whom the call acts for, if the request said or [`Context::user`] has found out.
    pub fn known_user(&self) -> Option<User> {
        self.user
    }
}

/// Why a call has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stall {
    /// It fails.
    Fail(Errno),
    /// It is parked, and tried again when its file's channel is woken or its deadline comes.
    Wait,
    /// The same, even if it is non-blocking: it waits for something other than room or data.
    Hold,
}

impl From<Errno> for Stall {
    fn from(errno: Errno) -> Self {
        Self::Fail(errno)
    }
}

/// The answer to a call that may wait.
pub type Outcome<T> = Result<T, Stall>;

/// What a path names.
pub enum Opened<F> {
    /// A file of the daemon's, and the channel on which its calls wait.
    File(F, Channel),
    /// Text that anyone may read, as it stands now.
    Text(String),
    /// A directory with these names.
    Directory(Vec<String>),
    /// A link to this absolute path.
    Link(String),
}

/// The type of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FileKind {
    /// A character device.
    Device = 0o020_000,
    /// A directory.
    Directory = 0o040_000,
    /// A plain file.
    Regular = 0o100_000,
    /// A symbolic link.
    Link = 0o120_000,
}

/// What `fstat` tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stat {
    /// The file's type.
    pub kind: FileKind,
    /// Its permission bits.
    pub mode: u16,
    /// Its owner.
    pub owner: User,
    /// Its number within the scheme.
    pub inode: u64,
}

impl Stat {
    /// A device of root's with these permission bits.
    pub const fn device(mode: u16) -> Self {
        Self {
            kind: FileKind::Device,
            mode,
            owner: User::ROOT,
            inode: 0,
        }
    }

    /// Whether the permission bits let `user` open the file with `flags`.
    pub fn permits(&self, user: User, flags: OpenFlags) -> bool {
        let granted = if user.uid == self.owner.uid {
            self.mode >> 6
        } else if user.gid == self.owner.gid {
            self.mode >> 3
        } else {
            self.mode
        };
        let read = if flags.contains(OpenFlags::READ) {
            4
        } else {
            0
        };
        let write = if flags.contains(OpenFlags::WRITE) {
            2
        } else {
            0
        };
        user.is_root() || (read | write) & !granted == 0
    }
}

/// A scheme's logic.
///
/// The runtime calls its methods in this order:
///
/// 1. [`restore`](Self::restore) takes back what the last daemon saved. The first finds nothing.
/// 2. [`restore_file`](Self::restore_file) does the same for each file that clients have open.
/// 3. [`start`](Self::start) opens devices and links.
/// 4. Then come rounds, for ever. In each, requests and events reach [`open`](Self::open),
///    [`read`](Self::read), [`alarm`](Self::alarm) and the like. The round ends with
///    [`end_round`](Self::end_round) and [`save`](Self::save). The runtime commits what was saved,
///    answers the clients, and calls [`committed`](Self::committed).
///
/// No method may block. One that has no answer yet returns [`Stall::Wait`], and is called again
/// when its file's channel is woken. So whatever changes the answer to a waiting call, or a file's
/// readiness, must [wake](Context::wake) that channel. A retry that changes nothing must not.
///
/// The daemon may die at any moment. Its successor starts from the last commit, and gets the
/// waiting calls and the unfinished round's requests again. It gets no alarms and no links.
///
/// This daemon passes bytes from writers to readers, and loses none when it is killed:
///
/// ```
/// use tty_runtime::message::{Operation, Request};
/// use tty_runtime::sim::{Sim, World};
/// use tty_runtime::store::{Key, Ring, Saved, Store, Table};
/// use tty_runtime::*;
///
/// const CHANNEL: Channel = Channel(0);
/// const QUEUE: Key = Table(0).key(0);
///
/// #[derive(Default)]
/// struct Pipe(Ring);
///
/// impl Daemon for Pipe {
///     type File = ();
///     type Stage = ();
///
///     fn restore(&mut self, cx: &mut Context) {
///         self.0 = cx.store.get(QUEUE).unwrap_or_default();
///     }
///     fn restore_file(&mut self, _: Saved) -> Option<()> {
///         Some(())
///     }
///     fn save(&mut self, store: &mut Store) {
///         store.put(QUEUE, &self.0);
///     }
///     fn open(&mut self, _: &mut Context, _: Caller, _: &str, _: OpenFlags) -> Result<Opened<()>, Errno> {
///         Ok(Opened::File((), CHANNEL))
///     }
///     fn read(&mut self, cx: &mut Context, _: &mut (), _: &mut Call, buffer: &mut [u8]) -> Outcome<usize> {
///         if self.0.is_empty() {
///             return Err(Stall::Wait);
///         }
///         let count = buffer.len().min(self.0.len());
///         self.0.pop_into(&mut buffer[..count]);
///         cx.wake(CHANNEL);
///         Ok(count)
///     }
///     fn write(&mut self, cx: &mut Context, _: &mut (), _: &mut Call, bytes: &[u8]) -> Outcome<usize> {
///         if self.0.len() + bytes.len() > 4096 {
///             return Err(Errno::ENOSPC.into());
///         }
///         self.0.push_all(bytes);
///         cx.wake(CHANNEL);
///         Ok(bytes.len())
///     }
///     fn readiness(&self, _: &()) -> Ready {
///         if self.0.is_empty() { Ready::WRITE } else { Ready::all() }
///     }
///     fn stat(&self, _: &()) -> Stat {
///         Stat::device(0o666)
///     }
///     fn path(&self, _: &()) -> String {
///         String::new()
///     }
/// }
///
/// let mut world = World::default();
/// let client = world.spawn_leader(2, 1, 0);
/// let mut pipe = Sim::supervised("pipe", Pipe::default, world);
/// let file = pipe.open(client, "", OpenFlags::READ_WRITE).unwrap();
///
/// // The read waits, and goes on waiting under the next daemon.
/// let read = pipe.start(client, Request::On(file, Operation::Read(2, OpenFlags::empty())));
/// pipe.kill();
/// assert_eq!(pipe.reply(read), None);
///
/// pipe.write(client, file, b"hello").unwrap();
/// assert_eq!(pipe.reply(read).unwrap().unwrap().data, b"he");
/// pipe.kill();
/// assert_eq!(pipe.read(client, file, 10).unwrap(), b"llo");
/// ```
#[allow(unused_variables)]
pub trait Daemon {
    /// What the daemon keeps for each open file.
    type File;
    /// What it keeps for each call, from one try to the next.
    type Stage: Copy + Default + PartialEq + Serialize + DeserializeOwned;

    /// Whether a call can change a [`File`](Self::File), which is then saved after each.
    const FILES_CHANGE: bool = true;

    /// Takes back from `cx.store` what the last daemon saved, and checks it.
    fn restore(&mut self, cx: &mut Context) {}

    /// Takes back what [`save_file`](Self::save_file) gave. With `None` the handle is hung up.
    fn restore_file(&mut self, saved: Saved) -> Option<Self::File> {
        None
    }

    /// Opens what the daemon needs, and sets its alarms, before it says that it is ready.
    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        Ok(())
    }

    /// Logs what became of the last daemon. It follows `start`, except in the first daemon.
    fn restarted(&mut self, cx: &mut Context, report: &str) {
        log::error!("{report}");
    }

    /// Opens `path`, which has no slash at either end. The empty path is the scheme itself.
    fn open(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<Self::File>, Errno>;

    /// The part of opening that may wait. If it fails or is cancelled, the file is closed.
    fn connect(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        call: &mut Call<Self::Stage>,
    ) -> Outcome<()> {
        Ok(())
    }

    /// `dup(fd, name)`: a second file, on the same channel, readable and writable.
    fn dup(&mut self, file: &Self::File, name: &[u8]) -> Result<Self::File, Errno> {
        Err(Errno::EINVAL)
    }

    /// Reads. The runtime has checked that the file is open for it.
    fn read(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        call: &mut Call<Self::Stage>,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        Err(Errno::EBADF.into())
    }

    /// Writes. Each retry gets all the bytes again, and goes on from [`Call::progress`].
    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        call: &mut Call<Self::Stage>,
        bytes: &[u8],
    ) -> Outcome<usize> {
        Err(Errno::EBADF.into())
    }

    /// A control call that reads.
    fn query(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        call: &mut Call<Self::Stage>,
        verb: u64,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        Err(Errno::ENOTTY.into())
    }

    /// A control call that writes.
    fn command(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        call: &mut Call<Self::Stage>,
        verb: u64,
        payload: &[u8],
    ) -> Outcome<usize> {
        Err(Errno::ENOTTY.into())
    }

    /// `fsync`.
    fn sync(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        call: &mut Call<Self::Stage>,
    ) -> Outcome<()> {
        Ok(())
    }

    /// Takes a descriptor that a client sent to this file.
    fn receive_fd(
        &mut self,
        cx: &mut Context,
        file: &mut Self::File,
        caller: Caller,
        fd: OwnedFd,
    ) -> Result<(), Errno> {
        Err(Errno::EOPNOTSUPP)
    }

    /// Notes the flags that `fcntl` set.
    fn set_flags(&mut self, cx: &mut Context, file: &mut Self::File, pid: Pid, flags: OpenFlags) {}

    /// The calls that would not block now.
    fn readiness(&self, file: &Self::File) -> Ready;

    /// `fstat`.
    fn stat(&self, file: &Self::File) -> Stat;

    /// The file's path within the scheme.
    fn path(&self, file: &Self::File) -> String;

    /// Gives the file the owner and mode of `stat`. The runtime has checked the caller's right.
    fn set_access(&mut self, file: &Self::File, stat: Stat) -> Result<(), Errno> {
        Err(Errno::EPERM)
    }

    /// The last descriptor of `file` is closed. Its waiting calls have been answered.
    fn close(&mut self, cx: &mut Context, file: Self::File) {}

    /// The channel's [alarm](Context::set_alarm) has rung.
    fn alarm(&mut self, cx: &mut Context, channel: Channel) {}

    /// A link may have become ready. Use it until EAGAIN: no event need come before then.
    fn link_ready(&mut self, cx: &mut Context, link: Link) {}

    /// A [watched](crate::System::watch_process) process has exited.
    fn process_exited(&mut self, cx: &mut Context, pid: Pid) {}

    /// Runs after each round of calls and events, to do once what several of them asked for.
    fn end_round(&mut self, cx: &mut Context) {}

    /// Puts into the store what has changed since it was last called.
    fn save(&mut self, store: &mut Store) {}

    /// What is to be saved of an open file.
    fn save_file(&self, file: &Self::File) -> impl Serialize {}

    /// Runs after the commit, to send what the next daemon must know to have been sent. What it
    /// changes is saved in the next round, so it may be done again.
    fn committed(&mut self, cx: &mut Context) {}
}
