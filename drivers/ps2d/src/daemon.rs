//! The two devices, their timers, and the scheme `ps2`.

use std::fmt::Display;
use std::io::{self, Read};
use std::time::Duration;

use orbclient::Event;
use tty_hardware::{Ports, Serio};
use tty_keyboard::{LAYOUTS, Layout, Setting};
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Instant, Link, OpenFlags, Opened, Outcome,
    Ready, Stat, User,
};

use crate::console::Console;
use crate::controller::{self, Found};
use crate::keyboard::Keyboard;
use crate::mouse::Mouse;
use crate::sink::Sink;
use crate::vmmouse;

const CHANNEL: Channel = Channel(0);
/// The bytes of a key or a packet come a millisecond apart. After this long, one has been lost.
const GAP: Duration = Duration::from_millis(200);
const BUSY_RECEIVER_RETRY: Duration = Duration::from_millis(20);
/// The bytes taken from a device before the other, and clients, get their turn.
const BYTES_PER_TURN: usize = 1024;
/// A device that never stops must not keep the daemon from starting.
const MAX_STALE_TURNS: usize = 1024;
/// Longer than any setting.
const MAX_SETTING: usize = 256;

#[derive(Clone, Copy, Debug)]
enum Name {
    Keymap,
    Repeat,
}

/// An open setting.
#[derive(Debug)]
pub struct File {
    name: Name,
    value: io::Cursor<String>,
}

struct Socket {
    serio: Serio,
    link: Link,
    last_byte: Instant,
    /// The last turn may have left bytes behind.
    has_more: bool,
}

/// The daemon.
pub struct Ps2d<P> {
    ports: P,
    /// The owner and mode of the settings.
    access: Stat,
    found: Found,
    sockets: Vec<Socket>,
    keyboard: Keyboard,
    mouse: Mouse,
    events: Vec<Event>,
    sink: Sink,
    console: Console,
}

impl<P: Ports> Ps2d<P> {
    /// A daemon that sets the controller up when it starts. `owner` may change its settings.
    pub fn new(ports: P, chosen: Vec<Setting>, owner: User) -> Self {
        let mut keyboard = Keyboard::default();
        for &setting in &chosen {
            keyboard.settings.set(setting);
        }
        Self {
            ports,
            access: Stat {
                owner,
                ..Stat::device(0o644)
            },
            found: Found::Nothing,
            sockets: Vec::new(),
            keyboard,
            mouse: Mouse::default(),
            events: Vec::new(),
            sink: Sink::default(),
            console: Console::new(chosen),
        }
    }

    fn take_bytes(&mut self, cx: &mut Context) {
        let (mut bytes, now) = ([0; BYTES_PER_TURN], cx.now());
        for socket in &mut self.sockets {
            let count = cx.system.read(socket.link, &mut bytes).unwrap_or(0);
            socket.has_more = count == bytes.len();
            if count > 0 {
                socket.last_byte = now;
                for &byte in &bytes[..count] {
                    match socket.serio {
                        Serio::Keyboard => self.keyboard.receive(byte, now, &mut self.events),
                        Serio::Mouse => self.mouse.receive(byte, now, &mut self.events),
                    }
                }
            }
        }
    }

    /// When the rest of a sequence is overdue.
    fn gap_end(&self, socket: &Socket) -> Option<Instant> {
        let partway = match socket.serio {
            Serio::Keyboard => self.keyboard.is_partway(),
            Serio::Mouse => self.mouse.is_partway(),
        };
        partway.then(|| socket.last_byte + GAP)
    }

    fn command_deadline(&self) -> Option<Instant> {
        self.keyboard
            .commands
            .deadline()
            .or(self.mouse.commands.deadline())
    }

    /// One byte at a time is on its way, since some controllers mix up the answers to two.
    fn send_command(&mut self, now: Instant) {
        self.keyboard.plan();
        self.mouse.plan(now);
        if self.command_deadline().is_some() {
            return;
        }
        let next = (self
            .keyboard
            .commands
            .send(now)
            .map(|byte| (Serio::Keyboard, byte)))
        .or_else(|| Some((Serio::Mouse, self.mouse.commands.send(now)?)));
        if let Some((socket, byte)) = next {
            // A byte that could not be sent times out like one that was not answered.
            let _ = controller::send(&mut self.ports, socket, byte);
        }
    }

    fn status(&self) -> String {
        let (keyboard, mouse) = (&self.keyboard, &self.mouse);
        let yes_or_no = |fact| if fact { "yes" } else { "no" };
        let facts: [(&str, &dyn Display); _] = [
            ("controller", &self.found.name()),
            ("receiver", &self.sink.receiver()),
            ("events", &self.sink.sent),
            ("events_dropped", &self.sink.dropped),
            ("keyboard", &keyboard.commands.state()),
            ("keyboard.keymap", &keyboard.settings.layout.name),
            ("keyboard.locks", &keyboard.settings.locks),
            ("keyboard.bytes", &keyboard.counters.bytes),
            ("keyboard.unknown", &keyboard.counters.unknown),
            ("keyboard.resyncs", &keyboard.counters.resyncs),
            ("keyboard.plugged", &keyboard.counters.plugged),
            ("keyboard.resends", &keyboard.commands.resends),
            ("keyboard.timeouts", &keyboard.commands.timeouts),
            ("mouse", &mouse.commands.state()),
            ("mouse.wheel", &yes_or_no(mouse.has_wheel)),
            ("mouse.absolute", &yes_or_no(mouse.is_absolute)),
            ("mouse.bytes", &mouse.counters.bytes),
            ("mouse.packets", &mouse.counters.packets),
            ("mouse.resyncs", &mouse.counters.resyncs),
            ("mouse.plugged", &mouse.counters.plugged),
            ("mouse.resends", &mouse.commands.resends),
            ("mouse.timeouts", &mouse.commands.timeouts),
        ];
        facts
            .map(|(name, value)| format!("{name} {value}\n"))
            .concat()
    }
}

