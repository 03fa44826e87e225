//! Files whose text is fixed when they are opened: status files, directories and links.

use serde::{Deserialize, Serialize};

use crate::{FileKind, Stat, User};

#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    kind: FileKind,
    pub(super) path: String,
    text: String,
    position: usize,
}

impl Snapshot {
    pub(super) fn new(kind: FileKind, path: &str, text: String) -> Self {
        Self {
            kind,
            path: path.into(),
            text,
            position: 0,
        }
    }

    pub(super) fn is_consistent(&self) -> bool {
        self.position <= self.text.len()
    }

    pub(super) fn len(&self) -> usize {
        self.text.len()
    }

    pub(super) fn read(&mut self, buffer: &mut [u8]) -> usize {
        let rest = &self.text.as_bytes()[self.position..];
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        self.position += count;
        count
    }

    pub(super) fn stat(&self) -> Stat {
        let mode = if self.kind == FileKind::Regular {
            0o444
        } else {
            0o555
        };
        Stat {
            kind: self.kind,
            mode,
            owner: User::ROOT,
            inode: 0,
        }
    }

    #[cfg(target_os = "redox")]
    pub(super) fn names(&self) -> Result<std::str::Lines<'_>, crate::Errno> {
        match self.kind {
            FileKind::Directory => Ok(self.text.lines()),
            _ => Err(crate::Errno::ENOTDIR),
        }
    }
}
