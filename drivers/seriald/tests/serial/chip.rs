//! What seriald does to the chip, and what it tells ttyd of it.

use std::time::Duration;

use libtermios::Baud;
use libtermios::control::ModemLines;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tty_line::{Down, Fault, INPUT_WINDOW, Parity, Settings, Up};

use crate::bench::{BY_INTERRUPT, Bench, MISWIRED, POLLED, Port};
use crate::model::{BREAK, CARRIER, CTS, Chip, DTR, FRAMING, PARITY, RTS};

pub const PLAIN: Settings = Settings {
    speed: Baud(115_200),
    data_bits: 8,
    parity: Parity::None,
    two_stop_bits: false,
    obey_cts: false,
    pace_by_rts: false,
};
const RAISE: Down = Down::Modem(ModemLines::DTR.union(ModemLines::RTS));
const BOTH_WAYS: [Port; 2] = [BY_INTERRUPT, POLLED];

pub fn opened(port: Port, settings: Settings) -> Bench {
    let mut bench = Bench::new(&[port]);
    bench.tell(port, &[Down::Settings(settings), RAISE]);
    bench.hear(port);
    bench
}

fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index % 251) as u8).collect()
}

fn good(bytes: &[u8]) -> impl Iterator<Item = (u8, u8)> {
    bytes.iter().map(|&byte| (byte, 0))
}

/// Takes input as ttyd does, until there is no more.
fn take_all(bench: &mut Bench, port: Port) -> (Vec<u8>, u32) {
    let (mut bytes, mut lost) = (Vec::new(), 0);
    loop {
        let heard = bench.hear(port);
        lost += heard.lost;
        if heard.input.is_empty() {
            return (bytes, lost);
        }
        bench.tell(port, &[Down::Taken(heard.input.len() as u32)]);
        bench.run(port, 20);
        bytes.extend(heard.input.into_iter().map(Result::unwrap));
    }
}

#[test]
fn only_ports_with_a_chip_become_lines() {
    let mut bench = Bench::new(&[BY_INTERRUPT]);
    assert_eq!(bench.status(POLLED, "port"), None);
    assert_eq!(bench.status(BY_INTERRUPT, "irq").unwrap(), "5");
    let heard = bench.hear(BY_INTERRUPT).other;
    assert!(matches!(heard[0], Up::Attach(line) if line.top_speed == Some(Baud(115_200))));
    assert_eq!(heard[1..], [Up::Modem(ModemLines::empty())]);
    bench.sim.advance(Duration::from_secs(1));
    assert_eq!(bench.sim.next_deadline(), None, "an idle line wakes nobody");
}

#[test]
fn a_chip_whose_interrupt_never_comes_is_polled_and_silenced() {
    let mut bench = opened(MISWIRED, PLAIN);
    bench.arrive(MISWIRED, good(b"early "));
    bench.sim.advance(Duration::from_secs(2));
    assert_eq!(bench.chip(MISWIRED).enabled, 0);
    assert_eq!(bench.status(MISWIRED, "irq").unwrap(), "polled");
    bench.arrive(MISWIRED, good(b"late"));
    assert_eq!(take_all(&mut bench, MISWIRED), (b"early late".into(), 0));
}

#[test]
fn a_driver_that_starts_afresh_does_not_hang_up() {
    let bench = Bench::with(&[POLLED], || {
        let mut chip = Chip::default();
        chip.modem_control = DTR | RTS;
        chip
    });
    assert_eq!(bench.chip(POLLED).modem_control, DTR | RTS);
}

#[test]
fn settings_reach_the_registers() {
    let mut bench = opened(POLLED, PLAIN);
    for (speed, data_bits, parity, two_stop_bits, divisor, control) in [
        (50, 5, Parity::None, true, 2304, 0x04),
        (110, 6, Parity::Odd, false, 1047, 0x09),
        (9600, 7, Parity::Even, true, 12, 0x1E),
        (14_400, 7, Parity::Mark, false, 8, 0x2A),
        (0, 8, Parity::Space, false, 8, 0x3B),
        (115_200, 8, Parity::None, false, 1, 0x03),
    ] {
        let settings = Settings {
            speed: Baud(speed),
            data_bits,
            parity,
            two_stop_bits,
            ..PLAIN
        };
        bench.tell(POLLED, &[Down::Settings(settings)]);
        let chip = bench.chip(POLLED);
        assert_eq!(
            (u16::from_le_bytes(chip.divisor), chip.line_control),
            (divisor, control)
        );
    }
}