/// Reads all that a link holds, and returns the last byte.
fn empty(cx: &mut Context, link: Link) -> Option<u8> {
    let (mut bytes, mut last) = ([0; BYTES_PER_TURN], None);
    for _ in 0..MAX_STALE_TURNS {
        match cx.system.read(link, &mut bytes) {
            Ok(count @ 1..) => last = Some(bytes[count - 1]),
            _ => break,
        }
    }
    last
}

impl<P: Ports> Daemon for Ps2d<P> {
    type File = File;
    type Stage = ();

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        let mut sockets = Vec::new();
        for serio in [Serio::Keyboard, Serio::Mouse] {
            let path = serio.path();
            let link = cx.system.connect(&path, OpenFlags::READ);
            let link =
                link.map_err(|errno| io::Error::other(format!("cannot open {path}: {errno}")))?;
            sockets.push(Socket {
                serio,
                link,
                last_byte: cx.now(),
                has_more: false,
            });
        }
        let mut fetched = || {
            empty(cx, sockets[1].link);
            empty(cx, sockets[0].link)
        };
        self.found = controller::set_up(&mut self.ports, &mut fetched);
        match self.found {
            Found::Nothing | Found::Stuck => {
                log::warn!("the PS/2 controller is {}", self.found.name());
                sockets.clear();
            }
            Found::KeyboardSocket => sockets.truncate(1),
            Found::BothSockets => {
                self.mouse.is_absolute = vmmouse::enable(&mut self.ports);
                self.mouse.reset();
            }
        }
        self.sockets = sockets;
        Ok(())
    }

    fn open(
        &mut self,
        _: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        let settings = self.keyboard.settings;
        let (name, value) = match path {
            "" => {
                let names = ["keymap", "keymaps", "repeat", "status"];
                return Ok(Opened::Directory(names.map(Into::into).into()));
            }
            "status" => return Ok(Opened::Text(self.status())),
            "keymaps" => {
                let names = LAYOUTS.iter().map(|layout| format!("{}\n", layout.name));
                return Ok(Opened::Text(names.collect()));
            }
            "keymap" => (Name::Keymap, settings.layout.name.into()),
            "repeat" => (Name::Repeat, settings.repeat.to_string()),
            _ => return Err(Errno::ENOENT),
        };
        if !self.access.permits(caller.user, flags) {
            return Err(Errno::EACCES);
        }
        let value = io::Cursor::new(value + "\n");
        Ok(Opened::File(File { name, value }, CHANNEL))
    }

    fn read(
        &mut self,
        _: &mut Context,
        file: &mut File,
        _: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        Ok(file.value.read(buffer).or(Err(Errno::EIO))?)
    }

    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        _: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        if bytes.len() > MAX_SETTING {
            return Err(Errno::EINVAL.into());
        }
        let text = str::from_utf8(bytes).or(Err(Errno::EINVAL))?.trim();
        let setting = match file.name {
            // Some shells' `echo` writes the newline separately.
            _ if text.is_empty() => return Ok(bytes.len()),
            Name::Keymap => Setting::Keymap(Layout::named(text).map_err(|_| Errno::EINVAL)?),
            Name::Repeat => Setting::Repeat(text.parse().map_err(|_| Errno::EINVAL)?),
        };
        self.console
            .choose(cx, &mut self.keyboard.settings, setting);
        Ok(bytes.len())
    }

    fn readiness(&self, _: &File) -> Ready {
        Ready::all()
    }

    fn stat(&self, _: &File) -> Stat {
        self.access
    }

    fn path(&self, file: &File) -> String {
        match file.name {
            Name::Keymap => "keymap".into(),
            Name::Repeat => "repeat".into(),
        }
    }

    fn alarm(&mut self, cx: &mut Context, _: Channel) {
        // On a busy machine the bytes may have come in time, and we were the ones who were late.
        self.take_bytes(cx);
        let now = cx.now();
        if self.keyboard.commands.expire(now) | self.mouse.commands.expire(now) {
            controller::drain(&mut self.ports);
        }
        for socket in &self.sockets {
            if self.gap_end(socket).is_some_and(|end| end <= now) {
                match socket.serio {
                    Serio::Keyboard => self.keyboard.resynchronise(&mut self.events),
                    Serio::Mouse => self.mouse.resynchronise(),
                }
            }
        }
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        if self.console.link() == Some(link) {
            self.console.listen(cx, &mut self.keyboard.settings);
        } else {
            self.take_bytes(cx);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        self.mouse.poll_absolute(&mut self.ports, &mut self.events);
        // First, so that a new console has the layout before it gets a key.
        let typing = !self.events.is_empty();
        self.console
            .connect(cx, &mut self.keyboard.settings, typing);
        self.sink.send(cx, self.events.drain(..));
        let now = cx.now();
        if !self.sockets.is_empty() {
            self.send_command(now);
        }
        let has_more = self.sockets.iter().any(|socket| socket.has_more);
        let deadlines = [
            self.command_deadline(),
            self.mouse.deadline(),
            self.console.deadline(),
            self.sink.is_behind().then(|| now + BUSY_RECEIVER_RETRY),
            has_more.then_some(now),
        ];
        let gaps = self.sockets.iter().map(|socket| self.gap_end(socket));
        cx.set_alarm(CHANNEL, gaps.chain(deadlines).flatten().min());
    }
}
