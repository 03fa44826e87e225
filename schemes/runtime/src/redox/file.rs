//! Opening files, before and after entering the null namespace.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::OnceLock;

use libredox::Fd;
use libredox::flag::{O_CLOEXEC, O_DIRECTORY};
use libredox::protocol::{NsDup, NsPermissions};

use crate::{Errno, OpenFlags, io_error};

/// The namespace that a daemon which reconnects has left.
static KEPT_NAMESPACE: OnceLock<Fd> = OnceLock::new();

/// Enters the null namespace.
pub(super) fn confine(keep_namespace: bool) -> io::Result<()> {
    if keep_namespace {
        // A copy with fewer names would never see a restarted peer. This one is the same
        // namespace, without the rights to list or change it.
        let rights = NsPermissions::empty().bits();
        let request = [NsDup::ShrinkPermissions as usize, rights].map(usize::to_ne_bytes);
        let copy = libredox::call::dup(libredox::call::getns()?, request.concat())?;
        KEPT_NAMESPACE.get_or_init(|| Fd::new(copy));
    }
    libredox::call::setrens(0, 0)?;
    // The working directory is a handle, through which relative paths would still reach the
    // disk. Nothing can be opened under this one.
    if let Err(error) = std::env::set_current_dir("/scheme/namespace") {
        log::warn!("cannot leave the working directory: {error}");
    }
    Ok(())
}

/// A file of another scheme, for a part of the suite to use. Each call waits for that scheme's
/// daemon.
#[derive(Debug)]
pub struct SchemeFile(pub File);

impl SchemeFile {
    /// Opens a path such as `/scheme/log/ttyd`. Flags that [`OpenFlags`] does not name, and a
    /// mode, are passed on.
    pub fn open(path: &str, flags: OpenFlags) -> io::Result<Self> {
        let bits = flags.bits() as i32 | O_CLOEXEC;
        let fd = match KEPT_NAMESPACE.get() {
            None => libredox::call::open(path, bits, bits as u16)?,
            Some(namespace) => {
                let inside = path
                    .strip_prefix("/scheme/")
                    .ok_or(io_error(Errno::ENOENT))?;
                let name = inside.split_once('/').map_or("", |(_, name)| name);
                let root = namespace.openat(path, O_DIRECTORY | O_CLOEXEC, 0)?;
                let fcntl_flags = flags.bits() & syscall::O_FCNTL_MASK as u32;
                root.openat(name, bits, fcntl_flags)?.into_raw()
            }
        };
        Ok(Self(super::own(fd).into()))
    }
}

impl Read for SchemeFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for SchemeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
