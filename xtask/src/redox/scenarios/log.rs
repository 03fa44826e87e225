//! logd as init's first service, and in the place of the stock one.

use anyhow::{Result, ensure};

use super::serial::pid_of;
use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line, wait_until};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("log/drop-in", drop_in),
    Scenario::new("log/reset-and-crash", reset_and_crash),
    Scenario::new("log/users", users),
    Scenario::new("log/console", console),
    Scenario::new("log/takeover", takeover),
];

/// Keeps records from landing in the middle of a command's output.
const QUIET: &str = "dmesg --serial-level off";

fn boot(harness: &Harness, packages: &[&str]) -> Result<Guest> {
    let mut guest = harness.boot(&Image::with(harness.parts, packages)?)?;
    guest.com1.run(QUIET)?;
    Ok(guest)
}

fn counter(line: &mut Line, name: &str) -> Result<u64> {
    let status = line.run("dmesg --status")?;
    let mut pairs = status.lines().filter_map(|pair| pair.split_once(' '));
    let value = pairs.find(|pair| pair.0 == name).unwrap_or_default().1;
    Ok(value.parse()?)
}

fn await_saved(line: &mut Line) -> Result<()> {
    let records = counter(line, "records")?;
    wait_until("the disk", || {
        Ok((counter(line, "disk-reached")? >= records).then_some(()))
    })
}

fn drop_in(harness: &Harness) -> Result<()> {
    let mut image = Image::with(harness.parts, &["logd", "dmesg"])?;
    // `cat` would copy the log into itself if its standard input were not at its end.
    image.startup("cat\necho from a service\nnowait getty /scheme/debug/no-preserve -J");
    let mut guest = harness.boot(&image)?;
    let shell = &mut guest.com1;
    shell.send("echo to the $((6 * 7))nd line >/scheme/log/probe\r")?;
    shell.expect("]: to the 42nd line")?;
    shell.run(QUIET)?;

    shell.run("echo by the kernel >/scheme/debug")?;
    let log = shell.run("cat /scheme/log")?;
    for once in [
        "]: init: switchroot to /usr",
        "]: from a service",
        "]: to the 42nd line",
        "] kernel: by the kernel",
    ] {
        ensure!(log.matches(once).count() == 1, "{once:?} in {log}");
    }
    ensure!(counter(shell, "sinks")? == 1, "fbbootlogd is not a sink");
    shell.check("echo /scheme/log/r*", "/scheme/log/records\n")?;

    // The process manager may have logged a warning or two since.
    shell.send("dmesg -w --tag kernel --tail 9 &\r")?;
    shell.expect("kernel: by the kernel")?;
    shell.send("echo news $((1 + 1)) >/scheme/debug\r")?;
    shell.expect("kernel: news 2").map(drop)
}

fn reset_and_crash(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness, &["logd", "dmesg"])?;
    guest.com1.run("echo last words >/scheme/log/probe")?;
    await_saved(&mut guest.com1)?;
    guest.reset()?;
    let shell = &mut guest.com1;
    shell.shell()?;
    shell.run(QUIET)?;
    await_saved(shell)?;
    let last = shell.run("dmesg -b -1 --tail 5")?;
    ensure!(
        last.contains("]: last words\n"),
        "the last boot ended {last}"
    );
    shell.check("dmesg -b --tag probe", "")?;

    shell.run("echo before the crash >/scheme/log/probe")?;
    await_saved(shell)?;
    let pid = pid_of(shell, "logd")?;
    shell.run(&format!("seq 3000 >/scheme/log/flood; kill {pid}"))?;
    wait_until("dmesg to fail", || {
        Ok((shell.status("dmesg --status")?.0 == 1).then_some(()))
    })?;
    let saved = shell.run("dmesg -F /var/log/logd.saved -b --tag probe")?;
    ensure!(saved.ends_with("]: before the crash\n"), "saved: {saved}");
    Ok(())
}

