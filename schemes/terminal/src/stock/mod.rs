//! Everything that is guessed for stock Redox programs.
//!
//! Stock relibc drops O_NOCTTY and TIOCSCTTY. Stock getty starts no session and hangs nobody up. It
//! and orbterm also rely on quirks of stock ptyd. [`Stock`] stands between such programs and the
//! daemon, and makes the requests that they leave out. Those pass the access rule like any other.
//! The daemon knows nothing of this module, and is plain POSIX without it.
//!
//! docs/stock-programs.md lists the guesses. Each is logged at debug level.

mod claims;
mod flood;
mod forkpty;
mod guess_log;
mod login;
mod records;
mod relay;
mod requests;
mod speed;

use std::os::fd::OwnedFd;

use libtermios::control::{Command, Verb};
use libtermios::process::{Disposition, Signal};
use serde::Serialize;
use tty_runtime::store::{Key, Saved, Store, Table};
use tty_runtime::{
    Caller, Channel, Context, Daemon, Errno, Link, OpenFlags, Opened, Outcome, Pid, Ready, Stat,
};

use crate::daemon::verb;
use crate::file::{Kind, Side, TerminalFile};
use crate::recovery::FREE_TABLE;
use crate::stage::Call;
use crate::table::Event;
use crate::{Device, File, Id, Scheme, Stage, TerminalDaemon};
use flood::FloodWatch;
use guess_log::GuessLog;
use records::{Record, Records};
use relay::Reminders;

const REMINDERS: Key = Table(FREE_TABLE + 1).key(0);

/// A terminal daemon that also serves stock Redox programs, where the system has them.
pub struct Stock<S: Scheme> {
    daemon: TerminalDaemon<S>,
    records: Records,
    /// The programs that get the status byte, besides getty and orbterm.
    more_relays: Vec<String>,
    reminders: Reminders,
    guess_log: GuessLog,
}

impl<S: Scheme> Stock<S> {
    /// Wraps `daemon`. The programs named in `more_relays` are treated as orbterm is.
    pub fn new(daemon: TerminalDaemon<S>, more_relays: Vec<String>) -> Self {
        Self {
            daemon,
            records: Records::default(),
            more_relays,
            reminders: Reminders::default(),
            guess_log: GuessLog::default(),
        }
    }

    fn record(&mut self, id: Id) -> &mut Record {
        self.records.get_mut(id)
    }

    fn note(&mut self, cx: &Context, id: Id, guess: std::fmt::Arguments) {
        let name = self.daemon.terminals[id].name();
        self.guess_log.note(cx.now(), name, guess);
    }

    /// Acts on the events that the daemon has just produced, and returns `result` unchanged.
    fn finish<T>(&mut self, cx: &mut Context, result: T) -> T {
        while !self.daemon.terminals.events.is_empty() {
            self.follow_events(cx);
        }
        result
    }

    #[cold]
    fn follow_events(&mut self, cx: &mut Context) {
        for (id, event) in std::mem::take(&mut self.daemon.terminals.events) {
            match event {
                Event::Removed => self.forget(cx, id),
                _ if self.daemon.terminals.get(id).is_none() => {}
                _ if !cx.system.has_stock_clients() => {}
                Event::Signal(signal) => self.signal_was_due(cx, id, signal),
                Event::LoginEnded => self.remind(cx, id),
            }
        }
    }

    fn forget(&mut self, cx: &mut Context, id: Id) {
        *self.record(id) = Record::default();
        self.reminders.cancel(cx, id);
    }

    fn signal_was_due(&mut self, cx: &mut Context, id: Id, signal: Signal) {
        let child_jobs = self.forkpty_jobs(cx, id);
        if let Some(child_jobs) = &child_jobs {
            child_jobs.signal_foreground(cx, signal);
        }
        let jobs = child_jobs
            .as_ref()
            .unwrap_or(&self.daemon.terminals[id].jobs);
        let flood_watch = FloodWatch::new(jobs, cx.now());
        match signal {
            Signal::Interrupt | Signal::Quit => self.record(id).flood_watch = flood_watch,
            // A flooding write is interrupted with SIGCONT, which would undo the stop.
            Signal::Suspend => self.record(id).flood_watch = None,
            _ => {}
        }
    }

    /// Runs before each control call. Returns whether the call comes from one of the suite's own
    /// client libraries.
    fn before_control(&mut self, cx: &mut Context, file: TerminalFile, call: &Call) -> bool {
        let record = self.record(file.id);
        record.claims.forget_lookups();
        let was_probed = std::mem::take(&mut record.probed);
        self.claim_by_use(cx, file, call);
        (was_probed && file.verb.is_none()) || file.stated != Disposition::Unknown
    }
}

