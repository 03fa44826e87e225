//! A made-up system.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::os::fd::OwnedFd;

use libtermios::Clock;
use libtermios::process::{Disposition, Group, Membership, Process, Session, Signal, Target};
use slab::Slab;

use super::kill_point;
use crate::{Caller, Errno, Instant, Link, OpenFlags, Pid, Ready, System, User};

/// The far end of a link.
#[derive(Debug, Default)]
pub struct Peer {
    /// What the daemon has yet to read.
    pub to_daemon: VecDeque<u8>,
    /// What the daemon has written.
    pub from_daemon: Vec<u8>,
    /// The most that `from_daemon` holds before writes get EAGAIN.
    pub capacity: Option<usize>,
    /// For each link that a daemon's death has closed, what was left in `from_daemon`. What was in
    /// `to_daemon` is lost.
    pub closed: Vec<Vec<u8>>,
    /// Whether it is one of the kernel's queues, which a daemon's death leaves as they are.
    pub is_kernel_queue: bool,
}

/// The clock, processes and files that a daemon under test sees.
#[derive(Debug, Default)]
pub struct World {
    /// The present moment.
    pub time: Instant,
    /// Behave as Redox does: no news of exits or dispositions, and stock clients.
    pub like_redox: bool,
    /// The living processes.
    pub processes: BTreeMap<Pid, Process>,
    /// The programs' names. Other processes run `a.out`.
    pub programs: BTreeMap<Pid, &'static str>,
    /// Whether the process table cannot be read.
    pub table_fails: bool,
    /// Whether questions about single processes fail.
    pub lookups_fail: bool,
    /// How often the process table has been read.
    pub table_reads: Cell<usize>,
    /// How often a single process has been asked about.
    pub lookups: Cell<usize>,
    /// The signals that processes ignore or block.
    pub withheld: Vec<(Pid, Signal)>,
    /// The signals sent so far.
    pub signals: Vec<(Target, Signal)>,
    /// The files that the daemon can connect to, by path. Removing one breaks its link.
    pub peers: BTreeMap<String, Peer>,
    links: Slab<String>,
    watched: BTreeSet<Pid>,
}

impl World {
    /// Adds a process that leads a new session, as a child of `parent`.
    pub fn spawn_leader(&mut self, pid: u32, parent: u32, uid: u32) -> Caller {
        let (user, parent) = (User { uid, gid: uid }, Pid(parent));
        let (group, session) = (Group(pid), Session(pid));
        let pid = Pid(pid);
        self.processes.insert(
            pid,
            Process {
                pid,
                parent,
                group,
                session,
                user,
                stopped: false,
            },
        );
        Caller { pid, user }
    }

    /// Adds a child of `parent` in its session, and in the group `group`.
    pub fn spawn(&mut self, pid: u32, parent: Caller, group: u32) -> Caller {
        let (pid, group) = (Pid(pid), Group(group));
        let process = Process {
            pid,
            parent: parent.pid,
            group,
            ..self.processes[&parent.pid]
        };
        self.processes.insert(pid, process);
        Caller {
            pid,
            user: process.user,
        }
    }

    /// Takes the signals sent so far.
    pub fn take_signals(&mut self) -> Vec<(Target, Signal)> {
        std::mem::take(&mut self.signals)
    }

    /// The far end of `path`, made if need be.
    pub fn peer(&mut self, path: &str) -> &mut Peer {
        self.peers.entry(path.into()).or_default()
    }

    /// The daemon's open link to `path`.
    pub fn link_to(&self, path: &str) -> Option<Link> {
        let (index, _) = self.links.iter().find(|(_, linked)| *linked == path)?;
        Some(Link(index))
    }

    /// The daemon has died.
    pub(super) fn close_links(&mut self) {
        self.watched.clear();
        for path in self.links.drain() {
            if let Some(peer) = self.peers.get_mut(&path)
                && !peer.is_kernel_queue
            {
                peer.closed.push(std::mem::take(&mut peer.from_daemon));
                peer.to_daemon.clear();
            }
        }
    }

    /// Returns whether the daemon is watching the process.
    pub(super) fn remove_process(&mut self, pid: Pid) -> bool {
        self.processes.remove(&pid);
        self.programs.remove(&pid);
        self.withheld.retain(|&(owner, _)| owner != pid);
        for child in self
            .processes
            .values_mut()
            .filter(|child| child.parent == pid)
        {
            child.parent = Pid(1);
        }
        self.watched.remove(&pid)
    }

