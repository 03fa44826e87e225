//! What processes do to ptys, each compared with the model.

use libtermios::control::{Command, Verb};
use libtermios::process::Process;
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, User};

use super::model::Model;
use super::{Descriptor, Run, Terminal};
use crate::support::{ACQUIRE, BOTH, Client, ROOT, command_request};

const MAX_PTYS: usize = 3;

/// A process, and one of its descriptors.
struct Use {
    process: Process,
    handle: Handle,
    terminal: usize,
    flags: OpenFlags,
}

impl<D: tty_runtime::Daemon> Run<D> {
    fn any_terminal(&mut self) -> Option<usize> {
        self.rng.choice(self.terminals.keys()).copied()
    }

    fn model(&mut self, serial: usize) -> &mut Model {
        &mut self.terminals.get_mut(&serial).expect("it is open").model
    }

    /// Picks who makes the next call, and on what.
    fn any_use(&mut self) -> Option<Use> {
        let descriptor = self.rng.choice(&self.descriptors)?;
        let pid = self.rng.choice(&descriptor.holders)?;
        let &Descriptor {
            handle,
            terminal,
            flags,
            ..
        } = descriptor;
        let process = self.all()[pid];
        let is_maker = self.terminals[&terminal].model.maker.pid == process.pid;
        if flags.contains(OpenFlags::READ) && !is_maker {
            self.add_holder(terminal, &process);
        }
        Some(Use {
            process,
            handle,
            terminal,
            flags,
        })
    }

    fn add_holder(&mut self, serial: usize, process: &Process) {
        if self.is_stock {
            let all = self.all().clone();
            self.model(serial).add_holder(&all, process);
        }
    }

    fn is_shut_out(&self, on: &Use) -> bool {
        self.terminals[&on.terminal]
            .model
            .ended
            .contains(&on.process.session)
    }

    /// On a strict system, checks that a request succeeded just if it should have.
    #[track_caller]
    fn compare(&self, succeeded: bool, is_allowed: bool, process: &Process) {
        if !self.is_stock && (succeeded || !self.is_failing()) {
            assert_eq!(succeeded, is_allowed, "{process:?}");
        }
    }

    pub(super) fn make_or_close_pty(&mut self) {
        if self.terminals.len() >= MAX_PTYS {
            let serial = self.any_terminal().expect("there are some");
            self.daemon.close(self.terminals[&serial].master);
            self.take_signals(&[serial]);
            self.terminals.remove(&serial);
            for descriptor in self
                .descriptors
                .extract_if(.., |open| open.terminal == serial)
            {
                self.daemon.close(descriptor.handle);
            }
        }
        let maker = self.anyone();
        let caller = Caller {
            pid: maker.pid,
            user: maker.user,
        };
        let program = if self.rng.bool() { "orbterm" } else { "sshd" };
        self.daemon.world.programs.insert(maker.pid, program);
        let open = Request::Open("ptmx".into(), BOTH | OpenFlags::NONBLOCK);
        let master = Handle(self.request(&maker, open).unwrap().value);
        self.daemon.order(master, Command::LockPty(false));
        let name = self
            .daemon
            .number(ROOT, master, Verb::PtyNumber)
            .unwrap()
            .to_string();
        self.made += 1;
        let (serial, model) = (self.made, Model::new(caller));
        let terminal = Terminal {
            master,
            name,
            model,
            serial,
            lines_typed: 0,
            next_line: 0,
        };
        self.terminals.insert(serial, terminal);
        // As `openpty` does.
        self.open_by_name(maker, serial, BOTH | OpenFlags::NO_CTTY);
    }

    pub(super) fn give_away(&mut self) {
        let Some(serial) = self.any_terminal() else {
            return;
        };
        let (uid, mode) = (
            self.rng.u32(1000..1003),
            [0o600, 0o622][self.rng.usize(..2)],
        );
        let master = self.terminals[&serial].master;
        for change in [
            Operation::Chown(User { uid, gid: uid }),
            Operation::Chmod(mode),
        ] {
            self.daemon.call(ROOT, master, change).unwrap();
        }
        let model = self.model(serial);
        model.owner = uid;
        model.mode = mode;
    }

