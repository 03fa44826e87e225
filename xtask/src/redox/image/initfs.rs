//! Reads and writes Redox's initial file system.
//!
//! Redox publishes it packed, so replacing a daemon in it means unpacking it. The file is a header
//! page, the bootstrap program, then contents, directories and an inode table. Numbers are
//! little-endian, and offsets count from the start of the file.

use anyhow::{Context, Result, bail, ensure};

use super::tree::{Entry, Kind, Tree, join};

const MAGIC: &[u8] = b"RedoxFtw";
const PAGE: usize = 4096;
/// More than any real image, so that a directory that contains itself ends in an error.
const MAX_PATH: usize = 1024;

/// A number's place in a record.
#[derive(Clone, Copy)]
struct Field {
    offset: usize,
    size: usize,
}

const HEADER_INODE_TABLE: Field = Field { offset: 8, size: 4 };
const HEADER_TOTAL_SIZE: Field = Field {
    offset: 12,
    size: 8,
};
const HEADER_ROOT_INODE: Field = Field {
    offset: 22,
    size: 2,
};
const HEADER_INODE_COUNT: Field = Field {
    offset: 24,
    size: 2,
};

const INODE_SIZE: usize = 12;
const INODE_TYPE: Field = Field { offset: 0, size: 4 };
const INODE_LENGTH: Field = Field { offset: 4, size: 4 };
const INODE_OFFSET: Field = Field { offset: 8, size: 4 };

const CHILD_SIZE: usize = 8;
const CHILD_INODE: Field = Field { offset: 0, size: 2 };
const CHILD_NAME_LENGTH: Field = Field { offset: 2, size: 2 };
const CHILD_NAME_OFFSET: Field = Field { offset: 4, size: 4 };

const TYPE_FILE: usize = 0;
const TYPE_PROGRAM: usize = 1;
const TYPE_DIRECTORY: usize = 2;
const TYPE_LINK: usize = 3;

impl Field {
    fn get(self, record: &[u8]) -> Result<usize> {
        let mut bytes = [0; 8];
        bytes[..self.size].copy_from_slice(slice(record, self.offset, self.size)?);
        Ok(u64::from_le_bytes(bytes).try_into()?)
    }

    fn set(self, record: &mut [u8], value: usize) -> Result<()> {
        let bytes = (value as u64).to_le_bytes();
        record[self.offset..][..self.size].copy_from_slice(&bytes[..self.size]);
        ensure!(self.get(record)? == value, "too large for an initfs");
        Ok(())
    }
}

