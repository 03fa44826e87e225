//! The kernel's console as a line.

use tty_line::{Down, INPUT_WINDOW};

use crate::bench::{Bench, DEBUG, KERNEL};

/// What leaves the machine, after the kernel's edits.
fn wire(bench: &mut Bench) -> String {
    let written = std::mem::take(&mut bench.sim.world.peer(DEBUG).from_daemon);
    let written = String::from_utf8(written).unwrap();
    written
        .replace('\n', "\r\n")
        .replace(['\x08', '\x7f'], "\x08 \x08")
}

#[test]
fn output_means_the_same_after_the_kernel_has_edited_it() {
    let mut bench = Bench::on_kernel_console();
    for (output, expected) in [
        ("line\r\n", "line\r\n"),
        ("x\x08 \x08", "x\x08 \x08"),
        ("ab\x08\x7f", "ab\x1b[D"),
        ("\nstair\r", "\x1bDstair\r"),
        ("\n", "\r\n"),
    ] {
        bench.tell(KERNEL, &[Down::Data(output.as_bytes())]);
        assert_eq!(wire(&mut bench), expected);
        assert_eq!(bench.hear(KERNEL).sent as usize, output.len());
    }
}

#[test]
fn paused_output_waits() {
    let mut bench = Bench::on_kernel_console();
    bench.tell(
        KERNEL,
        &[Down::Pause(true), Down::Data(b"held"), Down::Urgent(b'!')],
    );
    assert_eq!(wire(&mut bench), "!");
    bench.tell(KERNEL, &[Down::Pause(false)]);
    assert_eq!(wire(&mut bench), "held");
}

#[test]
fn input_beyond_the_window_waits_in_the_kernel() {
    let mut bench = Bench::on_kernel_console();
    bench
        .sim
        .world
        .peer(DEBUG)
        .to_daemon
        .extend([b'k'; INPUT_WINDOW + 10]);
    bench.sim.poke(DEBUG);
    assert_eq!(bench.hear(KERNEL).input.len(), INPUT_WINDOW);
    bench.tell(KERNEL, &[Down::Taken(100)]);
    assert_eq!(bench.hear(KERNEL).input, [Ok(b'k'); 10]);
}

#[test]
fn output_that_grows_when_it_is_rewritten_takes_turns() {
    let mut bench = Bench::on_kernel_console();
    bench.tell(KERNEL, &[Down::Data(&[8; 512])]);
    let first = wire(&mut bench);
    assert!(first.len() <= 515);
    bench.step();
    assert_eq!(first + &wire(&mut bench), "\x1b[D".repeat(512));
    assert_eq!(bench.hear(KERNEL).sent, 512);
}
