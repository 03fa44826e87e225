//! What differs between Redox and hosted mode.

pub(crate) use imp::*;

/// Only its owner may read the saved log.
const MODE: u32 = 0o600;

#[cfg(target_os = "redox")]
mod imp {
    use std::fs::File;
    use std::io;
    use std::os::fd::{AsRawFd, IntoRawFd, OwnedFd};
    use std::path::Path;

    use tty_runtime::{Errno, OpenFlags, Pid, SchemeFile};

    use crate::early::Tap;

    pub(crate) const HAS_KERNEL: bool = true;
    pub(crate) const SAVED_LOG: Option<&str> = Some("/var/log/logd.saved");

    const O_CREAT: u32 = 0x200_0000;

    pub(crate) fn init() -> Option<Pid> {
        std::env::var_os("INIT_NOTIFY").map(|_| Pid(std::os::unix::process::parent_id()))
    }

    /// A pipe whose reading end does not block.
    pub(crate) fn wake_pipe() -> io::Result<(OwnedFd, File)> {
        let (reader, writer) = io::pipe()?;
        let fd = reader.as_raw_fd() as usize;
        libredox::call::fcntl(fd, syscall::F_SETFL, syscall::O_NONBLOCK)?;
        Ok((reader.into(), OwnedFd::from(writer).into()))
    }

    /// Becomes a sink of the stock logd, if one has been replaced or is to be.
    pub(crate) fn tap_stock_logd(replace: bool) -> io::Result<Option<Tap>> {
        // It keeps a name, by which a logd that is started later finds it.
        const STOCK: &str = "log.early";
        let read = |path| std::fs::read(path).map(|text| text.is_empty());
        // The stock logd opens any path and reads nothing from it, so an empty `status` means it.
        let stock_has_the_name = match read("/scheme/log/status") {
            Ok(false) => return Ok(None),
            Ok(true) if !replace => return Ok(None),
            answer => answer.is_ok(),
        };
        if stock_has_the_name {
            tty_runtime::names::rename("log", STOCK)?;
        }
        let open = |name| SchemeFile::open(&format!("/scheme/{STOCK}/{name}"), OpenFlags::WRITE);
        let Ok(SchemeFile(add_sink)) = open("add_sink") else {
            return Ok(None);
        };
        let (sink, theirs) = io::pipe()?;
        let sent = (theirs.into_raw_fd() as usize).to_ne_bytes();
        let add_sink = add_sink.as_raw_fd() as usize;
        libredox::call::call_wo(add_sink, &sent, syscall::CallFlags::FD, &[])?;
        Ok(Some(Tap {
            sink: Box::new(sink),
            writer: Box::new(open("")?),
            at_boot: stock_has_the_name && init().is_some(),
        }))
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
    use std::os::fd::OwnedFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::os::unix::net::UnixStream;
    use std::path::Path;

    use tty_runtime::Pid;

    use crate::early::Tap;

    pub(crate) const HAS_KERNEL: bool = false;
    pub(crate) const SAVED_LOG: Option<&str> = None;

    pub(crate) fn init() -> Option<Pid> {
        None
    }

    pub(crate) fn wake_pipe() -> io::Result<(OwnedFd, File)> {
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        Ok((reader.into(), OwnedFd::from(writer).into()))
    }

    pub(crate) fn tap_stock_logd(_replace: bool) -> io::Result<Option<Tap>> {
        Ok(None)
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
