//! The daemons against the real kernel. The checks themselves are in the probe `tty-checks`.

use std::time::Instant;

use anyhow::{Result, bail, ensure};

use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line, Port};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("daemons/protocol", |harness| {
        check(harness, "protocol users orbterm")
    }),
    Scenario::new("daemons/logins", |harness| check(harness, "logins")),
    Scenario::new("daemons/signals", |harness| check(harness, "signals")),
    Scenario::new("daemons/kernel", |harness| check(harness, "kernel")),
    Scenario::new("daemons/limits", |harness| check(harness, "limits")),
    Scenario::new("daemons/cycles", |harness| check(harness, "cycles")),
    Scenario::new("daemons/soak", soak),
];

const PACKAGES: [&str; 7] = ["logd", "ptyd", "ttyd", "fbcond", "seriald", "ps2d", "dmesg"];
/// In MiB: little enough that a user who got past the limits would use it up.
const MEMORY: u32 = 512;

/// Boots and runs `script`, whose output reaches COM1 through none of the daemons.
pub(super) fn start(harness: &Harness, script: &str) -> Result<Guest> {
    let mut image = Image::with(harness.parts, &PACKAGES)?;
    let redirect = "exec >/scheme/debug/no-preserve 2>&1";
    image.file("/etc/checks", format!("{redirect}\n{script}\n"));
    image.startup("nowait dash /etc/checks");
    let mut machine = harness.machine.clone();
    machine.memory = MEMORY;
    machine.extra_ports = vec![Port::Com3];
    let mut guest = harness.start(&image, &machine)?;
    // Nothing is printed while a check runs, and some take long.
    guest.com1.timeout *= 12;
    Ok(guest)
}

/// Shows the figures that the checks print, and fails if one of them did.
pub(super) fn verdict(guest: &mut Guest) -> Result<()> {
    let (failed, output) = guest.com1.expect_any(&["checks passed", "checks failed"])?;
    // What comes before the first check is the boot's log.
    let checks = output
        .find("begin  ")
        .map_or(&output[..], |start| &output[start..]);
    ensure!(failed == 0, "\n{checks}");
    for figure in output.lines().filter(|line| line.starts_with("       ")) {
        println!("{}", figure.trim_end());
    }
    Ok(())
}

pub(super) fn check(harness: &Harness, topics: &str) -> Result<()> {
    verdict(&mut start(harness, &format!("tty-checks {topics}"))?)
}

/// The guest keeps the ptys, a console and the log busy, and sends back all that we send on COM3.
/// It ends when it is told on COM1 how many keys we have typed. `beside` is a command that starts
/// with it.
pub(super) fn start_soak(harness: &Harness, beside: &str) -> Result<Guest> {
    let script =
        format!("tty-checks echo /scheme/tty/tty02 &\n{beside}\ntty-checks soak /scheme/tty/tty00");
    let mut guest = start(harness, &script)?;
    guest.com1.expect("soaking")?;
    guest.line(Port::Com3)?.expect("echoing")?;
    Ok(guest)
}

/// Sends the bytes that follow the first `done`, checks what comes back, and returns their number.
pub(super) fn exchange_burst(wire: &mut Line, done: usize) -> Result<usize> {
    // Every value, in an order that never repeats within a run.
    let mix = |index: usize| (index.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8;
    let burst: Vec<u8> = (done..done + 1000).map(mix).collect();
    wire.send(&burst)?;
    let back = wire.read(burst.len())?;
    if let Some(index) = (0..burst.len()).find(|&index| back[index] != burst[index]) {
        let near = index.saturating_sub(2)..burst.len().min(index + 6);
        let (sent, back) = (&burst[near.clone()], &back[near]);
        bail!(
            "the serial line differs after {} bytes: {back:?} for {sent:?}",
            done + index
        );
    }
    Ok(burst.len())
}

fn soak(harness: &Harness) -> Result<()> {
    let mut guest = start_soak(harness, "")?;
    let (start, mut total) = (Instant::now(), 0);
    while total == 0 || start.elapsed() < harness.soak {
        total += exchange_burst(guest.line(Port::Com3)?, total)?;
    }
    println!("       {total} bytes each way on the serial line");
    guest.com1.send("0\r")?;
    verdict(&mut guest)
}
