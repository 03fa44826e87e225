//! Which of this workspace's packages run on Redox.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// Packages that only run on the development machine.
const HOST_ONLY: [&str; 2] = ["ttysuite", "xtask"];

/// A package that is built for Redox.
pub(super) struct Package {
    pub name: String,
    pub binaries: Vec<String>,
}

pub(super) struct Workspace {
    pub root: PathBuf,
    /// Where Redox builds and logs go. Another compiler may make them, so they stand apart.
    pub output: PathBuf,
    pub packages: Vec<Package>,
}

impl Workspace {
    pub fn load() -> Result<Self> {
        let output = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
            .args(["metadata", "--no-deps", "--format-version=1"])
            .stderr(Stdio::inherit())
            .output()
            .context("cannot run cargo metadata")?;
        ensure!(output.status.success(), "cargo metadata failed");
        let metadata: Value = serde_json::from_slice(&output.stdout)?;

        let packages = items(&metadata["packages"])
            .map(|package| Package {
                name: text(&package["name"]),
                binaries: items(&package["targets"])
                    .filter(|target| target["kind"][0] == "bin")
                    .map(|target| text(&target["name"]))
                    .collect(),
            })
            .filter(|package| !HOST_ONLY.contains(&package.name.as_str()))
            .collect();
        Ok(Self {
            root: text(&metadata["workspace_root"]).into(),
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

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