/// The terminal of `file`, if there is anything to guess about it.
fn guessed(cx: &Context, file: &File) -> Option<TerminalFile> {
    file.terminal().filter(|_| cx.system.has_stock_clients())
}

impl<S: Scheme> Daemon for Stock<S> {
    type File = File;
    type Stage = Stage;

    const FILES_CHANGE: bool = false;

    fn restore(&mut self, cx: &mut Context) {
        self.daemon.restore(cx);
        let terminals = &self.daemon.terminals;
        self.records = Records::restore(cx.store, |id| terminals.get(id).is_some());
        self.reminders = cx.store.get(REMINDERS).unwrap_or_default();
        self.reminders.set_alarm(cx);
    }

    fn restore_file(&mut self, saved: Saved) -> Option<File> {
        self.daemon.restore_file(saved)
    }

    fn save(&mut self, store: &mut Store) {
        self.daemon.save(store);
        self.records.save(store);
        if std::mem::take(&mut self.reminders.has_changed) {
            store.put(REMINDERS, &self.reminders);
        }
    }

    fn save_file(&self, file: &File) -> impl Serialize {
        self.daemon.save_file(file)
    }

    fn start(&mut self, cx: &mut Context) -> std::io::Result<()> {
        let result = self.daemon.start(cx);
        self.finish(cx, result)
    }

    fn open(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        if !cx.system.has_stock_clients() {
            return self.daemon.open(cx, caller, path, flags);
        }
        if path == "self" {
            self.claim_for_maker(cx, caller);
        }
        let opened = match self.daemon.open(cx, caller, path, flags) {
            Err(Errno::EACCES) => self.open_dev_tty(cx, caller, path, flags),
            opened => opened,
        };
        if let Ok(Opened::File(File(Kind::Terminal(file)), _)) = opened {
            if file.side == Side::Far && S::Device::FAR_SIDE_IS_PROGRAM {
                self.record(file.id).claims.note_maker(cx, caller, flags);
            }
            if file.side == Side::Far && path == "ptmx" {
                self.recognize_relay(cx, file.id, caller.pid);
            }
            if file.generation().is_some() {
                self.record(file.id).claims.note_open(flags);
            }
        }
        self.finish(cx, opened)
    }

    #[inline(never)]
    fn connect(&mut self, cx: &mut Context, file: &mut File, call: &mut Call) -> Outcome<()> {
        let outcome = match guessed(cx, file) {
            Some(slave) if slave.may_acquire() => {
                self.revoke_for_getty(cx, slave, call);
                self.connect_and_claim(cx, slave, call)
            }
            _ => self.daemon.connect(cx, file, call),
        };
        self.finish(cx, outcome)
    }

    fn dup(&mut self, file: &File, name: &[u8]) -> Result<File, Errno> {
        let copy = self.daemon.dup(file, name)?;
        if let Some(TerminalFile { id, .. }) = copy.terminal() {
            self.record(id).probed = name == Verb::Termios.name().as_bytes();
        }
        Ok(copy)
    }

    #[inline(always)]
    fn read(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        if let Some(verb) = file.terminal().and_then(|file| file.verb) {
            return self.query(cx, file, call, verb as u64, buffer);
        }
        let outcome = match guessed(cx, file) {
            Some(master) if self.is_relay_master(master) => {
                self.relay_reads(cx, master, call, buffer)
            }
            Some(slave) if slave.side != Side::Far => {
                self.claim_by_use(cx, slave, call);
                self.end_flood_watch(slave.id, call);
                self.daemon.read(cx, file, call, buffer)
            }
            _ => self.daemon.read(cx, file, call, buffer),
        };
        self.finish(cx, outcome)
    }

