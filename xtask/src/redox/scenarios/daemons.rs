//! The daemons against the real kernel. The checks themselves are in the probe `tty-checks`.

use std::time::Instant;

use anyhow::{Result, ensure};

use super::{Lab, Scenario};
use crate::redox::guest::{Guest, Port};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("daemons/protocol", |lab| {
        check(lab, "protocol users orbterm")
    }),
    Scenario::new("daemons/logins", |lab| check(lab, "logins")),
    Scenario::new("daemons/signals", |lab| check(lab, "signals")),
    Scenario::new("daemons/kernel", |lab| check(lab, "kernel")),
    Scenario::new("daemons/limits", |lab| check(lab, "limits")),
    Scenario::new("daemons/cycles", |lab| check(lab, "cycles")),
    Scenario::new("daemons/crash", crash),
    Scenario::new("daemons/soak", soak),
];

const PACKAGES: [&str; 7] = ["logd", "ptyd", "ttyd", "fbcond", "seriald", "ps2d", "dmesg"];
/// In MiB: little enough that a user who got past the limits would use it up.
const MEMORY: u32 = 512;

/// Boots and runs `script`, whose output reaches COM1 through none of the daemons.
fn start(lab: &Lab, script: &str) -> Result<Guest> {
    let mut image = Image::with(lab.parts, &PACKAGES)?;
    let redirect = "exec >/scheme/debug/no-preserve 2>&1";
    image.file("/etc/checks", format!("{redirect}\n{script}\n"));
    image.startup("nowait dash /etc/checks");
    let mut machine = lab.machine.clone();
    machine.memory = MEMORY;
    machine.extra_ports = vec![Port::Com3];
    let mut guest = lab.start(&image, &machine)?;
    // Nothing is printed while a check runs, and some take long.
    guest.com1.timeout *= 12;
    Ok(guest)
}

/// Shows the figures that the checks print, and fails if one of them did.
fn verdict(guest: &mut Guest) -> Result<()> {
    let (failed, output) = guest.com1.expect_any(&["checks passed", "checks failed"])?;
    ensure!(failed == 0, "\n{output}");
    for figure in output.lines().filter(|line| line.starts_with("       ")) {
        println!("{}", figure.trim_end());
    }
    Ok(())
}

fn check(lab: &Lab, topics: &str) -> Result<()> {
    verdict(&mut start(lab, &format!("tty-checks {topics}"))?)
}

fn crash(lab: &Lab) -> Result<()> {
    let mut guest = start(lab, "tty-checks crash")?;
    guest.com1.expect("waiting for a key")?;
    // The new ps2d may still be resetting the keyboard.
    crate::redox::guest::wait_until("a key to arrive", || {
        guest.press("k")?;
        let timeout = std::mem::replace(&mut guest.com1.timeout, lab.timeout / 60);
        let done = guest.com1.expect("ps2d is killed").ok();
        guest.com1.timeout = timeout;
        Ok(done)
    })?;
    verdict(&mut guest)?;
    let wire = guest.line(Port::Com3)?;
    wire.expect("seriald is back")?;
    wire.expect("ttyd is back").map(drop)
}

/// The guest keeps the ptys and the console busy, and sends back all that we send on COM3.
fn soak(lab: &Lab) -> Result<()> {
    let script = "tty-checks echo /scheme/tty/tty02 &\ntty-checks soak /scheme/tty/tty00";
    let mut guest = start(lab, script)?;
    guest.com1.expect("soaking")?;
    let wire = guest.line(Port::Com3)?;
    wire.expect("echoing")?;
    let (start, mut total) = (Instant::now(), 0_usize);
    while total == 0 || start.elapsed() < lab.soak {
        // Every value, in an order that never repeats within a run.
        let mix = |index: usize| (index.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8;
        let burst: Vec<u8> = (total..total + 1000).map(mix).collect();
        wire.send(&burst)?;
        let back = wire.read(burst.len())?;
        ensure!(back == burst, "the serial line differs after {total} bytes");
        total += burst.len();
    }
    println!("       {total} bytes each way on the serial line");
    guest.com1.send("\r")?;
    verdict(&mut guest)
}
