//! The two configurations that recipes/ ships.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::{Lab, Scenario};
use crate::redox::guest::{Guest, Line, Signature, wait_until};
use crate::redox::image::{Configuration, Image};

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("shipped/text", text),
    Scenario::new("shipped/desktop", desktop),
    Scenario::new("shipped/idle", idle),
];

/// Logs in on COM1, and checks that the boot was clean and started these daemons of ours.
fn inspect(guest: &mut Guest, schemes: &[&str]) -> Result<()> {
    guest.com1.expect("login:")?;
    guest.com1.send("root\r")?;
    guest.com1.expect("# ")?;
    let shell = &mut guest.com1;
    shell.run("dmesg --serial-level off")?;
    for scheme in schemes {
        let status = shell.run(&format!("cat /scheme/{scheme}/status"))?;
        ensure!(!status.is_empty(), "{scheme} is not ours");
    }
    let init = shell.run("dmesg --pid 1")?;
    let clean = init.lines().all(|line| line.contains("switchroot"));
    ensure!(clean, "init complained:\n{init}");

    shell.run("echo by the link >/dev/log")?;
    let record = shell.run("dmesg --grep 'by the link'")?;
    ensure!(!record.is_empty(), "/dev/log is not the log");
    shell.run("(test -c /dev/ptywf && test -c /dev/pts/0) </dev/ptmx")?;
    Ok(())
}

/// Logs in at the keyboard, as an ordinary user, and returns what `command` prints there.
fn at_the_keyboard(guest: &mut Guest, command: &str) -> Result<String> {
    let lit = |[red, green, blue]: [u8; 3]| red > 100 && green > 100 && blue > 100;
    guest.await_screen("prompt", |screen| screen.count(lit) > 300)?;
    guest.type_text("user\n")?;
    await_output(
        &mut guest.com1,
        "cat /scheme/proc/ps | grep dash | grep 1000",
    )?;
    guest.type_text(&format!("{command} >/tmp/out\n"))?;
    let output = await_output(&mut guest.com1, "cat /tmp/out");
    guest.screenshot("session")?;
    output
}

fn await_output(shell: &mut Line, command: &str) -> Result<String> {
    wait_until(command, || {
        let (status, output) = shell.status(command)?;
        Ok((status == 0 && !output.is_empty()).then_some(output))
    })
}

fn text(lab: &Lab) -> Result<()> {
    let image = Image::shipped(lab.parts, Configuration::Text)?;
    let mut guest = lab.start(&image, &lab.machine)?;
    inspect(&mut guest, &["pty", "tty", "log", "fbcon", "ps2", "serial"])?;
    let processes = guest.com1.run("cat /scheme/proc/ps")?;
    for stock in ["vesad", "fbbootlogd", "/usr/bin/getty", "/usr/bin/ptyd"] {
        ensure!(!processes.contains(stock), "{stock} runs:\n{processes}");
    }
    let size = at_the_keyboard(&mut guest, "stty -F /dev/tty size")?;
    guest.com1.check("stty -F /dev/console size", &size)
}

/// Orbital is not among the files that the tests have, so the stock console stands for it.
fn desktop(lab: &Lab) -> Result<()> {
    let image = Image::shipped(lab.parts, Configuration::Desktop)?;
    let mut guest = lab.start(&image, &lab.machine)?;
    inspect(&mut guest, &["pty", "tty", "log"])?;
    let processes = guest.com1.run("cat /scheme/proc/ps")?;
    for stock in ["vesad", "inputd", "/usr/bin/fbcond", "/usr/bin/getty"] {
        ensure!(processes.contains(stock), "{stock} is gone:\n{processes}");
    }
    let speed = at_the_keyboard(&mut guest, "stty -F /scheme/tty/self speed")?;
    ensure!(
        speed.trim().parse::<u32>().is_ok(),
        "stty printed {speed:?}"
    );
    Ok(())
}

/// Counts the switches to each daemon, and to any child of its own, during `work`.
fn wake_ups(
    lab: &Lab,
    guest: &mut Guest,
    work: impl FnOnce(&mut Guest) -> Result<()>,
) -> Result<Vec<(&'static str, usize)>> {
    let switches = guest.count_switches(work)?;
    let count = |daemon| {
        let (signature, mut total) = (Signature::of(&lab.parts.program(daemon))?, 0);
        for (&space, count) in &switches {
            if guest.runs(space, &signature)? {
                total += count;
            }
        }
        Ok((daemon, total))
    };
    ["ptyd", "ttyd", "logd", "fbcond", "seriald", "ps2d"]
        .into_iter()
        .map(count)
        .collect()
}

/// With shells waiting on a console and a serial line, and a pty open, no daemon runs at all.
fn idle(lab: &Lab) -> Result<()> {
    /// Longer than the timers that traffic leaves behind.
    const SETTLING: Duration = Duration::from_secs(10);
    const WATCH: Duration = Duration::from_secs(30);
    let pause = |length| {
        move |_: &mut Guest| {
            thread::sleep(length);
            Ok(())
        }
    };
    let image = Image::shipped(lab.parts, Configuration::Text)?;
    let mut guest = lab.start(&image, &lab.machine)?;
    inspect(&mut guest, &[])?;

    let busy = wake_ups(lab, &mut guest, |guest| {
        guest
            .com1
            .run("exec 3<>/dev/ptmx; echo typed >&3; echo said >/dev/log")?;
        at_the_keyboard(guest, "echo hello").map(drop)
    })?;
    ensure!(
        busy.iter().all(|&(_, count)| count > 0),
        "a busy daemon was not seen: {busy:?}"
    );

    thread::sleep(SETTLING);
    let idle = wake_ups(lab, &mut guest, pause(WATCH))?;
    println!("       wake-ups in {WATCH:?}: {idle:?}");
    ensure!(
        idle.iter().all(|&(_, count)| count == 0),
        "an idle daemon ran"
    );
    Ok(())
}
