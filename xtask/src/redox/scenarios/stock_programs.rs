//! Redox's own programs, unchanged, on the suite's daemons.

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line, Port};
use crate::redox::image::Image;
use crate::redox::toolchain::Interface;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("stock-programs/logins", logins),
    Scenario::new("stock-programs/signal-keys", repeat_signal_keys),
    Scenario::new("stock-programs/forkpty", forkpty),
];

const DAEMONS: [&str; 3] = ["ptyd", "ttyd", "seriald"];

/// Stock getty relays a device that does no processing, so the line is kept open and raw. The
/// last line keeps dash from replacing itself with getty.
const RAW_GETTY: &str = "\
exec 3<$1
stty -F $1 raw -echo
getty $1 -J 3<&-
exit
";

/// Two stock gettys, which share init's session with each other and with the daemons.
fn boot(harness: &Harness) -> Result<Guest> {
    let mut image = Image::with(harness.parts, &DAEMONS)?;
    image.file("/etc/raw-getty", RAW_GETTY).startup(
        "nowait on-tty /scheme/tty/tty00 dash -i\n\
         nowait dash /etc/raw-getty /scheme/tty/tty01\n\
         nowait dash /etc/raw-getty /scheme/tty/tty02",
    );
    let mut machine = harness.machine.clone();
    machine.extra_ports = vec![Port::Com2, Port::Com3];
    let mut guest = harness.start(&image, &machine)?;
    guest.com1.shell()?;
    Ok(guest)
}

/// Goes on for as long as the soak test does.
fn repeat_signal_keys(harness: &Harness) -> Result<()> {
    let guest = &mut boot(harness)?;
    log_in(guest.line(Port::Com3)?, "user")?;
    log_in(guest.line(Port::Com2)?, "other")?;
    let (start, mut rounds) = (Instant::now(), 0);
    while rounds == 0 || start.elapsed() < harness.soak {
        rounds += 1;
        if let Err(error) = signal_keys(guest) {
            let processes = guest.com1.run("ps")?;
            return Err(error.context(format!("round {rounds}, with\n{processes}")));
        }
    }
    println!("       {rounds} rounds");
    Ok(())
}

fn logins(harness: &Harness) -> Result<()> {
    let guest = &mut boot(harness)?;
    let first = log_in(guest.line(Port::Com3)?, "user")?;
    let second = log_in(guest.line(Port::Com2)?, "other")?;
    ensure!(first != second, "both logins have {first}");
    check_refused(guest.line(Port::Com3)?, &second)?;
    check_refused(guest.line(Port::Com2)?, &first)?;
    signal_keys(guest).context("signal keys")?;
    uutils_stty(guest.line(Port::Com3)?).context("stty")?;
    ion(guest.line(Port::Com3)?).context("ion")?;
    next_login(guest).context("the next login")?;

    for scheme in ["pty", "tty", "serial"] {
        guest.com1.run(&format!("cat /scheme/{scheme}/status"))?;
    }
    Ok(())
}

/// Logs in, checks the three ways to reopen the terminal, and returns its path.
fn log_in(line: &mut Line, user: &str) -> Result<String> {
    line.expect("login:")?;
    line.send(format!("{user}\r"))?;
    let greeting = line.expect("$ ")?;
    ensure!(!greeting.contains("job control"), "dash said {greeting:?}");
    for path in ["$TTY", "/dev/tty", "/scheme/tty/self"] {
        line.check(&format!("echo mine >{path}"), "mine\n")?;
    }
    Ok(line.run("echo $TTY")?.trim().into())
}

fn check_refused(line: &mut Line, path: &str) -> Result<()> {
    for command in [format!("(true <{path})"), format!("(true >{path})")] {
        let (_, output) = line.status(&command)?;
        ensure!(output.contains("denied"), "`{command}` gave {output:?}");
    }
    Ok(())
}

