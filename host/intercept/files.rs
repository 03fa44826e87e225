//! The daemons' files that programs have open.

use std::collections::HashMap;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustix::event::{PollFd, PollFlags, Timespec, epoll, poll};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, Handle, OpenFlags, Ready};

use super::proxy::{Inode, Proxy, Remote};
use super::task::Task;
use crate::client::{Client, News, lock};

/// How a scheme says that a path is a link.
const EXDEV: Errno = Errno(libc::EXDEV);

#[derive(Default)]
struct Proxies {
    by_inode: HashMap<Inode, Arc<Proxy>>,
    by_handle: HashMap<(String, Handle), Arc<Proxy>>,
}

pub(super) struct Files {
    /// The private directory.
    pub(super) directory: PathBuf,
    daemons: Mutex<HashMap<String, Arc<Client>>>,
    proxies: Mutex<Proxies>,
    /// Watches our ends of the proxies.
    closes: OwnedFd,
    /// Held from seeing a close to telling the daemon, so that no later call overtakes it.
    closing: Mutex<()>,
}

impl Files {
    pub(super) fn new(directory: &Path) -> io::Result<Arc<Self>> {
        let closes = epoll::create(epoll::CreateFlags::CLOEXEC)?;
        let (daemons, proxies, closing) = Default::default();
        let files = Arc::new(Self {
            directory: directory.into(),
            daemons,
            proxies,
            closes,
            closing,
        });
        let shared = files.clone();
        std::thread::Builder::new().spawn(move || {
            loop {
                let _ = poll(&mut [PollFd::new(&shared.closes, PollFlags::IN)], None);
                shared.catch_up();
            }
        })?;
        Ok(files)
    }

    /// Whether a daemon serves `scheme`, or has.
    pub(super) fn has_scheme(&self, scheme: &str) -> bool {
        !scheme.is_empty() && !scheme.starts_with('.') && self.directory.join(scheme).exists()
    }

    fn daemon(self: &Arc<Self>, scheme: &str) -> Result<Arc<Client>, Errno> {
        let mut daemons = lock(&self.daemons);
        if let Some(daemon) = daemons.get(scheme).filter(|daemon| daemon.is_alive()) {
            return Ok(daemon.clone());
        }
        let (files, name) = (self.clone(), scheme.to_owned());
        let daemon =
            Client::connect(scheme, move |news| files.hear(&name, news)).or(Err(Errno::ENODEV))?;
        daemons.insert(scheme.into(), daemon.clone());
        Ok(daemon)
    }

    fn hear(&self, scheme: &str, news: News) {
        // Under the lock, because showing borrows the program's end and so delays its close.
        let mut proxies = lock(&self.proxies);
        match news {
            News::Readiness(handle, ready) => {
                proxies
                    .by_handle
                    .get(&(scheme.into(), handle))
                    .inspect(|proxy| proxy.show(ready));
            }
            News::Gone => {
                let orphans = proxies
                    .by_handle
                    .extract_if(|(served, _), _| served == scheme);
                orphans.for_each(|(_, proxy)| proxy.show(Ready::all()));
            }
        }
    }

    /// Opens `path` in `scheme`, following a link.
    pub(super) fn open(
        self: &Arc<Self>,
        task: &Arc<Task>,
        scheme: &str,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Remote, Errno> {
        let open = |scheme: &str, path: &str, flags| {
            let daemon = self.daemon(scheme)?;
            let handle = Handle(
                task.request(&daemon, &Request::Open(path.into(), flags))?
                    .value,
            );
            Ok(Remote {
                scheme: scheme.into(),
                daemon,
                handle,
            })
        };
        match open(scheme, path, flags) {
            Err(EXDEV) => {
                let link = open(scheme, path, OpenFlags::READ | OpenFlags::SYMLINK)?;
                let target = link.call(
                    task,
                    Operation::Read(libc::PATH_MAX as usize, OpenFlags::empty()),
                );
                link.close();
                let target = String::from_utf8(target?.data).or(Err(Errno::ENOENT))?;
                let inside = target
                    .strip_prefix("/scheme/")
                    .and_then(|inside| inside.split_once('/'));
                inside.map_or(Err(Errno::ENOENT), |(scheme, path)| {
                    open(scheme, path, flags)
                })
            }
            opened => opened,
        }
    }

    /// Gives the program a descriptor for `remote`, which is closed when the program is done.
    pub(super) fn install(
        &self,
        task: &Arc<Task>,
        remote: Remote,
        is_master: bool,
        flags: i32,
    ) -> Result<usize, Errno> {
        let proxy = Proxy::new(remote.clone(), is_master, flags & libc::O_NONBLOCK != 0).and_then(
            |proxy| {
                let data = epoll::EventData::new_u64(proxy.inode.0);
                epoll::add(&self.closes, &proxy.ours, data, epoll::EventFlags::empty())?;
                Ok(Arc::new(proxy))
            },
        );
        let proxy = proxy
            .map_err(|error| Errno(error.raw_os_error()))
            .inspect_err(|_| remote.close())?;
        let mut proxies = lock(&self.proxies);
        proxies.by_inode.insert(proxy.inode, proxy.clone());
        proxies
            .by_handle
            .insert((remote.scheme.clone(), remote.handle), proxy.clone());
        drop(proxies);
        // A handle that only names its file has no readiness.
        let _ = remote.call(task, Operation::Subscribe(Ready::all()));
        proxy
            .hand_over(task, flags & libc::O_CLOEXEC != 0)
            .inspect_err(|_| proxy.abandon())
    }

    /// The proxy that a link in `/proc/N/fd` names.
    pub(super) fn at(&self, link: impl FnOnce() -> String) -> Option<Arc<Proxy>> {
        if lock(&self.proxies).by_inode.is_empty() {
            return None;
        }
        let inode = Inode::at(link())?;
        lock(&self.proxies).by_inode.get(&inode).cloned()
    }

    /// The proxy behind one of the caller's descriptors.
    pub(super) fn of(&self, task: &Task, fd: u64) -> Option<Arc<Proxy>> {
        let proxy = self.at(|| task.proc_path(format_args!("fd/{}", fd as i32)))?;
        proxy.seen_at(task.caller().ok()?.pid, fd as i32);
        Some(proxy)
    }

    /// Tells the daemons of every call whose maker has died, and every file that is closed.
    pub(super) fn catch_up(&self) {
        let _closing = lock(&self.closing);
        let daemons: Vec<_> = lock(&self.daemons).values().cloned().collect();
        daemons
            .iter()
            .for_each(|daemon| daemon.cancel_for(|waiter| waiter.is_gone()));
        while let Some(proxy) = self.take_closed() {
            proxy.remote.close();
        }
    }

    fn take_closed(&self) -> Option<Arc<Proxy>> {
        let mut proxies = lock(&self.proxies);
        let mut space = [MaybeUninit::uninit()];
        let (events, _) = epoll::wait(&self.closes, &mut space, Some(&Timespec::default())).ok()?;
        let proxy = proxies
            .by_inode
            .remove(&Inode(events.first()?.data.u64()))?;
        let _ = epoll::delete(&self.closes, &proxy.ours);
        // A restarted daemon may have given the number to another file.
        let key = (proxy.remote.scheme.clone(), proxy.remote.handle);
        if proxies
            .by_handle
            .get(&key)
            .is_some_and(|listed| Arc::ptr_eq(listed, &proxy))
        {
            proxies.by_handle.remove(&key);
        }
        Some(proxy)
    }
}
