//! The scheme.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Instant, OpenFlags, Opened, Outcome, Pid, Ready,
    Stall, Stat, User,
};

use crate::early::Tap;
use crate::kernel::Kernel;
use crate::lines::{CONSOLE_TAG, Lines, Origin, Source};
use crate::log::Log;
use crate::options::Options;
use crate::rate::{Limiter, MIN_CHARGE, RATE};
use crate::reader::{Reader, View};
use crate::text::{escape, is_unfit_for_tag};
use crate::{Level, Record, disk, output, platform};

/// Every file waits on this channel. Its alarm finishes lines that got no end.
const RECORDS: Channel = Channel(0);
/// This one's alarm has the kernel's log looked at.
const KERNEL: Channel = Channel(1);

const MAX_TAG_LEN: usize = 128;
const MAX_COMMAND: usize = 256;
/// The lines, and the bytes, that a write gets through before other clients have their turn.
const LINES_PER_TURN: usize = 512;
const BYTES_PER_TURN: usize = 64 * 1024;
/// The pause between two turns of one write. Each new record has the waiting calls tried again.
const TURN_INTERVAL: Duration = Duration::from_millis(1);
/// The kernel does not say when it logs. It is asked this long after someone else has logged,
/// and this often while someone follows the log.
const KERNEL_INTERVAL: Duration = Duration::from_secs(1);
/// How often, and how many times, an opening reader looks whether the kernel's news is in.
const KERNEL_WAIT: (Duration, u32) = (Duration::from_millis(5), 100);

/// Who the daemon is.
pub(crate) struct Identity {
    pub(crate) user: User,
    pub(crate) pid: Pid,
    /// The process that hands the log to services as their standard streams.
    pub(crate) init: Option<Pid>,
}

pub(crate) struct File {
    source: Source,
    role: Role,
}

enum Role {
    /// Writes are logged, and reads give this.
    Tag(Result<usize, Errno>),
    /// A reader that waits for this look at the kernel's log.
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
    kernel: Option<Kernel>,
    kernel_due: bool,
    lines: Lines,
    limiter: Limiter,
    opened: u64,
    followers: usize,
    refused: u64,
    /// How many records there were when the threads were last told.
    announced: u64,
}

impl Logd {
    pub(crate) fn new(identity: Identity, options: Options, tap: Option<Tap>) -> Self {
        let mut access = Stat::device(0o622);
        access.owner = identity.user;
        if let Some(gid) = options.group {
            (access.owner.gid, access.mode) = (gid, 0o662);
        }
        Self {
            identity,
            access,
            log: Log::new(options.console, options.serial),
            options,
            tap,
            kernel: None,
            kernel_due: false,
            lines: Lines::default(),
            limiter: Limiter::default(),
            opened: 0,
            followers: 0,
            refused: 0,
            announced: 0,
        }
    }

