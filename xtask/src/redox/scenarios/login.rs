//! ttytab, getty, stty and the C interface, with Redox's own `login`.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::json;

use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line, Port, wait_until};
use crate::redox::image::Image;
use crate::redox::toolchain::Interface;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("login/serial", serial),
    Scenario::new("login/idle-prompt", idle_prompt),
    Scenario::new("login/consoles", consoles),
    Scenario::new("login/table", table),
    Scenario::new("login/stock-arguments", stock_arguments),
    Scenario::new("login/c-interface", c_interface),
];

const SERIAL: [&str; 5] = ["ptyd", "ttyd", "seriald", "getty", "stty"];

fn log_in(line: &mut Line, name: &str) -> Result<()> {
    line.expect("login:")?;
    line.send(format!("{name}\r"))?;
    line.expect("$ ").map(drop)
}

/// Boots with COM3, and with a table that has `entry` besides the login on COM1.
fn boot_with(harness: &Harness, entry: &str) -> Result<Guest> {
    let mut image = Image::with(harness.parts, &[&SERIAL[..], &["ttytab"]].concat())?;
    image.file(
        "/etc/ttytab",
        format!("tty00 vt100 \"getty -J\"\n{entry}\n"),
    );
    boot_with_com3(harness, &image)
}

fn boot_with_com3(harness: &Harness, image: &Image) -> Result<Guest> {
    let mut machine = harness.machine.clone();
    machine.extra_ports = vec![Port::Com3];
    let mut guest = harness.start(image, &machine)?;
    guest.com1.shell()?;
    Ok(guest)
}

