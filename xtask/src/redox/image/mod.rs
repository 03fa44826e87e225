//! Decides what goes into a disk image.

mod disk;
pub mod early;
mod initfs;
mod shipped;
mod skeleton;
mod stock;
mod tree;
mod units;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::sysroot::{self, Sysroot};
use super::toolchain::{Interface, Profile, Toolchain};
use super::workspace::Workspace;
use initfs::Initfs;
pub use stock::Layout;
use tree::{Entry, Tree};

const ROOT_UNITS: &str = "usr/lib/init.d";
/// Units here override those of the same name.
const LOCAL_UNITS: &str = "etc/init.d";
/// Where the shipped recipes put the programs.
const SUITE_PROGRAMS: &str = "usr/libexec/ttysuite";
const INITFS_UNITS: &str = "lib/init.d";
/// Sorts after every daemon's unit.
const CONSOLE_UNIT: &str = "usr/lib/init.d/90_console";

/// The package of test programs, which every image gets.
const PROBES: &str = "probes";
/// Stock services for devices that the guest lacks.
const UNUSED_SERVICES: [&str; 3] = ["audiod", "dhcpd", "netstack"];

/// An image configuration in recipes/config.
#[derive(Clone, Copy)]
pub enum Configuration {
    /// All six daemons, on a system with no graphical desktop.
    Text,
    /// All six daemons, beside Orbital.
    Desktop,
}

/// What images are made from: Redox's prebuilt files and the suite's programs.
pub struct Parts {
    workspace: Workspace,
    programs: PathBuf,
    bootloader: Vec<u8>,
    initfs: Initfs,
    /// The stock packages' files.
    root: Tree,
}

impl Parts {
    /// Reads `REDOX_SYSROOT` and compiles the suite against it.
    pub fn build(profile: Profile) -> Result<Self> {
        Self::build_from(Workspace::load()?, profile)
    }

    /// Like [`Parts::build`], for images that have no more of the suite than these packages.
    pub fn build_some(packages: &[&str], profile: Profile) -> Result<Self> {
        let mut workspace = Workspace::load()?;
        workspace
            .packages
            .retain(|other| other.name == PROBES || packages.contains(&other.name.as_str()));
        Self::build_from(workspace, profile)
    }

    fn build_from(workspace: Workspace, profile: Profile) -> Result<Self> {
        let sysroot = Sysroot::from_env()?;
        let programs = Toolchain::find()?.build(&workspace, &sysroot, profile)?;

        let initfs = sysroot.path().join(sysroot::INITFS);
        let initfs = Initfs::unpack(&fs::read(&initfs)?)
            .with_context(|| format!("cannot unpack {}", initfs.display()))?;
        let mut root = Tree::default();
        root.import(sysroot.path(), "", needed_at_run_time)?;
        let bootloader = fs::read(sysroot.path().join(sysroot::BOOTLOADER))?;
        Ok(Self {
            workspace,
            programs,
            bootloader,
            initfs,
            root,
        })
    }

    /// Builds the C program at this path in the workspace, and returns where the result is.
    pub(super) fn c_program(&self, source: &str, interface: Interface) -> Result<PathBuf> {
        Toolchain::find()?.build_c(&self.workspace, &Sysroot::from_env()?, source, interface)
    }

    /// Builds a crate's program with the link flag of a pkg-config package of `ttysuite-dev`.
    pub(super) fn linked_program(&self, program: (&str, &str), package: &str) -> Result<PathBuf> {
        Toolchain::find()?.build_linked(&self.workspace, program, package)
    }

    /// Where one of the suite's programs has been built.
    pub(crate) fn program(&self, name: &str) -> PathBuf {
        self.programs.join(name)
    }

    pub(crate) fn output_directory(&self) -> &Path {
        &self.workspace.output
    }
}

fn needed_at_run_time(path: &str) -> bool {
    let for_compilers = ["usr/include", "usr/lib/rustlib"].contains(&path)
        || path.ends_with(".a")
        || path.ends_with(".o");
    !for_compilers && !path.starts_with("usr/lib/boot/bootloader")
}

/// The contents of a disk, open to change until it boots.
pub struct Image<'a> {
    parts: &'a Parts,
    initfs: Initfs,
    root: Tree,
    /// Whether [`early::install`] is run on the finished disk.
    repacks: bool,
}

impl<'a> Image<'a> {
    /// Redox with none of the suite.
    pub fn stock(parts: &'a Parts) -> Result<Self> {
        Self::with::<&str>(parts, &[])
    }

    /// Redox with the whole suite.
    pub fn suite(parts: &'a Parts) -> Result<Self> {
        Self::shipped(parts, Configuration::Text)
    }

    /// Redox as the shipped recipes and one of the configurations make it, with the test programs.
    pub fn shipped(parts: &'a Parts, configuration: Configuration) -> Result<Self> {
        Self::shipped_on(parts, configuration, Layout::Script)
    }

    /// Like [`Image::shipped`], on either layout of Redox's own units.
    pub fn shipped_on(
        parts: &'a Parts,
        configuration: Configuration,
        layout: Layout,
    ) -> Result<Self> {
        let mut image = Self::stock(parts)?;
        stock::configure(&mut image.root, configuration, layout);
        let name = match configuration {
            Configuration::Text => "ttysuite-text.toml",
            Configuration::Desktop => "ttysuite-desktop.toml",
        };
        let installer = shipped::Installer {
            source: &parts.workspace.root,
            programs: &parts.programs,
            stock: &parts.root,
        };
        installer.configure(&mut image.root, name)?;
        skeleton::share_schemes(&mut image.root)?;
        for package in parts.workspace.programs().filter(|package| package.is_test) {
            image.install(&package.name)?;
        }
        image.root.remove(CONSOLE_UNIT);
        Ok(image)
    }

