//! The scheme.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tty_runtime::store::{Saved, Store};
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Instant, Link, OpenFlags, Opened, Outcome, Pid,
    Ready, Stall, Stat, User,
};

use crate::counters::Count;
use crate::early::Tap;
use crate::kernel::{self, Kernel, ReadLog};
use crate::lines::{CONSOLE_TAG, Lines, Origin, Source};
use crate::log::{Log, State};
use crate::options::Options;
use crate::rate::{Limiter, MIN_CHARGE, RATE};
use crate::reader::{Reader, View};
use crate::recovery::{KERNEL_INTAKE, LIMITER, SETTINGS, Settings};
use crate::text::{escape, is_unfit_for_tag};
use crate::{Level, Record, disk, output, platform};

/// Every file waits on this channel. Its alarm finishes lines that got no end.
const RECORDS: Channel = Channel(0);
/// This one's alarm has the kernel's log fetched.
const KERNEL: Channel = Channel(1);

const MAX_TAG_LEN: usize = 128;
const MAX_COMMAND_LEN: usize = 256;
/// The lines, and the bytes, that a write gets through before other clients have their turn.
const MAX_LINES_PER_TURN: usize = 512;
const MAX_BYTES_PER_TURN: usize = 64 * 1024;
/// The pause between two turns of one write. Each new record has the waiting calls tried again.
const TURN_INTERVAL: Duration = Duration::from_millis(1);
/// The kernel does not say when it logs. It is asked this long after someone else has logged,
/// and this often while someone follows the log.
const KERNEL_INTERVAL: Duration = Duration::from_secs(1);
/// How often, and how many times, an opening reader checks whether the kernel's log is fetched.
const FETCH_POLL_INTERVAL: Duration = Duration::from_millis(5);
const MAX_FETCH_POLLS: u32 = 100;
/// Anyone may write, and only the owner read.
const PRIVATE_MODE: u16 = 0o622;

/// Who the daemon is.
pub(crate) struct Identity {
    pub(crate) user: User,
    pub(crate) pid: Pid,
    /// The process that hands the log to services as their standard streams.
    pub(crate) init: Option<Pid>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct File {
    source: Source,
    role: Role,
}

#[derive(Serialize, Deserialize)]
enum Role {
    /// Writes are logged. Reads give end-of-file, or EACCES.
    Writer {
        refuses_reads: bool,
    },
    /// A reader that waits for this fetch of the kernel's log.
    Opening(Option<View>, u64),
    Reader(Reader),
    AddSink,
    Control,
}

pub(crate) struct Logd {
    identity: Identity,
    options: Options,
    access: Stat,
    log: Arc<Log>,
    /// Until the start.
    tap: Option<Tap>,
    /// Until the start, on a system whose kernel has a log.
    read_kernel_log: Option<ReadLog>,
    kernel: Option<Kernel>,
    is_fetch_planned: bool,
    lines: Lines,
    limiter: Limiter,
    /// The id of the newest file's source.
    opened: u64,
    followers: usize,
    refused: u64,
    /// How many records there were when the followers were last woken.
    announced: u64,
    saved_settings: Option<Settings>,
}

impl Logd {
    pub(crate) fn new(identity: Identity, options: Options, tap: Option<Tap>) -> Self {
        let mut access = Stat::device(PRIVATE_MODE);
        access.owner = identity.user;
        if let Some(gid) = options.group {
            access.owner.gid = gid;
            access.mode = 0o662;
        }
        Self {
            identity,
            access,
            log: Log::new(options.console, options.serial),
            options,
            tap,
            read_kernel_log: platform::HAS_KERNEL.then(|| Box::new(kernel::read_whole) as ReadLog),
            kernel: None,
            is_fetch_planned: false,
            lines: Lines::default(),
            limiter: Limiter::default(),
            opened: 0,
            followers: 0,
            refused: 0,
            announced: 0,
            saved_settings: None,
        }
    }

    #[cfg(test)]
    pub(crate) fn log(&self) -> Arc<Log> {
        self.log.clone()
    }

    #[cfg(test)]
    pub(crate) fn with_kernel(mut self, read: ReadLog) -> Self {
        self.read_kernel_log = Some(read);
        self
    }

    fn settings(&self, state: &State) -> Settings {
        Settings {
            access: self.access,
            console_level: state.console_level,
            serial_level: state.serial_level,
            refused: self.refused,
        }
    }

