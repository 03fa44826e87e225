//! What happens to processes and to the system, with no call on a terminal.

use std::time::Duration;

use libtermios::process::{Group, Process, Session, Signal};
use tty_runtime::{Pid, User};

use super::Run;
use crate::support::ROOT;

const MAX_PROCESSES: usize = 12;

impl<D: tty_runtime::Daemon> Run<D> {
    pub(super) fn anyone(&mut self) -> Process {
        let all = self.daemon.world.processes.values();
        *self.rng.choice(all).expect("root lives")
    }

    /// A number that names no process, group or session. The lowest is taken, so that they recur.
    fn free_number(&mut self) -> Pid {
        let is_free = |&number: &u32| {
            let names = |p: &Process| [p.pid.0, p.group.0, p.session.0].contains(&number);
            let is_retired = self.is_stock && self.known.contains(&Pid(number));
            !is_retired && !self.all().values().any(names)
        };
        Pid((2..).find(is_free).expect("numbers never run out"))
    }

    pub(super) fn fork(&mut self) {
        if self.all().len() >= MAX_PROCESSES {
            return self.exit();
        }
        let (parent, pid) = (self.anyone(), self.free_number());
        if self.all().keys().any(|&other| other > pid) {
            self.count("a reused number");
        }
        let mut child = Process {
            pid,
            parent: parent.pid,
            ..parent
        };
        match self.rng.u8(..4) {
            0 => {
                child.group = Group(pid.0);
                child.session = Session(pid.0);
            }
            1 | 2 => child.group = Group(pid.0),
            _ => {}
        }
        self.daemon.world.processes.insert(pid, child);
        // As shells do, so that `tcsetpgrp` works from the background.
        self.daemon
            .world
            .withheld
            .push((pid, Signal::BackgroundWrite));
        for descriptor in &mut self.descriptors {
            if descriptor.holders.contains(&parent.pid) && self.rng.bool() {
                descriptor.holders.insert(pid);
            }
        }
    }

    pub(super) fn exit(&mut self) {
        let process = self.anyone();
        if process.pid == ROOT.pid {
            return;
        }
        self.daemon.exit(process.pid);
        let (all, serials) = (self.all().clone(), self.serials());
        // A strict system hears of the exit at once, and its SIGHUP goes to the session as it was.
        self.take_signals(&serials);
        for terminal in self.terminals.values_mut() {
            terminal.model.exited(&all, &process);
        }
        for descriptor in &mut self.descriptors {
            descriptor.holders.remove(&process.pid);
        }
        if !self.is_stock {
            // The daemon forgets an ended session within a second of its last member's exit, if
            // the terminal is in use. Before that, a new session with its number is shut out as
            // soon as its own leader exits, which the model does not follow.
            self.forget_ended_sessions();
        }
    }

    fn forget_ended_sessions(&mut self) {
        let world = &mut self.daemon.world;
        let failures = [&mut world.table_fails, &mut world.lookups_fail].map(std::mem::take);
        for terminal in self.terminals.values() {
            self.daemon.write(ROOT, terminal.master, b"x\x15").ok();
        }
        self.daemon.advance(Duration::from_secs(1));
        [
            self.daemon.world.table_fails,
            self.daemon.world.lookups_fail,
        ] = failures;
    }

    /// `setuid` by root, or `setpgid`. Redox lets that join a group of any session.
    pub(super) fn change_identity(&mut self) {
        let (mut process, other) = (self.anyone(), self.anyone());
        if process.pid == ROOT.pid {
            return;
        }
        if process.user.is_root() {
            let uid = self.rng.u32(1000..1003);
            process.user = User { uid, gid: uid };
        } else if process.session.leader() != process.pid
            && (self.is_stock || other.session == process.session)
        {
            process.group = other.group;
        }
        self.daemon.world.processes.insert(process.pid, process);
    }

    pub(super) fn fail_or_recover(&mut self) {
        let kind = self.rng.u8(..8);
        self.daemon.world.table_fails = kind == 0 || kind == 1;
        self.daemon.world.lookups_fail = kind == 1;
    }

    pub(super) fn pass_time(&mut self) {
        self.daemon
            .advance(Duration::from_millis(self.rng.u64(..2500)));
        // Time alone may only bring the SIGHUP of a session whose leader has exited.
        for (target, signal) in &self.daemon.world.signals {
            let mourns = self
                .terminals
                .values()
                .any(|terminal| !terminal.model.mourners.is_empty());
            assert!(
                mourns && *signal == Signal::Hangup,
                "{signal:?} for {target:?}"
            );
        }
        self.take_signals(&self.serials());
    }

    pub(super) fn serials(&self) -> Vec<usize> {
        self.terminals.keys().copied().collect()
    }
}
