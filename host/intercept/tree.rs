//! What is known of the file system that programs see.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fs, io};

use super::name::Name;
use super::walk::KnownPlaces;

pub(super) struct Tree {
    sockets: PathBuf,
    pub(super) known: Arc<KnownPlaces>,
    /// The numbers of the Linux ptys that the program was started on. Each keeps its name until
    /// we make a pty of that number. Programs cannot reach Linux's other ptys by name.
    pub(super) shared: RefCell<BTreeSet<String>>,
    /// The time that all our files show, since the daemons keep none.
    pub(super) started: Duration,
}

impl Tree {
    pub(super) fn new(directory: &Path, shares_streams: bool) -> io::Result<Self> {
        let stream = |fd| fs::read_link(format!("/proc/self/fd/{fd}")).ok();
        let number = |name: PathBuf| Some(name.strip_prefix("/dev/pts").ok()?.to_str()?.into());
        let streams = (0..3).filter(|_| shares_streams).filter_map(stream);
        let known = KnownPlaces {
            listings: make_listings(directory)?,
            devpts: fs::metadata("/dev/pts/ptmx").ok().map(|file| file.dev()),
            procfs: fs::metadata("/proc")?.dev(),
            root: fs::metadata("/")?.dev(),
        };
        Ok(Self {
            sockets: directory.into(),
            known: Arc::new(known),
            shared: RefCell::new(streams.filter_map(number).collect()),
            started: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        })
    }

    /// The schemes that a daemon serves, or has served.
    pub(super) fn schemes(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.sockets).into_iter().flatten().flatten();
        let sockets = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_socket()));
        let names = sockets.filter_map(|entry| entry.file_name().into_string().ok());
        names.filter(|name| !name.starts_with('.')).collect()
    }

    pub(super) fn is_shared(&self, name: &Name) -> bool {
        name.is_device && name.scheme == "pty" && self.shared.borrow().contains(&name.path)
    }
}

/// Makes the directory that stands for `/scheme`, and returns its path as `/proc` will give it.
fn make_listings(private: &Path) -> io::Result<PathBuf> {
    let listings = private.join(".listings");
    fs::create_dir(&listings)?;
    fs::canonicalize(listings)
}
