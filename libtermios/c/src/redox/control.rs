//! Sends control verbs to a terminal.
//!
//! A verb travels as a `dup` with its name, and then one read or write. Unlike a `call`, those are
//! restarted by relibc after a stop or a signal handler.
//!
//! A Redox daemon cannot see whether its caller ignores or blocks SIGTTOU, which job control needs
//! to know. So a command's name starts with `withheld/` if it does, and otherwise with
//! `delivered/`.

use core::ffi::c_int;

use libtermios::Errno;
use libtermios::control::Verb;

use super::signals::is_withheld;
use crate::{Fd, Result, from_c};

const EOPNOTSUPP: Errno = Errno(libc::EOPNOTSUPP);

/// Errors which say that a terminal is the stock ptyd's, which the C library knows.
pub(crate) const NOT_OURS: &[Errno] = &[EOPNOTSUPP];

pub(super) fn dup(fd: c_int, name: &[u8]) -> Result<Fd> {
    match libredox::call::dup(fd as usize, name) {
        Ok(copy) => Ok(Fd(copy as c_int)),
        Err(error) => Err(Errno(error.errno())),
    }
}

/// Checks that `fd` is a terminal, in the way that `isatty` does. To another scheme, a `dup` with
/// the name of a verb might mean something else.
pub(super) fn confirm_terminal(fd: c_int) -> Result<()> {
    match dup(fd, Verb::Termios.name().as_bytes()) {
        Ok(_) => Ok(()),
        Err(errno @ (Errno::EIO | Errno::EMFILE)) => Err(errno),
        Err(_) => {
            // Schemes refuse the name with all sorts of errors, EBADF among them.
            // SAFETY: it takes no pointer.
            from_c(unsafe { libc::fcntl(fd, libc::F_GETFD) })?;
            Err(Errno::ENOTTY)
        }
    }
}

fn dup_verb(fd: c_int, verb: Verb) -> Result<Fd> {
    dup(fd, verb.name().as_bytes()).map_err(|errno| match errno {
        Errno::EMFILE => errno,
        _ => EOPNOTSUPP,
    })
}

pub(crate) fn query<const N: usize>(fd: c_int, verb: Verb) -> Result<[u8; N]> {
    confirm_terminal(fd)?;
    let (handle, mut answer) = (dup_verb(fd, verb)?, [0; N]);
    // SAFETY: the length is the answer's.
    from_c(unsafe { libc::read(handle.0, answer.as_mut_ptr().cast(), N) })?;
    Ok(answer)
}

pub(crate) fn command(fd: c_int, verb: Verb, payload: &[u8]) -> Result<()> {
    confirm_terminal(fd)?;
    let stated = if is_withheld(libc::SIGTTOU) {
        "withheld/"
    } else {
        "delivered/"
    };
    let mut name = [0; 32];
    let length = stated.len() + verb.name().len();
    name[..stated.len()].copy_from_slice(stated.as_bytes());
    name[stated.len()..length].copy_from_slice(verb.name().as_bytes());
    // The stock ptyd, and our own of earlier releases, know the plain name only.
    let handle = dup(fd, &name[..length]).or_else(|_| dup_verb(fd, verb))?;
    // SAFETY: the length is the payload's.
    from_c(unsafe { libc::write(handle.0, payload.as_ptr().cast(), payload.len()) })?;
    Ok(())
}