    #[cfg(test)]
    pub(crate) fn log(&self) -> Arc<Log> {
        self.log.clone()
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
            "add_sink" if writes => return may_read.then_some(Role::AddSink).ok_or(Errno::EACCES),
            "control" if writes => return is_owner.then_some(Role::Control).ok_or(Errno::EACCES),
            _ => {}
        }
        // What init opens for reading is every service's standard input.
        if !flags.contains(OpenFlags::READ) || self.identity.init == Some(caller.pid) {
            return Ok(Role::Tag(Ok(0)));
        }
        if !may_read {
            let refusal = Errno::EACCES;
            return writes.then_some(Role::Tag(Err(refusal))).ok_or(refusal);
        }
        let view = match path {
            "records" => View::Records,
            _ => View::Text { tag: tag_of(path) },
        };
        let look = self.kernel.as_ref().map_or(0, |kernel| kernel.ask(now));
        Ok(Role::Opening(Some(view), look))
    }

    fn append(&mut self, cx: &mut Context, records: impl IntoIterator<Item = Record>) {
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
        let (user, now) = (writer.user, cx.now());
        let mut taken = 0;
        for _ in 0..LINES_PER_TURN {
            if taken >= bytes.len().min(BYTES_PER_TURN) || !self.limiter.allows(user, now) {
                break;
            }
            let (count, record) = self.lines.feed(source, writer, now, &bytes[taken..]);
            taken += count;
            // Bytes that make no record still cost time, and so do empty lines.
            if record.is_none() {
                self.limiter.charge(user.uid, now, count.max(MIN_CHARGE));
            }
            self.append(cx, record);
        }
        cx.set_alarm(RECORDS, self.lines.deadline());
        self.plan_kernel_look(cx);
        if taken > 0 || bytes.is_empty() {
            return Ok(taken);
        }
        self.refused += 1;
        if self.limiter.refuse(user) {
            let (uid, rate) = (user.uid, RATE / 1024);
            let text =
                format!("user {uid} logs more than {rate} KiB a second; refusing the excess");
            self.log.lock().note(Level::Warning, &text);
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
        let (pid, user) = (call.pid, source.author(cx.user(call)?));
        let rest = &bytes[call.progress..];
        call.progress += self.take_lines(cx, source, Caller { pid, user }, rest)?;
        if call.progress == bytes.len() || !self.limiter.allows(user, cx.now()) {
            return Ok(call.progress);
        }
        call.deadline = Some(cx.now() + TURN_INTERVAL);
        Err(Stall::Wait)
    }

    fn control(&mut self, command: &[u8]) -> Option<()> {
        if command.len() > MAX_COMMAND {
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

    fn plan_kernel_look(&mut self, cx: &mut Context) {
        if self.kernel.is_some() && !std::mem::replace(&mut self.kernel_due, true) {
            cx.set_alarm(KERNEL, Some(cx.now() + KERNEL_INTERVAL));
        }
    }

    fn status(&self) -> String {
        let (followers, refused) = (self.followers, self.refused);
        let shared = self.log.lock().status();
        format!("{shared}followers {followers}\nwrites-refused {refused}\n")
    }
}

fn tag_of(path: &str) -> String {
    let path = &path[..path.floor_char_boundary(MAX_TAG_LEN)];
    escape(path.as_bytes(), is_unfit_for_tag)
}

/// How often an open has waited for the kernel's log to be fetched.
#[derive(Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Tries(u32);

impl Daemon for Logd {
    type File = File;
    type Stage = Tries;

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        if platform::HAS_KERNEL {
            self.kernel = Some(Kernel::start(self.log.clone(), cx.now(), self.tap.take())?);
            output::start_serial(self.log.clone())?;
        }
        output::start_console(self.log.clone())?;
        match self.options.file.take() {
            Some(path) => disk::start(self.log.clone(), path),
            None => Ok(()),
        }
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
            Origin::Chatter
        } else if path == CONSOLE_TAG {
            Origin::Terminal
        } else {
            Origin::Message
        };
        self.opened += 1;
        let (id, tag) = (self.opened, tag_of(path));
        let source = Source { id, tag, origin };
        Ok(Opened::File(File { source, role }, RECORDS))
    }

    fn connect(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call<Tries>,
    ) -> Outcome<()> {
        let Role::Opening(view, look) = &mut file.role else {
            return Ok(());
        };
        let (pause, tries) = KERNEL_WAIT;
        let pending = self.kernel.as_ref().is_some_and(|k| !k.has_looked(*look));
        if pending && !call.nonblocking && call.stage.0 < tries {
            call.stage.0 += 1;
            call.deadline = Some(cx.now() + pause);
            return Err(Stall::Wait);
        }
        let reader = Reader::new(view.take().ok_or(Errno::EBADF)?, &self.log.lock());
        if reader.follows() {
            self.followers += 1;
            self.plan_kernel_look(cx);
        }
        file.role = Role::Reader(reader);
        Ok(())
    }

    fn read(
        &mut self,
        _: &mut Context,
        file: &mut File,
        _: &mut Call<Tries>,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        match &mut file.role {
            Role::Reader(reader) => match reader.read(&self.log.lock().ring, buffer) {
                0 if reader.follows() && !buffer.is_empty() => Err(Stall::Wait),
                count => Ok(count),
            },
            Role::Tag(answer) => Ok((*answer)?),
            _ => Ok(0),
        }
    }

    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call<Tries>,
        bytes: &[u8],
    ) -> Outcome<usize> {
        let written = match file.role {
            Role::AddSink => Err(Errno::EBADF),
            Role::Control => self
                .control(bytes)
                .map(|()| bytes.len())
                .ok_or(Errno::EINVAL),
            // A sink that leads back here would feed the log to itself for ever.
            _ if call.pid == self.identity.pid => Err(Errno::EPERM),
            _ => return self.write_lines(cx, &file.source, call, bytes),
        };
        Ok(written?)
    }

    fn receive_fd(
        &mut self,
        _: &mut Context,
        file: &mut File,
        _: Caller,
        fd: OwnedFd,
    ) -> Result<(), Errno> {
        match file.role {
            Role::AddSink => output::add_sink(self.log.clone(), std::fs::File::from(fd)),
            _ => Err(Errno::EBADF),
        }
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
        let records = self.lines.close(&file.source, cx.now());
        self.append(cx, records);
        cx.set_alarm(RECORDS, self.lines.deadline());
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        if channel == RECORDS {
            let records = self.lines.expire(cx.now());
            self.append(cx, records);
            return cx.set_alarm(RECORDS, self.lines.deadline());
        }
        self.kernel_due = false;
        if let Some(kernel) = &self.kernel {
            kernel.ask(cx.now());
        }
        if self.followers > 0 {
            self.plan_kernel_look(cx);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        let records = self.log.lock().ring.end().passed();
        if std::mem::replace(&mut self.announced, records) != records {
            self.log.announce();
            // Threads add records too, and cannot wake the followers themselves.
            cx.wake(RECORDS);
        }
    }
}
