//! The prebuilt Redox files under `REDOX_SYSROOT`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub(super) const BOOTLOADER: &str = "usr/lib/boot/bootloader.bios";
pub(crate) const KERNEL: &str = "usr/lib/boot/kernel";
pub(super) const INITFS: &str = "usr/lib/boot/initfs";

/// The files that an image cannot do without, each with the Redox package that installs it.
const REQUIRED: [(&str, &str); 12] = [
    (BOOTLOADER, "bootloader"),
    (KERNEL, "kernel"),
    (INITFS, "base"),
    ("usr/bin/ptyd", "base"),
    ("usr/lib/libc.a", "relibc"),
    ("usr/lib/crt0.o", "relibc"),
    ("usr/lib/crti.o", "relibc"),
    ("usr/lib/crtn.o", "relibc"),
    ("usr/bin/getty", "userutils"),
    ("usr/bin/login", "userutils"),
    ("usr/bin/cat", "uutils"),
    ("usr/bin/dash", "dash"),
];

const HOW_TO_GET: &str = "\
REDOX_SYSROOT names a directory with Redox's published packages installed in it: bootloader, \
kernel, base, relibc, userutils, uutils and dash. `cargo xtask redox fetch DIRECTORY` has \
Redox's `redoxer` download them.";

/// The packages that hold the required files.
pub(super) fn packages() -> BTreeSet<&'static str> {
    REQUIRED.iter().map(|&(_, package)| package).collect()
}

/// A directory known to hold the required files.
pub(crate) struct Sysroot(PathBuf);

impl Sysroot {
    pub fn from_env() -> Result<Self> {
        let root = std::env::var_os("REDOX_SYSROOT")
            .filter(|root| !root.is_empty())
            .with_context(|| format!("REDOX_SYSROOT is not set.\n{HOW_TO_GET}"))?;
        Self::open(Path::new(&root))
    }

    pub fn open(root: &Path) -> Result<Self> {
        let missing: String = REQUIRED
            .iter()
            .filter(|(file, _)| !root.join(file).is_file())
            .map(|(file, package)| format!("  {file} (package {package})\n"))
            .collect();
        ensure!(
            missing.is_empty(),
            "{} lacks\n{missing}{HOW_TO_GET}",
            root.display()
        );
        Ok(Self(root.canonicalize()?))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn names_only_the_missing_file_and_its_package() {
        let root = tempfile::tempdir().unwrap();
        for (file, _) in REQUIRED {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "").unwrap();
        }
        assert!(Sysroot::open(root.path()).is_ok());

        fs::remove_file(root.path().join("usr/bin/login")).unwrap();
        let message = Sysroot::open(root.path()).err().unwrap().to_string();
        assert!(message.contains("usr/bin/login (package userutils)"));
        assert!(message.contains("redoxer"));
        assert!(!message.contains("usr/bin/getty"));
    }
}
