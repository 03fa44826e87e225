//! The release archive.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::redox::workspace::{cargo, items, text};

/// Builds `ttysuite`, packs it with its manuals and notices, and returns the archive's path.
pub fn build() -> Result<PathBuf> {
    let messages = output(cargo().args([
        "build",
        "--release",
        "--locked",
        "--package=ttysuite",
        "--message-format=json-render-diagnostics",
    ]))?;
    let messages = messages.lines().map(serde_json::from_str);
    let messages: Vec<Value> = messages.collect::<Result<_, _>>()?;
    let program = messages
        .iter()
        .filter(|message| message["target"]["name"] == "ttysuite")
        .find_map(|message| message["executable"].as_str())
        .context("cargo built no ttysuite")?;

    let metadata = output(cargo().args(["metadata", "--no-deps", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let source = PathBuf::from(text(&metadata["workspace_root"]));
    let (version, arch) = (env!("CARGO_PKG_VERSION"), std::env::consts::ARCH);
    let name = format!("ttysuite-{version}-{arch}-{}", std::env::consts::OS);
    let scratch = tempfile::tempdir()?;
    let stage = scratch.path().join(&name);

    copy(Path::new(program), &stage.join("bin"))?;
    for page in files(&source.join("man"))? {
        let section = page.extension().unwrap_or_default().display();
        copy(&page, &stage.join(format!("share/man/man{section}")))?;
    }
    let documents = stage.join("share/doc/ttysuite");
    for page in files(&source.join("docs"))? {
        copy(&page, &documents.join("docs"))?;
    }
    for file in [
        "README.md",
        "CONTRIBUTING.md",
        "LICENSE",
        "drivers/fbcond/FONT-NOTICE",
    ] {
        copy(&source.join(file), &documents)?;
    }
    copy_crate_licences(&messages, &documents.join("crates"))?;

    let directory = Path::new(&text(&metadata["target_directory"])).join("dist");
    fs::create_dir_all(&directory)?;
    let archive = directory.join(format!("{name}.tar.gz"));
    output(
        Command::new("tar")
            .args(["--owner=0", "--group=0", "--sort=name", "-czf"])
            .args([&archive, Path::new("-C"), scratch.path(), Path::new(&name)]),
    )?;
    Ok(archive)
}

/// Copies the licence files of each registry crate that the build used.
fn copy_crate_licences(messages: &[Value], destination: &Path) -> Result<()> {
    let crates: BTreeSet<_> = messages
        .iter()
        .filter(|message| text(&message["package_id"]).starts_with("registry+"))
        .filter(|message| items(&message["filenames"]).next().is_some())
        .filter_map(|message| Path::new(message["manifest_path"].as_str()?).parent())
        .collect();
    for directory in crates {
        let destination = destination.join(directory.file_name().unwrap_or_default());
        for file in files(directory)? {
            let name = file
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .to_uppercase();
            if ["LICEN", "COPY", "NOTICE"]
                .iter()
                .any(|start| name.starts_with(start))
            {
                copy(&file, &destination)?;
            }
        }
    }
    Ok(())
}

fn files(directory: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(directory);
    let listing = listing.with_context(|| format!("cannot list {}", directory.display()))?;
    let mut paths = listing
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.is_file());
    Ok(paths)
}

fn copy(file: &Path, directory: &Path) -> Result<()> {
    fs::create_dir_all(directory)?;
    let copied = fs::copy(file, directory.join(file.file_name().unwrap_or_default()));
    copied
        .map(drop)
        .with_context(|| format!("cannot copy {}", file.display()))
}

fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot run {program}"))?;
    ensure!(output.status.success(), "{program} failed");
    Ok(String::from_utf8(output.stdout)?)
}