#[test]
fn a_chip_without_fifos_works_a_byte_at_a_time() {
    let mut bench = Bench::with(&[BY_INTERRUPT], || {
        let mut chip = Chip::default();
        chip.old = true;
        chip
    });
    bench.tell(BY_INTERRUPT, &[Down::Data(&pattern(40))]);
    assert_eq!(bench.run(BY_INTERRUPT, 50), pattern(40));
    bench.arrive(BY_INTERRUPT, good(&pattern(40)));
    assert_eq!(take_all(&mut bench, BY_INTERRUPT), (pattern(40), 0));
}

#[test]
fn a_late_driver_gets_the_oldest_bytes_and_counts_the_overrun() {
    for port in BOTH_WAYS {
        let mut bench = opened(port, PLAIN);
        pattern(20)
            .into_iter()
            .for_each(|byte| bench.chip(port).receive(byte, 0));
        bench.run(port, 20);
        assert_eq!(take_all(&mut bench, port), (pattern(16), 1));
        assert_eq!(bench.count(port, "overruns"), 1);
    }
}

#[test]
fn a_flood_keeps_the_oldest_bytes_and_counts_the_rest() {
    let flood = pattern(30_000);
    let mut bench = opened(BY_INTERRUPT, PLAIN);
    bench.arrive(BY_INTERRUPT, good(&flood));
    let (kept, lost) = take_all(&mut bench, BY_INTERRUPT);
    assert!(kept.len() >= INPUT_WINDOW + 16 * 1024 && flood.starts_with(&kept));
    assert_eq!(kept.len() + lost as usize, flood.len());
    assert_eq!(
        bench.count(BY_INTERRUPT, "dropped") + bench.count(BY_INTERRUPT, "overruns"),
        lost as usize
    );
    bench.arrive(BY_INTERRUPT, good(b"after"));
    assert_eq!(take_all(&mut bench, BY_INTERRUPT), (b"after".into(), 0));
}

#[test]
fn rts_falls_while_input_piles_up() {
    let mut bench = opened(
        BY_INTERRUPT,
        Settings {
            pace_by_rts: true,
            ..PLAIN
        },
    );
    bench.arrive(BY_INTERRUPT, good(&pattern(9000)));
    assert_eq!(bench.chip(BY_INTERRUPT).modem_control & (DTR | RTS), DTR);
    assert_eq!(take_all(&mut bench, BY_INTERRUPT), (pattern(9000), 0));
    assert_eq!(
        bench.chip(BY_INTERRUPT).modem_control & (DTR | RTS),
        DTR | RTS
    );
}

#[test]
fn the_last_byte_is_reported_only_when_its_last_bit_has_left() {
    for port in BOTH_WAYS {
        let mut bench = opened(port, PLAIN);
        bench.tell(port, &[Down::Data(&pattern(100))]);
        let (mut on_wire, mut reported) = (Vec::new(), 0);
        for _ in 0..300 {
            on_wire.extend(bench.run(port, 1));
            reported += bench.hear(port).sent as usize;
            assert!(reported <= on_wire.len());
        }
        assert_eq!((on_wire, reported), (pattern(100), 100));
    }
}

#[test]
fn output_waits_for_cts_but_flow_control_does_not() {
    for port in BOTH_WAYS {
        let mut bench = opened(
            port,
            Settings {
                obey_cts: true,
                ..PLAIN
            },
        );
        bench.tell(port, &[Down::Data(&pattern(100)), Down::Urgent(0x13)]);
        assert_eq!(bench.run(port, 50), [0x13]);
        bench.chip(port).set_inputs(CTS);
        let mut sent = bench.run(port, 30);
        bench.chip(port).set_inputs(0);
        let overshoot = bench.run(port, 100);
        assert!(overshoot.len() <= 17);
        bench.chip(port).set_inputs(CTS);
        sent.extend(overshoot.into_iter().chain(bench.run(port, 300)));
        assert_eq!(sent, pattern(100));
    }
}

