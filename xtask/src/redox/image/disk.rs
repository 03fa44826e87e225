//! Writes a bootable RedoxFS disk, or changes a file on one.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use redoxfs::{DiskFile, FileSystem, Node, Transaction, TreeData, TreePtr};

use super::tree::{Kind, Tree, join};

/// The file is sparse, so free space costs nothing.
const DISK_SIZE: u64 = 1 << 30;
/// Where the BIOS bootloader looks for the file system.
const FILE_SYSTEM_OFFSET: usize = 2 << 20;

pub(super) fn write(path: &Path, bootloader: &[u8], files: &Tree) -> Result<()> {
    ensure!(
        bootloader.len() <= FILE_SYSTEM_OFFSET,
        "the bootloader is too large"
    );
    let mut reserved = vec![0; FILE_SYSTEM_OFFSET];
    reserved[..bootloader.len()].copy_from_slice(bootloader);

    let file =
        File::create_new(path).with_context(|| format!("cannot create {}", path.display()))?;
    file.set_len(DISK_SIZE)?;
    let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs();
    let mut system = FileSystem::create_reserved(DiskFile::from(file), None, &reserved, now, 0)
        .map_err(|error| io::Error::from_raw_os_error(error.errno))?;
    system
        .tx(|transaction| {
            Ok(write_directory(
                transaction,
                files,
                "",
                TreePtr::root(),
                now,
            ))
        })
        .map_err(|error| io::Error::from_raw_os_error(error.errno))?
}

fn write_directory(
    transaction: &mut Transaction<DiskFile>,
    files: &Tree,
    directory: &str,
    parent: TreePtr<Node>,
    now: u64,
) -> Result<()> {
    for (name, entry) in files.children(directory) {
        let path = join(directory, name);
        let kind = match entry.kind {
            Kind::File => Node::MODE_FILE,
            Kind::Directory => Node::MODE_DIR,
            Kind::Link => Node::MODE_SYMLINK,
        };
        let node = transaction
            .create_node(parent, name, kind | entry.mode, now, 0)
            .and_then(|mut node| {
                let pointer = node.ptr();
                node.data_mut().set_uid(entry.owner);
                node.data_mut().set_gid(entry.owner);
                transaction.sync_tree(node)?;
                if !entry.data.is_empty() {
                    transaction.write_node(pointer, 0, &entry.data, now, 0)?;
                }
                Ok(pointer)
            })
            .map_err(|error| io::Error::from_raw_os_error(error.errno))
            .with_context(|| format!("cannot write /{path} to the disk"))?;
        if entry.kind == Kind::Directory {
            write_directory(transaction, files, &path, node, now)?;
        }
    }
    Ok(())
}

/// The file system of an existing disk image.
pub(super) struct Disk(FileSystem<DiskFile>);

impl Disk {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::options().read(true).write(true).open(path);
        let file = file.with_context(|| format!("cannot open {}", path.display()))?;
        let system = FileSystem::open(DiskFile::from(file), None, None, true).ok();
        let unreadable = || format!("{} holds no unencrypted RedoxFS", path.display());
        system.map(Self).with_context(unreadable)
    }

    pub fn list(&mut self, directory: &str) -> Result<Vec<String>> {
        self.with_node(directory, |transaction, node| {
            let mut children = Vec::new();
            transaction.child_nodes(node.ptr(), &mut children)?;
            Ok(children
                .iter()
                .filter_map(|child| Some(child.name()?.into()))
                .collect())
        })
    }

    pub fn read(&mut self, path: &str) -> Result<Vec<u8>> {
        self.with_node(path, |transaction, node| {
            let mut data = vec![0; node.data().size() as usize];
            transaction.read_node_inner(&node, 0, &mut data)?;
            Ok(data)
        })
    }

    /// Changes a file's contents, wholly or not at all.
    pub fn replace(&mut self, path: &str, data: &[u8]) -> Result<()> {
        let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs();
        self.with_node(path, |transaction, node| {
            transaction
                .write_node(node.ptr(), 0, data, now, 0)
                .and_then(|_| transaction.truncate_node(node.ptr(), data.len() as u64, now, 0))
        })
    }

    /// Runs `action` in a transaction that only success commits.
    fn with_node<T>(
        &mut self,
        path: &str,
        action: impl FnOnce(&mut Transaction<DiskFile>, TreeData<Node>) -> syscall::Result<T>,
    ) -> Result<T> {
        self.0
            .tx(|transaction| {
                let mut node = transaction.read_tree(TreePtr::root())?;
                for name in path.split('/') {
                    node = transaction.find_node(node.ptr(), name)?;
                }
                action(transaction, node)
            })
            .map_err(|error| io::Error::from_raw_os_error(error.errno))
            .with_context(|| format!("/{path} on the disk"))
    }
}