fn serial(harness: &Harness) -> Result<()> {
    let mut guest = boot_with(harness, r#"tty02 vt220 "getty -L" "stty 19200 kill ^X""#)?;
    let line = guest.line(Port::Com3)?;
    for key in ["\x03", "\x04"] {
        line.expect("login:")?;
        line.send(key)?;
        line.expect("Redox OS")?;
    }
    log_in(line, "user")?;
    line.check("echo $USER $TERM $TTY", "user vt220 /scheme/tty/tty02\n")?;
    line.check("stty speed </scheme/tty/self", "19200\n")?;
    line.check("stty -F $TTY | grep kill", "kill = ^X;\n")?;
    let clean = line.run("stty -a")?;

    line.send("cat\rone\r")?;
    line.expect("one\r\none\r\n")?;
    line.send("\x1a")?;
    line.expect("Stopped")?;
    line.expect("$ ")?;
    line.send("cat\rtwo\r")?;
    line.expect("two\r\ntwo\r\n")?;
    line.send("\x03")?;
    line.expect("$ ")?;
    line.run("kill -9 %1")?;

    // A process that outlives the login, and then tries the line by its handle and by its name.
    // It spins, because this kernel can lose a sleeper.
    line.run(
        "(trap '' HUP; until test -e /tmp/next; do :; done; \
         echo stale; held=$?; (echo stale >$TTY); echo $held $(($? > 0)) >/tmp/result) & true",
    )?;
    line.run("stty 9600 intr ^A -echoctl tab3 rows 9 cols 33")?;
    line.check("stty speed size", "9600\n9 33\n")?;
    line.send("stty old olcuc -echo; kill -9 $$\r")?;

    log_in(line, "other")?;
    line.check("stty -a", &clean)?;
    line.check("echo >/tmp/next; until test -s /tmp/result; do :; done", "")?;
    guest.com1.check("cat /tmp/result", "1 1\n")
}

/// No time limit of getty's goes off in the login program that it has become.
fn idle_prompt(harness: &Harness) -> Result<()> {
    let mut guest = boot_with(harness, r#"tty02 vt220 "getty -L" "echo banner""#)?;
    let line = guest.line(Port::Com3)?;
    line.expect("login:")?;
    thread::sleep(Duration::from_secs(8));
    line.send("user\r")?;
    let meanwhile = line.expect("$ ")?;
    ensure!(
        !meanwhile.contains("error"),
        "login was disturbed: {meanwhile:?}"
    );
    Ok(())
}

/// With the table and the units as they are shipped.
fn consoles(harness: &Harness) -> Result<()> {
    let mut image = Image::suite(harness.parts)?;
    // Each line that is typed fits in the emulated keyboard's buffer, however busy the guest is.
    image.file("/a", "(echo $TTY; stty) >/tmp/seen; stty intr ^A\n");
    let mut guest = harness.boot(&image)?;
    wait_until("nine logins", || {
        let logins = guest.com1.run("ps | grep login")?;
        Ok((logins.lines().count() >= 9).then_some(()))
    })?;
    let sessions = [
        ("alt-f1", "console"),
        ("alt-f2", "ttyc1"),
        ("alt-f2", "ttyc1"),
    ];
    for (round, (chord, name)) in sessions.into_iter().enumerate() {
        guest.press(chord)?;
        // Redox's login edits the name itself, so it is ready once the line is raw.
        await_setting(&mut guest, name, "-icanon")?;
        guest.screenshot(&format!("prompt-{round}"))?;
        guest.type_text("user\n")?;
        await_setting(&mut guest, name, " icanon")?;
        guest.type_text(". /a\n")?;
        await_setting(&mut guest, name, "intr = ^A")?;
        let expected = format!("/scheme/tty/{name}\nspeed 38400 baud; line = 0;\niutf8\n");
        guest.com1.check("cat /tmp/seen", &expected)?;
        guest.type_text("exit\n")?;
        await_setting(&mut guest, name, "intr = ^C")?;
    }
    Ok(())
}

pub(super) fn await_setting(guest: &mut Guest, line: &str, text: &str) -> Result<()> {
    let outcome = wait_until(&format!("`{text}` on {line}"), || {
        let (_, settings) = guest
            .com1
            .status(&format!("stty -a -F /scheme/tty/{line}"))?;
        Ok(settings.contains(text).then_some(()))
    });
    guest.screenshot("last")?;
    outcome
}

/// A break changes the speed, and SIGHUP brings in an entry that logs a user in.
fn table(harness: &Harness) -> Result<()> {
    let mut guest = boot_with(
        harness,
        "tty02 vt100 \"getty -L -t 600 9600,2400\"\nfaulty\nabsent x getty",
    )?;
    guest.line(Port::Com3)?.expect("Press Enter")?;
    guest.qmp("chardev-send-break", json!({ "id": "com3" }))?;
    let line = guest.line(Port::Com3)?;
    line.expect("Press Enter")?;
    line.send("\r")?;
    log_in(line, "user")?;
    line.check("stty speed", "2400\n")?;

    let entries = r#"'tty00 vt100 "getty -J"' 'tty02 vt100 "getty -L -t 2"'"#;
    guest
        .com1
        .run(&format!("printf '%s\\n' {entries} >/etc/ttytab"))?;
    let reread = "set -- $(ps | grep ttytab); kill -HUP $1";
    guest.com1.run(reread)?;
    guest.line(Port::Com3)?.expect("timed out")?;

    let entries = entries.replace("-t 2", "-a other");
    guest
        .com1
        .run(&format!("printf '%s\\n' {entries} >/etc/ttytab"))?;
    guest.com1.run(reread)?;
    let line = guest.line(Port::Com3)?;
    line.expect("$ ")?;
    line.check("echo $USER", "other\n")
}

/// Our getty under the init script that starts the stock one, with no ttytab.
fn stock_arguments(harness: &Harness) -> Result<()> {
    let mut image = Image::with(harness.parts, &SERIAL)?;
    image.startup("nowait getty /scheme/debug/no-preserve -J");
    let mut guest = harness.boot(&image)?;
    guest.com1.send("stty intr ^A; exit\r")?;
    log_in(&mut guest.com1, "user")?;
    let expected = "/scheme/tty/tty00 xterm-256color\n";
    guest.com1.check("echo $TTY $TERM", expected)?;
    guest.com1.run("stty -a | grep 'intr = ^C'").map(drop)
}

fn c_interface(harness: &Harness) -> Result<()> {
    let program = harness
        .parts
        .c_program("libtermios/c/tests/interface.c", Interface::Suite)?;
    let mut image = Image::with(harness.parts, &SERIAL)?;
    image.copy(&program, "/usr/bin/interface")?;
    let mut guest = boot_with_com3(harness, &image)?;
    let report = guest.com1.run("interface /tmp/scratch /scheme/tty/tty02")?;
    guest.line(Port::Com3)?.expect("after the break")?;
    ensure!(
        report.ends_with(" checks, 0 failed\n"),
        "it printed {report:?}"
    );
    print!("       {report}");
    Ok(())
}
