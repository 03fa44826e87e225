//! The daemons' files that programs have open.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustix::event::{Timespec, epoll};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, Handle, OpenFlags, Ready};

use super::connection::{Connection, Event};
use super::descriptors;
use super::proxy::{Proxy, Remote};
use super::readiness::{Inode, Mirror, replace};
use super::sys::errno;
use super::task::Task;
use super::tree::Tree;

/// How a scheme says that a path is a link.
const EXDEV: Errno = Errno(libc::EXDEV);

/// A daemon's name and its number for a file.
type Key = (String, Handle);

pub(super) struct Files {
    /// The private directory.
    pub(super) directory: PathBuf,
    pub(super) tree: Tree,
    daemons: RefCell<Vec<Rc<Connection>>>,
    by_inode: RefCell<BTreeMap<Inode, Rc<Proxy>>>,
    by_handle: RefCell<BTreeMap<Key, Rc<Proxy>>>,
    /// How many mirrors have been replaced, and are still held.
    retired: Cell<usize>,
    /// Readable when [`take_closed`](Self::take_closed) may have something.
    pub(super) closes: OwnedFd,
}

impl Files {
    pub(super) fn new(directory: &Path, shares_streams: bool) -> io::Result<Self> {
        Ok(Self {
            directory: directory.into(),
            tree: Tree::new(directory, shares_streams)?,
            daemons: RefCell::default(),
            by_inode: RefCell::default(),
            by_handle: RefCell::default(),
            retired: Cell::new(0),
            closes: epoll::create(epoll::CreateFlags::CLOEXEC)?,
        })
    }

    /// The daemons that we are connected to.
    pub(super) fn daemons(&self) -> Vec<Rc<Connection>> {
        self.daemons.borrow().clone()
    }

    pub(super) fn daemon(&self, scheme: &str) -> Result<Rc<Connection>, Errno> {
        let mut daemons = self.daemons.borrow_mut();
        if let Some(daemon) = daemons.iter().find(|daemon| daemon.scheme == scheme) {
            return Ok(daemon.clone());
        }
        if !self.tree.schemes().iter().any(|served| served == scheme) {
            return Err(Errno::ENOENT);
        }
        let daemon = Rc::new(Connection::open(scheme).map_err(|_| Errno::ENODEV)?);
        daemons.push(daemon.clone());
        Ok(daemon)
    }

    pub(super) fn handle_event(&self, daemon: &Rc<Connection>, event: Event) {
        let find = |handle| {
            let key = (daemon.scheme.clone(), handle);
            self.by_handle.borrow().get(&key).cloned()
        };
        match event {
            Event::Readiness(handle, ready) => {
                if let Some(proxy) = find(handle) {
                    self.show(&proxy, ready);
                }
            }
            Event::Arrival(handle) => {
                if let Some(proxy) = find(handle) {
                    proxy.mirror.borrow_mut().show_arrival();
                }
            }
            Event::Gone => {
                let mut daemons = self.daemons.borrow_mut();
                daemons.retain(|other| !Rc::ptr_eq(other, daemon));
                let mut by_handle = self.by_handle.borrow_mut();
                for (_, proxy) in by_handle.extract_if(.., |key, _| key.0 == daemon.scheme) {
                    proxy.mirror.borrow_mut().show(Ready::HANGUP);
                }
            }
        }
    }

    /// Shows `ready` to programs. A mirror cannot take a hangup back, so that needs a new one.
    fn show(&self, proxy: &Rc<Proxy>, ready: Ready) {
        let mut mirror = proxy.mirror.borrow_mut();
        if mirror.is_hung_up()
            && !ready.contains(Ready::HANGUP)
            && let Ok(mut new) = Mirror::new(&self.closes)
        {
            new.show(ready);
            replace::in_epoll_sets(&mut mirror, &new);
            self.by_inode.borrow_mut().insert(new.inode, proxy.clone());
            mirror.release();
            let old = std::mem::replace(&mut *mirror, new);
            proxy.retired.borrow_mut().push(old);
            self.retired.set(self.retired.get() + 1);
        }
        mirror.show(ready);
    }

    /// Replaces the retired mirrors that the caller holds, before it asks for their readiness.
    pub(super) fn refresh(&self, task: &Task) {
        if self.retired.get() == 0 {
            return;
        }
        for descriptor in descriptors::of_task(task.call.thread) {
            if let Some(inode) = Inode::parse(&descriptor.target)
                && let Some(proxy) = self.proxy(inode)
                && proxy.mirror.borrow().inode != inode
            {
                replace::in_descriptor(task, &descriptor, &proxy.mirror.borrow());
            }
        }
    }

