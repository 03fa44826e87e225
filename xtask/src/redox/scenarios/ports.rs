//! Programs that get the C library by its link flag alone.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::terminal::all_pass;
use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line};
use crate::redox::image::Image;
use crate::redox::toolchain::Interface;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("ports/cases", cases),
    Scenario::new("ports/c", c_port),
    Scenario::new("ports/rust", rust_port),
    Scenario::new("ports/size", size),
];

const C_PORT: &str = "xtask/probes/c/port.c";
const MAX_SIZE: u64 = 64 << 10;

/// Boots to a root dash on ttyd's serial line, with `program` as `linked`.
fn boot(harness: &Harness, program: &Path) -> Result<Guest> {
    let mut image = Image::with(harness.parts, &["ptyd", "ttyd", "seriald"])?;
    image.copy(program, "/usr/bin/linked")?;
    harness.boot(&image)
}

fn log_in(line: &mut Line) -> Result<()> {
    line.expect("login:")?;
    line.send("user\r")?;
    line.expect("$ ").map(drop)
}

/// The cases declare relibc's `termios` themselves, so they take the flag for C.
fn cases(harness: &Harness) -> Result<()> {
    let program = (harness.parts).linked_program(("conformance", "conformance"), "ttysuite")?;
    let line = &mut boot(harness, &program)?.com1;
    all_pass(line, "linked --jobs 8 redox-linked")?;
    line.send("login\r")?;
    log_in(line)?;
    all_pass(line, "linked --jobs 8 redox-linked")
}

fn c_port(harness: &Harness) -> Result<()> {
    let program = harness.parts.c_program(C_PORT, Interface::Linked)?;
    boot(harness, &program)?
        .com1
        .check("linked", "9 passed\n")?;

    // Under stock getty, which starts no session, on our ptyd and on the stock one.
    for packages in [&["ptyd", "ttyd"][..], &[]] {
        let mut image = Image::with(harness.parts, packages)?;
        image.copy(&program, "/usr/bin/linked")?;
        let line = &mut harness.start(&image, &harness.machine)?.com1;
        log_in(line)?;
        line.check("linked login", "1 passed\n")?;
    }
    Ok(())
}

fn rust_port(harness: &Harness) -> Result<()> {
    let program = (harness.parts).linked_program(("probes", "rust-port"), "ttysuite-rust")?;
    let line = &mut boot(harness, &program)?.com1;
    let (status, _) = line.status("rust-port termios")?;
    ensure!(status != 0, "the check passes without the library");
    line.check("linked termios", "ok\n")?;
    line.timeout *= 3;
    line.check("linked jobs", "100 rounds\nok\n")
}

/// Every function of the library together, and its needs from outside.
fn size(harness: &Harness) -> Result<()> {
    harness.parts.c_program(C_PORT, Interface::Linked)?;
    let directory = harness.parts.output_directory().join("linked/usr/lib");
    for name in ["libttysuite.a", "libttysuite-rust.a"] {
        let inspect = |tool: &str, options: &[&str]| -> Result<String> {
            let output = Command::new(tool)
                .args(options)
                .arg(directory.join(name))
                .output()?;
            ensure!(output.status.success(), "{tool} failed on {name}");
            Ok(String::from_utf8(output.stdout)?)
        };
        let table = inspect("size", &[])?;
        let total = table
            .lines()
            .nth(1)
            .and_then(|row| row.split_whitespace().nth(3));
        let total: u64 = total.context("size printed no total")?.parse()?;
        println!("       {name}: {total} bytes");
        ensure!(total < MAX_SIZE, "{name} is too large");

        let globals = inspect("nm", &["--extern-only", "--format=just-symbols"])?;
        let is_runtime = |symbol: &&str| {
            ["_Unwind", "_R", "_ZN", "rust_"]
                .iter()
                .any(|start| symbol.starts_with(start))
        };
        let found: Vec<_> = globals.lines().filter(is_runtime).collect();
        ensure!(found.is_empty(), "{name} has or needs {found:?}");
    }
    Ok(())
}
