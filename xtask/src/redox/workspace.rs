//! Which of this workspace's packages run on Redox.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// Packages that only run on the development machine.
const HOST_ONLY: [&str; 2] = ["ttysuite", "xtask"];

/// A package that is built for Redox.
pub(super) struct Package {
    pub name: String,
    pub binaries: Vec<String>,
    /// Whether it only serves the tests, and no recipe ships it.
    pub is_test: bool,
}

pub(super) struct Workspace {
    pub root: PathBuf,
    /// Where Redox builds and logs go. Another compiler may make them, so they stand apart.
    pub output: PathBuf,
    pub packages: Vec<Package>,
}

impl Workspace {
    pub fn load() -> Result<Self> {
        let output = cargo()
            .args(["metadata", "--no-deps", "--format-version=1"])
            .stderr(Stdio::inherit())
            .output()
            .context("cannot run cargo metadata")?;
        ensure!(output.status.success(), "cargo metadata failed");
        let metadata: Value = serde_json::from_slice(&output.stdout)?;

        let root = PathBuf::from(text(&metadata["workspace_root"]));
        let is_test = |manifest: &Path| {
            manifest.starts_with(root.join("tests")) || manifest.starts_with(root.join("xtask"))
        };
        let packages = items(&metadata["packages"])
            .map(|package| Package {
                name: text(&package["name"]),
                is_test: is_test(text(&package["manifest_path"]).as_ref()),
                binaries: items(&package["targets"])
                    .filter(|target| target["kind"][0] == "bin")
                    .map(|target| text(&target["name"]))
                    .collect(),
            })
            .filter(|package| !HOST_ONLY.contains(&package.name.as_str()))
            .collect();
        Ok(Self {
            root,
            output: PathBuf::from(text(&metadata["target_directory"])).join("redox"),
            packages,
        })
    }

    /// The packages that have something to install.
    pub fn programs(&self) -> impl Iterator<Item = &Package> {
        self.packages
            .iter()
            .filter(|package| !package.binaries.is_empty())
    }
}

/// The cargo that started us.
pub(crate) fn cargo() -> Command {
    Command::new(crate::cargo())
}

pub(crate) fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

pub(crate) fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