    /// Opens `path` in `scheme`, following a link.
    pub(super) async fn open(
        &self,
        task: &Rc<Task>,
        scheme: &str,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Remote, Errno> {
        let open = async |scheme: &str, path: &str, flags| {
            let daemon = self.daemon(scheme)?;
            let reply = daemon
                .call_for(task, Request::Open(path.into(), flags))
                .await?;
            let handle = Handle(reply.value);
            Ok(Remote { daemon, handle })
        };
        match open(scheme, path, flags).await {
            Err(EXDEV) => {
                let link = open(scheme, path, OpenFlags::READ | OpenFlags::SYMLINK).await?;
                let read = Operation::Read(libc::PATH_MAX as usize, OpenFlags::empty());
                let target = link.call(task, read).await;
                link.close();
                let target = String::from_utf8_lossy(&target?.data).into_owned();
                let inside = target.strip_prefix("/scheme/");
                match inside.and_then(|inside| inside.split_once('/')) {
                    Some((scheme, path)) => open(scheme, path, flags).await,
                    None => Err(Errno::ENOENT),
                }
            }
            opened => opened,
        }
    }

    /// Gives the program a descriptor for `remote`, which is closed when the program is done.
    pub(super) async fn install(
        &self,
        task: &Rc<Task>,
        remote: Remote,
        is_master: bool,
        flags: i32,
    ) -> Result<usize, Errno> {
        let mirror = Mirror::new(&self.closes).map_err(errno);
        let mirror = mirror.inspect_err(|_| remote.close())?;
        let (inode, key) = (mirror.inode, (remote.daemon.scheme.clone(), remote.handle));
        let proxy = Rc::new(Proxy::new(remote, is_master, mirror, flags));
        self.by_inode.borrow_mut().insert(inode, proxy.clone());
        self.by_handle.borrow_mut().insert(key, proxy.clone());
        // A handle that only names its file has no readiness.
        let subscribe = Operation::Subscribe(Ready::all() | Ready::HANGUP);
        let _ = proxy.remote.call(task, subscribe).await;

        let mut mirror = proxy.mirror.borrow_mut();
        let socket = mirror.program_end().ok_or(Errno::EIO)?;
        let added = task.add_fd(socket, None, flags & libc::O_CLOEXEC != 0);
        mirror.release();
        mirror.seen_at(task.thread()?, added? as i32);
        added
    }

    pub(super) fn proxy(&self, inode: Inode) -> Option<Rc<Proxy>> {
        self.by_inode.borrow().get(&inode).cloned()
    }

    /// The proxy behind one of the caller's descriptors.
    pub(super) fn of(&self, task: &Task, fd: i32) -> Option<Rc<Proxy>> {
        if self.by_inode.borrow().is_empty() {
            return None;
        }
        let mut space = [MaybeUninit::uninit(); 32];
        let link = task.proc_path(format_args!("fd/{fd}"));
        let (target, _) = rustix::fs::readlinkat_raw(rustix::fs::CWD, link, &mut space).ok()?;
        let inode = Inode::parse(target)?;
        let proxy = self.proxy(inode)?;
        if proxy.mirror.borrow().inode == inode
            && let Ok(thread) = task.thread()
        {
            proxy.mirror.borrow_mut().seen_at(thread, fd);
        }
        Some(proxy)
    }

    /// Forgets the files that programs have closed, and returns them.
    pub(super) fn take_closed(&self) -> Vec<Remote> {
        let (mut closed, mut space) = (Vec::new(), [MaybeUninit::uninit()]);
        let at_once = Timespec::default();
        while let Ok((&mut [event], _)) = epoll::wait(&self.closes, &mut space, Some(&at_once)) {
            closed.extend(self.forget(Inode(event.data.u64()), event.flags));
        }
        closed
    }

    /// Drops a mirror if `events` say that it is closed, and returns its file if it was the last.
    fn forget(&self, inode: Inode, events: epoll::EventFlags) -> Option<Remote> {
        let proxy = self.proxy(inode)?;
        let (mut mirror, mut retired) = (proxy.mirror.borrow_mut(), proxy.retired.borrow_mut());
        let index = retired.iter().position(|old| old.inode == inode);
        if !index
            .map_or(&*mirror, |index| &retired[index])
            .is_closed(events)
        {
            return None;
        }
        self.by_inode.borrow_mut().remove(&inode);
        if let Some(index) = index {
            retired.swap_remove(index);
            self.retired.set(self.retired.get() - 1);
            if retired.is_empty() {
                mirror.release();
            }
            return None;
        }
        // A restarted daemon may have given the number to another file.
        let key = (proxy.remote.daemon.scheme.clone(), proxy.remote.handle);
        let mut by_handle = self.by_handle.borrow_mut();
        if by_handle
            .get(&key)
            .is_some_and(|listed| Rc::ptr_eq(listed, &proxy))
        {
            by_handle.remove(&key);
        }
        Some(proxy.remote.clone())
    }
}
