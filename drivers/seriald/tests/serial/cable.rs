//! Two modelled UARTs joined by a null-modem cable, with seriald and the real ttyd above them.

use libtermios::Termios;
use libtermios::control::{ModemLines, Verb};
use tty_line::Up;
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::{Sim, Ticket, World};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, User};
use tty_terminal::{Options, TerminalDaemon};
use ttyd::Lines;

use crate::bench::{BY_INTERRUPT, Bench, CHARACTER, KERNEL, POLLED, Port};
use crate::model::{BREAK, CARRIER, CTS, Chip, DTR, FRAMING, RTS};

pub const ENDS: [Port; 2] = [BY_INTERRUPT, POLLED];
/// The character times that pass between two exchanges of the daemons.
pub const LATENCY: usize = 24;

/// seriald's connection to ttyd for one line.
struct Connection {
    port: Port,
    handle: Option<Handle>,
}

pub struct Cable {
    pub bench: Bench,
    pub ttyd: Sim<TerminalDaemon<Lines>>,
    pub root: Caller,
    connections: Vec<Connection>,
    breaking: [bool; 2],
    /// How often each end has told the other to stop, by XOFF or by RTS.
    pub stops: [usize; 2],
    inputs: [u8; 2],
}

impl Cable {
    pub fn new() -> Self {
        Self::with(&ENDS, Chip::default)
    }

    /// With the kernel's console as a third line.
    pub fn with_console() -> Self {
        Self::with(&[ENDS[0], ENDS[1], KERNEL], Chip::driven_by_kernel)
    }

    fn with(ports: &[Port], chip: fn() -> Chip) -> Self {
        let mut world = World::default();
        let root = world.spawn_leader(2, 1, 0);
        let make = || TerminalDaemon::new(Lines::new(User::ROOT), Options::default());
        let connection = |&port| Connection { port, handle: None };
        let mut cable = Self {
            bench: Bench::with(ports, chip),
            ttyd: Sim::supervised("tty", make, world),
            root,
            connections: ports.iter().map(connection).collect(),
            breaking: [false; 2],
            stops: [0; 2],
            inputs: [0; 2],
        };
        cable.run(1);
        cable
    }

    /// Gives ttyd what seriald has written, on a new connection if there is none.
    fn send_up(&mut self, index: usize, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let Connection { port, handle } = &mut self.connections[index];
        let handle = *handle.get_or_insert_with(|| {
            let path = format!("line/{}", port.name);
            self.ttyd
                .open(self.root, &path, OpenFlags::READ_WRITE)
                .unwrap()
        });
        let mut rest = bytes;
        let writes = match Up::decode(&mut rest) {
            Ok(Some(Up::Resume { .. })) => [&bytes[..bytes.len() - rest.len()], rest],
            _ => [bytes, &[]],
        };
        for bytes in writes.into_iter().filter(|bytes| !bytes.is_empty()) {
            assert_eq!(self.ttyd.write(self.root, handle, bytes), Ok(bytes.len()));
        }
    }

    fn exchange(&mut self) {
        for index in 0..self.connections.len() {
            let path = self.connections[index].port.path();
            let peer = self.bench.sim.world.peer(&path);
            let closed = std::mem::take(&mut peer.closed);
            let up = std::mem::take(&mut peer.from_daemon);
            for last_bytes in closed {
                self.send_up(index, &last_bytes);
                if let Some(handle) = self.connections[index].handle.take() {
                    self.ttyd.close(handle);
                }
            }
            self.send_up(index, &up);
            while let Some(handle) = self.connections[index].handle
                && self.bench.sim.world.peer(&path).closed.is_empty()
                && let Ok(down) = self.ttyd.read(self.root, handle, 4096)
            {
                self.bench.sim.world.peer(&path).to_daemon.extend(down);
                self.bench.sim.poke(&path);
            }
        }
    }

    /// One character time on the wire from `near` to the other end.
    fn carry(&mut self, near: usize) {
        let mut sender = self.bench.chip(ENDS[near]);
        let (byte, outputs, breaking) = (sender.tick(), sender.modem_control, sender.sends_break());
        drop(sender);
        let mut receiver = self.bench.chip(ENDS[1 - near]);
        if let Some(byte) = byte {
            receiver.receive(byte, 0);
        }
        if !std::mem::replace(&mut self.breaking[near], breaking) && breaking {
            receiver.receive(0, BREAK | FRAMING);
        }
        let wire = |from, to| if outputs & from == 0 { 0 } else { to };
        let inputs = wire(RTS, CTS) | wire(DTR, CARRIER);
        let before = std::mem::replace(&mut self.inputs[near], inputs);
        if before != inputs {
            receiver.set_inputs(inputs);
        }
        let rts_fell = before & !inputs & CTS != 0;
        self.stops[near] += usize::from(rts_fell || byte == Some(0x13));
    }

    pub fn run(&mut self, rounds: usize) {
        for _ in 0..rounds {
            self.exchange();
            for _ in 0..LATENCY / 4 {
                for near in [0, 1].repeat(4) {
                    self.carry(near);
                }
                self.bench.interrupt();
                self.bench.sim.advance(CHARACTER * 4);
            }
            self.ttyd.advance(CHARACTER * LATENCY as u32);
        }
    }

    /// Long enough for a break, a drop of DTR or an idle poll.
    pub fn rest(&mut self) {
        self.run(250);
    }

    pub fn open(&mut self, end: usize, change: impl FnOnce(&mut Termios)) -> Handle {
        self.open_port(ENDS[end], change)
    }

    /// Opens a line in raw mode.
    pub fn open_port(&mut self, port: Port, change: impl FnOnce(&mut Termios)) -> Handle {
        let flags = OpenFlags::READ_WRITE | OpenFlags::NONBLOCK | OpenFlags::NO_CTTY;
        let file = self.ttyd.open(self.root, port.name, flags).unwrap();
        self.change(file, |termios| {
            termios.make_raw();
            change(termios);
        });
        self.rest();
        file
    }

    fn query<const N: usize>(&mut self, file: Handle, verb: Verb) -> [u8; N] {
        let reply = self
            .ttyd
            .call(self.root, file, Operation::Query(verb as u64, N));
        reply.unwrap().data.try_into().unwrap()
    }

    pub fn start(&mut self, file: Handle, verb: Verb, payload: &[u8]) -> Ticket {
        let command = Operation::Command(verb as u64, payload.into());
        self.ttyd.start(self.root, Request::On(file, command))
    }

    /// Changes the attributes, and returns what they read back as.
    pub fn change(&mut self, file: Handle, change: impl FnOnce(&mut Termios)) -> Termios {
        let mut termios = Termios::from_bytes(&self.query(file, Verb::Termios));
        change(&mut termios);
        let ticket = self.start(file, Verb::Termios, &termios.to_bytes());
        self.rest();
        self.ttyd.reply(ticket).unwrap().unwrap();
        Termios::from_bytes(&self.query(file, Verb::Termios))
    }

    pub fn has_carrier(&mut self, file: Handle) -> bool {
        let lines = u32::from_le_bytes(self.query(file, Verb::Modem));
        ModemLines::from_bits_retain(lines).contains(ModemLines::CARRIER)
    }

    pub fn read(&mut self, file: Handle) -> Result<Vec<u8>, Errno> {
        self.ttyd.read(self.root, file, 4096)
    }
}
