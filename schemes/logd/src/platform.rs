//! What differs between Redox and hosted mode.

pub(crate) use imp::*;

/// Only its owner may read the saved log.
const MODE: u32 = 0o600;

#[cfg(target_os = "redox")]
mod imp {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    use tty_runtime::{Errno, OpenFlags, Pid, SchemeFile};

    pub(crate) const HAS_KERNEL: bool = true;
    pub(crate) const SAVED_LOG: Option<&str> = Some("/var/log/logd.saved");

    const O_CREAT: u32 = 0x200_0000;

    pub(crate) fn init() -> Option<Pid> {
        std::env::var_os("INIT_NOTIFY").map(|_| Pid(std::os::unix::process::parent_id()))
    }

    pub(crate) fn open_saved_log(path: &Path) -> io::Result<File> {
        let path = path.to_string_lossy();
        let scheme = if path.starts_with("/scheme/") {
            ""
        } else {
            "/scheme/file"
        };
        let flags = OpenFlags::READ_WRITE | OpenFlags::from_bits_retain(O_CREAT | super::MODE);
        Ok(SchemeFile::open(&format!("{scheme}{path}"), flags)?.0)
    }

    /// Whether the error only means that the file system has not started.
    pub(crate) fn is_early(error: &io::Error) -> bool {
        tty_runtime::errno(error) == Errno::ENODEV
    }
}

#[cfg(not(target_os = "redox"))]
mod imp {
    use std::fs::File;
    use std::io;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    use tty_runtime::Pid;

    pub(crate) const HAS_KERNEL: bool = false;
    pub(crate) const SAVED_LOG: Option<&str> = None;

    pub(crate) fn init() -> Option<Pid> {
        None
    }

    pub(crate) fn open_saved_log(path: &Path) -> io::Result<File> {
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let file = options.mode(super::MODE).open(path)?;
        // Several hosted suites can run at once.
        let taken = |_| io::Error::other("another logd has it");
        file.try_lock().map_err(taken)?;
        Ok(file)
    }

    pub(crate) fn is_early(_: &io::Error) -> bool {
        false
    }
}
