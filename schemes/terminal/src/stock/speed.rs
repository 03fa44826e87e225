//! Keeps a stock program from hanging up a line by accident.
//!
//! A speed of 0 means hang up. Stock relibc cannot ask for a speed, and programs that use the nix
//! crate, such as uutils' stty, clear it by accident. The suite's own libraries send the same verb,
//! and do mean it when they send 0, so we must tell them apart. The Rust client calls `dup(fd,
//! "termios")` before each call, to check that the file is a terminal. The C library states a
//! signal disposition in the name that it gives to `dup`.

use libtermios::Baud;
use libtermios::control::{Command, When};
use tty_runtime::Context;

use super::Stock;
use crate::{Id, Scheme};

impl<S: Scheme> Stock<S> {
    /// Puts the present speed into a stock program's attributes that have none.
    pub(super) fn keep_speed(&mut self, cx: &Context, id: Id, command: &mut Command) {
        let present = self.daemon.terminals[id]
            .discipline
            .attributes()
            .output_speed();
        if let Command::SetAttributes(termios, When::Now) = command
            && termios.output_speed() == Baud(0)
            && present != Baud(0)
        {
            termios.set_output_speed(present);
            self.note(
                cx,
                id,
                format_args!("a speed of 0 is taken to mean no change"),
            );
        }
    }
}
