//! Makes a `REDOX_SYSROOT` of Redox's published packages.

use std::ffi::OsString;
use std::fs;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::sysroot::{self, Sysroot};
use super::workspace::{Workspace, cargo};

const REDOXER_VERSION: &str = "0.2.63";
/// What scenarios and dynamically linked programs use, beyond what an image cannot do without.
const EXTRA_PACKAGES: [&str; 4] = ["coreutils", "extrautils", "ion", "libgcc"];

/// Has redoxer install the packages in the new directory `destination`, from Redox's server or
/// from the URL `source`. A failure leaves nothing there.
pub fn fetch(destination: &Path, source: Option<&str>) -> Result<()> {
    let destination = path::absolute(destination)?;
    let is_empty = fs::read_dir(&destination).is_ok_and(|mut names| names.next().is_none());
    ensure!(
        is_empty || !destination.exists(),
        "{} is there already; remove it or name a new directory",
        destination.display()
    );
    if let Some(source) = source {
        let is_url = source.starts_with("http://") || source.starts_with("https://");
        ensure!(
            is_url,
            "--source takes an http or https URL, not `{source}`"
        );
    }
    let parent = destination
        .parent()
        .context("that cannot be a new directory")?;
    fs::create_dir_all(parent).with_context(|| format!("cannot create {}", parent.display()))?;
    let scratch = tempfile::tempdir_in(parent)?;
    // redoxer only sets up a directory that it has made itself.
    let partial = scratch.path().join("sysroot");

    let status = Command::new(redoxer()?)
        .args(["pkg", "install"])
        .args(sysroot::packages())
        .args(EXTRA_PACKAGES)
        .env("REDOXER_SYSROOT", &partial)
        .env("TARGET", super::toolchain::TARGET)
        .envs(source.map(|url| ("REDOXER_PKG_SOURCE", url.trim_end_matches('/'))))
        .status()
        .context("cannot run redoxer")?;
    ensure!(status.success(), "redoxer could not install the packages");
    Sysroot::open(&partial)?;
    fs::rename(&partial, &destination)?;
    println!("export REDOX_SYSROOT={}", destination.display());
    Ok(())
}

/// The program that `REDOXER` names, or else one that is built on first use.
fn redoxer() -> Result<OsString> {
    if let Some(program) = std::env::var_os("REDOXER") {
        return Ok(program);
    }
    let root: PathBuf = Workspace::load()?.output.join("tools");
    let program = root.join("bin/redoxer");
    if !program.exists() {
        eprintln!("Building redoxer {REDOXER_VERSION} in {}", root.display());
        let status = cargo()
            .args([
                "install",
                "redoxer",
                "--version",
                REDOXER_VERSION,
                "--debug",
            ])
            .args(["--no-default-features", "--features=cli-pkg", "--root"])
            .arg(&root)
            .status()?;
        ensure!(status.success(), "cannot build redoxer");
    }
    Ok(program.into())
}