    fn start_kernel(
        &mut self,
        cx: &mut Context,
        read: ReadLog,
        is_first: bool,
    ) -> io::Result<Kernel> {
        let log = self.log.clone();
        if is_first {
            return Kernel::start(log, read, cx.now(), self.tap.take());
        }
        self.is_fetch_planned = true;
        cx.set_alarm(KERNEL, Some(cx.now()));
        let intake = cx.store.get(KERNEL_INTAKE).unwrap_or_default();
        Kernel::resume(log, read, cx.now(), self.tap.take(), intake)
    }

    fn role(
        &self,
        now: Instant,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Role, Errno> {
        let may_read = self.access.permits(caller.user, OpenFlags::READ);
        let is_owner = caller.user.is_root() || caller.user.uid == self.identity.user.uid;
        let writes = flags.contains(OpenFlags::WRITE);
        match path {
            "add_sink" if writes && may_read => return Ok(Role::AddSink),
            "control" if writes && is_owner => return Ok(Role::Control),
            "add_sink" | "control" if writes => return Err(Errno::EACCES),
            _ => {}
        }
        // What init opens for reading is every service's standard input.
        if !flags.contains(OpenFlags::READ) || self.identity.init == Some(caller.pid) {
            return Ok(Role::Writer {
                refuses_reads: false,
            });
        }
        if !may_read && writes {
            return Ok(Role::Writer {
                refuses_reads: true,
            });
        }
        if !may_read {
            return Err(Errno::EACCES);
        }
        let view = if path == "records" {
            View::Records
        } else {
            View::Text { tag: tag_of(path) }
        };
        let fetch = self.kernel.as_ref().map_or(0, |kernel| kernel.request(now));
        Ok(Role::Opening(Some(view), fetch))
    }

    fn append(&mut self, cx: &mut Context, records: Vec<Record>) {
        for record in records {
            self.limiter.charge(record.uid, cx.now(), record.weight());
            self.log.lock().ring.push(record);
            cx.wake(RECORDS);
        }
    }

    fn take_lines(
        &mut self,
        cx: &mut Context,
        source: &Source,
        writer: Caller,
        bytes: &[u8],
    ) -> Result<usize, Errno> {
        let user = writer.user;
        let now = cx.now();
        let mut taken = 0;
        let mut state = self.log.lock();
        let end = state.ring.end();
        for _ in 0..MAX_LINES_PER_TURN {
            if taken >= bytes.len().min(MAX_BYTES_PER_TURN) || !self.limiter.allows(user, now) {
                break;
            }
            let (count, record) = self.lines.feed(source, writer, now, &bytes[taken..]);
            taken += count;
            match record {
                Some(record) => {
                    self.limiter.charge(record.uid, now, record.weight());
                    state.ring.push(record);
                }
                // Bytes that make no record still cost time, and so do empty lines.
                None => self.limiter.charge(user.uid, now, count.max(MIN_CHARGE)),
            }
        }
        if state.ring.end() != end {
            cx.wake(RECORDS);
        }
        drop(state);
        cx.set_alarm(RECORDS, self.lines.deadline());
        self.plan_fetch(cx);
        if taken > 0 || bytes.is_empty() {
            return Ok(taken);
        }
        self.refused += 1;
        if self.limiter.refuse(user) {
            let uid = user.uid;
            let rate = RATE / 1024;
            let text =
                format!("user {uid} logs more than {rate} KiB a second; refusing the excess");
            self.log.lock().note(now, Level::Warning, &text);
            cx.wake(RECORDS);
        }
        Err(Errno::EDQUOT)
    }

    fn write_lines(
        &mut self,
        cx: &mut Context,
        source: &Source,
        call: &mut Call<Tries>,
        bytes: &[u8],
    ) -> Outcome<usize> {
        if call.deadline.is_some_and(|next_turn| cx.now() < next_turn) {
            return Err(Stall::Wait);
        }
        let pid = call.pid;
        let user = source.author(cx.user(call)?);
        let rest = &bytes[call.progress..];
        call.progress += self.take_lines(cx, source, Caller { pid, user }, rest)?;
        if call.progress == bytes.len() || !self.limiter.allows(user, cx.now()) {
            return Ok(call.progress);
        }
        call.deadline = Some(cx.now() + TURN_INTERVAL);
        Err(Stall::Wait)
    }

    fn control(&mut self, command: &[u8]) -> Option<()> {
        if command.len() > MAX_COMMAND_LEN {
            return None;
        }
        let (name, level) = str::from_utf8(command).ok()?.trim().split_once(' ')?;
        let level = level.parse().ok()?;
        match name {
            "console-level" => self.log.lock().console_level = level,
            "serial-level" => self.log.lock().serial_level = level,
            _ => return None,
        }
        Some(())
    }

    fn plan_fetch(&mut self, cx: &mut Context) {
        if self.kernel.is_some() && !self.is_fetch_planned {
            self.is_fetch_planned = true;
            cx.set_alarm(KERNEL, Some(cx.now() + KERNEL_INTERVAL));
        }
    }

    fn status(&self) -> String {
        let Self {
            followers, refused, ..
        } = self;
        let shared = self.log.lock().status();
        format!("{shared}followers {followers}\nwrites-refused {refused}\n")
    }
}

/// A process's threads end with it, but those of a simulated daemon have to be told.
impl Drop for Logd {
    fn drop(&mut self) {
        self.log.stop();
    }
}

fn tag_of(path: &str) -> String {
    let path = &path[..path.floor_char_boundary(MAX_TAG_LEN)];
    escape(path.as_bytes(), is_unfit_for_tag)
}

/// How often an open has waited for the kernel's log to be fetched.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tries(u32);

impl Daemon for Logd {
    type File = File;
    type Stage = Tries;

