//! Keeps a stock program from hanging up a line by accident.
//!
//! Stock relibc cannot ask for a speed, and programs on the nix crate, such as uutils' stty, clear
//! it. The suite's own client sends the same verb and does mean a speed of 0. It is known by the
//! `dup(fd, "termios")` with which it checks, before each call, that the file is a terminal.
//! The C library is known by the disposition that it states.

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
