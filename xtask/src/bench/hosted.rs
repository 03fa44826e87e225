//! What hosted mode costs: a one-byte pty call, and a paste into nano.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::pty::{OpenptFlags, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, Winsize, tcgetattr, tcsetattr, tcsetwinsize};

pub(super) const NAME: &str = "hosted";
/// The part that runs under `ttysuite exec`.
pub(super) const INSIDE: &str = "hosted-inside";

const ROUNDS: usize = 21;
const PAIRS_PER_ROUND: u32 = 1000;
const PASTES: usize = 3;
const PASTE_LINES: usize = 1250;
/// With its line's end, 80 bytes.
const PASTE_LINE: &str =
    "the quick brown fox jumps over the lazy dog, and then it jumps right back again";

pub(super) fn run() -> Result<()> {
    let ttysuite = build()?;
    let mut inside = Command::new(&ttysuite);
    inside
        .args(["exec", "--", "setsid", "--wait"])
        .arg(std::env::current_exe()?);
    ensure!(
        inside.args(["bench", INSIDE]).status()?.success(),
        "timing the calls failed"
    );
    if Command::new("nano").arg("--version").output().is_err() {
        println!("SKIPPED: the paste, because nano is not installed\n");
        return Ok(());
    }
    let (mut hosted, mut linux) = (Vec::new(), Vec::new());
    for _ in 0..PASTES {
        hosted.push(paste(Some(&ttysuite))?.as_secs_f64());
        linux.push(paste(None)?.as_secs_f64());
    }
    let (hosted, linux) = (median(hosted), median(linux));
    println!("| Paste | Hosted, s | Linux, s | Ratio |\n|---|---|---|---|");
    println!(
        "| 100 KB into nano | {hosted:.2} | {linux:.2} | {:.1} |\n",
        hosted / linux
    );
    Ok(())
}

/// The release build, or the program that TTYSUITE names.
fn build() -> Result<PathBuf> {
    if let Some(program) = std::env::var_os("TTYSUITE") {
        return Ok(program.into());
    }
    let mut cargo = Command::new(crate::cargo());
    cargo.args([
        "build",
        "--quiet",
        "--release",
        "--package=ttysuite",
        "--message-format=json",
    ]);
    let output = cargo.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "cannot build ttysuite");
    let messages = serde_json::Deserializer::from_slice(&output.stdout);
    let messages = messages.into_iter::<serde_json::Value>().flatten();
    let programs = messages.filter_map(|message| message["executable"].as_str().map(PathBuf::from));
    programs.last().context("cargo named no program")
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// A master, and its slave's name.
fn open_pty() -> Result<(File, String)> {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
    rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC)?;
    unlockpt(&master)?;
    let name = ptsname(&master, Vec::new())?.into_string()?;
    Ok((master.into(), name))
}

/// The microseconds of one call, when a byte is written to `input` and read from `output`.
fn time_calls(mut input: impl Write, mut output: impl Read) -> Result<f64> {
    let start = Instant::now();
    for _ in 0..PAIRS_PER_ROUND {
        input.write_all(b"x")?;
        output.read_exact(&mut [0])?;
    }
    Ok((start.elapsed() / (2 * PAIRS_PER_ROUND)).as_secs_f64() * 1e6)
}

/// Compares a pty with a pipe, whose calls are stopped and then left to Linux.
pub(super) fn inside() -> Result<()> {
    let (master, name) = open_pty()?;
    // We lead a session, so this is our controlling terminal, and job control has its cost.
    let slave = File::options().read(true).write(true).open(name)?;
    let mut attributes = tcgetattr(&slave)?;
    attributes.make_raw();
    tcsetattr(&slave, OptionalActions::Now, &attributes)?;
    let (reader, writer) = std::io::pipe()?;
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push([
            time_calls(&writer, &reader)?,
            time_calls(&master, &slave)?,
            time_calls(&slave, &master)?,
        ]);
    }
    println!("| One-byte call | µs | Ratio |\n|---|---|---|");
    for (index, name) in ["only intercepted", "pty input", "pty output"]
        .iter()
        .enumerate()
    {
        let time = median(rounds.iter().map(|round| round[index]).collect());
        let ratio = median(rounds.iter().map(|round| round[index] / round[0]).collect());
        println!("| {name} | {time:.1} | {ratio:.2} |");
    }
    println!();
    // Closing it would hang us up.
    std::mem::forget(master);
    Ok(())
}

/// The time from the first byte of a bracketed paste until nano has saved it and gone.
fn paste(ttysuite: Option<&Path>) -> Result<Duration> {
    let home = tempfile::tempdir()?;
    let (mut master, name) = open_pty()?;
    let size = Winsize {
        ws_row: 24,
        ws_col: 80,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    tcsetwinsize(&master, size)?;
    let mut command = Command::new("setsid");
    command.args(["--wait", "sh", "-c", r#"exec "$1" <>"$0" >&0 2>&0"#, &name]);
    command
        .arg(ttysuite.unwrap_or("nano".as_ref()))
        .current_dir(&home);
    command
        .env("SHELL", "nano")
        .env("HOME", home.path())
        .env("TERM", "xterm");
    let mut child = command.spawn()?;
    let mut shown = Vec::new();
    while !String::from_utf8_lossy(&shown).contains("Exit") {
        let mut piece = [0; 4096];
        let count = master.read(&mut piece).context("nano did not start")?;
        shown.extend(&piece[..count]);
    }
    let mut screen = master.try_clone()?;
    std::thread::spawn(move || std::io::copy(&mut screen, &mut std::io::sink()));

    let text = format!("{PASTE_LINE}\n").repeat(PASTE_LINES);
    let keys = format!(
        "\x1b[200~{}\x1b[201~\x0fpasted\r\x18",
        text.replace('\n', "\r")
    );
    let start = Instant::now();
    master.write_all(keys.as_bytes())?;
    ensure!(child.wait()?.success(), "nano failed");
    let time = start.elapsed();
    let saved = fs::read_to_string(home.path().join("pasted"))?;
    ensure!(saved == text, "nano saved something other than the paste");
    Ok(time)
}