#[test]
fn pause_and_break_hold_output_and_flush_drops_it() {
    let port = BY_INTERRUPT;
    let mut bench = opened(port, PLAIN);
    bench.tell(
        port,
        &[
            Down::Pause(true),
            Down::Data(b"dropped"),
            Down::Urgent(0x11),
        ],
    );
    assert_eq!(bench.run(port, 20), [0x11]);
    bench.tell(
        port,
        &[
            Down::Flush,
            Down::Pause(false),
            Down::Break(true),
            Down::Data(b"kept"),
        ],
    );
    bench.tell(
        port,
        &[Down::Settings(Settings {
            two_stop_bits: true,
            ..PLAIN
        })],
    );
    assert_eq!(bench.run(port, 20), []);
    assert!(bench.chip(port).sends_break());
    assert_eq!(bench.hear(port).sent, 7);
    bench.tell(port, &[Down::Break(false)]);
    assert_eq!(bench.run(port, 20), b"kept");
}

#[test]
fn a_carrier_that_blinks_between_two_looks_is_reported_lost() {
    for port in BOTH_WAYS {
        let mut bench = opened(port, PLAIN);
        bench.chip(port).set_inputs(CARRIER);
        bench.run(port, 20);
        bench.chip(port).set_inputs(0);
        bench.chip(port).set_inputs(CARRIER);
        bench.run(port, 20);
        let states = [
            ModemLines::CARRIER,
            ModemLines::empty(),
            ModemLines::CARRIER,
        ];
        assert_eq!(bench.hear(port).other, states.map(Up::Modem));
    }
}

#[test]
fn losing_ttyd_hangs_up_and_the_next_one_gets_a_clean_line() {
    let port = BY_INTERRUPT;
    let mut bench = opened(port, PLAIN);
    bench.tell(
        port,
        &[Down::Pause(true), Down::Break(true), Down::Data(b"old")],
    );
    bench.sim.world.peers.remove(&port.path());
    bench.sim.poke(&port.path());
    assert_eq!(bench.chip(port).modem_control & DTR, 0);
    assert_eq!(bench.status(port, "attached").unwrap(), "no");

    bench.sim.world.peer(&port.path());
    bench.sim.advance(Duration::from_secs(1));
    bench.tell(port, &[Down::Data(b"new")]);
    assert_eq!(bench.run(port, 20), b"new");
    assert_eq!(bench.hear(port).sent, 3);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(16550), failure_persistence: None, ..Default::default() })]

    /// Bursts stand for a driver that is late, so that bad bytes lie deep in the FIFO.
    #[test]
    fn errors_and_breaks_keep_their_place_among_the_bytes(
        port in prop::sample::select(&BOTH_WAYS[..]),
        bursts in vec(vec((any::<u8>(), 0..16_u8), 1..=16), 1..8),
    ) {
        let mut bench = opened(port, PLAIN);
        let mut expected = Vec::new();
        for burst in bursts {
            for (byte, kind) in burst {
                let (byte, errors, result) = match kind {
                    0 => (byte, PARITY, Err(Fault::Parity(byte))),
                    1 => (byte, FRAMING, Err(Fault::Framing(byte))),
                    2 => (0, BREAK | FRAMING, Err(Fault::Break)),
                    _ => (byte, 0, Ok(byte)),
                };
                bench.chip(port).receive(byte, errors);
                expected.push(result);
            }
            bench.run(port, 20);
        }
        let faults = ["parity_errors", "framing_errors", "breaks"].map(|name| bench.count(port, name));
        prop_assert_eq!(faults.iter().sum::<usize>(), expected.iter().filter(|result| result.is_err()).count());
        prop_assert_eq!(bench.hear(port).input, expected);
    }
}

#[test]
fn a_chip_that_never_runs_dry_is_read_in_turns() {
    let mut bench = Bench::new(&[BY_INTERRUPT]);
    bench.chip(BY_INTERRUPT).babbles = true;
    (0..8).for_each(|_| bench.chip(BY_INTERRUPT).receive(b'x', 0));
    bench.interrupt();
    let first = bench.count(BY_INTERRUPT, "received");
    assert!((1..=4096).contains(&first));
    bench.run(BY_INTERRUPT, 10);
    assert!(bench.count(BY_INTERRUPT, "received") > first);
}
