//! Redox with none of the suite. A failure here lies in the harness or in `REDOX_SYSROOT`.

use std::num::NonZeroU8;

use anyhow::{Result, ensure};

use super::{Harness, Scenario};
use crate::redox::guest::Port;
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("stock/shell", shell),
    Scenario::new("stock/reset", file_survives_reset),
    Scenario::new("stock/screen", keyboard_and_screen),
    Scenario::new("stock/hardware", second_cpu_and_serial_port),
];

fn shell(harness: &Harness) -> Result<()> {
    let mut image = Image::stock(harness.parts)?;
    image.file("/etc/greeting", "from the host\n");
    let mut guest = harness.boot(&image)?;
    guest.com1.check("echo $((6 * 7))", "42\n")?;
    guest.com1.check("cat /etc/greeting", "from the host\n")?;
    let (status, _) = guest.com1.status("(exit 3)")?;
    ensure!(status == 3, "the status was {status}");

    let report = guest.com1.run("fork-pty")?;
    ensure!(
        report.contains("child read ping"),
        "fork-pty printed {report:?}"
    );
    Ok(())
}

fn file_survives_reset(harness: &Harness) -> Result<()> {
    let mut guest = harness.boot(&Image::stock(harness.parts)?)?;
    guest.com1.run("echo on disk >/root/note")?;
    guest.com1.run("echo in memory >/scheme/logging/note")?;
    guest.reset()?;
    guest.com1.shell()?;
    guest.com1.check("cat /root/note", "on disk\n")?;
    guest.com1.run("test ! -e /scheme/logging/note")?;
    Ok(())
}

fn keyboard_and_screen(harness: &Harness) -> Result<()> {
    let mut image = Image::stock(harness.parts)?;
    image.startup("inputd -A 2\nnowait getty /scheme/debug/no-preserve -J");
    let mut guest = harness.boot(&image)?;

    let red = |[red, green, blue]: [u8; 3]| red > 100 && green < 50 && blue < 50;
    ensure!(
        guest.screen()?.count(red) < 1000,
        "the screen is red already"
    );
    guest
        .com1
        .run(r"printf '\033[41m%80s\033[m\n' red >/scheme/fbcon/2")?;
    guest.await_screen("red", |screen| screen.count(red) > 5000)?;

    guest.com1.send("(echo rea''dy; cat) </scheme/fbcon/2\r")?;
    guest.com1.expect("ready")?;
    guest.type_text("Keys, 1 & 2?")?;
    guest.com1.expect("Keys, 1 & 2?")?;
    Ok(())
}

fn second_cpu_and_serial_port(harness: &Harness) -> Result<()> {
    let mut machine = harness.machine.clone();
    machine.cpus = NonZeroU8::try_from(2)?;
    machine.extra_ports = vec![Port::Com2, Port::Com3];
    let mut guest = harness.start(&Image::stock(harness.parts)?, &machine)?;
    guest.com1.shell()?;
    let cpus = guest.com1.run("cat /scheme/sys/cpu")?;
    ensure!(cpus.contains("CPUs: 2"), "the kernel reports {cpus:?}");
    // The kernel takes COM2's input as the debug line's.
    guest.line(Port::Com2)?.send("echo $((5 * 111))\r")?;
    guest.com1.expect("555")?;
    Ok(())
}
