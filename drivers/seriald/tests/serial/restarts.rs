//! seriald is killed, and so is ttyd, at any step of their work.

use std::time::Duration;

use libtermios::{Baud, ControlFlags as C, InputFlags as I};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tty_line::{Down, Parity, Settings};
use tty_runtime::store::Journal;

use crate::bench::{BY_INTERRUPT, Bench, DEBUG, KERNEL, MISWIRED, POLLED};
use crate::cable::{Cable, ENDS};
use crate::chip::{PLAIN, opened};
use crate::model::{BREAK, CARRIER, DTR, FRAMING, PARITY, RTS};

/// More steps than a round takes that handles a few frames.
const MAX_STEPS: u32 = 20;

/// Kills both daemons again and again.
struct Killer {
    random: TestRng,
    /// The count of restarts at which each daemon's next kill is to be planned.
    next: [u64; 2],
}

impl Killer {
    fn new(seed: u8) -> Self {
        Self {
            random: TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]),
            next: [0; 2],
        }
    }

    fn below(&mut self, end: u32) -> u32 {
        self.random.next_u32() % end
    }

    /// Lets the cable run for one exchange, with each daemon's next kill planned.
    fn run(&mut self, cable: &mut Cable, max_steps: u32) {
        if cable.bench.sim.restarts() >= self.next[0] {
            self.next[0] = cable.bench.sim.restarts() + 1;
            cable.bench.sim.kill_after(self.below(max_steps));
        }
        if cable.ttyd.restarts() >= self.next[1] {
            self.next[1] = cable.ttyd.restarts() + 1;
            cable.ttyd.kill_after(self.below(max_steps));
        }
        cable.run(1);
    }

    /// Any bytes but the one that a read can lose.
    fn data(&mut self, length: usize) -> Vec<u8> {
        let bytes = std::iter::repeat_with(|| self.below(256) as u8);
        let bytes = bytes.filter(|&byte| byte != Journal::FILLER);
        bytes.take(length).collect()
    }
}

#[test]
fn every_byte_crosses_once_and_in_order() {
    const LENGTH: usize = 24_000;
    let mut killer = Killer::new(1);
    let data = [killer.data(LENGTH), killer.data(LENGTH)];
    let mut cable = Cable::new();
    let flow_control = C::CCTS_OFLOW | C::CRTS_IFLOW;
    let files = [0, 1].map(|end| cable.open(end, |termios| termios.control |= flow_control));
    let disturbances = ENDS.map(|port| cable.bench.chip(port).disturbances);
    let (mut written, mut received) = ([0; 2], [Vec::new(), Vec::new()]);
    for turn in 0..3000 {
        for end in 0..2 {
            let rest = &data[end][written[end]..];
            let burst = &rest[..rest.len().min(1000)];
            written[end] += cable.ttyd.write(cable.root, files[end], burst).unwrap_or(0);
            // Nobody reads for a while, so that input piles up as far as RTS lets it.
            if !(200..700).contains(&turn) {
                received[1 - end].extend(cable.read(files[end]).unwrap_or_default());
            }
        }
        if received.iter().all(|bytes| bytes.len() >= LENGTH) {
            break;
        }
        killer.run(&mut cable, 300);
    }
    assert!(received == data, "the bytes differ");
    assert!(cable.bench.sim.restarts() > 300 && cable.ttyd.restarts() > 50);
    for (end, port) in ENDS.into_iter().enumerate() {
        assert!(cable.stops[end] > 0);
        assert_eq!(cable.bench.chip(port).disturbances, disturbances[end]);
        assert_eq!(cable.bench.count(port, "received"), LENGTH);
        assert_eq!(cable.bench.count(port, "sent"), LENGTH);
        assert!(cable.bench.count(port, "in_doubt") > 0);
    }
    assert_eq!(cable.bench.status(BY_INTERRUPT, "irq").unwrap(), "5");
}

