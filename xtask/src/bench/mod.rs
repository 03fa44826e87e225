//! `cargo xtask bench`: every benchmark, each beside its peer.

mod console;
mod hosted;
mod profile;

use std::num::NonZeroU8;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use crate::redox::guest::{Guest, Machine};
use crate::redox::image::{Image, Parts};
use crate::redox::sysroot::{self, Sysroot};
use crate::redox::{Options, Profile};
use profile::Program;

/// The benchmarks that run on this machine: a name, a package and its bench target.
const LOCAL: [[&str; 3]; 3] = [
    ["discipline", "libtermios", "discipline"],
    ["memory", "tty-terminal", "footprint"],
    ["console", "fbcond", "console"],
];
const ON_REDOX: &str = "redox";
/// Runs only if it is named.
const PROFILE: &str = "profile";
/// The benchmark of the console on Redox, and its profile.
const CONSOLE_ON_REDOX: &str = "redox-console";
const CONSOLE_PROFILE: &str = "profile-console";
const TIMEOUT: Duration = Duration::from_secs(30 * 60);

/// Runs the benchmarks with these names, or all of them.
pub fn run(options: &Options, names: &[&str]) -> Result<()> {
    if names == [hosted::INSIDE] {
        return hosted::inside();
    }
    let known: Vec<_> = LOCAL
        .iter()
        .map(|[name, ..]| *name)
        .chain([
            hosted::NAME,
            ON_REDOX,
            CONSOLE_ON_REDOX,
            PROFILE,
            CONSOLE_PROFILE,
        ])
        .collect();
    if let Some(name) = names.iter().find(|name| !known.contains(name)) {
        bail!(
            "there is no benchmark `{name}`; there are {}",
            known.join(", ")
        );
    }
    let chosen = |name: &str| names.is_empty() || names.contains(&name);
    for [name, package, target] in LOCAL.into_iter().filter(|[name, ..]| chosen(name)) {
        let mut cargo = Command::new(crate::cargo());
        let status = cargo
            .args(["bench", "--quiet", "--package", package, "--bench", target])
            .status()?;
        ensure!(status.success(), "the {name} benchmark failed");
        println!();
    }
    if chosen(hosted::NAME) {
        hosted::run()?;
    }
    if names.is_empty() && std::env::var_os("REDOX_SYSROOT").is_none() {
        println!("SKIPPED: the rows on Redox, because REDOX_SYSROOT is not set");
        return Ok(());
    }
    if chosen(ON_REDOX) {
        print!("{}", on_redox(options)?);
    }
    if chosen(ON_REDOX) || chosen(CONSOLE_ON_REDOX) {
        print!("{}", console::rows(&build()?, &Machine::new(options.cpus))?);
    }
    if names.contains(&PROFILE) {
        profile_loads()?;
    }
    if names.contains(&PROFILE) || names.contains(&CONSOLE_PROFILE) {
        profile_console()?;
    }
    Ok(())
}

fn build() -> Result<Parts> {
    Parts::build_some(&["ptyd", "ttyd", "fbcond", "ps2d"], Profile::Release)
}

/// Boots with our ptyd, and has the guest start the peer beside it.
fn on_redox(options: &Options) -> Result<String> {
    let parts = build()?;
    let mut image = Image::with(&parts, &["ptyd"])?;
    let stock = Sysroot::from_env()?.path().join("usr/bin/ptyd");
    let (peer, kind) = match &options.peer {
        Some(peer) => (peer, "--own-peer"),
        None => (&stock, "--stock-peer"),
    };
    image.copy(peer, "/usr/bin/peer-ptyd")?;
    image.startup(&format!("nowait pty-bench {kind} /usr/bin/peer-ptyd"));
    let logs = parts.output_directory().join("logs/bench");
    let mut guest = Guest::boot(&image, &Machine::new(options.cpus), &logs, TIMEOUT)?;
    await_tag(&mut guest, "<report>")?;
    Ok(guest
        .com1
        .expect("</report>")?
        .trim_start()
        .replace('\r', ""))
}

/// Shows where the time goes on Redox in key echo, in a flood of 4 KiB writes, and in both.
fn profile_loads() -> Result<()> {
    let parts = build()?;
    let kernel = Sysroot::from_env()?.path().join(sysroot::KERNEL);
    let kernel = Program::read("kernel", &kernel)?;
    let read = |name| Program::read(name, &parts.program(name));
    let programs = [read("ptyd")?, read("pty-bench")?];
    let logs = parts.output_directory().join("logs/profile");
    for load in ["echo", "flood", "both"] {
        let mut image = Image::with(&parts, &["ptyd"])?;
        image.startup(&format!("nowait pty-bench --load {load}"));
        let mut guest = Guest::boot(&image, &Machine::new(NonZeroU8::MIN), &logs, TIMEOUT)?;
        await_tag(&mut guest, "<busy>")?;
        let report = profile::take(&mut guest, &kernel, &programs)?;
        println!("Profile: {load}\n{report}");
    }
    Ok(())
}

/// The same for a flood on the console.
fn profile_console() -> Result<()> {
    let parts = build()?;
    let kernel = Program::read("kernel", &Sysroot::from_env()?.path().join(sysroot::KERNEL))?;
    let read = |name| Program::read(name, &parts.program(name));
    let programs = [read("fbcond")?, read("ttyd")?, read("pty-bench")?];
    let mut guest = console::boot(&parts, &Machine::new(NonZeroU8::MIN), "")?;
    guest.com1.send("pty-bench --load console\r")?;
    await_tag(&mut guest, "<busy>")?;
    let report = profile::take(&mut guest, &kernel, &programs)?;
    println!("Profile: console\n{report}");
    Ok(())
}

/// Waits for pty-bench to print `tag`.
fn await_tag(guest: &mut Guest, tag: &str) -> Result<()> {
    if guest.com1.expect_any(&[tag, "<failure>"])?.0 == 1 {
        bail!("pty-bench: {}", guest.com1.expect("</failure>")?);
    }
    Ok(())
}