    pub(super) fn open(&mut self) {
        let Some(serial) = self.any_terminal() else {
            return;
        };
        let process = self.anyone();
        let flags = [OpenFlags::READ, OpenFlags::WRITE, BOTH][self.rng.usize(..3)];
        match self.rng.u8(..4) {
            0 => self.open_own(process, flags),
            1 => self.open_by_name(process, serial, flags | OpenFlags::NO_CTTY),
            _ => self.open_by_name(process, serial, flags),
        }
    }

    fn open_by_name(&mut self, process: Process, serial: usize, mut flags: OpenFlags) {
        if self.is_stock {
            flags -= OpenFlags::NO_CTTY;
        }
        let Terminal { name, model, .. } = &self.terminals[&serial];
        let by_mode = model.mode_permits(&process, flags);
        let by_login = self.is_stock && model.may_be_in_login(self.all(), &process);
        let is_maker = model.maker.pid == process.pid;
        let opened = self.request(&process, Request::Open(name.clone(), flags));
        self.take_signals(&[serial]);
        let Ok(reply) = opened else {
            assert!(
                !by_mode && opened == Err(Errno::EACCES),
                "{process:?} got {opened:?}"
            );
            return self.count("a refused open");
        };
        assert!(
            by_mode || by_login,
            "{process:?} opened pty {serial} by name"
        );
        if flags.contains(OpenFlags::READ) && !flags.contains(OpenFlags::NO_CTTY) {
            if !is_maker {
                self.add_holder(serial, &process);
            }
            if !self.is_stock
                && self.may_acquire(&process, serial)
                && !self.daemon.world.lookups_fail
            {
                self.model(serial).session = Some((process.session, process.group));
            }
        }
        self.keep(Handle(reply.value), serial, flags, &process);
    }

    fn open_own(&mut self, process: Process, flags: OpenFlags) {
        // A maker that asks for /dev/tty may have meant its open of the slave to acquire it.
        for serial in self.serials() {
            if self.model(serial).maker.pid == process.pid {
                self.add_holder(serial, &process);
            }
        }
        let opened = self.request(&process, Request::Open("self".into(), flags));
        self.take_signals(&self.serials());
        let has_one = self
            .terminals
            .values()
            .any(|pty| pty.model.is_in_session(&process));
        self.compare(opened.is_ok(), has_one, &process);
        let Ok(reply) = opened else { return };
        let handle = Handle(reply.value);
        let path = self
            .daemon
            .call(ROOT, handle, Operation::Path)
            .unwrap()
            .data;
        let is_it = |pty: &&Terminal| path == format!("/scheme/pty/{}", pty.name).as_bytes();
        let Terminal { serial, model, .. } = self.terminals.values().find(is_it).unwrap();
        assert!(
            model.may_be_in_login(self.all(), &process),
            "{process:?} opened pty {serial} as its own"
        );
        self.keep(handle, *serial, flags, &process);
        self.count("an open by login");
    }

    fn keep(&mut self, handle: Handle, terminal: usize, flags: OpenFlags, process: &Process) {
        let holders = [process.pid].into();
        self.descriptors.push(Descriptor {
            handle,
            terminal,
            flags,
            holders,
        });
    }

    /// Strict: POSIX's conditions on the caller's session and on the terminal.
    fn may_acquire(&self, process: &Process, serial: usize) -> bool {
        process.session.leader() == process.pid
            && self.terminals[&serial].model.session.is_none()
            && !self
                .terminals
                .values()
                .any(|pty| pty.model.is_in_session(process))
    }

    /// Sends a command by either control protocol, and returns whether it succeeded.
    fn command(&mut self, on: &Use, command: Command) -> bool {
        if self.terminals[&on.terminal]
            .model
            .may_read(self.all(), &on.process, on.flags)
        {
            self.add_holder(on.terminal, &on.process);
        }
        let result = if self.rng.bool() {
            self.request(&on.process, command_request(on.handle, command))
        } else {
            let (verb, payload) = command.encode();
            let dup = Request::On(on.handle, Operation::Dup(verb.name().into()));
            let copy = Handle(self.request(&on.process, dup).unwrap().value);
            let write = Operation::Write(payload, OpenFlags::empty());
            let result = self.request(&on.process, Request::On(copy, write));
            self.daemon.close(copy);
            result
        };
        self.take_signals(&[on.terminal]);
        result.is_ok()
    }