#[test]
fn errors_and_breaks_keep_their_place() {
    let mut killer = Killer::new(2);
    let mut cable = Cable::new();
    let file = cable.open(0, |termios| termios.input |= I::PARMRK | I::INPCK);
    let (mut expected, mut received) = (Vec::new(), Vec::new());
    for _ in 0..300 {
        for _ in 0..killer.below(16) {
            let letter = b'a' + killer.below(26) as u8;
            let (byte, errors) = match killer.below(8) {
                0 => (letter, PARITY),
                1 => (0, BREAK | FRAMING),
                _ => (letter, 0),
            };
            cable.bench.chip(ENDS[0]).receive(byte, errors);
            if errors != 0 {
                expected.extend([0xFF, 0]);
            }
            expected.push(byte);
        }
        killer.run(&mut cable, 60);
        received.extend(cable.read(file).unwrap_or_default());
    }
    cable.run(4);
    received.extend(cable.read(file).unwrap_or_default());
    assert!(cable.bench.sim.restarts() > 100);
    assert_eq!(received, expected);
}

#[test]
fn the_kernels_console_loses_no_input_and_only_writes_that_are_in_doubt() {
    let mut killer = Killer::new(3);
    let mut cable = Cable::with_console();
    let file = cable.open_port(KERNEL, |_| {});
    let (mut typed, mut received, mut written) = (Vec::new(), Vec::new(), Vec::new());
    for turn in 0..600 {
        let keys = killer.data(turn % 20);
        cable.bench.sim.world.peer(DEBUG).to_daemon.extend(&keys);
        cable.bench.sim.poke(DEBUG);
        typed.extend(keys);
        let word = format!("{turn} ");
        cable.ttyd.write(cable.root, file, word.as_bytes()).unwrap();
        written.push(word);
        killer.run(&mut cable, 40);
        received.extend(cable.read(file).unwrap_or_default());
    }
    cable.run(4);
    received.extend(cable.read(file).unwrap_or_default());
    assert!(cable.bench.sim.restarts() > 200);
    assert!(received == typed, "the input differs");

    let shown = std::mem::take(&mut cable.bench.sim.world.peer(DEBUG).from_daemon);
    let (mut rest, mut gaps, mut is_in_gap) = (shown.as_slice(), 0, false);
    for word in written {
        let after = rest.strip_prefix(word.as_bytes());
        gaps += usize::from(after.is_none() && !is_in_gap);
        is_in_gap = after.is_none();
        rest = after.unwrap_or(rest);
    }
    assert_eq!(rest, b"", "output was repeated or reordered");
    // This simulation also kills between the note of a write and the write itself.
    assert!(gaps <= cable.bench.count(KERNEL, "in_doubt") && gaps < 30);
}

#[test]
fn a_restart_leaves_the_chip_and_the_line_as_they_were() {
    let settings = Settings {
        speed: Baud(9600),
        parity: Parity::Even,
        ..PLAIN
    };
    for port in [BY_INTERRUPT, MISWIRED, POLLED] {
        let mut bench = opened(port, settings);
        bench.chip(port).set_inputs(CARRIER);
        bench.arrive(port, [(b'p', PARITY)]);
        let frames = [Down::Break(true), Down::Pause(true), Down::Data(b"held")];
        bench.tell(port, &frames);
        bench.sim.advance(Duration::from_secs(3));
        let facts = |bench: &mut Bench| {
            let names = ["attached", "irq", "speed", "modem", "parity_errors"];
            let status = names.map(|name| bench.status(port, name));
            let chip = bench.chip(port);
            (status, chip.line_control, chip.enabled, chip.disturbances)
        };
        let before = facts(&mut bench);
        bench.sim.kill();
        assert_eq!(facts(&mut bench), before);
        assert_eq!(bench.chip(port).modem_control & (DTR | RTS), DTR | RTS);
        bench.tell(port, &[Down::Break(false)]);
        assert_eq!(bench.run(port, 50), b"");
        bench.tell(port, &[Down::Pause(false)]);
        assert_eq!(bench.run(port, 200), b"held");
    }
}

