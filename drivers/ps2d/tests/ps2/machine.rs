//! ps2d, the model, and the kernel's part between them.

use std::cell::RefMut;
use std::time::Duration;

use orbclient::{Event, EventOption};
use ps2d::internals::Ps2d;
use tty_hardware::Serio;
use tty_runtime::sim::{Sim, World};
use tty_runtime::{Caller, Errno, OpenFlags};

use super::model::{Bus, Controller};

pub const FBCOND: &str = "/scheme/fbcon/producer";
pub const CONFIRM: &str = "/scheme/fbcon/confirm";
pub const KEYBOARD: &str = "/scheme/fbcon/keyboard";

/// An event in a form that can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    Press(u8),
    Release(u8),
    Move(i32, i32),
    MoveTo(i32, i32),
    Wheel(i32),
    /// Left, middle, right.
    Buttons(bool, bool, bool),
}

pub struct Machine {
    pub sim: Sim<Ps2d<Bus>>,
    pub root: Caller,
    bus: Bus,
}

impl Machine {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(change: impl FnOnce(&mut Controller)) -> Self {
        let bus = Bus::default();
        change(&mut bus.0.borrow_mut());
        let mut world = World::default();
        let root = world.spawn_leader(2, 1, 0);
        world.peer(FBCOND);
        world.peer(KEYBOARD);
        world.peer(CONFIRM);
        world.peer(&Serio::Mouse.path()).is_kernel_queue = true;
        let keys = world.peer(&Serio::Keyboard.path());
        keys.is_kernel_queue = true;
        keys.to_daemon.extend([0x19, 0x99]);
        let daemons_bus = bus.clone();
        let make = move || Ps2d::new(daemons_bus.clone(), Vec::new(), root.user);
        let sim = Sim::supervised("ps2", make, world);
        let mut machine = Self { sim, root, bus };
        machine.settle();
        machine
    }

    pub fn hardware(&self) -> RefMut<'_, Controller> {
        self.bus.0.borrow_mut()
    }

    /// Passes on the devices' bytes, as the kernel does, until there are no more.
    pub fn settle(&mut self) {
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for socket in [Serio::Keyboard, Serio::Mouse] {
                let bytes = self.hardware().interrupt(socket);
                if !bytes.is_empty() {
                    moved = true;
                    self.sim.world.peer(&socket.path()).to_daemon.extend(bytes);
                    self.sim.poke(&socket.path());
                }
            }
        }
    }

    /// Lets every time-out pass, and fails if they do not end.
    pub fn rest(&mut self) {
        for _ in 0..1400 {
            self.sim.advance(Duration::from_millis(50));
            self.settle();
        }
        assert_eq!(self.sim.next_deadline(), None);
    }

    pub fn keys(&mut self, bytes: &[u8]) -> Vec<Seen> {
        self.hardware().keyboard.output.extend(bytes);
        self.settle();
        self.seen(FBCOND)
    }

    pub fn mouse(&mut self, bytes: &[u8]) -> Vec<Seen> {
        self.hardware().mouse.output.extend(bytes);
        self.settle();
        self.seen(FBCOND)
    }

    pub fn seen(&mut self, path: &str) -> Vec<Seen> {
        let mut bytes = Vec::new();
        if let Some(peer) = self.sim.world.peers.get_mut(path) {
            bytes.extend(peer.closed.drain(..).flatten());
            bytes.append(&mut peer.from_daemon);
        }
        let (events, []) = bytes.as_chunks::<24>() else {
            panic!("part of an event was written");
        };
        let decode = |bytes: &[u8; 24]| {
            let mut event = Event::new();
            event.copy_from_slice(bytes);
            match event.to_option() {
                EventOption::Key(key) if key.pressed => Seen::Press(key.scancode),
                EventOption::Key(key) => Seen::Release(key.scancode),
                EventOption::MouseRelative(by) => Seen::Move(by.dx, by.dy),
                EventOption::Mouse(to) => Seen::MoveTo(to.x, to.y),
                EventOption::Scroll(by) => Seen::Wheel(by.y),
                EventOption::Button(down) => Seen::Buttons(down.left, down.middle, down.right),
                other => panic!("unexpected {other:?}"),
            }
        };
        events.iter().map(decode).collect()
    }

    /// The keys that the bytes press.
    pub fn presses(&mut self, bytes: &[u8]) -> Vec<u8> {
        let pressed = |seen| match seen {
            Seen::Press(key) => Some(key),
            _ => None,
        };
        self.keys(bytes).into_iter().filter_map(pressed).collect()
    }

    pub fn console_says(&mut self, settings: &str) {
        let console = self.sim.world.peer(KEYBOARD);
        console.to_daemon.extend(settings.bytes());
        self.sim.poke(KEYBOARD);
        self.settle();
    }

    pub fn told_console(&mut self) -> String {
        let console = self.sim.world.peer(KEYBOARD);
        String::from_utf8(std::mem::take(&mut console.from_daemon)).unwrap()
    }

    pub fn set(&mut self, setting: &str, value: &str) -> Result<usize, Errno> {
        let file = self.sim.open(self.root, setting, OpenFlags::WRITE)?;
        let result = self.sim.write(self.root, file, value.as_bytes());
        self.sim.close(file);
        self.settle();
        result
    }

    pub fn status(&mut self, name: &str) -> String {
        let status = self.sim.text(self.root, "status").unwrap();
        let value = status
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.expect("the status has that name").into()
    }
}

/// Each key pressed and released in turn.
pub fn taps(keys: &[u8]) -> Vec<u8> {
    keys.iter().flat_map(|&key| [key, key | 0x80]).collect()
}
