//! On Redox a verb is a `call` on the terminal's handle.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use libredox::call::{call_ro, call_wo};
use libtermios::Errno;
use libtermios::control::Verb;
use syscall::CallFlags;

pub(crate) fn read(fd: BorrowedFd, verb: Verb, answer: &mut [u8]) -> io::Result<()> {
    let fd = fd.as_raw_fd() as usize;
    confirm_terminal(fd)?;
    call_ro(fd, answer, CallFlags::READ, &[verb as u64, 0])?;
    Ok(())
}

pub(crate) fn write(fd: BorrowedFd, verb: Verb, payload: &[u8]) -> io::Result<()> {
    let fd = fd.as_raw_fd() as usize;
    confirm_terminal(fd)?;
    call_wo(fd, payload, CallFlags::WRITE, &[verb as u64, 1])?;
    Ok(())
}

/// Asks only the kernel, unlike `F_GETFL`. redox_syscall 0.10 no longer names it.
const F_GETFD: usize = 1;

/// Each scheme numbers its calls as it likes, so ours must go to terminals only.
fn confirm_terminal(fd: usize) -> io::Result<()> {
    match libredox::call::dup(fd, Verb::Termios.name()) {
        Ok(probe) => Ok(libredox::call::close(probe)?),
        Err(error) if [Errno::EIO, Errno::EMFILE].contains(&Errno(error.errno())) => {
            Err(error.into())
        }
        Err(_) => {
            // Schemes refuse the name with all sorts of errors, EBADF among them.
            libredox::call::fcntl(fd, F_GETFD, 0)?;
            Err(io::Error::from_raw_os_error(Errno::ENOTTY.0))
        }
    }
}
