//! A file tree held in memory, from which both file systems are written.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    File,
    Directory,
    Link,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Entry {
    pub kind: Kind,
    /// Permission bits.
    pub mode: u16,
    /// Both the user and the group.
    pub owner: u32,
    /// A file's contents or a link's target.
    pub data: Arc<[u8]>,
}

impl Entry {
    pub fn new(kind: Kind, mode: u16, data: impl AsRef<[u8]>) -> Self {
        Self {
            kind,
            mode,
            owner: 0,
            data: data.as_ref().into(),
        }
    }

    pub fn text(text: impl AsRef<[u8]>) -> Self {
        Self::new(Kind::File, 0o644, text)
    }

    pub fn directory(mode: u16) -> Self {
        Self::new(Kind::Directory, mode, "")
    }

    pub fn link(target: &str) -> Self {
        Self::new(Kind::Link, 0o777, target)
    }

    /// Reads a host file, following links.
    pub fn read(path: &Path) -> Result<Self> {
        let data = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let mode = fs::metadata(path)?.permissions().mode() & 0o7777;
        Ok(Self::new(Kind::File, mode as u16, data))
    }
}

/// Entries by path, with no leading slash. The root is the empty path, and has no entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Tree(BTreeMap<String, Entry>);

impl Tree {
    /// Adds or replaces an entry, and creates the directories above it.
    pub fn insert(&mut self, path: &str, entry: Entry) {
        let path = path.trim_start_matches('/');
        for (end, _) in path.match_indices('/') {
            let parent = self.0.entry(path[..end].to_owned());
            parent.or_insert_with(|| Entry::directory(0o755));
        }
        self.0.insert(path.to_owned(), entry);
    }

    pub fn get(&self, path: &str) -> Option<&Entry> {
        self.0.get(path.trim_start_matches('/'))
    }

    pub fn remove(&mut self, path: &str) {
        self.0.remove(path.trim_start_matches('/'));
    }

    /// Everything but the directories.
    pub fn files(&self) -> impl Iterator<Item = (&str, &Entry)> {
        let files = self
            .0
            .iter()
            .filter(|(_, entry)| entry.kind != Kind::Directory);
        files.map(|(path, entry)| (path.as_str(), entry))
    }

    /// The names and entries directly inside a directory.
    pub fn children(&self, directory: &str) -> impl Iterator<Item = (&str, &Entry)> {
        self.0.iter().filter_map(move |(path, entry)| {
            let (parent, name) = path.rsplit_once('/').unwrap_or(("", path));
            (parent == directory).then_some((name, entry))
        })
    }

    /// Copies in what a host directory holds, as far as `wanted` accepts the paths it gets here.
    pub fn import(&mut self, host: &Path, directory: &str, wanted: fn(&str) -> bool) -> Result<()> {
        let listing =
            fs::read_dir(host).with_context(|| format!("cannot list {}", host.display()))?;
        for item in listing {
            let item = item?;
            let path = join(directory, &item.file_name().to_string_lossy());
            if !wanted(&path) {
                continue;
            }
            let kind = item.file_type()?;
            if kind.is_dir() {
                self.import(&item.path(), &path, wanted)?;
            } else if kind.is_symlink() {
                let target = fs::read_link(item.path())?;
                self.insert(&path, Entry::link(&target.to_string_lossy()));
            } else {
                self.insert(&path, Entry::read(&item.path())?);
            }
        }
        Ok(())
    }
}

pub(super) fn join(directory: &str, name: &str) -> String {
    match directory {
        "" => name.to_owned(),
        _ => format!("{directory}/{name}"),
    }
}
