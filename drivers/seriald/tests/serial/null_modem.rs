//! Two modelled UARTs joined by a null-modem cable, as programs see them through the real ttyd.

use libtermios::control::{ModemLines, Verb};
use libtermios::process::{Group, Signal, Target};
use libtermios::{Baud, ControlFlags as C, InputFlags as I, Termios};
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::{Sim, Ticket, World};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, User};
use tty_terminal::{Options, TerminalDaemon};
use ttyd::Lines;

use crate::bench::{BY_INTERRUPT, Bench, CHARACTER, POLLED, Port};
use crate::model::{BREAK, CARRIER, CTS, DTR, FRAMING, PARITY, RTS};

const ENDS: [Port; 2] = [BY_INTERRUPT, POLLED];
const MEGABYTE: usize = 1 << 20;
/// The character times that pass between two exchanges of the daemons.
const LATENCY: usize = 24;

struct Cable {
    bench: Bench,
    ttyd: Sim<TerminalDaemon<Lines>>,
    root: Caller,
    attachments: [Handle; 2],
    breaking: [bool; 2],
    /// How often each end has told the other to stop, by XOFF or by RTS.
    stops: [usize; 2],
    inputs: [u8; 2],
}

impl Cable {
    fn new() -> Self {
        let mut world = World::default();
        let root = world.spawn_leader(2, 1, 0);
        let daemon = TerminalDaemon::new(Lines::new(User::ROOT), Options::default());
        let mut ttyd = Sim::new("tty", daemon, world);
        let attach = |port: Port| {
            ttyd.open(root, &format!("line/{}", port.name), OpenFlags::READ_WRITE)
                .unwrap()
        };
        let attachments = ENDS.map(attach);
        let (breaking, stops, inputs) = Default::default();
        let mut cable = Self {
            bench: Bench::new(&ENDS),
            ttyd,
            root,
            attachments,
            breaking,
            stops,
            inputs,
        };
        cable.run(1);
        cable
    }

