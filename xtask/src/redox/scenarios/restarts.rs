//! Daemons die, and their users carry on.

use std::num::NonZeroU8;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::daemons::{check, exchange_burst, start, start_soak, verdict};
use super::login::await_setting;
use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Port, Screen, wait_until};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("restarts/calls", |harness| check(harness, "crash")),
    Scenario::new("restarts/answers", |harness| check(harness, "answers")),
    Scenario::new("restarts/stop", stop),
    Scenario::new("restarts/login", login),
    Scenario::new("restarts/processors", processors),
    Scenario::new("restarts/soak", soak),
];

fn stop(harness: &Harness) -> Result<()> {
    let mut guest = start(harness, "tty-checks stop")?;
    guest.com1.expect("waiting for a key")?;
    // The new ps2d may still be resetting the keyboard.
    wait_until("a key to arrive", || {
        guest.press("k")?;
        let timeout = std::mem::replace(&mut guest.com1.timeout, harness.timeout / 60);
        let done = guest.com1.expect("ps2d is stopped").ok();
        guest.com1.timeout = timeout;
        Ok(done)
    })?;
    verdict(&mut guest)?;
    let wire = guest.line(Port::Com3)?;
    wire.expect("seriald is back")?;
    wire.expect("ttyd is back").map(drop)
}

/// A user's login on a console outlives all six daemons, twice. So does root's on COM1, from
/// which they are killed.
fn login(harness: &Harness) -> Result<()> {
    let mut image = Image::suite(harness.parts)?;
    // Each line that is typed fits in the emulated keyboard's buffer, however busy the guest is.
    image.file("/a", "kept=yes; stty intr ^A\n");
    image.file("/b", "echo $kept $USER $$ $1 >/tmp/seen\n");
    let mut guest = harness.boot(&image)?;
    guest.press("alt-f2")?;
    await_setting(&mut guest, "ttyc1", "-icanon")?;
    guest.type_text("user\n")?;
    await_setting(&mut guest, "ttyc1", " icanon")?;
    guest.type_text(". /a; . /b\n")?;
    let take_report = |guest: &mut Guest| {
        let report = wait_until("the shell's report", || {
            let (_, report) = guest.com1.status("grep yes /tmp/seen 2>/dev/null")?;
            Ok(Some(report).filter(|report| !report.is_empty()))
        })?;
        guest.com1.run("rm /tmp/seen")?;
        anyhow::Ok(report)
    };
    let first = take_report(&mut guest)?;
    ensure!(first.starts_with("yes user "), "{first}");

    let lit = |screen: &Screen| screen.count(|pixel| pixel != [0; 3]);
    for round in 1..=2 {
        // Half a line is typed before the deaths, and the rest after them.
        guest.type_text("ca")?;
        std::thread::sleep(Duration::from_secs(1));
        let before = lit(&guest.screenshot(&format!("before-{round}"))?);
        guest.com1.run("tty-checks kill 1")?;
        // What is shown after a look at another console has been drawn anew.
        guest.press("alt-f3")?;
        guest.await_screen("other", |screen| lit(screen) != before)?;
        guest.press("alt-f2")?;
        guest.await_screen(&format!("after-{round}"), |screen| lit(screen) == before)?;
        guest.type_text("t\n")?;
        wait_until("cat", || {
            Ok((guest.com1.status("ps | grep 'bin/cat'")?.0 == 0).then_some(()))
        })?;
        guest.press("ctrl-a")?;
        wait_until("the interrupt", || {
            Ok((guest.com1.status("ps | grep 'bin/cat'")?.0 != 0).then_some(()))
        })?;
        guest.type_text(". /b\n")?;
        let report = take_report(&mut guest)?;
        ensure!(report == first, "{report:?} after {first:?}");
    }
    guest
        .com1
        .check("grep restarts /scheme/tty/status", "restarts 2\n")
}

/// Daemons are killed while they run, which takes a second processor.
fn processors(harness: &Harness) -> Result<()> {
    let mut harness = harness.clone();
    harness.machine.cpus = harness.machine.cpus.max(NonZeroU8::try_from(2)?);
    check(&harness, "processors")
}

/// The soak test, with keys typed too, for as long as the daemons are being killed.
fn soak(harness: &Harness) -> Result<()> {
    let mut guest = start_soak(harness, &format!("tty-checks kill {} &", harness.kills))?;
    let (mut bytes, mut keys) = (0, 0);
    loop {
        bytes += exchange_burst(guest.line(Port::Com3)?, bytes)?;
        guest.press(&char::from(b'a' + (keys % 26) as u8).to_string())?;
        keys += 1;
        if guest.com1.has_sent("checks ") {
            break;
        }
    }
    verdict(&mut guest)?;
    println!("       {bytes} bytes each way on the serial line, and {keys} keys");
    guest.com1.send(format!("{keys}\r"))?;
    verdict(&mut guest)
}