fn slice(bytes: &[u8], offset: usize, length: usize) -> Result<&[u8]> {
    let rest = bytes.get(offset..).unwrap_or_default();
    rest.get(..length).context("the initfs is cut short")
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Initfs {
    /// The header and the bootstrap program, which must stay where they are.
    prefix: Vec<u8>,
    pub files: Tree,
}

impl Initfs {
    pub fn unpack(image: &[u8]) -> Result<Self> {
        ensure!(image.starts_with(MAGIC), "not an initfs");
        let table_size = HEADER_INODE_COUNT.get(image)? * INODE_SIZE;
        let table = slice(image, HEADER_INODE_TABLE.get(image)?, table_size)?;

        let mut prefix_size = image.len();
        for inode in table.chunks(INODE_SIZE) {
            prefix_size = prefix_size.min(INODE_OFFSET.get(inode)?);
        }
        ensure!(prefix_size > PAGE, "the initfs has no bootstrap program");

        let mut files = Tree::default();
        let mut pending = vec![(String::new(), HEADER_ROOT_INODE.get(image)?)];
        while let Some((path, number)) = pending.pop() {
            ensure!(path.len() < MAX_PATH, "the initfs has a directory loop");
            let inode = slice(table, number * INODE_SIZE, INODE_SIZE)?;
            let data = slice(image, INODE_OFFSET.get(inode)?, INODE_LENGTH.get(inode)?)?;
            let entry = match INODE_TYPE.get(inode)? {
                TYPE_FILE => Entry::text(data),
                TYPE_PROGRAM => Entry::new(Kind::File, 0o755, data),
                TYPE_LINK => Entry::link(str::from_utf8(data)?),
                TYPE_DIRECTORY => {
                    for child in data.chunks(CHILD_SIZE) {
                        let offset = CHILD_NAME_OFFSET.get(child)?;
                        let name = slice(image, offset, CHILD_NAME_LENGTH.get(child)?)?;
                        ensure!(!name.is_empty(), "the initfs has a file with no name");
                        pending.push((join(&path, str::from_utf8(name)?), CHILD_INODE.get(child)?));
                    }
                    Entry::directory(0o755)
                }
                other => bail!("{path} has the unknown inode type {other}"),
            };
            if !path.is_empty() {
                files.insert(&path, entry);
            }
        }
        Ok(Self {
            prefix: image[..prefix_size].to_vec(),
            files,
        })
    }

    pub fn pack(&self) -> Result<Vec<u8>> {
        let mut packer = Packer {
            image: self.prefix.clone(),
            table: Vec::new(),
        };
        let root = packer.directory(&self.files, "")?;
        let Packer { mut image, table } = packer;

        let table_offset = append(&mut image, &table);
        let size = image.len();
        HEADER_INODE_TABLE.set(&mut image, table_offset)?;
        HEADER_INODE_COUNT.set(&mut image, table.len() / INODE_SIZE)?;
        HEADER_ROOT_INODE.set(&mut image, root)?;
        HEADER_TOTAL_SIZE.set(&mut image, size)?;
        Ok(image)
    }
}

/// Appends on a page boundary, because programs are mapped straight from the image.
fn append(image: &mut Vec<u8>, data: &[u8]) -> usize {
    let offset = image.len().next_multiple_of(PAGE);
    image.extend_from_slice(&[0; PAGE][..offset - image.len()]);
    image.extend_from_slice(data);
    offset
}

struct Packer {
    image: Vec<u8>,
    table: Vec<u8>,
}

impl Packer {
    fn inode(&mut self, inode_type: usize, data: &[u8]) -> Result<usize> {
        let mut inode = [0; INODE_SIZE];
        INODE_TYPE.set(&mut inode, inode_type)?;
        INODE_LENGTH.set(&mut inode, data.len())?;
        INODE_OFFSET.set(&mut inode, append(&mut self.image, data))?;
        self.table.extend(inode);
        Ok(self.table.len() / INODE_SIZE - 1)
    }

    fn directory(&mut self, files: &Tree, path: &str) -> Result<usize> {
        let mut children = Vec::new();
        for (name, entry) in files.children(path) {
            let number = match entry.kind {
                Kind::Directory => self.directory(files, &join(path, name))?,
                Kind::Link => self.inode(TYPE_LINK, &entry.data)?,
                Kind::File if entry.mode & 0o100 != 0 => self.inode(TYPE_PROGRAM, &entry.data)?,
                Kind::File => self.inode(TYPE_FILE, &entry.data)?,
            };
            let mut child = [0; CHILD_SIZE];
            CHILD_INODE.set(&mut child, number)?;
            CHILD_NAME_LENGTH.set(&mut child, name.len())?;
            CHILD_NAME_OFFSET.set(&mut child, append(&mut self.image, name.as_bytes()))?;
            children.extend(child);
        }
        self.inode(TYPE_DIRECTORY, &children)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Initfs {
        let mut prefix = vec![7; 2 * PAGE];
        prefix[..MAGIC.len()].copy_from_slice(MAGIC);
        let mut files = Tree::default();
        files.insert("bin/init", Entry::new(Kind::File, 0o755, [1; PAGE + 1]));
        files.insert("bin/alias", Entry::link("init"));
        files.insert("lib/init.d/empty", Entry::text(""));
        Initfs { prefix, files }
    }

    #[test]
    fn packing_keeps_the_files_and_the_bootstrap() {
        let original = sample();
        let unpacked = Initfs::unpack(&original.pack().unwrap()).unwrap();
        assert_eq!(unpacked.files, original.files);
        assert_eq!(unpacked.prefix[PAGE..], original.prefix[PAGE..]);
    }

    #[test]
    fn a_truncated_image_is_an_error() {
        let image = sample().pack().unwrap();
        for length in [0, 10, PAGE, image.len() - 1] {
            assert!(Initfs::unpack(&image[..length]).is_err(), "{length} bytes");
        }
    }
}