    fn exchange(&mut self) {
        for (port, attachment) in ENDS.into_iter().zip(self.attachments) {
            let path = port.path();
            let up = std::mem::take(&mut self.bench.sim.world.peer(&path).from_daemon);
            if !up.is_empty() {
                assert_eq!(self.ttyd.write(self.root, attachment, &up), Ok(up.len()));
            }
            while let Ok(down) = self.ttyd.read(self.root, attachment, 4096) {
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

    fn run(&mut self, rounds: usize) {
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
    fn rest(&mut self) {
        self.run(250);
    }

    fn open(&mut self, end: usize, change: impl FnOnce(&mut Termios)) -> Handle {
        let flags = OpenFlags::READ_WRITE | OpenFlags::NONBLOCK | OpenFlags::NO_CTTY;
        let file = self.ttyd.open(self.root, ENDS[end].name, flags).unwrap();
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

    fn start(&mut self, file: Handle, verb: Verb, payload: &[u8]) -> Ticket {
        let command = Operation::Command(verb as u64, payload.into());
        self.ttyd.start(self.root, Request::On(file, command))
    }

    /// Changes the attributes, and returns what they read back as.
    fn change(&mut self, file: Handle, change: impl FnOnce(&mut Termios)) -> Termios {
        let mut termios = Termios::from_bytes(&self.query(file, Verb::Termios));
        change(&mut termios);
        let ticket = self.start(file, Verb::Termios, &termios.to_bytes());
        self.rest();
        self.ttyd.reply(ticket).unwrap().unwrap();
        Termios::from_bytes(&self.query(file, Verb::Termios))
    }

    fn has_carrier(&mut self, file: Handle) -> bool {
        let lines = u32::from_le_bytes(self.query(file, Verb::Modem));
        ModemLines::from_bits_retain(lines).contains(ModemLines::CARRIER)
    }

    fn read(&mut self, file: Handle) -> Result<Vec<u8>, Errno> {
        self.ttyd.read(self.root, file, 4096)
    }
}

/// Both ends send at once, and each reader now and then stops for longer than all the buffers
/// between it and the wire can cover.
fn cross(flow_control: fn(&mut Termios)) {
    let byte = |end: usize, index: usize| 0x20 + ((index + index / 223 + end) % 223) as u8;
    let data = [0, 1].map(|end| {
        (0..MEGABYTE)
            .map(|index| byte(end, index))
            .collect::<Vec<_>>()
    });
    let mut cable = Cable::new();
    let files = [0, 1].map(|end| cable.open(end, flow_control));
    let (mut written, mut received) = ([0; 2], [Vec::new(), Vec::new()]);
    for turn in 0.. {
        assert!(
            turn < 10_000,
            "stuck after {:?} bytes",
            received.each_ref().map(Vec::len)
        );
        for end in 0..2 {
            let rest = &data[end][written[end]..];
            written[end] += cable
                .ttyd
                .write(cable.root, files[end], &rest[..rest.len().min(1024)])
                .unwrap_or(0);
            if (turn + 150 * end) % 1000 >= 400 {
                received[1 - end].extend(cable.read(files[end]).unwrap_or_default());
            }
        }
        if received.iter().all(|bytes| bytes.len() >= MEGABYTE) {
            break;
        }
        cable.run(16);
    }
    assert!(received == data, "the bytes differ");
    for (port, stops) in ENDS.into_iter().zip(cable.stops) {
        assert!(stops >= 2, "{} stopped its sender {stops} times", port.name);
        assert_eq!(cable.bench.count(port, "overruns"), 0);
    }
}

#[test]
fn a_megabyte_crosses_each_way_under_xon_xoff() {
    cross(|termios| termios.input |= I::IXON | I::IXOFF);
}

#[test]
fn a_megabyte_crosses_each_way_under_rts_cts() {
    cross(|termios| termios.control |= C::CCTS_OFLOW | C::CRTS_IFLOW);
}

#[test]
fn open_waits_for_carrier_and_its_loss_hangs_up() {
    let mut cable = Cable::new();
    let login = cable.ttyd.world.spawn_leader(7, 1, 0);
    let opening = cable.ttyd.start(
        login,
        Request::Open(ENDS[0].name.into(), OpenFlags::READ_WRITE),
    );
    cable.rest();
    assert_eq!(cable.ttyd.reply(opening), None);

    let caller = cable.open(1, |_| {});
    let line = Handle(cable.ttyd.reply(opening).unwrap().unwrap().value);
    assert!(cable.has_carrier(caller));

    // HUPCL drops the caller's DTR, which is the other end's carrier.
    cable.ttyd.close(caller);
    cable.rest();
    assert!(
        cable
            .ttyd
            .world
            .take_signals()
            .contains(&(Target::Group(Group(7)), Signal::Hangup))
    );
    assert_eq!(cable.ttyd.read(login, line, 1), Ok(Vec::new()));
}

#[test]
fn speed_zero_drops_dtr_and_an_impossible_speed_reads_back_as_the_old_one() {
    let mut cable = Cable::new();
    let [near, far] = [0, 1].map(|end| cable.open(end, |termios| termios.control |= C::CLOCAL));
    for (asked, got, carrier) in [
        (9600, 9600, true),
        (230_400, 9600, true),
        (0, 0, false),
        (300, 300, true),
    ] {
        let termios = cable.change(near, |termios| termios.set_output_speed(Baud(asked)));
        assert_eq!(
            (termios.output_speed(), cable.has_carrier(far)),
            (Baud(got), carrier)
        );
    }
    assert_eq!(cable.bench.count(ENDS[0], "speed"), 300);
}

#[test]
fn breaks_and_errors_reach_the_discipline_unless_the_receiver_is_off() {
    let mut cable = Cable::new();
    let near = cable.open(0, |_| {});
    let far = cable.open(1, |termios| termios.input |= I::PARMRK | I::INPCK);
    cable.start(near, Verb::SendBreak, &0_u32.to_le_bytes());
    cable.rest();
    cable.bench.chip(ENDS[1]).receive(b'p', PARITY);
    cable.bench.chip(ENDS[1]).receive(b'f', FRAMING);
    cable.rest();
    assert_eq!(cable.read(far).unwrap(), b"\xFF\0\0\xFF\0p\xFF\0f");

    cable.change(far, |termios| termios.control -= C::CREAD);
    cable.ttyd.write(cable.root, near, b"unheard").unwrap();
    cable.rest();
    assert_eq!(cable.read(far), Err(Errno::EAGAIN));
}

#[test]
fn drain_returns_when_the_last_bit_has_left() {
    let mut cable = Cable::new();
    let [near, far] = [0, 1].map(|end| cable.open(end, |_| {}));
    cable.ttyd.write(cable.root, near, &[b'x'; 500]).unwrap();
    let drain = cable.start(near, Verb::SendBreak, &1_u32.to_le_bytes());
    let rounds = (1..100).find(|_| {
        cable.run(1);
        cable.ttyd.reply(drain).is_some()
    });
    assert!(rounds.unwrap() * LATENCY > 500 && cable.bench.chip(ENDS[0]).is_idle());
    cable.run(2);
    assert_eq!(cable.read(far).unwrap().len(), 500);
}

#[test]
fn flushing_input_empties_the_driver_too() {
    let mut cable = Cable::new();
    let [near, far] = [0, 1].map(|end| cable.open(end, |_| {}));
    while cable.bench.count(ENDS[1], "dropped") == 0 {
        let _ = cable.ttyd.write(cable.root, near, &[b'x'; 4096]);
        cable.run(150);
    }
    cable.start(near, Verb::Flush, &1_u32.to_le_bytes());
    cable.rest();
    cable.start(far, Verb::Flush, &0_u32.to_le_bytes());
    cable.ttyd.write(cable.root, near, b"fresh").unwrap();
    cable.rest();
    assert_eq!(
        String::from_utf8(cable.read(far).unwrap()).unwrap(),
        "fresh"
    );
}