    /// Redox with these packages, each in place of the stock program of its name.
    ///
    /// COM1 gets a login prompt from ttytab, or else a root shell on ttyd's line, or else a login
    /// prompt from getty.
    pub fn with<S: AsRef<str>>(parts: &'a Parts, packages: &[S]) -> Result<Self> {
        let mut image = Self {
            parts,
            initfs: parts.initfs.clone(),
            root: parts.root.clone(),
            repacks: false,
        };
        skeleton::add(&mut image.root);
        for service in UNUSED_SERVICES {
            image.disable(service);
        }
        image.install(PROBES)?;
        for package in packages {
            image.install(package.as_ref())?;
        }

        let has = |name| packages.iter().any(|package| package.as_ref() == name);
        if has("ttytab") {
            image.startup("");
        } else if has("ttyd") && has("seriald") {
            image.startup("nowait on-tty /scheme/tty/tty00 dash -i");
        } else {
            image.startup("nowait getty /scheme/debug/no-preserve -J");
        }
        Ok(image)
    }

    /// Sets the init script that runs after the daemons have started: a command a line, with
    /// `nowait` before one that keeps running. It replaces the one that serves COM1.
    pub fn startup(&mut self, script: &str) -> &mut Self {
        let daemons: String = (self.root.children(ROOT_UNITS))
            .chain(self.root.children(LOCAL_UNITS))
            .filter(|(name, _)| name.ends_with(".service"))
            .map(|(name, _)| format!("requires_weak {name}\n"))
            .collect();
        self.file(CONSOLE_UNIT, format!("{daemons}{script}\n"))
    }

    /// Has a shipped configuration's logd and ps2d put in the initfs, as `redox initfs` does.
    pub fn repack(&mut self) -> &mut Self {
        self.repacks = true;
        self
    }

    /// Whether the root file system has this path.
    pub fn has(&self, path: &str) -> bool {
        self.root.get(path).is_some()
    }

    /// Keeps the initfs from starting the PCI driver of this name.
    pub fn withhold_driver(&mut self, name: &str) -> &mut Self {
        self.initfs.files.remove(&format!("lib/drivers/{name}"));
        self
    }

    /// Copies a file of the stock initfs to the root file system.
    pub fn copy_from_initfs(&mut self, from: &str, to: &str) -> Result<&mut Self> {
        let entry = self.parts.initfs.files.get(from);
        let entry = entry.with_context(|| format!("the initfs has no {from}"))?;
        self.root.insert(to, entry.clone());
        Ok(self)
    }

    /// Adds or replaces a file on the root file system.
    pub fn file(&mut self, path: &str, contents: impl AsRef<[u8]>) -> &mut Self {
        self.root.insert(path, Entry::text(contents));
        self
    }

    /// Copies a host file, with its permissions, to the root file system.
    pub fn copy(&mut self, host: &Path, path: &str) -> Result<&mut Self> {
        self.root.insert(path, Entry::read(host)?);
        Ok(self)
    }

    /// Removes the init units that start `program`, from both file systems.
    pub fn disable(&mut self, program: &str) -> &mut Self {
        for directory in [ROOT_UNITS, LOCAL_UNITS] {
            units::remove(&mut self.root, directory, program, &Tree::default());
        }
        units::remove(
            &mut self.initfs.files,
            INITFS_UNITS,
            program,
            &Tree::default(),
        );
        self
    }

    /// Installs a package's programs, and the files in its directory under recipes/.
    fn install(&mut self, name: &str) -> Result<()> {
        let workspace = &self.parts.workspace;
        let package = workspace
            .programs()
            .find(|package| package.name == name)
            .with_context(|| format!("the workspace has no Redox program `{name}`"))?;

        let recipe = workspace.root.join("recipes").join(name);
        let root_units = recipe.join("init.d");
        let initfs_units = recipe.join("init.initfs.d");
        if initfs_units.is_dir() {
            replace_units(&mut self.initfs.files, INITFS_UNITS, name, &initfs_units)?;
        } else if root_units.is_dir() {
            replace_units(&mut self.root, ROOT_UNITS, name, &root_units)?;
        }
        if recipe.join("etc").is_dir() {
            self.root.import(&recipe.join("etc"), "etc", |_| true)?;
        }

        for binary in &package.binaries {
            let program = Entry::read(&self.parts.programs.join(binary))?;
            let early = format!("bin/{binary}");
            if initfs_units.is_dir() || self.initfs.files.get(&early).is_some() {
                self.initfs.files.insert(&early, program.clone());
            }
            self.root.insert(&format!("usr/bin/{binary}"), program);
        }
        Ok(())
    }

    pub(super) fn write(&self, path: &Path) -> Result<()> {
        let mut root = self.root.clone();
        if self.initfs != self.parts.initfs {
            root.insert(sysroot::INITFS, Entry::text(self.initfs.pack()?));
        }
        disk::write(path, &self.parts.bootloader, &root)?;
        if self.repacks {
            early::install(path)?;
        }
        Ok(())
    }
}

/// Swaps the stock units of `program` for those in the host directory `ours`.
fn replace_units(files: &mut Tree, directory: &str, program: &str, ours: &Path) -> Result<()> {
    let mut new = Tree::default();
    new.import(ours, directory, |_| true)?;
    units::remove(files, directory, program, &new);
    for (name, unit) in new.children(directory) {
        files.insert(&tree::join(directory, name), unit.clone());
    }
    Ok(())
}
