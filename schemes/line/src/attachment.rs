//! The driver's end of a line.

use std::time::Duration;

use libtermios::WindowSize;
use libtermios::control::ModemLines;
use serde::{Deserialize, Serialize};
use tty_runtime::{Channel, Context, Errno, Link, OpenFlags};

use crate::{Description, Down, Fault, INPUT_WINDOW, Up};

const DIRECTORY: &str = "/scheme/tty/line/";
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LAST_RETRY: Duration = Duration::from_secs(5);

/// A buffer of whole pages. Redox lends those to a daemon directly, and has to copy any others.
#[repr(align(4096))]
struct Pages([u8; 16 * 1024]);

/// One line's connection to ttyd.
///
/// Frames for ttyd are collected until [`flush`](Self::flush). A driver saves its attachment with
/// the rest of its state, and flushes it only after the commit. A restarted driver then resumes the
/// connection from that commit, and no frame is lost or repeated in either direction.
#[derive(Debug, Serialize, Deserialize)]
pub struct Attachment {
    path: String,
    description: Description,
    /// Whether ttyd knows the line. A restored attachment is attached before it has a link.
    is_attached: bool,
    #[serde(skip)]
    link: Option<Link>,
    /// The bytes that have been written and read since the line was attached.
    written: u64,
    read: u64,
    /// The input that ttyd has room for.
    room: usize,
    /// Output that came on this connection and has not been reported sent.
    unreported: usize,
    /// Output that came on a lost connection. The new ttyd knows nothing of it.
    stale: usize,
    modem: Option<ModemLines>,
    size: Option<WindowSize>,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    #[serde(skip)]
    is_changed: bool,
}

impl Attachment {
    /// A line to be attached as `/scheme/tty/NAME`.
    pub fn new(name: &str, description: Description) -> Self {
        Self {
            path: format!("{DIRECTORY}{name}"),
            description,
            is_attached: false,
            link: None,
            written: 0,
            read: 0,
            room: 0,
            unreported: 0,
            stale: 0,
            modem: None,
            size: None,
            incoming: Vec::new(),
            outgoing: Vec::new(),
            is_changed: true,
        }
    }

    /// The link to ttyd, while there is one.
    pub fn link(&self) -> Option<Link> {
        self.link
    }

    /// Whether frames that are sent will reach ttyd.
    pub fn is_attached(&self) -> bool {
        self.is_attached
    }

