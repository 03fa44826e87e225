//! Links programs with the C library, as a port's recipe does.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::sysroot::Sysroot;
use super::toolchain::{TARGET, Toolchain, finish};
use super::workspace::Workspace;

/// Stands in for the cookbook's cargo, since the library is built already.
const NO_CARGO: &str = "true";

/// Where the library and the programs that link it are built, apart from the plain ones.
fn library_workspace(workspace: &Workspace) -> Workspace {
    Workspace {
        root: workspace.root.clone(),
        output: workspace.output.join("linked/target"),
        packages: Vec::new(),
    }
}

impl Toolchain {
    /// Builds `ttysuite-dev` by its recipe, and returns the flag of one of its pkg-config packages.
    pub(super) fn link_flag(&self, workspace: &Workspace, package: &str) -> Result<String> {
        let mut cargo = self.cargo("build", &library_workspace(workspace))?;
        cargo.args(["--package", "termios-c", "--profile", "library"]);
        finish(cargo)?;

        let recipe = fs::read_to_string(workspace.root.join("recipes/ttysuite-dev/recipe.toml"))?;
        let recipe: toml::Value = toml::from_str(&recipe)?;
        let script = recipe["build"]["script"].as_str().context("no script")?;
        let directory = workspace.output.join("linked");
        let mut bash = Command::new("bash");
        bash.args(["-ec", script])
            .current_dir(&directory)
            .env("TARGET", TARGET)
            .env("COOKBOOK_CARGO", NO_CARGO)
            .env("COOKBOOK_SOURCE", &workspace.root)
            .env("COOKBOOK_STAGE", &directory);
        finish(bash)?;

        let output = Command::new("pkg-config")
            .args(["--libs", package])
            .env("PKG_CONFIG_PATH", directory.join("usr/lib/pkgconfig"))
            .output()
            .context("cannot run pkg-config")?;
        ensure!(output.status.success(), "pkg-config lacks {package}");
        Ok(String::from_utf8(output.stdout)?.trim().into())
    }

    /// Builds the program `name` of the crate `owner`, with the flag of a pkg-config `package`.
    pub(super) fn build_linked(
        &self,
        workspace: &Workspace,
        (owner, name): (&str, &str),
        package: &str,
    ) -> Result<PathBuf> {
        let flag = self.link_flag(workspace, package)?;
        let (workspace, chosen) = (
            library_workspace(workspace),
            ["--package", owner, "--profile", "guest"],
        );
        // Cargo does not see that the library has changed.
        let mut clean = self.cargo("clean", &workspace)?;
        clean.args(chosen).arg("--quiet");
        finish(clean)?;

        // The rest of the command line goes to rustc, so the linker's settings must come first.
        let mut cargo = self.cargo("rustc", &workspace)?;
        Self::choose_linker(&mut cargo, &Sysroot::from_env()?)?;
        cargo.args(chosen).args(["--bin", name, "--"]);
        cargo.arg(format!("-Clink-arg={flag}"));
        finish(cargo)?;
        Ok(workspace.output.join(TARGET).join("guest").join(name))
    }
}