    fn look_up(&self, pid: Pid) -> Result<Option<Process>, Errno> {
        self.lookups.set(self.lookups.get() + 1);
        if self.lookups_fail {
            return Err(Errno::EMFILE);
        }
        Ok(self.processes.get(&pid).copied())
    }

    fn linked(&mut self, link: Link) -> Result<&mut Peer, Errno> {
        let path = self.links.get(link.0).ok_or(Errno::EBADF)?;
        self.peers.get_mut(path).ok_or(Errno::ENODEV)
    }
}

impl Clock for World {
    fn now(&self) -> Instant {
        self.time
    }
}

impl System for World {
    fn processes(&self) -> Result<Vec<Process>, Errno> {
        self.table_reads.set(self.table_reads.get() + 1);
        if self.table_fails {
            return Err(Errno::EMFILE);
        }
        Ok(self.processes.values().copied().collect())
    }

    fn membership(&self, pid: Pid) -> Result<Option<Membership>, Errno> {
        let found = self.look_up(pid)?;
        Ok(found.map(|Process { group, session, .. }| Membership { group, session }))
    }

    fn process(&self, pid: Pid) -> Option<Result<Option<Process>, Errno>> {
        (!self.like_redox).then(|| self.look_up(pid))
    }

    fn program(&self, pid: Pid) -> Option<String> {
        self.processes().ok()?;
        Some(self.programs.get(&pid).unwrap_or(&"a.out").to_string())
    }

    fn disposition(&self, pid: Pid, signal: Signal) -> Disposition {
        match self.withheld.contains(&(pid, signal)) {
            _ if self.like_redox => Disposition::Unknown,
            true => Disposition::Withheld,
            false => Disposition::Delivered,
        }
    }

    fn signal(&mut self, target: Target, signal: Signal) {
        kill_point();
        self.signals.push((target, signal));
        kill_point();
    }

    fn connect(&mut self, path: &str, _: OpenFlags) -> Result<Link, Errno> {
        self.peers.get(path).ok_or(Errno::ENODEV)?;
        Ok(Link(self.links.insert(path.into())))
    }

    /// The link's peer is at the path `fd`.
    fn adopt(&mut self, _: OwnedFd) -> Result<Link, Errno> {
        self.peer("fd");
        self.connect("fd", OpenFlags::READ_WRITE)
    }

    fn watch(&mut self, link: Link, _: Ready) -> Result<(), Errno> {
        self.linked(link).map(drop)
    }

    fn read(&mut self, link: Link, buffer: &mut [u8]) -> Result<usize, Errno> {
        let waiting = &mut self.linked(link)?.to_daemon;
        let count = waiting.len().min(buffer.len());
        for (slot, byte) in buffer.iter_mut().zip(waiting.drain(..count)) {
            *slot = byte;
        }
        kill_point();
        if count == 0 {
            Err(Errno::EAGAIN)
        } else {
            Ok(count)
        }
    }

    fn write(&mut self, link: Link, bytes: &[u8]) -> Result<usize, Errno> {
        kill_point();
        let peer = self.linked(link)?;
        let room = peer
            .capacity
            .unwrap_or(usize::MAX)
            .saturating_sub(peer.from_daemon.len());
        let count = room.min(bytes.len());
        peer.from_daemon.extend_from_slice(&bytes[..count]);
        kill_point();
        if count == 0 {
            Err(Errno::EAGAIN)
        } else {
            Ok(count)
        }
    }

    fn disconnect(&mut self, link: Link) {
        self.links.try_remove(link.0);
    }

    fn watch_process(&mut self, pid: Pid) -> bool {
        let can_watch = !self.like_redox && self.processes.contains_key(&pid);
        if can_watch {
            self.watched.insert(pid);
        }
        can_watch
    }

    fn has_slow_calls(&self) -> bool {
        self.like_redox
    }

    fn has_stock_clients(&self) -> bool {
        self.like_redox
    }

    fn leaves_calls_of_the_dead(&self) -> bool {
        self.like_redox
    }

    fn still_waits(&mut self, pid: Pid) -> bool {
        self.look_up(pid) != Ok(None)
    }
}
