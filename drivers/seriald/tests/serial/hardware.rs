//! What a physical PC does and an emulator does not.

use std::time::Duration;

use libtermios::control::ModemLines;
use tty_hardware::Irq;
use tty_line::{Down, Up};

use crate::bench::{BY_INTERRUPT, Bench, CARD, KERNEL, MISWIRED, POLLED};
use crate::model::{CARRIER, Chip};

const LOOPBACK: u8 = 0x10;
const SECOND: Duration = Duration::from_secs(1);

#[test]
fn a_com1_that_failed_the_kernels_loopback_test_is_driven_here() {
    let mut bench = Bench::with(&[KERNEL], || {
        let mut chip = Chip::default();
        chip.modem_control = LOOPBACK;
        chip
    });
    assert_eq!(bench.status(KERNEL, "port").unwrap(), "0x3f8");
    assert_eq!(bench.chip(KERNEL).modem_control & LOOPBACK, 0);
    bench.tell(KERNEL, &[Down::Data(b"alive")]);
    assert_eq!(bench.run(KERNEL, 50), b"alive");

    let port = Bench::on_kernel_console().status(KERNEL, "port");
    assert_eq!(port.unwrap(), "debug");
}

#[test]
fn the_kernels_console_has_drained_only_when_its_chip_has() {
    let mut bench = Bench::on_kernel_console();
    bench.chip(KERNEL).load(b'c');
    bench.tell(KERNEL, &[Down::Data(b"abc")]);
    assert_eq!(bench.hear(KERNEL).sent, 2);
    bench.run(KERNEL, 20);
    assert_eq!(bench.hear(KERNEL).sent, 1);

    // A kernel that never stops talking does not hold up a drain.
    bench.chip(KERNEL).load(b'k');
    bench.tell(KERNEL, &[Down::Data(b"d")]);
    bench.sim.advance(SECOND);
    assert_eq!(bench.hear(KERNEL).sent, 1);
    assert_eq!(bench.sim.next_deadline(), None);
}

#[test]
fn another_devices_interrupts_do_not_pass_the_trial() {
    for period in [1, 3, 10, 100, 700].map(Duration::from_millis) {
        let mut bench = Bench::just_started(&[MISWIRED], Chip::default);
        while bench.sim.world.time.0 < 3 * SECOND {
            bench.sim.advance(period);
            bench.raise(Irq(5));
        }
        assert_eq!(
            bench.status(MISWIRED, "irq").unwrap(),
            "polled",
            "{period:?}"
        );
        // A trial that was still going on would take another interrupt.
        bench.sim.advance(period);
        bench.raise(Irq(5));
        let before = bench.count(MISWIRED, "interrupts");
        bench.raise(Irq(5));
        assert_eq!(bench.count(MISWIRED, "interrupts"), before, "{period:?}");
    }
}

#[test]
fn a_daemon_that_is_kept_from_running_does_not_fail_the_trial() {
    for steps in 0..20 {
        let mut bench = Bench::just_started(&[BY_INTERRUPT], Chip::default);
        (0..steps * 5).for_each(|_| bench.step());
        bench.sim.world.time = bench.sim.world.time + 3 * SECOND;
        for _ in 0..200 {
            bench.interrupt();
            bench.sim.advance(SECOND / 4);
        }
        assert_eq!(bench.status(BY_INTERRUPT, "irq").unwrap(), "5", "{steps}");
    }
}

#[test]
fn a_timer_makes_up_for_lost_interrupts_and_too_many_mean_polling() {
    let (mut bench, port) = (Bench::new(&[BY_INTERRUPT]), BY_INTERRUPT);
    bench.arrive(port, [(b'a', 0)]);
    bench.chip(port).receive(b'b', 0);
    for _ in 0..5 {
        bench.chip(port).tick();
    }
    bench.chip(port).edges = 0;
    bench.sim.advance(SECOND);
    assert_eq!(bench.hear(port).input, [Ok(b'a'), Ok(b'b')]);
    assert_eq!(bench.count(port, "interrupts_lost"), 1);
    assert_eq!(bench.status(port, "irq").unwrap(), "5");
    assert_eq!(bench.sim.next_deadline(), None);

    bench.tell(port, &[Down::Data(&[b'x'; 200])]);
    let mut sent = 0;
    for _ in 0..1000 {
        sent += usize::from(bench.chip(port).tick().is_some());
        bench.sim.advance(Duration::from_millis(1));
    }
    assert_eq!((sent, bench.hear(port).sent), (200, 200));
    assert_eq!(bench.status(port, "irq").unwrap(), "polled");
}

#[test]
fn a_chip_that_has_gone_hangs_up_and_gives_no_bytes() {
    for port in [BY_INTERRUPT, POLLED] {
        let mut bench = Bench::new(&[port]);
        bench.chip(port).set_inputs(CARRIER);
        bench.run(port, 2000);
        bench.hear(port);
        bench.chip(port).gone = true;
        bench.tell(port, &[Down::Data(b"lost")]);
        bench.sim.advance(SECOND);
        let heard = bench.hear(port);
        assert_eq!((heard.input, heard.sent), (vec![], 4));
        assert_eq!(heard.other, [Up::Modem(ModemLines::empty())]);
        assert_eq!(bench.status(port, "irq").unwrap(), "gone");
        assert_eq!(bench.sim.next_deadline(), None);
    }
}

#[test]
fn a_card_takes_the_first_name_that_has_no_chip() {
    let mut bench = Bench::new(&[KERNEL, CARD, BY_INTERRUPT]);
    assert_eq!(bench.status(CARD, "port").unwrap(), "0xc040");
    assert_eq!(bench.status(CARD, "irq").unwrap(), "11");
    assert_eq!(bench.status(BY_INTERRUPT, "port").unwrap(), "0x3e8");
    assert_eq!(bench.status(POLLED, "port"), None);
}
