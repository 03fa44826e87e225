//! The daemon joined to a real ttyd, with a program on each of the first consoles.

use std::mem;
use std::time::Duration;

use libtermios::Termios;
use tty_line::Up;
use tty_runtime::message::Operation;
use tty_runtime::sim::{Sim, World};
use tty_runtime::{Caller, Handle, OpenFlags, User};
use tty_terminal::{Options, TerminalDaemon};

use crate::machine::{Machine, NAMES, path};

/// How many consoles have a program.
pub const USED: usize = 3;

pub struct System {
    pub machine: Machine,
    ttyd: Sim<TerminalDaemon<ttyd::Lines>>,
    root: Caller,
    /// ttyd's end of each link.
    links: [Option<Handle>; USED],
    programs: Vec<Handle>,
    /// What each program has read.
    pub input: [Vec<u8>; USED],
}

impl System {
    pub fn new(columns: usize, rows: usize) -> Self {
        let mut world = World::default();
        let root = world.spawn_leader(2, 1, 0);
        let ttyd = TerminalDaemon::new(ttyd::Lines::new(User::ROOT), Options::default());
        let mut system = Self {
            machine: Machine::with_cells(columns, rows),
            ttyd: Sim::new("tty", ttyd, world),
            root,
            links: [None; _],
            programs: Vec::new(),
            input: Default::default(),
        };
        system.settle();
        let mut raw = Termios::default();
        raw.make_raw();
        for name in &NAMES[..USED] {
            let ttyd = &mut system.ttyd;
            let flags = OpenFlags::READ_WRITE | OpenFlags::NO_CTTY;
            let file = ttyd.open(root, name, flags).unwrap();
            let termios = ttyd.call(root, file, Operation::Dup(b"termios".into()));
            let termios = Handle(termios.unwrap().value);
            ttyd.write(root, termios, &raw.to_bytes()).unwrap();
            system.programs.push(file);
        }
        system
    }

    /// Has a console's program write all of `bytes`.
    pub fn print(&mut self, console: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let written = self.ttyd.write(self.root, self.programs[console], bytes);
            bytes = &bytes[written.unwrap()..];
            self.settle();
        }
    }

    /// Runs both daemons until neither has anything to do.
    pub fn settle(&mut self) {
        loop {
            self.machine.sim.advance(Duration::from_secs(1));
            self.ttyd.advance(Duration::from_secs(1));
            let moved: usize = (0..USED).map(|console| self.carry(console)).sum();
            if moved == 0 && self.machine.sim.next_deadline().is_none() {
                return;
            }
        }
    }

    /// Carries a line's bytes once each way, and returns how many there were.
    fn carry(&mut self, console: usize) -> usize {
        let path = path(console);
        let peer = self.machine.sim.world.peer(&path);
        let (closed, up) = (
            mem::take(&mut peer.closed),
            mem::take(&mut peer.from_daemon),
        );
        for last_words in closed {
            let link = self.send_up(console, &last_words);
            self.ttyd.close(link);
            self.links[console] = None;
        }
        let link = self.send_up(console, &up);
        let mut moved = up.len();
        if let Some(&program) = self.programs.get(console) {
            let typed = self.ttyd.read(self.root, program, 4096).unwrap_or_default();
            moved += typed.len();
            self.input[console].extend(typed);
        }
        let down = self.ttyd.read(self.root, link, 65536).unwrap_or_default();
        if !down.is_empty() {
            self.machine.sim.world.peer(&path).to_daemon.extend(&down);
            self.machine.sim.poke(&path);
        }
        moved + down.len()
    }

    fn send_up(&mut self, console: usize, bytes: &[u8]) -> Handle {
        let link = *self.links[console].get_or_insert_with(|| {
            let path = format!("line/{}", NAMES[console]);
            self.ttyd
                .open(self.root, &path, OpenFlags::READ_WRITE)
                .unwrap()
        });
        // The daemon gave a `Resume` a write of its own, and the made-up link has joined them.
        let mut rest = bytes;
        if !matches!(Up::decode(&mut rest), Ok(Some(Up::Resume { .. }))) {
            rest = bytes;
        }
        for piece in [&bytes[..bytes.len() - rest.len()], rest] {
            if !piece.is_empty() {
                assert_eq!(self.ttyd.write(self.root, link, piece), Ok(piece.len()));
            }
        }
        link
    }
}