    fn restore(&mut self, cx: &mut Context) {
        let now = cx.now();
        self.lines = Lines::restore(cx.store, now);
        self.opened = self.lines.last_source();
        self.limiter = Limiter::restore(cx.store, LIMITER, now);
        let mut state = self.log.lock();
        state.restore(cx.store, now);
        if let Some(settings) = cx.store.get::<Settings>(SETTINGS) {
            self.access = settings.access;
            self.refused = settings.refused;
            state.console_level = settings.console_level;
            state.serial_level = settings.serial_level;
        } else if state.counters.get(Count::End) > 0 {
            // The mode has been lost, and may have been stricter than the options say.
            self.access.mode = PRIVATE_MODE;
        }
    }

    fn restore_file(&mut self, saved: Saved) -> Option<File> {
        let mut file = saved
            .decode::<File>()
            .filter(|file| file.source.is_sound())?;
        self.opened = self.opened.max(file.source.id);
        match &mut file.role {
            Role::Opening(_, fetch) => *fetch = Kernel::FIRST_FETCH,
            Role::Reader(reader) => {
                reader.clamp_to(&self.log.lock().ring);
                self.followers += usize::from(reader.follows());
            }
            Role::Writer { .. } | Role::AddSink | Role::Control => {}
        }
        Some(file)
    }

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        let is_first = self.log.lock().counters.get(Count::Starts) == 0;
        self.log.lock().counters.add(Count::Starts, 1);
        let (woken, waker) = platform::wake_pipe()?;
        cx.system.adopt(woken).map_err(tty_runtime::io_error)?;
        self.log.set_waker(waker);
        cx.set_alarm(RECORDS, self.lines.deadline());
        if let Some(read) = self.read_kernel_log.take() {
            self.kernel = Some(self.start_kernel(cx, read, is_first)?);
        }
        if platform::HAS_KERNEL {
            output::start_serial(self.log.clone())?;
        }
        output::start_console(self.log.clone())?;
        output::resume_sinks(&self.log, cx.store);
        match self.options.file.take() {
            Some(path) => disk::start(self.log.clone(), path),
            None => Ok(()),
        }
    }

    fn restarted(&mut self, cx: &mut Context, report: &str) {
        self.log.lock().note(cx.now(), Level::Error, report);
    }

    fn open(
        &mut self,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        if path.is_empty() && flags.contains(OpenFlags::DIRECTORY) {
            let names = ["add_sink", "control", "records", "status"];
            return Ok(Opened::Directory(names.map(String::from).into()));
        }
        if path == "status" && !flags.contains(OpenFlags::WRITE) {
            return Ok(Opened::Text(self.status()));
        }
        let role = self.role(cx.now(), caller, path, flags)?;
        let origin = if self.identity.init == Some(caller.pid) {
            Origin::Service
        } else if path == CONSOLE_TAG {
            Origin::Terminal
        } else {
            Origin::Message
        };
        self.opened += 1;
        let source = Source {
            id: self.opened,
            tag: tag_of(path),
            origin,
        };
        Ok(Opened::File(File { source, role }, RECORDS))
    }