    /// Whether it must be saved again: since the last call, something has been received, sent or
    /// reported. A flush does not count, because ttyd skips what is written twice.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.is_changed)
    }

    /// Whether a restored attachment can be used as the line of this name.
    pub fn is_consistent(&self, name: &str) -> bool {
        let counts = [
            self.written,
            self.read,
            self.unreported as u64,
            self.stale as u64,
        ];
        self.path.strip_prefix(DIRECTORY) == Some(name)
            && self.room <= INPUT_WINDOW
            && counts.iter().all(|&count| count < u64::MAX / 4)
    }

    /// Attaches the line, or takes up the last driver's connection, unless there is a link. If that
    /// connection is gone, the line is left unattached until the next call.
    pub fn connect(&mut self, cx: &mut Context) -> Result<(), Errno> {
        if self.link.is_some() {
            return Ok(());
        }
        if self.is_attached {
            return self.resume(cx).inspect_err(|&errno| {
                // With EBUSY, ttyd has yet to see that the last driver's connection is closed.
                if errno != Errno::EBUSY {
                    self.lose(cx, errno);
                }
            });
        }
        self.link = Some(cx.system.connect(&self.path, OpenFlags::READ_WRITE)?);
        self.is_attached = true;
        self.room = INPUT_WINDOW;
        self.send(Up::Attach(self.description));
        self.send(Up::Resumable);
        let state = [self.modem.map(Up::Modem), self.size.map(Up::Size)];
        for frame in state.into_iter().flatten() {
            self.send(frame);
        }
        Ok(())
    }

    fn resume(&mut self, cx: &mut Context) -> Result<(), Errno> {
        let link = cx.system.connect(&self.path, OpenFlags::READ_WRITE)?;
        self.link = Some(link);
        let (written, read, mut frame) = (self.written, self.read, Vec::new());
        Up::Resume { written, read }.encode(&mut frame);
        cx.system.write(link, &frame)?;
        Ok(())
    }

    fn send(&mut self, frame: Up) {
        self.is_changed = true;
        if self.is_attached {
            frame.encode(&mut self.outgoing);
        }
    }

    /// How many bytes or faults ttyd can take now.
    pub fn room(&self) -> usize {
        self.room
    }

    /// Sends as much input as there is room for, and returns how much that is.
    pub fn input(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(self.room);
        if count > 0 {
            self.room -= count;
            self.send(Up::Data(&bytes[..count]));
        }
        count
    }

    /// Sends a bad byte or a break, and returns whether there was room.
    pub fn fault(&mut self, fault: Fault) -> bool {
        let fits = self.room > 0;
        if fits {
            self.room -= 1;
            self.send(Up::Fault(fault));
        }
        fits
    }

    /// Reports lost input.
    pub fn overrun(&mut self, count: u32) {
        self.send(Up::Overrun(count));
    }

    /// Reports the modem's inputs, if they have changed.
    pub fn set_modem(&mut self, lines: ModemLines) {
        if self.modem.replace(lines) != Some(lines) {
            self.send(Up::Modem(lines));
        }
    }

    /// Reports the screen's size, if it has changed.
    pub fn set_size(&mut self, size: WindowSize) {
        if self.size.replace(size) != Some(size) {
            self.send(Up::Size(size));
        }
    }

    /// Reports that `count` bytes of output have been sent, shown or flushed; see [`Up::Sent`].
    pub fn sent(&mut self, count: usize) {
        self.is_changed |= count > 0;
        let stale = count.min(self.stale);
        let count = (count - stale).min(self.unreported);
        self.stale -= stale;
        self.unreported -= count;
        if count > 0 {
            self.send(Up::Sent(count as u32));
        }
    }

    /// Writes what has been collected and committed. ttyd takes every write whole.
    pub fn flush(&mut self, cx: &mut Context) {
        while let (Some(link), false) = (self.link, self.outgoing.is_empty()) {
            match cx.system.write(link, &self.outgoing) {
                Ok(count @ 1..) => {
                    self.outgoing.drain(..count);
                    self.written += count as u64;
                }
                Ok(_) => self.lose(cx, Errno::EPIPE),
                Err(errno) => self.lose(cx, errno),
            }
        }
    }

    /// Reads all that ttyd has sent, and gives each frame to `handle`. This cannot go on for ever,
    /// because ttyd sends no more than the output window until some output is reported as sent.
    pub fn receive(&mut self, cx: &mut Context, mut handle: impl FnMut(Down)) {
        let Pages(chunk) = &mut Pages([0; _]);
        while let Some(link) = self.link {
            match cx.system.read(link, chunk) {
                Ok(0) => self.lose(cx, Errno::EPIPE),
                Ok(count) => {
                    self.read += count as u64;
                    self.is_changed = true;
                    self.incoming.extend(&chunk[..count]);
                    if let Err(errno) = self.deliver(&mut handle) {
                        self.lose(cx, errno);
                    }
                    // ttyd gives all that it has, and posts an event when there is more.
                    if count < chunk.len() {
                        return;
                    }
                }
                Err(Errno::EAGAIN) => return,
                Err(errno) => self.lose(cx, errno),
            }
        }
    }

    fn deliver(&mut self, handle: &mut impl FnMut(Down)) -> Result<(), Errno> {
        let mut rest = self.incoming.as_slice();
        while let Some(frame) = Down::decode(&mut rest).map_err(|_| Errno::EPROTO)? {
            match frame {
                Down::Taken(count) => self.room = (self.room + count as usize).min(INPUT_WINDOW),
                Down::Data(bytes) => self.unreported += bytes.len(),
                _ => {}
            }
            handle(frame);
        }
        let used = self.incoming.len() - rest.len();
        self.incoming.drain(..used);
        Ok(())
    }

    fn lose(&mut self, cx: &mut Context, cause: Errno) {
        log::warn!("lost {}: {cause}", self.path);
        if let Some(link) = self.link.take() {
            cx.system.disconnect(link);
        }
        self.is_attached = false;
        self.is_changed = true;
        self.written = 0;
        self.read = 0;
        self.room = 0;
        self.stale += std::mem::take(&mut self.unreported);
        self.incoming.clear();
        self.outgoing.clear();
    }
}

/// Keeps a driver's lines attached, trying again with back-off while ttyd is away.
#[derive(Debug)]
pub struct Attachments {
    channel: Channel,
    /// The wait before the next try, while one is planned.
    backoff: Option<Duration>,
}

impl Attachments {
    /// Uses the alarm of `channel`.
    pub fn new(channel: Channel) -> Self {
        Self {
            channel,
            backoff: None,
        }
    }

    /// Connects each line that has no link. Call it at the start, and when the alarm rings.
    pub fn connect<'a>(
        &mut self,
        cx: &mut Context,
        lines: impl IntoIterator<Item = &'a mut Attachment>,
    ) {
        let mut missing = false;
        for line in lines {
            if let Err(errno) = line.connect(cx)
                && self.backoff.is_none()
                && !line.is_attached
            {
                log::warn!("cannot attach {}: {errno}", line.path);
            }
            missing |= line.link.is_none();
        }
        let longer = self
            .backoff
            .map_or(FIRST_RETRY, |wait| LAST_RETRY.min(wait * 2));
        self.plan(cx, missing.then_some(longer));
    }

    /// Flushes the lines, and plans to attach again any that is lost. Call it from
    /// [`Daemon::committed`](tty_runtime::Daemon::committed).
    pub fn flush<'a>(
        &mut self,
        cx: &mut Context,
        lines: impl IntoIterator<Item = &'a mut Attachment>,
    ) {
        for line in lines {
            line.flush(cx);
            if line.link.is_none() && self.backoff.is_none() {
                self.plan(cx, Some(FIRST_RETRY));
            }
        }
    }

    fn plan(&mut self, cx: &mut Context, wait: Option<Duration>) {
        self.backoff = wait;
        let when = wait.map(|wait| cx.now() + wait);
        cx.set_alarm(self.channel, when);
    }
}