    pub(super) fn acquire(&mut self) {
        let Some(on) = self.any_use() else { return };
        let model = &self.terminals[&on.terminal].model;
        let may_read = model.may_read(self.all(), &on.process, on.flags);
        let has_it =
            model.is_in_session(&on.process) && on.process.session.leader() == on.process.pid;
        let is_new = may_read && self.may_acquire(&on.process, on.terminal);
        let succeeded = self.command(&on, ACQUIRE);
        assert!(
            may_read || !succeeded,
            "{:?} acquired by writing",
            on.process
        );
        self.compare(succeeded, has_it || is_new, &on.process);
        if succeeded && is_new && !self.is_stock {
            self.model(on.terminal).session = Some((on.process.session, on.process.group));
        }
    }

    pub(super) fn set_foreground(&mut self) {
        let Some(on) = self.any_use() else { return };
        // Mostly a group of the caller's own session, since the others are only refused.
        let mut candidates = [(); 4].map(|()| self.anyone());
        candidates.sort_by_key(|other| other.session != on.process.session);
        let Process { group, session, .. } = candidates[0];
        let is_allowed =
            self.model(on.terminal).is_in_session(&on.process) && session == on.process.session;
        let succeeded = self.command(&on, Command::SetStockForeground(group));
        self.compare(succeeded, is_allowed, &on.process);
        if succeeded && !self.is_stock {
            self.model(on.terminal).session = Some((session, group));
        }
    }

    pub(super) fn interrupt(&mut self) {
        let Some(serial) = self.any_terminal() else {
            return;
        };
        self.daemon.put(self.terminals[&serial].master, "\x03");
        let reached = self.take_signals(&[serial]);
        if !self.is_stock && !self.is_failing() {
            assert_eq!(
                reached,
                self.terminals[&serial].model.foreground(self.all())
            );
        }
        if !reached.is_empty() {
            self.count("a key's signal");
        }
    }

    pub(super) fn ask_for_sigio(&mut self) {
        let Some(on) = self.any_use() else { return };
        let model = &self.terminals[&on.terminal].model;
        if model.may_read(self.all(), &on.process, on.flags)
            || model.may_seem_logged_in(&on.process)
        {
            self.model(on.terminal).listeners.insert(on.process.pid);
        }
        let flags = Operation::SetFlags(OpenFlags::ASYNC);
        self.request(&on.process, Request::On(on.handle, flags))
            .unwrap();
    }

    pub(super) fn write(&mut self) {
        let Some(on) = self.any_use() else { return };
        let write = Operation::Write("w".into(), OpenFlags::NONBLOCK);
        let written = self.request(&on.process, Request::On(on.handle, write));
        self.take_signals(&[on.terminal]);
        let is_allowed = on.flags.contains(OpenFlags::WRITE) && !self.is_shut_out(&on);
        self.compare(written.is_ok(), is_allowed, &on.process);
    }

    pub(super) fn type_and_read(&mut self) {
        let Some(on) = self.any_use() else { return };
        let terminal = self.terminals.get_mut(&on.terminal).expect("it is open");
        let line = format!("{} {}\n", terminal.serial, terminal.lines_typed);
        terminal.lines_typed += 1;
        self.daemon.put(terminal.master, &line);
        let read = Operation::Read(100, OpenFlags::NONBLOCK);
        let line = self
            .request(&on.process, Request::On(on.handle, read))
            .unwrap_or_default()
            .data;
        self.take_signals(&[on.terminal]);

        let model = &self.terminals[&on.terminal].model;
        let is_in_background = model.is_in_session(&on.process)
            && !model.foreground(self.all()).contains(&on.process.pid);
        let is_allowed =
            on.flags.contains(OpenFlags::READ) && !self.is_shut_out(&on) && !is_in_background;
        self.compare(!line.is_empty(), is_allowed, &on.process);
        let Some((serial, number)) = str::from_utf8(&line).unwrap().trim_end().split_once(' ')
        else {
            return;
        };
        let terminal = self.terminals.get_mut(&on.terminal).expect("it is open");
        let (serial, number): (usize, usize) = (serial.parse().unwrap(), number.parse().unwrap());
        assert!(
            is_allowed && serial == terminal.serial && number >= terminal.next_line,
            "{:?} read {line:?}",
            on.process
        );
        terminal.next_line = number + 1;
        self.count("a line read");
    }
}
