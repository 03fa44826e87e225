//! Finding, opening and taking back terminal lines.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, fchown};

use libtermios::control::{Command, When};
use libtermios::{ControlFlags, InputFlags, Termios};
use termios_client::{attributes, command};
pub use ttytab_format::path;

use crate::{Context, fd, sys};

/// Opens a line for reading and writing, without waiting for its carrier. Reads and writes on
/// the result do block.
pub fn open(path: &str) -> io::Result<File> {
    let line = fd::open_terminal(path, libc::O_RDWR | libc::O_NONBLOCK)?;
    fd::set_blocking(&line, true)?;
    Ok(line)
}

/// Opens a line once it has a carrier, or at once under CLOCAL.
pub fn open_with_carrier(path: &str) -> io::Result<File> {
    fd::open_terminal(path, libc::O_RDWR)
}

/// Opens a line only to read or change its settings.
pub fn open_for_settings(path: &str) -> io::Result<File> {
    let line = fd::open_terminal(path, libc::O_RDONLY | libc::O_NONBLOCK)?;
    fd::set_blocking(&line, true)?;
    Ok(line)
}

/// Takes a line from whoever had it, and undoes what would keep the next user out.
///
/// `line` must be newly opened: it is the one handle that stays alive.
pub fn reclaim(line: &File) -> io::Result<()> {
    // Anything but a terminal must be refused before its owner and mode are changed.
    attributes(line).context("cannot read its settings")?;
    // In this order, so that the last user cannot open the line again in between.
    fchown(line, Some(sys::effective_user()), None).context("cannot own it")?;
    line.set_permissions(Permissions::from_mode(0o600))
        .context("cannot set its mode")?;
    command(line, Command::Revoke).context("cannot hang it up")?;
    [Command::SetBreak(false), Command::Stop(false)]
        .into_iter()
        .try_for_each(|step| command(line, step))
        .context("cannot restart it")
}

/// Gives a line the default modes and characters, with the hardware settings of `hardware`.
pub fn reset(line: &File, hardware: &Termios) -> io::Result<()> {
    let mut settings = Termios {
        control: hardware.control | ControlFlags::CREAD,
        ..Termios::default()
    };
    // ttyd sets this on a new line too.
    settings.input |= InputFlags::BRKINT;
    if hardware.output_speed().0 == 0 {
        settings.set_output_speed(Termios::default().output_speed());
    } else {
        settings.set_output_speed(hardware.output_speed());
    }
    set(line, settings)
}

/// Sets a line's attributes at once.
pub fn set(line: &File, settings: Termios) -> io::Result<()> {
    command(line, Command::SetAttributes(settings, When::Now))
}
