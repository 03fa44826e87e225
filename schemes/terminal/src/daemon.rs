//! Joins a scheme's names and its terminals to the runtime.

use std::os::fd::OwnedFd;

use libtermios::control::{Command, Verb};
use serde::Serialize;
use tty_runtime::store::{Saved, Store};
use tty_runtime::{
    Caller, Channel, Context, Daemon, Errno, Link, OpenFlags, Opened, Outcome, Pid, Ready, Stall,
    Stat,
};

use crate::access::{Operation, Request, Subject};
use crate::control::reply;
use crate::file::{Kind, Side, TerminalFile};
use crate::recovery::FarSides;
use crate::stage::Call;
use crate::{Device, File, Id, Options, Stage, Terminal, Terminals, sessions};

/// What differs between ttyd's scheme and ptyd's: how terminals are named, created and removed.
pub trait Scheme {
    /// The scheme's name.
    const NAME: &'static str;
    /// The other terminal daemon's `sessions` file, for the daemon that connects to it.
    const PEER: Option<&'static str>;
    /// The far side of its terminals.
    type Device: Device;

    /// Opens a path; see [`Daemon::open`].
    fn open(
        &mut self,
        terminals: &mut Terminals<Self::Device>,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno>;

    /// A terminal has been restored after a restart, and needs its names back.
    fn restored(&mut self, id: Id, terminal: &Terminal<Self::Device>);

    /// A terminal's far side has been closed.
    fn far_side_closed(
        &mut self,
        terminals: &mut Terminals<Self::Device>,
        cx: &mut Context,
        id: Id,
    );

    /// No file refers to a terminal any more. Returns whether to remove it.
    fn release(&mut self, terminal: &Terminal<Self::Device>) -> bool;
}

/// ttyd or ptyd, without the support for stock programs that [`Stock`](crate::Stock) adds.
pub struct TerminalDaemon<S: Scheme> {
    pub(crate) scheme: S,
    pub(crate) terminals: Terminals<S::Device>,
    /// Used only while the daemon restores its state.
    pub(crate) restored_far_sides: FarSides,
}

impl<S: Scheme> TerminalDaemon<S> {
    /// A daemon with no terminals yet.
    pub fn new(scheme: S, options: Options) -> Self {
        Self {
            scheme,
            terminals: Terminals::new(options),
            restored_far_sides: FarSides::default(),
        }
    }

    fn send_sessions(&mut self, cx: &mut Context) {
        if let Some(peer) = S::PEER.filter(|_| self.terminals.sessions.unsent) {
            self.terminals.sessions.send(cx, peer);
        }
    }

    pub(crate) fn remove_if_unused(&mut self, cx: &mut Context, id: Id) {
        if self.terminals[id].references == 0 && self.scheme.release(&self.terminals[id]) {
            self.terminals.remove(cx, id);
        }
    }
}

fn terminal_file(file: &File) -> Result<TerminalFile, Errno> {
    file.terminal().ok_or(Errno::ENOTTY)
}

pub(crate) fn verb(number: u64) -> Result<Verb, Errno> {
    Verb::from_number(number).ok_or(Errno::EINVAL)
}

impl<S: Scheme> Daemon for TerminalDaemon<S> {
    type File = File;
    type Stage = Stage;

    const FILES_CHANGE: bool = false;

    fn restore(&mut self, cx: &mut Context) {
        self.terminals.restore(cx);
    }

    fn restore_file(&mut self, saved: Saved) -> Option<File> {
        let file: File = saved.decode()?;
        if let Some(file) = file.terminal() {
            self.terminals
                .restore_file(file, &mut self.restored_far_sides)?;
        }
        Some(file)
    }

    fn save(&mut self, store: &mut Store) {
        self.terminals.save(store);
    }

    fn save_file(&self, file: &File) -> impl Serialize {
        file
    }

    fn start(&mut self, cx: &mut Context) -> std::io::Result<()> {
        self.resume(cx);
        self.terminals.sessions.unsent = true;
        self.send_sessions(cx);
        Ok(())
    }

    fn open(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        match path {
            "sessions" if S::PEER.is_none() && !caller.user.is_root() => Err(Errno::EACCES),
            "sessions" if S::PEER.is_none() => {
                self.terminals.sessions.unsent = true;
                Ok(Opened::File(File(Kind::Sessions), sessions::CHANNEL))
            }
            _ => self
                .scheme
                .open(&mut self.terminals, cx, caller, path, flags),
        }
    }

    fn connect(&mut self, cx: &mut Context, file: &mut File, call: &mut Call) -> Outcome<()> {
        let Some(
            file @ TerminalFile {
                id,
                side: Side::Near(generation),
                ..
            },
        ) = file.terminal()
        else {
            return Ok(());
        };
        let terminal = &mut self.terminals[id];
        if !terminal.is_live(generation) {
            return Err(Errno::EIO.into());
        }
        if !S::Device::is_connected(terminal, !call.nonblocking, cx.system) {
            return Err(Stall::Wait);
        }
        if file.may_acquire() {
            // The open succeeds even if the terminal cannot become the caller's controlling
            // terminal (POSIX 11.1.3).
            let _ = self.terminals.acquire(cx, file, Subject::of(call), false);
        }
        self.terminals.update(cx, id);
        Ok(())
    }