/// Starts a job that prints `got LINE.` for a line that it reads.
fn start_job(line: &mut Line) -> Result<()> {
    line.send("dash -c 'echo $((7 * 111)); read a; echo got $a.; read a'\r")?;
    line.expect("777")?;
    // relibc leaves a signal pending if it comes as a write returns. These echoes give the job
    // time to get into its read.
    for (key, echo) in [("x", "x"), ("\x7f", "\x08")].repeat(4) {
        line.send(key)?;
        line.expect(echo)?;
    }
    Ok(())
}

fn signal_keys(guest: &mut Guest) -> Result<()> {
    start_job(guest.line(Port::Com2)?)?;
    let line = guest.line(Port::Com3)?;
    start_job(line)?;
    line.send("\x03")?;
    line.expect("$ ")?;
    start_job(line)?;
    line.send("\x1a")?;
    line.expect("Stopped")?;
    line.expect("$ ")?;
    line.run("kill -9 %1")?;
    start_job(line)?;
    line.send("\x03")?;
    line.expect("$ ")?;
    line.check("echo $((6 * 7))", "42\n")?;

    let line = guest.line(Port::Com2)?;
    line.send("unharmed\r")?;
    line.expect("got unharmed.")?;
    line.send("\r")?;
    line.expect("$ ")?;
    line.send("exit\r")?;
    line.expect("login:")?;
    // Here the only group that could be signalled is the daemons' own. ^C ends this login.
    line.send("\x1c\x1a\x03")?;
    line.expect("Redox OS")?;
    log_in(line, "other").map(drop)
}

fn uutils_stty(line: &mut Line) -> Result<()> {
    line.check("stty size", "30 80\n")?;
    line.check("stty rows 40 cols 132; stty size", "40 132\n")?;
    let settings = line.run("stty -icrnl tostop; stty -a; stty icrnl -tostop")?;
    for word in ["-icrnl", "tostop", "icanon", "echo"] {
        let is_shown = settings.split_whitespace().any(|shown| shown == word);
        ensure!(is_shown, "{word} is not in {settings:?}");
    }
    Ok(())
}

fn ion(line: &mut Line) -> Result<()> {
    const PROMPT: &str = "$ ";
    line.send("ion; echo $((5 * 111))\r")?;
    line.expect(PROMPT)?;
    start_job(line)?;
    line.send("\x1a")?;
    line.expect("ion: bg")?;
    line.expect(PROMPT)?;
    line.send("fg\r")?;
    line.expect("\n")?;
    line.send("resumed\n\n")?;
    line.expect("got resumed.")?;
    line.expect(PROMPT)?;
    start_job(line)?;
    line.send("\x03")?;
    line.expect(PROMPT)?;
    line.send("echo $((9 * 111))\r")?;
    line.expect("999")?;
    line.expect(PROMPT)?;
    line.send("exit\r")?;
    line.expect("555")?;
    line.expect("$ ").map(drop)
}

/// A process that one user leaves behind must have no way to the next user's terminal.
fn next_login(guest: &mut Guest) -> Result<()> {
    const LINGER: &str = "(while [ ! -e /tmp/go ]; do :; done; \
        echo intruder; w=$?; read a <&3; r=$?; (true <$TTY); o=$?; \
        echo $((w && r && o)) >/tmp/shut) 3<&0 &";
    let line = guest.line(Port::Com3)?;
    line.send(format!("{LINGER}\r"))?;
    line.run("stty -isig")?;
    line.send("exit\r")?;
    log_in(line, "other")?;
    line.run("true >/tmp/go; while [ ! -s /tmp/shut ]; do :; done")?;
    line.check("cat /tmp/shut", "1\n")?;
    start_job(line)?;
    line.send("\x03")?;
    line.expect("$ ").map(drop)
}

fn forkpty(harness: &Harness) -> Result<()> {
    let program = harness
        .parts
        .c_program("xtask/probes/c/forkpty.c", Interface::Stock)?;
    let mut image = Image::with(harness.parts, &DAEMONS)?;
    image.copy(&program, "/usr/bin/forkpty")?;
    let mut guest = harness.boot(&image)?;
    // relibc notes on the same line that it drops TIOCSCTTY.
    let output = guest.com1.run("forkpty")?;
    ensure!(output.ends_with("forkpty works\n"), "it printed {output:?}");
    Ok(())
}