fn users(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness, &["logd", "dmesg"])?;
    let shell = &mut guest.com1;
    shell.send("su user\r")?;
    shell.expect("$ ")?;
    shell.run("echo mine >/scheme/log/kernel")?;
    let (_, refusal) = shell.status("dmesg")?;
    ensure!(refusal.contains("Permission denied"), "{refusal}");
    ensure!(shell.status("cat /var/log/logd.saved")?.0 != 0, "it leaks");
    shell.status("yes >/scheme/log/flood")?;
    ensure!(counter(shell, "writes-refused")? > 0, "no rate limit");
    shell.send("exit\r")?;
    shell.expect("# ")?;

    shell.run("chmod 666 /scheme/log")?;
    shell.send("su user\r")?;
    shell.expect("$ ")?;
    let record = shell.run("dmesg --grep mine")?;
    ensure!(record.ends_with(" uid=1000]: mine\n"), "{record}");
    Ok(())
}

fn console(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness, &["logd", "dmesg", "fbcond"])?;
    let is_text = |pixel| pixel == [0xcc; 3];
    let before = guest.screen()?.count(is_text);
    let blocks = "█".repeat(40);
    guest.com1.run(&format!("echo {blocks} >/scheme/log"))?;
    let shown = guest.await_screen("notice", |screen| screen.count(is_text) > before + 40 * 72);
    shown.map(drop)
}

/// On the stock initfs, with a service that keeps writing to the stock logd.
fn takeover(harness: &Harness) -> Result<()> {
    let mut image = Image::suite(harness.parts)?;
    // It takes its words from a pty, because the kernel sometimes never ends a sleep.
    let service = "while read word rest; do echo later $word; done";
    let pty = "</scheme/pty/ptyp0 3>/scheme/pty/ttyp0";
    image.file("/service", format!("{service} {pty}\n"));
    // A login may not create schemes, and this shell is to restart logd.
    image.disable("ttytab").startup(
        "requires_weak 00_tmp\nnowait dash /service\nnowait on-tty /scheme/tty/tty00 dash -i",
    );
    let mut guest = harness.boot(&image)?;
    let shell = &mut guest.com1;
    let count =
        |shell: &mut Line, text: &str| anyhow::Ok(shell.run("dmesg -b")?.matches(text).count());
    let exercise = |shell: &mut Line, word: &str| {
        shell.run(QUIET)?;
        // The stock logd shows each of its lines here.
        shell.send(format!("echo {word} end >/scheme/pty/ttyp0\r"))?;
        shell.expect(&format!("later {word}"))?;
        shell.send(format!("echo kernel''s {word} >/scheme/debug\r"))?;
        shell.expect(&format!("kernels {word}"))?;
        let own = format!("] kernel: kernels {word}");
        wait_until(&own, || Ok((count(shell, &own)? == 1).then_some(())))?;
        let relayed = count(shell, &format!("] early[0 uid=65534]: later {word}"))?;
        let all = count(shell, &format!("later {word}"))?;
        ensure!((relayed, all) == (1, 1), "{}", shell.run("dmesg -b")?);
        Ok(())
    };
    exercise(shell, "one")?;
    for once in [
        "] early: init: switchroot to /usr",
        "] early: vesad: ",
        "switchroot to /usr",
    ] {
        ensure!(
            count(shell, once)? == 1,
            "{once:?} in {}",
            shell.run("dmesg")?
        );
    }

    // The daemon that the supervisor starts goes on listening to the stock one.
    let pid = pid_of(shell, "logd")?;
    shell.run(&format!("kill -9 {pid}"))?;
    exercise(shell, "two")?;

    // One that is started by hand finds it again.
    let pid = pid_of(shell, "logd")?;
    let answers = "cat /scheme/log/status >/dev/null 2>&1";
    shell.run(&format!("kill {pid}; while {answers}; do :; done"))?;
    shell.run(&format!(
        "logd --serial-level off & until {answers}; do :; done"
    ))?;
    exercise(shell, "three")
}