    fn dup(&mut self, file: &File, name: &[u8]) -> Result<File, Errno> {
        let copy = terminal_file(file)?.dup(name)?;
        self.terminals[copy.id].references += 1;
        Ok(File(Kind::Terminal(copy)))
    }

    #[inline(always)]
    fn read(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        match file.0 {
            Kind::Terminal(TerminalFile {
                verb: Some(verb), ..
            }) => self.query(cx, file, call, verb as u64, buffer),
            Kind::Terminal(file) => self.terminals.read(cx, file, call, buffer),
            Kind::Sessions if self.terminals.sessions.unsent => {
                Ok(reply(buffer, &self.terminals.sessions.take_list())?)
            }
            Kind::Sessions => Err(Stall::Wait),
            Kind::Placeholder(_) => Err(Errno::EBADF.into()),
        }
    }

    #[inline(always)]
    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        match file.0 {
            Kind::Terminal(TerminalFile {
                verb: Some(verb), ..
            }) => self.command(cx, file, call, verb as u64, bytes),
            Kind::Terminal(file) => self.terminals.write(cx, file, call, bytes),
            Kind::Sessions => {
                self.terminals.sessions.set_foreign(bytes);
                Ok(bytes.len())
            }
            Kind::Placeholder(_) => Err(Errno::EBADF.into()),
        }
    }

    fn query(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        number: u64,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        Ok(self.terminals.query(
            cx,
            terminal_file(file)?,
            Subject::of(call),
            verb(number)?,
            answer,
        )?)
    }

    fn command(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        number: u64,
        payload: &[u8],
    ) -> Outcome<usize> {
        let command = Command::decode(verb(number)?, payload)?;
        self.terminals
            .command(cx, terminal_file(file)?, call, command)?;
        Ok(payload.len())
    }

    /// The third control protocol: TIOCSCTTY sends a handle on the caller's process group. The
    /// request names the caller too, which is all that we need, so the handle is dropped.
    fn receive_fd(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        caller: Caller,
        _: OwnedFd,
    ) -> Result<(), Errno> {
        let file = terminal_file(file)?;
        self.terminals.acquire(cx, file, caller.into(), false)
    }

    fn set_flags(&mut self, cx: &mut Context, file: &mut File, pid: Pid, flags: OpenFlags) {
        let Some(
            file @ TerminalFile {
                id,
                side: Side::Near(open),
                ..
            },
        ) = file.terminal().filter(|file| file.is_original())
        else {
            return;
        };
        let request = Request::Use(file, Operation::SeeInput);
        if !flags.contains(OpenFlags::ASYNC) {
            self.terminals[id].stop_listening(open);
        } else if self
            .terminals
            .authorize(cx, Subject::process(pid), request)
            .is_ok()
        {
            self.terminals[id].listen(cx, open, pid);
        }
    }

    fn readiness(&self, file: &File) -> Ready {
        match file.0 {
            Kind::Terminal(file) => self.terminals.readiness(file),
            Kind::Sessions if !self.terminals.sessions.unsent => Ready::WRITE,
            Kind::Sessions | Kind::Placeholder(_) => Ready::all(),
        }
    }

    fn stat(&self, file: &File) -> Stat {
        match file.0 {
            Kind::Terminal(file) => {
                let stat = self.terminals[file.id].stat;
                // The two sides are different files.
                Stat {
                    inode: stat.inode << 1 | u64::from(file.side == Side::Far),
                    ..stat
                }
            }
            Kind::Sessions => Stat::device(0o600),
            Kind::Placeholder(_) => Stat::device(0o666),
        }
    }

    fn path(&self, file: &File) -> String {
        match file.0 {
            Kind::Terminal(file) => self.terminals[file.id].name.clone(),
            Kind::Sessions => "sessions".into(),
            Kind::Placeholder(placeholder) => placeholder.name().into(),
        }
    }

    fn set_access(&mut self, file: &File, Stat { mode, owner, .. }: Stat) -> Result<(), Errno> {
        let terminal = &mut self.terminals[file.terminal().ok_or(Errno::EPERM)?.id];
        terminal.stat = Stat {
            mode,
            owner,
            ..terminal.stat
        };
        Ok(())
    }

    fn close(&mut self, cx: &mut Context, file: File) {
        let Kind::Terminal(file @ TerminalFile { id, side, .. }) = file.0 else {
            return;
        };
        match side {
            _ if !file.is_original() => {}
            Side::Near(generation) => {
                self.terminals[id].remove_open(generation, cx.system);
                self.terminals.update(cx, id);
            }
            Side::Far => self.scheme.far_side_closed(&mut self.terminals, cx, id),
            Side::Named => {}
        }
        self.terminals[id].references -= 1;
        self.remove_if_unused(cx, id);
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        let Some(id) = Id::of(channel).filter(|&id| self.terminals.get(id).is_some()) else {
            return;
        };
        if self.terminals[id].expire(cx) {
            self.terminals.update(cx, id);
        } else {
            self.terminals.schedule(cx, id);
        }
    }

    fn link_ready(&mut self, cx: &mut Context, _: Link) {
        self.terminals.sessions.receive(cx);
    }

    fn process_exited(&mut self, cx: &mut Context, pid: Pid) {
        self.terminals.process_exited(cx, pid);
    }

    fn end_round(&mut self, cx: &mut Context) {
        self.terminals.events.clear();
        self.send_sessions(cx);
    }
}
