//! Follows a path as Linux would for the caller, to see whether it leads to a file of ours.
//!
//! Linux cannot do it for us: our names are missing there, or are other files. Directories are
//! known by their device and inode, so no spelling of them matters.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{self, AtFlags, CWD, FileType, Mode, OFlags, ResolveFlags, Statx, StatxFlags};
use rustix::io::Errno;

use super::name::Name;
use super::namespace::status_numbers;
use super::readiness::Inode;

/// Linux's limit on the links in one path.
const MAX_LINKS: usize = 40;
const PROC_ROOT_INODE: u64 = 1;
/// Linux's major numbers for `/dev/tty` and its kin, and for ptys' slaves.
pub(super) const AUXILIARY_MAJOR: u32 = 5;
pub(super) const PTS_MAJOR: u32 = 136;

/// What a call does if its path ends in a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FinalLink {
    Follow,
    /// It follows it, and opens the device that it finds.
    Open,
    Keep,
    /// It is `readlink`, which must name the file behind a descriptor of ours.
    Read,
}

/// The places that a walk must recognise. File systems are given by their device numbers.
pub(super) struct KnownPlaces {
    /// The real directory that stands for `/scheme`.
    pub(super) listings: PathBuf,
    pub(super) devpts: Option<u64>,
    pub(super) procfs: u64,
    pub(super) root: u64,
}

pub(super) enum Found {
    Name(Name),
    /// A descriptor's entry in `/proc`.
    Socket(Inode),
    /// `/scheme` itself.
    Schemes,
}

/// Why a walk found nothing.
pub(super) enum Stop {
    /// The path leads to a file of Linux's, or Linux will fail on it as we did.
    NotOurs,
    WouldBlock,
    Exhausted(tty_runtime::Errno),
}

impl From<Errno> for Stop {
    fn from(error: Errno) -> Self {
        match error {
            Errno::AGAIN => Self::WouldBlock,
            Errno::MFILE | Errno::NFILE | Errno::NOMEM => Self::Exhausted(super::sys::errno(error)),
            _ => Self::NotOurs,
        }
    }
}

/// Where a walk has got to.
enum Place {
    Linux(OwnedFd),
    /// These components below `/scheme`.
    Scheme(Vec<String>),
    End(Found),
}

type Components = VecDeque<Vec<u8>>;

pub(super) struct Walk {
    pub(super) known: Arc<KnownPlaces>,
    pub(super) thread: u32,
    /// The caller's descriptor for where a relative path starts.
    pub(super) directory: i32,
    pub(super) path: Vec<u8>,
    pub(super) last: FinalLink,
    /// Those of `openat2`.
    pub(super) limits: ResolveFlags,
    /// Without this the walk uses only what Linux has cached.
    pub(super) may_block: bool,
}

/// Puts the components of `path` before `rest`. A slash at the end counts as a dot.
fn prepend(path: &[u8], rest: &mut Components) {
    if path.ends_with(b"/") && rest.is_empty() {
        rest.push_front(b".".into());
    }
    for part in path
        .rsplit(|&byte| byte == b'/')
        .filter(|part| !part.is_empty())
    {
        rest.push_front(part.into());
    }
}

pub(super) fn inspect(directory: impl AsFd, path: &str) -> Result<Statx, Errno> {
    let flags = AtFlags::EMPTY_PATH | AtFlags::STATX_DONT_SYNC;
    fs::statx(directory, path, flags, StatxFlags::TYPE | StatxFlags::INO)
}

pub(super) fn device(file: &Statx) -> u64 {
    fs::makedev(file.stx_dev_major, file.stx_dev_minor)
}

impl Walk {
    pub(super) fn run(&self) -> Result<Found, Stop> {
        if self.path.is_empty() {
            return Err(Stop::NotOurs);
        }
        if !self.limits.is_empty() {
            self.check_limits()?;
        }
        let (mut rest, mut links) = (Components::new(), 0);
        prepend(&self.path, &mut rest);
        let mut place = if self.path.starts_with(b"/") {
            self.root()?
        } else {
            self.follow_magic_link(CWD, self.start().as_bytes())?
        };
        while let Some(part) = rest.pop_front() {
            place = match place {
                Place::Linux(directory) => self.step(directory, &part, &mut rest, &mut links)?,
                Place::Scheme(mut parts) => match &part[..] {
                    b"." if rest.is_empty() && parts.len() > 1 => {
                        Place::End(as_directory(in_scheme(parts))?)
                    }
                    b"." => Place::Scheme(parts),
                    b".." if parts.pop().is_some() => Place::Scheme(parts),
                    b".." => self.root()?,
                    name => {
                        parts.push(String::from_utf8_lossy(name).into());
                        Place::Scheme(parts)
                    }
                },
                Place::End(found) => return as_directory(found),
            };
        }
        match place {
            Place::Linux(_) => Err(Stop::NotOurs),
            Place::Scheme(parts) => Ok(in_scheme(parts)),
            Place::End(found) => Ok(found),
        }
    }

