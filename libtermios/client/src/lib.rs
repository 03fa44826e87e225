//! Sends ttysuite's control verbs to an open terminal, on Redox and in hosted mode.
//!
//! This reaches everything that stock relibc drops: draining and flushing on a change of
//! attributes, FIONREAD, TIOCSCTTY and the BSD interface.

use std::io;
use std::os::fd::AsFd;

use libtermios::Termios;
use libtermios::control::{Command, Verb};

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "redox", path = "redox.rs")]
mod platform;

#[cfg(target_os = "linux")]
#[doc(hidden)]
pub use platform::IOCTL_GROUP;

/// Has the terminal carry out `command`.
pub fn command(terminal: impl AsFd, command: Command) -> io::Result<()> {
    let (verb, payload) = command.encode();
    platform::write(terminal.as_fd(), verb, &payload)
}

/// Reads the `N` bytes that `verb` stands for.
pub fn query<const N: usize>(terminal: impl AsFd, verb: Verb) -> io::Result<[u8; N]> {
    let mut answer = [0; N];
    platform::read(terminal.as_fd(), verb, &mut answer)?;
    Ok(answer)
}

/// The terminal's attributes.
pub fn attributes(terminal: impl AsFd) -> io::Result<Termios> {
    query(terminal, Verb::Termios).map(|bytes| Termios::from_bytes(&bytes))
}
