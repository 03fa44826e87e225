//! Taking a scheme's name out of the namespace.
#![allow(unsafe_code)]

use std::io;

use libredox::Fd;
use libredox::call::{getns, openat, register_scheme_to_ns};
use libredox::flag::{O_CLOEXEC, O_DIRECTORY};
use syscall::{CallFlags, StdFsCallKind};

/// The system call of the kernels before redox_syscall 0.10, which no longer names it.
const SYS_UNLINKAT: usize = 0x1000_0107;

/// Frees a name. The scheme lives on for those who have files open on it.
pub fn unregister(scheme: &str) -> io::Result<()> {
    let (namespace, path) = (getns()?, format!("/scheme/{scheme}"));
    let (address, length) = (path.as_ptr() as usize, path.len());
    // SAFETY: the kernel only reads the path, which outlives the call.
    match unsafe { syscall::syscall4(SYS_UNLINKAT, namespace, address, length, 0) } {
        Err(error) if error.errno == syscall::ENOSYS => {
            let metadata = [StdFsCallKind::Unlinkat as u64, 0, 0];
            libredox::call::call_wo(namespace, path.as_bytes(), CallFlags::STD_FS, &metadata)?
        }
        result => result.map_err(libredox::error::Error::from)?,
    };
    Ok(())
}

/// Gives a scheme another name in place of the one that it has.
pub fn rename(old: &str, new: &str) -> io::Result<()> {
    let path = format!("/scheme/{old}");
    let root = Fd::new(openat(getns()?, path, O_DIRECTORY | O_CLOEXEC, 0)?);
    register_scheme_to_ns(getns()?, new, root.into_raw())?;
    unregister(old)
}
