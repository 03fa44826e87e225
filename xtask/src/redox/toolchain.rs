//! Finds a Rust toolchain that can target Redox, and runs its cargo.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

use super::sysroot::Sysroot;
use super::workspace::Workspace;

pub(super) const TARGET: &str = "x86_64-unknown-redox";
/// Where distributions install Rust. Debian's has its library source in a package.
const SYSTEM_BIN: &str = "/usr/bin";

/// The cargo profile of the programs in an image.
#[derive(Clone, Copy)]
pub enum Profile {
    /// Quick to build, with assertions on.
    Guest,
    /// What users run; for measurements.
    Release,
}

/// The terminal calls that a C program is built against.
#[derive(Clone, Copy, PartialEq)]
pub enum Interface {
    /// relibc's alone.
    Stock,
    /// libtermios's, ahead of relibc's.
    Suite,
    /// relibc's headers, and the link flag of the package `ttysuite`.
    Linked,
}

impl Profile {
    fn name(self) -> &'static str {
        match self {
            Self::Guest => "guest",
            Self::Release => "release",
        }
    }
}

pub(super) enum Toolchain {
    /// A cargo whose compiler has Redox's std.
    Prebuilt(OsString),
    /// The toolchain in this directory, which must compile std from source.
    BuildStd(PathBuf),
}

impl Toolchain {
    pub fn find() -> Result<Self> {
        if let Some(cargo) = env::var_os("REDOX_CARGO").filter(|cargo| !cargo.is_empty()) {
            return Ok(Self::Prebuilt(cargo));
        }
        let current = rust_root(Path::new("rustc"));
        let has_std = |root: &PathBuf| root.join("lib/rustlib").join(TARGET).is_dir();
        if current.as_ref().is_some_and(has_std) {
            return Ok(Self::Prebuilt("cargo".into()));
        }
        let system = rust_root(&Path::new(SYSTEM_BIN).join("rustc"));
        for root in [current, system].into_iter().flatten() {
            if root
                .join("lib/rustlib/src/rust/library/Cargo.lock")
                .is_file()
            {
                return Ok(Self::BuildStd(root.join("bin")));
            }
        }
        bail!(
            "no Rust toolchain here can target Redox. Run `rustup target add {TARGET}`, or set \
             REDOX_CARGO to a cargo that has the target, or install the library source (rustup's \
             rust-src, or Debian's rustc-web, cargo-web, rust-web-clippy and rust-web-src)"
        )
    }

    pub fn clippy(&self, workspace: &Workspace) -> Result<()> {
        let mut cargo = self.cargo("clippy", workspace)?;
        for package in &workspace.packages {
            cargo.args(["--package", &package.name]);
        }
        cargo.args(["--", "-D", "warnings"]);
        finish(cargo)
    }

    /// Builds the Redox-side programs, and returns the directory that holds them.
    pub fn build(
        &self,
        workspace: &Workspace,
        sysroot: &Sysroot,
        profile: Profile,
    ) -> Result<PathBuf> {
        let profile = profile.name();
        let mut cargo = self.cargo("build", workspace)?;
        cargo.args(["--bins", "--profile", profile]);
        for package in workspace.programs() {
            cargo.args(["--package", &package.name]);
        }
        self.compile(cargo, sysroot)?;
        Ok(workspace.output.join(TARGET).join(profile))
    }

    /// Builds a C program with the host's C compiler.
    pub fn build_c(
        &self,
        workspace: &Workspace,
        sysroot: &Sysroot,
        source: &str,
        interface: Interface,
    ) -> Result<PathBuf> {
        let profile = Profile::Guest.name();
        let directory = workspace.output.join(TARGET).join(profile);
        let program = directory.join(Path::new(source).file_stem().unwrap_or_default());
        let mut cc = Command::new("cc");
        cc.current_dir(&workspace.root)
            .args([
                "-U__linux__",
                "-D__redox__",
                "-U_FORTIFY_SOURCE",
                "-fno-stack-protector",
            ])
            .args([
                "-Wall",
                "-Werror",
                "-static",
                "-no-pie",
                "-Wl,--gc-sections",
            ])
            .arg("--sysroot")
            .arg(sysroot.path())
            .args([source, "-o"])
            .arg(&program);
        if interface == Interface::Suite {
            let mut cargo = self.cargo("build", workspace)?;
            cargo.args(["--package", "termios-c", "--profile", profile]);
            self.compile(cargo, sysroot)?;
            cc.arg("-Ilibtermios/c/include")
                .arg(directory.join("libtermios.a"));
        }
        if interface == Interface::Linked {
            cc.arg(self.link_flag(workspace, "ttysuite")?);
        }
        cc.arg("-lgcc_eh")
            .args(link_arguments(sysroot))
            .arg("-lgcc");
        finish(cc)?;
        Ok(program)
    }

