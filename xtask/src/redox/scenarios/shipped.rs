//! The two configurations that recipes/ ships.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line, Signature, wait_until};
use crate::redox::image::{Configuration, Image, Layout};

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("shipped/text", |harness| text(harness, Layout::Script)),
    Scenario::new("shipped/text-later-units", |harness| {
        text(harness, Layout::Target)
    }),
    Scenario::new("shipped/desktop", |harness| {
        desktop(harness, Layout::Script)
    }),
    Scenario::new("shipped/desktop-later-units", |harness| {
        desktop(harness, Layout::Target)
    }),
    Scenario::new("shipped/initfs", initfs),
    Scenario::new("shipped/idle", idle),
];

/// Logs in on COM1, and checks that the boot was clean and started all our daemons.
fn inspect(guest: &mut Guest) -> Result<()> {
    guest.com1.expect("login:")?;
    guest.com1.send("root\r")?;
    guest.com1.expect("# ")?;
    let shell = &mut guest.com1;
    shell.run("dmesg --serial-level off")?;
    for scheme in ["pty", "tty", "log", "fbcon", "ps2", "serial"] {
        let status = shell.run(&format!("cat /scheme/{scheme}/status"))?;
        ensure!(!status.is_empty(), "{scheme} is not ours");
    }
    shell.check(
        "echo $TTY; test -c /scheme/tty/console",
        "/scheme/tty/tty00\n",
    )?;
    shell.check("grep 'vt ' /scheme/fbcon/status", "vt 2\n")?;
    let init = shell.run("dmesg --grep 'init: '")?;
    let clean = init.lines().all(|line| line.contains("switchroot"));
    ensure!(clean && !init.is_empty(), "init complained:\n{init}");

    shell.run("echo by the link >/dev/log")?;
    let record = shell.run("dmesg --grep 'by the link'")?;
    ensure!(!record.is_empty(), "/dev/log is not the log");
    shell.run("(test -c /dev/ptywf && test -c /dev/pts/0) </dev/ptmx")?;

    await_logins(guest)?;
    let processes = guest.com1.run("cat /scheme/proc/ps")?;
    let living = processes.lines().filter(|row| !row.contains(" Z "));
    let names: Vec<_> = living
        .filter_map(|row| row.trim_end().rsplit(['/', ' ']).next())
        .collect();
    for (program, wanted) in [("getty", 0), ("ps2d", 1), ("fbcond", 1), ("ptyd", 1)] {
        let count = names.iter().filter(|&&name| name == program).count();
        ensure!(count == wanted, "{count} of {program} run:\n{processes}");
    }
    Ok(())
}

/// Waits until each console has a login, as COM1 has.
pub(super) fn await_logins(guest: &mut Guest) -> Result<()> {
    wait_until("a login on each console", || {
        let count = guest.com1.status("grep -c /login /scheme/proc/ps")?.1;
        Ok((count.trim() == "9").then_some(()))
    })
}

/// Logs in at the keyboard, and waits for the user's shell.
pub(super) fn log_in(guest: &mut Guest, name: &str, uid: u32) -> Result<()> {
    let lit = |[red, green, blue]: [u8; 3]| red > 100 && green > 100 && blue > 100;
    guest.await_screen("prompt", |screen| screen.count(lit) > 300)?;
    guest.type_text(&format!("{name}\n"))?;
    let shell = format!("cat /scheme/proc/ps | grep dash | grep {uid}");
    await_output(&mut guest.com1, &shell).map(drop)
}

/// Logs in at the keyboard, as an ordinary user, and returns what `command` prints there.
fn at_the_keyboard(guest: &mut Guest, command: &str) -> Result<String> {
    log_in(guest, "user", 1000)?;
    guest.type_text(&format!("{command} >/tmp/out\n"))?;
    let output = await_output(&mut guest.com1, "cat /tmp/out");
    guest.screenshot("session")?;
    output
}

pub(super) fn await_output(shell: &mut Line, command: &str) -> Result<String> {
    wait_until(command, || {
        let (status, output) = shell.status(command)?;
        Ok((status == 0 && !output.is_empty()).then_some(output))
    })
}

fn text(harness: &Harness, layout: Layout) -> Result<()> {
    let image = Image::shipped_on(harness.parts, Configuration::Text, layout)?;
    let mut guest = harness.start(&image, &harness.machine)?;
    inspect(&mut guest)?;
    let size = at_the_keyboard(&mut guest, "stty -F /dev/tty size")?;
    guest.com1.check("stty -F /dev/console size", &size)
}

fn desktop(harness: &Harness, layout: Layout) -> Result<()> {
    let image = Image::shipped_on(harness.parts, Configuration::Desktop, layout)?;
    let mut guest = harness.start(&image, &harness.machine)?;
    inspect(&mut guest)?;
    if image.has("/usr/bin/orbital") {
        await_output(&mut guest.com1, "grep 'visible no' /scheme/fbcon/status")?;
        guest.press("meta_l-f2")?;
        await_output(&mut guest.com1, "grep 'visible yes' /scheme/fbcon/status")?;
    }
    let size = at_the_keyboard(&mut guest, "stty -F /scheme/tty/self size")?;
    guest.com1.check("stty -F /dev/console size", &size)
}

/// After `cargo xtask redox initfs`, no stock logd or ps2d ever runs.
fn initfs(harness: &Harness) -> Result<()> {
    let mut image = Image::shipped(harness.parts, Configuration::Text)?;
    let mut guest = harness.start(image.repack(), &harness.machine)?;
    inspect(&mut guest)?;
    guest.com1.check("dmesg --tag early", "")?;
    let init = guest.com1.run("dmesg --pid 1")?;
    ensure!(init.contains("switchroot to /usr"), "init said:\n{init}");
    at_the_keyboard(&mut guest, "echo hello").map(drop)
}

/// Counts the switches to each daemon, and to any child of its own, during `work`.
fn wake_ups(
    harness: &Harness,
    guest: &mut Guest,
    work: impl FnOnce(&mut Guest) -> Result<()>,
) -> Result<Vec<(&'static str, usize)>> {
    let switches = guest.count_switches(work)?;
    let count = |daemon| {
        let (signature, mut total) = (Signature::of(&harness.parts.program(daemon))?, 0);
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
fn idle(harness: &Harness) -> Result<()> {
    /// Longer than the timers that traffic leaves behind.
    const SETTLING: Duration = Duration::from_secs(10);
    const WATCH: Duration = Duration::from_secs(30);
    let pause = |length| {
        move |_: &mut Guest| {
            thread::sleep(length);
            Ok(())
        }
    };
    let image = Image::shipped(harness.parts, Configuration::Text)?;
    let mut guest = harness.start(&image, &harness.machine)?;
    inspect(&mut guest)?;

    let busy = wake_ups(harness, &mut guest, |guest| {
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
    let idle = wake_ups(harness, &mut guest, pause(WATCH))?;
    println!("       wake-ups in {WATCH:?}: {idle:?}");
    ensure!(
        idle.iter().all(|&(_, count)| count == 0),
        "an idle daemon ran"
    );
    Ok(())
}