    /// The link in `/proc` to where a relative path starts.
    fn start(&self) -> String {
        match self.directory {
            libc::AT_FDCWD => format!("/proc/{}/cwd", self.thread),
            fd => format!("/proc/{}/fd/{fd}", self.thread),
        }
    }

    /// The link in `/proc` to where an absolute path starts.
    fn root_link(&self) -> String {
        if self.limits.contains(ResolveFlags::IN_ROOT) {
            self.start()
        } else {
            format!("/proc/{}/root", self.thread)
        }
    }

    fn root(&self) -> Result<Place, Stop> {
        let flags = OFlags::PATH | OFlags::CLOEXEC;
        Ok(Place::Linux(fs::open(
            self.root_link(),
            flags,
            Mode::empty(),
        )?))
    }

    /// Leaves to Linux a path that it will refuse for breaking the limits.
    fn check_limits(&self) -> Result<(), Stop> {
        if !self.may_block {
            return Err(Stop::WouldBlock);
        }
        let flags = OFlags::PATH | OFlags::CLOEXEC;
        let start = fs::open(self.start(), flags, Mode::empty())?;
        let limits = self.limits - ResolveFlags::CACHED;
        match fs::openat2(start, &self.path[..], flags, Mode::empty(), limits) {
            Err(Errno::LOOP | Errno::XDEV | Errno::INVAL) => Err(Stop::NotOurs),
            _ => Ok(()),
        }
    }

    /// Whether `directory` is the one at this absolute path.
    fn is_at(&self, directory: &OwnedFd, path: &str) -> bool {
        let identity = |file: Statx| (device(&file), file.stx_ino);
        let there = inspect(CWD, &(self.root_link() + path)).map(identity);
        there.is_ok() && inspect(directory, "").map(identity) == there
    }

    fn is_devpts(&self, directory: &OwnedFd) -> bool {
        let file_system = inspect(directory, "").ok().map(|file| device(&file));
        (file_system.is_some() && file_system == self.known.devpts)
            || self.is_at(directory, "/dev/pts")
    }

    fn open(&self, directory: &OwnedFd, entry: &[u8], flags: OFlags) -> Result<OwnedFd, Errno> {
        let flags = flags | OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let mut how = ResolveFlags::empty();
        how.set(ResolveFlags::CACHED, !self.may_block);
        fs::openat2(directory, entry, flags, Mode::empty(), how)
    }

    fn step(
        &self,
        directory: OwnedFd,
        entry: &[u8],
        rest: &mut Components,
        links: &mut usize,
    ) -> Result<Place, Stop> {
        let ours = |name| Ok(Place::End(Found::Name(name)));
        match entry {
            b"." => return Ok(Place::Linux(directory)),
            b".." if self.is_at(&directory, "/") => return Ok(Place::Linux(directory)),
            b"scheme" if self.is_at(&directory, "/") => return Ok(Place::Scheme(Vec::new())),
            _ => {}
        }
        if let Some(name) = Name::in_dev(entry).filter(|_| self.is_at(&directory, "/dev")) {
            return ours(name);
        }
        if let Some(name) = Name::in_pts(entry).filter(|_| self.is_devpts(&directory)) {
            return ours(name);
        }
        // Our names hold where Linux has no such directory, as in a bare chroot.
        let below = match entry {
            b"dev" if rest.front().is_some_and(|next| next == b"pts") => rest
                .get(1)
                .and_then(|next| Name::in_pts(next))
                .zip(Some(("/", 2))),
            b"dev" => rest
                .front()
                .and_then(|next| Name::in_dev(next))
                .zip(Some(("/", 1))),
            _ => None,
        };
        if let Some((name, (parent, used))) = below
            && self.is_at(&directory, parent)
        {
            rest.drain(..used);
            return ours(name);
        }
        if !rest.is_empty() {
            match self.open(&directory, entry, OFlags::DIRECTORY) {
                Err(Errno::NOTDIR) => {}
                next => return Ok(Place::Linux(next?)),
            }
        }
        let file = self.open(&directory, entry, OFlags::empty())?;
        let stat = inspect(&file, "")?;
        match FileType::from_raw_mode(stat.stx_mode.into()) {
            FileType::CharacterDevice => ours(self.alias(&stat).ok_or(Stop::NotOurs)?),
            FileType::Symlink if rest.is_empty() && self.last == FinalLink::Keep => {
                Err(Stop::NotOurs)
            }
            FileType::Symlink if *links < MAX_LINKS => {
                *links += 1;
                self.follow(directory, entry, &stat, rest)
            }
            _ => Err(Stop::NotOurs),
        }
    }