    #[inline(always)]
    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        if let Some(verb) = file.terminal().and_then(|file| file.verb) {
            return self.command(cx, file, call, verb as u64, bytes);
        }
        let outcome = match guessed(cx, file) {
            Some(master) if self.is_relay_master(master) => {
                self.relay_writes(cx, master, call, bytes)
            }
            Some(slave) if slave.side != Side::Far => {
                self.claim_by_use(cx, slave, call);
                self.interrupt_flood(cx, slave.id, call, bytes.len());
                self.daemon.write(cx, file, call, bytes)
            }
            _ => self.daemon.write(cx, file, call, bytes),
        };
        self.finish(cx, outcome)
    }

    #[inline(never)]
    fn query(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        number: u64,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        if let Some(file) = guessed(cx, file) {
            self.before_control(cx, file, call);
        }
        let outcome = match (file.terminal(), verb(number)) {
            (
                Some(master),
                Ok(verb @ (Verb::StockForeground | Verb::Foreground | Verb::Session)),
            ) if master.side == Side::Far => self.query_master_jobs(cx, master, call, verb, answer),
            // This verb is defined to follow the lenient rules, so they apply even on a system with
            // no stock programs.
            (Some(slave), Ok(Verb::StockForeground)) => {
                self.get_foreground(cx, slave, call, answer)
            }
            _ => self.daemon.query(cx, file, call, number, answer),
        };
        self.finish(cx, outcome)
    }

    #[inline(never)]
    fn command(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        number: u64,
        payload: &[u8],
    ) -> Outcome<usize> {
        let mut command = Command::decode(verb(number)?, payload)?;
        let terminal = file.terminal().ok_or(Errno::ENOTTY)?;
        if cx.system.has_stock_clients() && !self.before_control(cx, terminal, call) {
            self.keep_speed(cx, terminal.id, &mut command);
        }
        self.before_command(cx, terminal, call, command);
        let outcome = self.daemon.terminals.command(cx, terminal, call, command);
        if outcome.is_ok() {
            let record = self.record(terminal.id);
            record.claims.note_command(command);
            if let Command::SetPacket(_) = command {
                // A program that sets packet mode itself knows whether it wants a status byte.
                record.relay = None;
            }
        }
        self.finish(cx, outcome.map(|()| payload.len()))
    }

    #[inline(never)]
    fn sync(&mut self, cx: &mut Context, file: &mut File, call: &mut Call) -> Outcome<()> {
        if let Some(slave) = guessed(cx, file) {
            self.pass_on_sync(cx, slave, call);
        }
        self.daemon.sync(cx, file, call)
    }

    fn receive_fd(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        caller: Caller,
        fd: OwnedFd,
    ) -> Result<(), Errno> {
        let result = match guessed(cx, file) {
            Some(file) => self.acquire_by_helper(cx, file, caller),
            None => self.daemon.receive_fd(cx, file, caller, fd),
        };
        self.finish(cx, result)
    }

    fn set_flags(&mut self, cx: &mut Context, file: &mut File, pid: Pid, flags: OpenFlags) {
        self.daemon.set_flags(cx, file, pid, flags);
    }

    fn readiness(&self, file: &File) -> Ready {
        let ready = self.daemon.readiness(file);
        match file.terminal() {
            Some(master) if self.is_relay_master(master) => self.relay_readiness(master.id, ready),
            _ => ready,
        }
    }

    fn stat(&self, file: &File) -> Stat {
        self.daemon.stat(file)
    }

    fn path(&self, file: &File) -> String {
        self.daemon.path(file)
    }

    fn set_access(&mut self, file: &File, stat: Stat) -> Result<(), Errno> {
        self.daemon.set_access(file, stat)
    }

    fn close(&mut self, cx: &mut Context, file: File) {
        let closing = guessed(cx, &file).filter(|file| file.is_original());
        if let Some(TerminalFile {
            id,
            side: Side::Far,
            ..
        }) = closing
        {
            if let Some(mut child_jobs) = self.forkpty_jobs(cx, id) {
                child_jobs.hang_up(cx);
            }
            self.record(id).relay = None;
        }
        self.daemon.close(cx, file);
        if let Some(TerminalFile {
            id,
            side: Side::Near(_),
            ..
        }) = closing
            && self
                .daemon
                .terminals
                .get(id)
                .is_some_and(|terminal| !terminal.is_open())
        {
            self.record(id).claims.note_last_close();
            self.remind(cx, id);
        }
        self.finish(cx, ());
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        if channel == Reminders::CHANNEL {
            return self.send_reminders(cx);
        }
        if let Some(id) = Id::of(channel) {
            self.records.forget_lookups(id);
        }
        self.daemon.alarm(cx, channel);
        self.finish(cx, ());
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        self.daemon.link_ready(cx, link);
    }

    fn process_exited(&mut self, cx: &mut Context, pid: Pid) {
        self.daemon.process_exited(cx, pid);
        self.finish(cx, ());
    }

    fn end_round(&mut self, cx: &mut Context) {
        self.finish(cx, ());
        self.daemon.end_round(cx);
    }
}
