//! Installs what recipes/ ships, as Redox's cookbook and installer would.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::tree::{Entry, Tree};

/// Stands in for the cookbook's function, with programs that are built already.
const PRELUDE: &str = r#"
set -eu
cookbook_cargo_packages() {
    mkdir -p "$COOKBOOK_STAGE/usr/bin"
    for package; do cp "$PROGRAMS/$package" "$COOKBOOK_STAGE/usr/bin"; done
}
"#;

/// The part of the installer's format that our configurations use.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Configuration {
    #[serde(default)]
    include: Vec<String>,
    #[serde(default, rename = "general")]
    _general: toml::Table,
    #[serde(default)]
    packages: toml::Table,
    #[serde(default)]
    files: Vec<File>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    path: String,
    data: String,
    #[serde(default)]
    symlink: bool,
    #[serde(default)]
    postinstall: bool,
}

#[derive(Deserialize)]
struct Recipe {
    build: Build,
}

#[derive(Deserialize)]
struct Build {
    script: String,
}

fn read<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    let context = || format!("cannot read {}", path.display());
    toml::from_str(&fs::read_to_string(path).with_context(context)?).with_context(context)
}

pub(super) struct Installer<'a> {
    /// The checkout.
    pub source: &'a Path,
    /// The directory of compiled programs.
    pub programs: &'a Path,
    /// The stock packages' files, which ours must leave alone.
    pub stock: &'a Tree,
}

impl Installer<'_> {
    /// Applies a file of recipes/config. `root` stands for those of Redox's that it includes.
    pub fn configure(&self, root: &mut Tree, name: &str) -> Result<()> {
        let directory = self.source.join("recipes/config");
        let configuration: Configuration = read(&directory.join(name))?;
        for included in &configuration.include {
            if included.starts_with("ttysuite") {
                self.configure(root, included)?;
            }
        }
        for package in configuration.packages.keys() {
            for (path, entry) in self.cook(package)?.files() {
                let free = self.stock.get(path).is_none();
                ensure!(free, "{package} and a stock package both hold /{path}");
                root.insert(path, entry.clone());
            }
        }
        for file in configuration.files {
            let kept = file.postinstall || self.stock.get(&file.path).is_none();
            ensure!(kept, "a stock package may overwrite {}", file.path);
            let make = if file.symlink {
                Entry::link
            } else {
                |text: &str| Entry::text(text)
            };
            root.insert(&file.path, make(&file.data));
        }
        Ok(())
    }

    /// Runs a recipe's script, and returns the package's files.
    fn cook(&self, package: &str) -> Result<Tree> {
        let directory = self.source.join("recipes").join(package);
        let recipe: Recipe = read(&directory.join("recipe.toml"))?;
        let stage = tempfile::tempdir()?;
        let status = Command::new("bash")
            .args(["-c", &format!("{PRELUDE}{}", recipe.build.script)])
            .env("PROGRAMS", self.programs)
            .env("COOKBOOK_SOURCE", self.source)
            .env("COOKBOOK_STAGE", stage.path())
            .status()
            .context("cannot run bash")?;
        ensure!(status.success(), "the recipe of {package} failed");
        let mut files = Tree::default();
        files.import(stage.path(), "", |_| true)?;
        Ok(files)
    }
}