    /// What a device under some other name stands for, such as one that is mounted there.
    fn alias(&self, file: &Statx) -> Option<Name> {
        match (file.stx_rdev_major, file.stx_rdev_minor) {
            (PTS_MAJOR, number) if Some(device(file)) == self.known.devpts => {
                Some(Name::device("pty", number))
            }
            // Such a node is its owner's to look at, copy and remove.
            _ if self.last != FinalLink::Open => None,
            (AUXILIARY_MAJOR, 0) => Name::in_dev(b"tty"),
            (AUXILIARY_MAJOR, 1) => Name::in_dev(b"console"),
            (AUXILIARY_MAJOR, 2) => Name::in_dev(b"ptmx"),
            _ => None,
        }
    }

    fn follow(
        &self,
        directory: OwnedFd,
        entry: &[u8],
        link: &Statx,
        rest: &mut Components,
    ) -> Result<Place, Stop> {
        // Reading a link on FUSE could block. FUSE, like every file system without a disk, has
        // major number 0.
        let is_trusted = link.stx_dev_major != 0 || device(link) == self.known.root;
        let is_in_proc = if device(link) == self.known.procfs {
            true
        } else if is_trusted {
            false
        } else if self.may_block {
            fs::fstatfs(&directory)?.f_type == fs::PROC_SUPER_MAGIC
        } else {
            return Err(Stop::WouldBlock);
        };
        let is_magic = is_in_proc && inspect(&directory, "")?.stx_ino != PROC_ROOT_INODE;
        if rest.is_empty() && self.last == FinalLink::Read {
            let target = fs::readlinkat(&directory, entry, Vec::new())?;
            let socket = Inode::parse(target.as_bytes()).filter(|_| is_magic);
            return Ok(Place::End(Found::Socket(socket.ok_or(Stop::NotOurs)?)));
        }
        if is_magic {
            return self.follow_magic_link(&directory, entry);
        }
        let target = match entry {
            b"self" if is_in_proc => self.own_number(link, "NStgid")?.into_bytes(),
            b"thread-self" if is_in_proc => {
                let process = self.own_number(link, "NStgid")?;
                format!("{process}/task/{}", self.own_number(link, "NSpid")?).into_bytes()
            }
            _ => fs::readlinkat(&directory, entry, Vec::new())?.into_bytes(),
        };
        prepend(&target, rest);
        if target.starts_with(b"/") {
            self.root()
        } else {
            Ok(Place::Linux(directory))
        }
    }

    /// The caller's number in the `/proc` that holds `link`: ours, or else the caller's own.
    fn own_number(&self, link: &Statx, field: &str) -> Result<String, Stop> {
        let numbers = status_numbers(self.thread, field);
        let number = if device(link) == self.known.procfs {
            numbers.first()
        } else {
            numbers.last()
        };
        number.map(u32::to_string).ok_or(Stop::NotOurs)
    }

    /// Follows one of the links in `/proc` that lead to an open file, whatever their text.
    fn follow_magic_link(&self, directory: impl AsFd, link: &[u8]) -> Result<Place, Stop> {
        let target = fs::readlinkat(&directory, link, Vec::new()).unwrap_or_default();
        if let Some(inode) = Inode::parse(target.as_bytes()) {
            return Ok(Place::End(Found::Socket(inode)));
        }
        let target = Path::new(OsStr::from_bytes(target.as_bytes()));
        if let Ok(inside) = target.strip_prefix(&self.known.listings) {
            let parts = inside.iter().map(|part| part.to_string_lossy().into());
            return Ok(Place::Scheme(parts.collect()));
        }
        let flags = OFlags::PATH | OFlags::CLOEXEC;
        Ok(Place::Linux(fs::openat(
            directory,
            link,
            flags,
            Mode::empty(),
        )?))
    }
}

fn in_scheme(parts: Vec<String>) -> Found {
    match parts.split_first() {
        None => Found::Schemes,
        Some((scheme, path)) => Found::Name(Name {
            is_device: false,
            ..Name::device(scheme, path.join("/"))
        }),
    }
}

/// What was found, when more of the path comes after it.
fn as_directory(found: Found) -> Result<Found, Stop> {
    match found {
        Found::Name(name) => Ok(Found::Name(Name {
            must_be_directory: true,
            ..name
        })),
        Found::Socket(_) | Found::Schemes => Err(Stop::NotOurs),
    }
}
