//! seriald with modelled chips, and the kernel's part between them.

use std::cell::RefMut;
use std::time::Duration;

use seriald::internals::{Config, Seriald};
use tty_hardware::{Irq, SerialCard};
use tty_line::{Down, Fault, Up};
use tty_runtime::Caller;
use tty_runtime::sim::{Sim, World};

use crate::model::{Bus, Chip};

/// One character at 115,200 baud.
pub const CHARACTER: Duration = Duration::from_nanos(86_806);
pub const DEBUG: &str = "/scheme/debug";

/// A line, as seriald's defaults have it.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub name: &'static str,
    base: u16,
    /// The interrupt that the chip is really wired to.
    irq: Option<Irq>,
}

impl Port {
    pub fn path(self) -> String {
        format!("/scheme/tty/line/{}", self.name)
    }
}

pub const KERNEL: Port = Port {
    name: "tty00",
    base: 0x3F8,
    irq: None,
};
pub const BY_INTERRUPT: Port = Port {
    name: "tty02",
    base: 0x3E8,
    irq: Some(Irq(5)),
};
pub const MISWIRED: Port = Port {
    irq: None,
    ..BY_INTERRUPT
};
pub const POLLED: Port = Port {
    name: "tty03",
    base: 0x2E8,
    irq: None,
};

/// A PCI card, which gets the first name that has no chip.
pub const CARD: Port = Port {
    name: "tty01",
    base: 0xC040,
    irq: Some(Irq(11)),
};

/// What went up to ttyd, with each byte on its own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Heard {
    pub input: Vec<Result<u8, Fault>>,
    pub lost: u32,
    pub sent: u32,
    pub other: Vec<Up<'static>>,
}

pub struct Bench {
    pub sim: Sim<Seriald<Bus>>,
    root: Caller,
    bus: Bus,
    ports: Vec<Port>,
}

impl Bench {
    pub fn new(ports: &[Port]) -> Self {
        Self::with(ports, Chip::default)
    }

    /// With a COM1 that the kernel drives.
    pub fn on_kernel_console() -> Self {
        Self::with(&[KERNEL], Chip::driven_by_kernel)
    }

    /// With the trial of its interrupts behind it.
    pub fn with(ports: &[Port], chip: fn() -> Chip) -> Self {
        let mut bench = Self::just_started(ports, chip);
        (0..200).for_each(|_| bench.step());
        bench
    }

    pub fn just_started(ports: &[Port], chip: fn() -> Chip) -> Self {
        let (bus, mut world) = (Bus::default(), World::default());
        let root = world.spawn_leader(2, 1, 0);
        world.peer(&Irq(5).path());
        world.peer(&Irq(11).path());
        if ports.iter().any(|port| port.name == KERNEL.name) {
            world.peer(DEBUG).is_kernel_queue = true;
        }
        for port in ports {
            world.peer(&port.path());
            bus.0.borrow_mut().insert(port.base, chip());
        }
        let daemons_bus = bus.clone();
        let make = move || {
            let mut config = Config::new(Some(DEBUG), &[""; 0]).unwrap();
            let Port { base, irq, .. } = CARD;
            config.add_card(SerialCard { base, irq });
            Seriald::new(daemons_bus.clone(), config)
        };
        let sim = Sim::supervised("serial", make, world);
        let mut bench = Self {
            sim,
            root,
            bus,
            ports: ports.into(),
        };
        bench.interrupt();
        bench
    }

    pub fn chip(&self, port: Port) -> RefMut<'_, Chip> {
        RefMut::map(self.bus.0.borrow_mut(), |chips| {
            chips.get_mut(&port.base).unwrap()
        })
    }

    /// Passes on the interrupts that have risen.
    pub fn interrupt(&mut self) {
        for index in 0..self.ports.len() {
            let port = self.ports[index];
            if let Some(irq) = port.irq
                && std::mem::take(&mut self.chip(port).edges) > 0
            {
                self.raise(irq);
            }
        }
    }

    pub fn raise(&mut self, irq: Irq) {
        let peer = self.sim.world.peer(&irq.path());
        peer.from_daemon.clear();
        peer.to_daemon.extend(1_usize.to_ne_bytes());
        self.sim.poke(&irq.path());
    }

    /// Lets one character time pass for the daemon.
    pub fn step(&mut self) {
        self.interrupt();
        self.sim.advance(CHARACTER);
    }

    /// Lets character times pass, and returns what the port sent.
    pub fn run(&mut self, port: Port, characters: usize) -> Vec<u8> {
        let mut sent = Vec::new();
        for _ in 0..characters {
            sent.extend(self.chip(port).tick());
            self.step();
        }
        sent
    }

    /// Sends bytes, each with its error bits, down the wire at full speed.
    pub fn arrive(&mut self, port: Port, bytes: impl IntoIterator<Item = (u8, u8)>) {
        for (byte, errors) in bytes {
            self.chip(port).receive(byte, errors);
            self.run(port, 1);
        }
        self.run(port, 20);
    }

    /// Plays ttyd.
    pub fn tell(&mut self, port: Port, frames: &[Down]) {
        let mut bytes = Vec::new();
        frames.iter().for_each(|frame| frame.encode(&mut bytes));
        self.sim.world.peer(&port.path()).to_daemon.extend(bytes);
        self.sim.poke(&port.path());
    }

    pub fn hear(&mut self, port: Port) -> Heard {
        let bytes = std::mem::take(&mut self.sim.world.peer(&port.path()).from_daemon);
        let (mut rest, mut heard) = (bytes.as_slice(), Heard::default());
        while let Some(frame) = Up::decode(&mut rest).unwrap() {
            match frame {
                Up::Data(bytes) => heard.input.extend(bytes.iter().copied().map(Ok)),
                Up::Fault(fault) => heard.input.push(Err(fault)),
                Up::Overrun(count) => heard.lost += count,
                Up::Sent(count) => heard.sent += count,
                Up::Attach(description) => heard.other.push(Up::Attach(description)),
                Up::Modem(lines) => heard.other.push(Up::Modem(lines)),
                Up::Size(size) => heard.other.push(Up::Size(size)),
                Up::Resumable | Up::Resume { .. } => {}
            }
        }
        heard
    }

    pub fn status(&mut self, port: Port, name: &str) -> Option<String> {
        let status = self.sim.text(self.root, "status").unwrap();
        let start = format!("{}.{name} ", port.name);
        status
            .lines()
            .find_map(|line| Some(line.strip_prefix(&start)?.into()))
    }

    pub fn count(&mut self, port: Port, name: &str) -> usize {
        self.status(port, name).unwrap().parse().unwrap()
    }
}
