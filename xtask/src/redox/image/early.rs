//! Moves the suite's early daemons into the initfs of a finished disk.
//!
//! Redox's base package holds the initfs as one packed file, which no other package may replace. By
//! default our logd and ps2d therefore take over later, from the root file system.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::disk::Disk;
use super::initfs::Initfs;
use super::tree::{Entry, Kind, Tree, join};
use super::{INITFS_UNITS, LOCAL_UNITS, SUITE_PROGRAMS, units};
use crate::redox::sysroot::INITFS;

/// Where recipes/stage.sh leaves the units for this step.
const STAGED_UNITS: &str = "usr/lib/ttysuite/init.initfs.d";

/// Changes the disk image at `path`, and returns the programs that it put in the initfs.
pub fn install(path: &Path) -> Result<Vec<String>> {
    let mut disk = Disk::open(path)?;
    let names = disk.list(STAGED_UNITS).unwrap_or_default();
    ensure!(
        !names.is_empty(),
        "{} lacks the package ttysuite-core",
        path.display()
    );
    let mut initfs = Initfs::unpack(&disk.read(INITFS)?).context("cannot unpack its initfs")?;

    let mut programs = Vec::new();
    for name in names {
        let text = String::from_utf8(disk.read(&join(STAGED_UNITS, &name))?)?;
        let unit: toml::Value = toml::from_str(&text)?;
        let program = unit
            .get("service")
            .and_then(|service| service.get("cmd")?.as_str());
        let program = program.with_context(|| format!("{name} starts no program"))?;

        let (unit_path, mut replacement) = (join(INITFS_UNITS, &name), Tree::default());
        replacement.insert(&unit_path, Entry::text(&text));
        units::remove(&mut initfs.files, INITFS_UNITS, program, &replacement);
        initfs.files.insert(&unit_path, Entry::text(&text));
        let code = disk.read(&join(SUITE_PROGRAMS, program))?;
        initfs
            .files
            .insert(&join("bin", program), Entry::new(Kind::File, 0o755, code));
        programs.push(program.to_owned());
    }
    disk.replace(INITFS, &initfs.pack()?)?;

    // There is nothing left for the later units to take over.
    for name in disk.list(LOCAL_UNITS)? {
        let path = join(LOCAL_UNITS, &name);
        let mut text = String::from_utf8_lossy(&disk.read(&path)?).into_owned();
        if programs.iter().any(|program| units::runs(&text, program)) {
            text = units::disabled(&text);
            disk.replace(&path, text.as_bytes())?;
        }
    }
    Ok(programs)
}