    fn connect(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call<Tries>,
    ) -> Outcome<()> {
        let Role::Opening(view, fetch) = &mut file.role else {
            return Ok(());
        };
        let pending = self.kernel.as_ref().is_some_and(|k| !k.has_done(*fetch));
        if pending && !call.nonblocking && call.stage.0 < MAX_FETCH_POLLS {
            call.stage.0 += 1;
            call.deadline = Some(cx.now() + FETCH_POLL_INTERVAL);
            return Err(Stall::Wait);
        }
        let reader = Reader::new(view.take().ok_or(Errno::EBADF)?, &self.log.lock());
        if reader.follows() {
            self.followers += 1;
            self.plan_fetch(cx);
        }
        file.role = Role::Reader(reader);
        Ok(())
    }

    fn read(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        _: &mut Call<Tries>,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        match &mut file.role {
            Role::Reader(reader) => match reader.read(&self.log.lock(), cx.store, buffer) {
                0 if reader.follows() && !buffer.is_empty() => Err(Stall::Wait),
                count => Ok(count),
            },
            Role::Writer {
                refuses_reads: true,
            } => Err(Errno::EACCES.into()),
            Role::Writer { .. } | Role::Opening(..) | Role::AddSink | Role::Control => Ok(0),
        }
    }

    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call<Tries>,
        bytes: &[u8],
    ) -> Outcome<usize> {
        match file.role {
            Role::AddSink => Err(Errno::EBADF.into()),
            Role::Control => {
                self.control(bytes).ok_or(Errno::EINVAL)?;
                Ok(bytes.len())
            }
            Role::Writer { .. } | Role::Opening(..) | Role::Reader(_) => {
                // A sink that leads back here would feed the log to itself for ever.
                if call.pid == self.identity.pid {
                    return Err(Errno::EPERM.into());
                }
                self.write_lines(cx, &file.source, call, bytes)
            }
        }
    }

    fn receive_fd(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        _: Caller,
        fd: OwnedFd,
    ) -> Result<(), Errno> {
        if !matches!(file.role, Role::AddSink) {
            return Err(Errno::EBADF);
        }
        output::add_sink(&self.log, cx.store, fd)
    }

    fn readiness(&self, file: &File) -> Ready {
        match &file.role {
            Role::Reader(reader) if !reader.is_ready(&self.log.lock().ring) => Ready::WRITE,
            _ => Ready::all(),
        }
    }

    fn stat(&self, _: &File) -> Stat {
        self.access
    }

    fn path(&self, file: &File) -> String {
        file.source.tag.clone()
    }

    fn set_access(&mut self, _: &File, stat: Stat) -> Result<(), Errno> {
        self.access = stat;
        self.access.mode |= 0o222;
        Ok(())
    }

    fn close(&mut self, cx: &mut Context, file: File) {
        if matches!(&file.role, Role::Reader(reader) if reader.follows()) {
            self.followers -= 1;
        }
        let records = self.lines.close(cx.store, &file.source, cx.now());
        self.append(cx, records);
        cx.set_alarm(RECORDS, self.lines.deadline());
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        if channel == RECORDS {
            let records = self.lines.expire(cx.store, cx.now());
            self.append(cx, records);
            cx.set_alarm(RECORDS, self.lines.deadline());
            return;
        }
        self.is_fetch_planned = false;
        if let Some(kernel) = &self.kernel {
            kernel.request(cx.now());
        }
        if self.followers > 0 {
            self.plan_fetch(cx);
        }
    }

    /// A thread has changed something, which the rest of this round saves.
    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        while let Ok(1..) = cx.system.read(link, &mut [0; 8]) {}
        self.log.woken();
    }

    fn end_round(&mut self, cx: &mut Context) {
        // Threads add records too, and cannot wake the followers themselves.
        let records = self.log.lock().ring.end().passed();
        if records != self.announced {
            self.announced = records;
            cx.wake(RECORDS);
        }
    }

    fn save(&mut self, store: &mut Store) {
        self.lines.save(store);
        self.limiter.save(store, LIMITER);
        let mut state = self.log.lock();
        state.save(store);
        let settings = self.settings(&state);
        if self.saved_settings != Some(settings) {
            self.saved_settings = Some(settings);
            store.put(SETTINGS, &settings);
        }
    }

    fn save_file(&self, file: &File) -> impl Serialize {
        file
    }

    fn committed(&mut self, _: &mut Context) {
        self.log.publish();
    }
}