    fn compile(&self, mut cargo: Command, sysroot: &Sysroot) -> Result<()> {
        Self::choose_linker(&mut cargo, sysroot)?;
        finish(cargo)
    }

    pub(super) fn choose_linker(cargo: &mut Command, sysroot: &Sysroot) -> Result<()> {
        // Redox's own cross compiler, which redoxer names here, needs no help to find relibc.
        if env::var_os("CARGO_TARGET_X86_64_UNKNOWN_REDOX_LINKER").is_none() {
            let flags = serde_json::to_string(&link_flags(sysroot))?;
            cargo.arg(format!("--config=target.{TARGET}.linker='cc'"));
            cargo.arg(format!("--config=target.{TARGET}.rustflags={flags}"));
            // These would take the place of the flags above.
            cargo
                .env_remove("RUSTFLAGS")
                .env_remove("CARGO_ENCODED_RUSTFLAGS");
        }
        Ok(())
    }

    pub(super) fn cargo(&self, subcommand: &str, workspace: &Workspace) -> Result<Command> {
        let mut cargo = match self {
            Self::Prebuilt(cargo) => {
                let mut cargo = Command::new(cargo);
                cargo.arg(subcommand);
                cargo
            }
            Self::BuildStd(bin) => {
                // cargo itself might find rustup's clippy before this toolchain's.
                let program = if subcommand == "clippy" {
                    "cargo-clippy"
                } else {
                    "cargo"
                };
                let path = env::var_os("PATH").unwrap_or_default();
                let path = [bin.clone()].into_iter().chain(env::split_paths(&path));
                let mut cargo = Command::new(bin.join(program));
                cargo.args([subcommand, "-Zbuild-std=std,panic_abort"]);
                cargo.env("PATH", env::join_paths(path)?);
                cargo
                    .env("CARGO", bin.join("cargo"))
                    .env("RUSTC", bin.join("rustc"));
                cargo
            }
        };
        // redox-scheme uses unstable language features.
        cargo.env("RUSTC_BOOTSTRAP", "1");
        cargo.current_dir(&workspace.root);
        cargo
            .args(["--target", TARGET, "--target-dir"])
            .arg(&workspace.output);
        Ok(cargo)
    }
}

/// Makes the host's C compiler link a static program against relibc.
fn link_arguments(sysroot: &Sysroot) -> Vec<String> {
    let lib = sysroot.path().join("usr/lib");
    let lib = lib.display();
    vec![
        "-nostdlib".to_owned(),
        format!("-L{lib}"),
        format!("{lib}/crt0.o"),
        format!("{lib}/crti.o"),
        format!("{lib}/libc.a"),
        format!("{lib}/crtn.o"),
        // relibc is Rust too, so it repeats some of the compiler's support routines.
        "-Wl,--allow-multiple-definition".to_owned(),
        // The host's unwinder imports this from glibc. Only a panic's backtrace reaches it.
        "-Wl,--defsym=_dl_find_object=abort".to_owned(),
    ]
}

/// The same, through rustc.
fn link_flags(sysroot: &Sysroot) -> Vec<String> {
    let mut flags = vec!["-Crelocation-model=static".to_owned()];
    let arguments = link_arguments(sysroot).into_iter();
    flags.extend(arguments.map(|argument| format!("-Clink-arg={argument}")));
    flags
}

fn rust_root(rustc: &Path) -> Option<PathBuf> {
    let output = Command::new(rustc).arg("--print=sysroot").output().ok()?;
    let root = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| root.trim_end().into())
}

pub(super) fn finish(mut cargo: Command) -> Result<()> {
    let program = cargo.get_program().display().to_string();
    let status = cargo
        .status()
        .with_context(|| format!("cannot run {program}"))?;
    ensure!(status.success(), "{program} failed for {TARGET}");
    Ok(())
}
