//! The two devices, their timers, and the scheme `ps2`.

use std::fmt::Display;
use std::io::{self, Read};
use std::time::Duration;

use orbclient::Event;
use tty_hardware::{Ports, Serio};
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Instant, Link, OpenFlags, Opened, Outcome,
    Ready, Stat, User,
};

use crate::controller::{self, Found};
use crate::keyboard::{Keyboard, Preferences};
use crate::layout::{LAYOUTS, Layout};
use crate::mouse::Mouse;
use crate::sink::Sink;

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
enum Setting {
    Keymap,
    Repeat,
}

/// An open setting.
#[derive(Debug)]
pub struct File {
    setting: Setting,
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
}

impl<P: Ports> Ps2d<P> {
    /// A daemon that sets the controller up when it starts. `owner` may change its settings.
    pub fn new(ports: P, preferences: Preferences, owner: User) -> Self {
        Self {
            ports,
            access: Stat {
                owner,
                ..Stat::device(0o644)
            },
            found: Found::Nothing,
            sockets: Vec::new(),
            keyboard: Keyboard::new(preferences),
            mouse: Mouse::default(),
            events: Vec::new(),
            sink: Sink::default(),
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
        self.mouse.plan();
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
        let mut locks: Vec<_> = keyboard
            .typing
            .locks
            .iter_names()
            .map(|(name, _)| name)
            .collect();
        if locks.is_empty() {
            locks.push("none");
        }
        let facts: [(&str, &dyn Display); _] = [
            ("controller", &self.found.name()),
            ("receiver", &self.sink.receiver()),
            ("events", &self.sink.sent),
            ("events_dropped", &self.sink.dropped),
            ("keyboard", &keyboard.commands.state()),
            ("keyboard.keymap", &keyboard.typing.layout().name),
            ("keyboard.locks", &locks.join(",").to_lowercase()),
            ("keyboard.bytes", &keyboard.counters.bytes),
            ("keyboard.unknown", &keyboard.counters.unknown),
            ("keyboard.resyncs", &keyboard.counters.resyncs),
            ("keyboard.plugged", &keyboard.counters.plugged),
            ("keyboard.resends", &keyboard.commands.resends),
            ("keyboard.timeouts", &keyboard.commands.timeouts),
            ("mouse", &mouse.commands.state()),
            ("mouse.wheel", &if mouse.has_wheel { "yes" } else { "no" }),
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
            // The kernel has kept whatever was typed while no driver ran, perhaps a password.
            for _ in 0..MAX_STALE_TURNS {
                if cx.system.read(link, &mut [0; BYTES_PER_TURN]).unwrap_or(0) == 0 {
                    break;
                }
            }
            sockets.push(Socket {
                serio,
                link,
                last_byte: cx.now(),
                has_more: false,
            });
        }
        self.found = controller::set_up(&mut self.ports);
        match self.found {
            Found::Nothing | Found::Stuck => {
                log::warn!("the PS/2 controller is {}", self.found.name());
                sockets.clear();
            }
            Found::KeyboardSocket => sockets.truncate(1),
            Found::BothSockets => self.mouse.reset(),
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
        let (setting, value) = match path {
            "" => {
                let names = ["keymap", "keymaps", "repeat", "status"];
                return Ok(Opened::Directory(names.map(Into::into).into()));
            }
            "status" => return Ok(Opened::Text(self.status())),
            "keymaps" => {
                let names = LAYOUTS.iter().map(|layout| format!("{}\n", layout.name));
                return Ok(Opened::Text(names.collect()));
            }
            "keymap" => (Setting::Keymap, self.keyboard.typing.layout().name.into()),
            "repeat" => (Setting::Repeat, self.keyboard.repeat.to_string()),
            _ => return Err(Errno::ENOENT),
        };
        if !self.access.permits(caller.user, flags) {
            return Err(Errno::EACCES);
        }
        let value = io::Cursor::new(value + "\n");
        Ok(Opened::File(File { setting, value }, CHANNEL))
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
        _: &mut Context,
        file: &mut File,
        _: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        if bytes.len() > MAX_SETTING {
            return Err(Errno::EINVAL.into());
        }
        let text = str::from_utf8(bytes).or(Err(Errno::EINVAL))?.trim();
        match file.setting {
            // Some shells' `echo` writes the newline separately.
            _ if text.is_empty() => {}
            Setting::Keymap => {
                let layout = Layout::named(text).or(Err(Errno::EINVAL))?;
                log::info!("the keymap is {}", layout.name);
                self.keyboard.typing.set_layout(layout);
            }
            Setting::Repeat => self.keyboard.repeat = text.parse().or(Err(Errno::EINVAL))?,
        }
        Ok(bytes.len())
    }

    fn readiness(&self, _: &File) -> Ready {
        Ready::all()
    }

    fn stat(&self, _: &File) -> Stat {
        self.access
    }

    fn path(&self, file: &File) -> String {
        match file.setting {
            Setting::Keymap => "keymap".into(),
            Setting::Repeat => "repeat".into(),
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

    fn link_ready(&mut self, cx: &mut Context, _: Link) {
        self.take_bytes(cx);
    }

    fn end_round(&mut self, cx: &mut Context) {
        if self.sockets.is_empty() {
            return;
        }
        self.sink.send(cx, self.events.drain(..));
        let now = cx.now();
        self.send_command(now);
        let retry = self.sink.is_behind().then(|| now + BUSY_RECEIVER_RETRY);
        let gaps = self
            .sockets
            .iter()
            .filter_map(|socket| self.gap_end(socket));
        let has_more = self.sockets.iter().any(|socket| socket.has_more);
        let others = [self.command_deadline(), retry, has_more.then_some(now)];
        let first = gaps.chain(others.into_iter().flatten()).min();
        cx.set_alarm(CHANNEL, first);
    }
}
