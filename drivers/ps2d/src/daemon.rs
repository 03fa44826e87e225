//! The two devices, their timers, and the scheme `ps2`.

use std::fmt::Display;
use std::io::{self, Read};
use std::time::Duration;

use orbclient::{ButtonEvent, Event};
use serde::{Deserialize, Serialize};
use tty_hardware::{Ports, Progress, Serio};
use tty_keyboard::{LAYOUTS, Layout, Setting, Settings};
use tty_runtime::store::{Journal, Key, Saved, Store, Table};
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Instant, Link, OpenFlags, Opened, Outcome,
    Ready, Stat, User,
};

use crate::console::{self, Console};
use crate::controller::{self, Found};
use crate::keyboard::{self, Keyboard};
use crate::mouse::Mouse;
use crate::sink::Sink;
use crate::socket::Socket;
use crate::vmmouse;

/// The record of the devices and the sink, which is put in every round.
const DEVICES: Key = Table(0).key(0);
/// The record of the settings and of the user's choices among them, as text.
const SETTINGS: Key = Table(0).key(1);
/// The journal of the hypervisor's pointer. Those of the two sockets come before it.
const POINTER_JOURNAL: usize = 2;
/// The counter of the sink's progress.
const EVENTS_WRITTEN: usize = 0;

const CHANNEL: Channel = Channel(0);
/// The bytes of a key or a packet come a millisecond apart. After this long, one has been lost.
const SEQUENCE_TIMEOUT: Duration = Duration::from_millis(200);
const BUSY_RECEIVER_RETRY: Duration = Duration::from_millis(20);
/// Longer than any setting.
const MAX_SETTING_LEN: usize = 256;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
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
    /// Whether the last daemon's state is back, so that the devices need no set-up.
    is_restored: bool,
    /// What [`SETTINGS`] holds.
    saved_settings: Option<(Settings, Vec<Setting>)>,
    /// There is one if the hypervisor's pointer is in use.
    pointer_journal: Option<Journal>,
    /// The byte to send once the round is committed. The next daemon then expects its answer.
    command: Option<(Serio, u8)>,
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
            is_restored: false,
            saved_settings: None,
            pointer_journal: None,
            command: None,
        }
    }

    /// Takes back all that the last daemon saved, or nothing.
    fn restore_from(&mut self, store: &mut Store) -> Option<()> {
        let (found, mut keyboard, mouse, sink, had_console) =
            store.get::<(Found, Keyboard, Mouse, Sink, bool)>(DEVICES)?;
        if !keyboard.commands.is_consistent() || !mouse.is_consistent() {
            return None;
        }
        let (settings, chosen) = store.get::<(String, String)>(SETTINGS)?;
        let parse = |text: &str| -> Option<Vec<Setting>> {
            text.lines().map(|line| line.parse().ok()).collect()
        };
        for setting in parse(&settings)? {
            keyboard.settings.set(setting);
        }
        self.console = Console::resume(parse(&chosen)?, had_console);
        self.found = found;
        self.keyboard = keyboard;
        self.mouse = mouse;
        self.sink = sink;
        Some(())
    }

    /// Sets the controller and the mouse up, and drops what was typed before.
    fn set_up(&mut self, cx: &mut Context, keyboard: &Socket, mouse: &Socket) {
        let mut fetched = || {
            mouse.drain(cx);
            keyboard.drain(cx)
        };
        self.found = controller::set_up(&mut self.ports, &mut fetched);
        match self.found {
            Found::Nothing | Found::Stuck => {
                log::warn!("the PS/2 controller is {}", self.found.name());
            }
            Found::KeyboardSocket => {}
            Found::BothSockets => {
                self.mouse.is_absolute = vmmouse::enable(&mut self.ports);
                self.mouse.reset();
            }
        }
    }

    /// Handles what the last daemon read after its last commit, and then what has come since.
    fn catch_up(&mut self, cx: &mut Context) {
        // First, because the keys and writes that follow change the console's settings.
        self.console.connect(cx, &mut self.keyboard.settings, false);
        let now = cx.now();
        for socket in &mut self.sockets {
            for &byte in socket.journal.entries() {
                match socket.serio {
                    Serio::Keyboard => self.keyboard.receive(byte, now, &mut self.events),
                    Serio::Mouse => self.mouse.receive(byte, now, &mut self.events),
                }
            }
            if socket.serio == Serio::Mouse && socket.journal.was_cut_short() {
                self.mouse.doubt_next_byte();
            }
        }
        if let Some(journal) = &mut self.pointer_journal {
            self.mouse.replay_absolute(journal, &mut self.events);
        }
        // The kernel posts no event for bytes that were there before we opened its queue.
        self.take_bytes(cx);
    }

    fn take_bytes(&mut self, cx: &mut Context) {
        let now = cx.now();
        for socket in &mut self.sockets {
            let serio = socket.serio;
            for &byte in socket.read(cx) {
                match serio {
                    Serio::Keyboard => self.keyboard.receive(byte, now, &mut self.events),
                    Serio::Mouse => self.mouse.receive(byte, now, &mut self.events),
                }
            }
        }
    }

    fn has_unread_bytes(&self) -> bool {
        self.sockets.iter().any(|socket| socket.has_more)
    }

    /// When the rest of a sequence is overdue.
    fn sequence_deadline(&self, socket: &Socket) -> Option<Instant> {
        let partway = match socket.serio {
            Serio::Keyboard => self.keyboard.is_partway(),
            Serio::Mouse => self.mouse.is_partway(),
        };
        partway.then(|| socket.last_byte + SEQUENCE_TIMEOUT)
    }

    fn command_deadline(&self) -> Option<Instant> {
        self.keyboard
            .commands
            .deadline()
            .or(self.mouse.commands.deadline())
    }

    /// One byte at a time is on its way, since some controllers mix up the answers to two.
    fn plan_command(&mut self, now: Instant) {
        self.keyboard.plan();
        self.mouse.plan(now);
        if self.command_deadline().is_some() {
            return;
        }
        if let Some(byte) = self.keyboard.commands.send(now) {
            self.command = Some((Serio::Keyboard, byte));
        } else if let Some(byte) = self.mouse.commands.send(now) {
            self.command = Some((Serio::Mouse, byte));
        }
    }

    fn set_alarm(&self, cx: &mut Context) {
        let now = cx.now();
        let deadlines = [
            self.command_deadline(),
            self.mouse.deadline(),
            self.console.deadline(),
            self.sink.is_behind().then(|| now + BUSY_RECEIVER_RETRY),
            self.has_unread_bytes().then_some(now),
        ];
        let sequences = self
            .sockets
            .iter()
            .map(|socket| self.sequence_deadline(socket));
        cx.set_alarm(CHANNEL, sequences.chain(deadlines).flatten().min());
    }

    fn status(&self) -> String {
        let (keyboard, mouse) = (&self.keyboard, &self.mouse);
        let yes_or_no = |fact| if fact { "yes" } else { "no" };
        let facts: [(&str, &dyn Display); _] = [
            ("controller", &self.found.name()),
            ("receiver", &self.sink.receiver()),
            ("events", &self.sink.sent),
            ("events_dropped", &self.sink.dropped),
            ("events_in_doubt", &self.sink.in_doubt),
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

impl<P: Ports> Daemon for Ps2d<P> {
    type File = File;
    type Stage = ();

    fn restore(&mut self, cx: &mut Context) {
        if cx.store.condemned() != Some(CHANNEL) {
            cx.store.work_on(Some(CHANNEL));
            self.is_restored = self.restore_from(cx.store).is_some();
        }
    }

    fn restore_file(&mut self, saved: Saved) -> Option<File> {
        let (name, text, position) = saved.decode()?;
        let mut value = io::Cursor::new(text);
        value.set_position(position);
        Some(File { name, value })
    }

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        cx.store.work_on(Some(CHANNEL));
        let keyboard = Socket::open(cx, Serio::Keyboard)?;
        let mouse = Socket::open(cx, Serio::Mouse)?;
        if !self.is_restored {
            self.set_up(cx, &keyboard, &mouse);
        }
        self.sockets = vec![keyboard, mouse];
        let usable = self.found.sockets();
        self.sockets.retain(|socket| usable.contains(&socket.serio));
        if self.mouse.is_absolute {
            self.pointer_journal = Some(cx.store.journal(POINTER_JOURNAL)?);
        }
        self.sink
            .skip_written(&Progress::new(cx.store.counter(EVENTS_WRITTEN)));
        if self.is_restored {
            self.catch_up(cx);
        }
        Ok(())
    }

    fn restarted(&mut self, _: &mut Context, report: &str) {
        log::error!("{report}");
        if !self.is_restored {
            self.events.extend(keyboard::release_every_key());
            let no_buttons = ButtonEvent {
                left: false,
                middle: false,
                right: false,
            };
            self.events.push(no_buttons.to_event());
        }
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
        file.value.read(buffer).map_err(|_| Errno::EIO.into())
    }

    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        _: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        if bytes.len() > MAX_SETTING_LEN {
            return Err(Errno::EINVAL.into());
        }
        let text = str::from_utf8(bytes).map_err(|_| Errno::EINVAL)?.trim();
        // Some shells' `echo` writes the newline separately.
        if text.is_empty() {
            return Ok(bytes.len());
        }
        let setting = match file.name {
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
            if self.sequence_deadline(socket).is_some_and(|end| end <= now) {
                match socket.serio {
                    Serio::Keyboard => self.keyboard.resynchronise(&mut self.events),
                    Serio::Mouse => self.mouse.resynchronise(),
                }
            }
        }
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        cx.store.work_on(Some(CHANNEL));
        if self.console.link() == Some(link) {
            self.console.listen(cx, &mut self.keyboard.settings);
        } else {
            self.console.take_question(cx, link);
            self.take_bytes(cx);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        cx.store.work_on(Some(CHANNEL));
        if let Some(journal) = &mut self.pointer_journal {
            self.mouse
                .poll_absolute(&mut self.ports, journal, &mut self.events);
        }
        // First, so that a new console has the layout before it gets a key.
        let typing = !self.events.is_empty();
        self.console
            .connect(cx, &mut self.keyboard.settings, typing);
        self.sink.queue(cx, self.events.drain(..));
        if !self.sockets.is_empty() {
            self.plan_command(cx.now());
        }
    }

    fn save(&mut self, store: &mut Store) {
        let has_console = self.console.link().is_some();
        let devices = (
            self.found,
            &self.keyboard,
            &self.mouse,
            &self.sink,
            has_console,
        );
        store.put(DEVICES, &devices);

        let (settings, chosen) = (self.keyboard.settings, self.console.chosen());
        let is_saved = |saved: &(Settings, Vec<Setting>)| saved.0 == settings && saved.1 == chosen;
        if !self.saved_settings.as_ref().is_some_and(is_saved) {
            store.put(SETTINGS, &(settings.to_string(), console::to_text(chosen)));
            self.saved_settings = Some((settings, chosen.to_vec()));
        }
    }

    fn save_file(&self, file: &File) -> impl Serialize {
        (file.name, file.value.get_ref(), file.value.position())
    }

    fn committed(&mut self, cx: &mut Context) {
        if self.sink.is_behind() {
            let progress = Progress::new(cx.store.counter(EVENTS_WRITTEN));
            self.sink.flush(cx, &progress);
        }
        if !self.sink.is_behind() && !self.has_unread_bytes() {
            self.console.confirm_repeat(cx);
        }
        if let Some((socket, byte)) = self.command.take() {
            // A byte that could not be sent times out like one that was not answered.
            let _ = controller::send(&mut self.ports, socket, byte);
        }
        self.set_alarm(cx);
    }
}