#[test]
fn an_interrupt_that_no_daemon_saw_is_made_up_for() {
    let port = BY_INTERRUPT;
    let mut bench = opened(port, PLAIN);
    (0..10).for_each(|_| bench.chip(port).receive(b'x', 0));
    bench.chip(port).edges = 0;
    bench.sim.kill();
    assert_eq!(bench.hear(port).input, [Ok(b'x'); 10]);
    bench.sim.advance(Duration::from_secs(1));
    assert_eq!(bench.sim.next_deadline(), None, "an idle line wakes nobody");
}

#[test]
fn a_kill_in_a_change_of_speed_leaves_a_whole_divisor_and_sends_no_stop_twice() {
    let slow = Down::Settings(Settings {
        speed: Baud(110),
        ..PLAIN
    });
    let frames = [slow, Down::Urgent(0x13)];
    for steps in 0..MAX_STEPS {
        let mut bench = opened(BY_INTERRUPT, PLAIN);
        bench.sim.kill_after(steps);
        bench.tell(BY_INTERRUPT, &frames);
        if bench.sim.restarts() == 1 && bench.count(BY_INTERRUPT, "sent") == 0 {
            let divisor = u16::from_le_bytes(bench.chip(BY_INTERRUPT).divisor);
            assert!(matches!(divisor, 1 | 1047), "{divisor}");
            // ttyd sends again what was not committed.
            bench.tell(BY_INTERRUPT, &frames);
        }
        assert_eq!(bench.run(BY_INTERRUPT, 10), [0x13]);
        assert_eq!(bench.count(BY_INTERRUPT, "speed"), 110);
        assert_eq!(bench.chip(BY_INTERRUPT).line_control, 3);
    }
}

#[test]
fn a_line_whose_record_is_damaged_is_set_up_again_and_the_other_is_left_alone() {
    let mut bench = Bench::new(&ENDS);
    let before = ENDS.map(|port| bench.chip(port).disturbances);
    let third_name = tty_runtime::store::Table(0).key(2);
    bench.sim.saved_records().get_mut(&third_name).unwrap()[5] ^= 1;
    bench.sim.kill();
    assert!(bench.chip(ENDS[0]).disturbances > before[0]);
    assert_eq!(bench.chip(ENDS[1]).disturbances, before[1]);
    bench.tell(ENDS[0], &[Down::Data(b"alive")]);
    assert_eq!(bench.run(ENDS[0], 50), b"alive");
}

#[test]
fn a_line_that_makes_two_daemons_panic_is_set_up_again_and_the_other_is_left_alone() {
    for panics in [1, 2] {
        let mut bench = Bench::new(&ENDS);
        bench.sim.survive_panics();
        let before = ENDS.map(|port| bench.chip(port).disturbances);
        bench.chip(ENDS[0]).panics = panics;
        bench.arrive(ENDS[0], [(b'x', 0)]);
        assert_eq!(bench.sim.restarts(), panics);
        assert_eq!(bench.chip(ENDS[0]).disturbances > before[0], panics == 2);
        assert_eq!(bench.chip(ENDS[1]).disturbances, before[1]);
    }
}

#[test]
fn a_connection_that_cannot_be_resumed_leaves_nothing_to_the_next() {
    let port = BY_INTERRUPT;
    for steps in 0..MAX_STEPS {
        let mut bench = opened(port, PLAIN);
        bench.sim.kill_after(steps);
        bench.tell(port, &[Down::Data(b"old")]);
        bench.sim.kill_after(u32::MAX);
        bench.run(port, 20);
        bench.tell(port, &[Down::Pause(true)]);
        bench.sim.world.peers.remove(&port.path());
        bench.sim.kill();
        assert_eq!(bench.chip(port).modem_control & DTR, 0);

        bench.sim.world.peer(&port.path());
        bench.sim.advance(Duration::from_secs(1));
        bench.tell(port, &[Down::Data(b"new")]);
        assert_eq!(bench.run(port, 20), b"new");
    }
}
