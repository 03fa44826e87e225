//! The evidence from which a terminal's login is guessed.

use libtermios::control::Command;
use libtermios::process::{Processes, Session};
use serde::{Deserialize, Serialize};
use tty_runtime::{Caller, Context, OpenFlags, Pid};

use crate::file::TerminalFile;

/// The process that opened a pty's master.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Maker {
    pub(super) caller: Caller,
    /// Its session at the time.
    pub(super) session: Option<Session>,
    /// Its own open of the slave, which was taken to be `openpty`'s.
    pub(super) slave: Option<TerminalFile>,
    /// It opened the master with O_NOCTTY. So its C library passes that flag on, and an open
    /// without the flag is deliberate.
    pub(super) is_explicit: bool,
}

impl Maker {
    /// Whether it is known to have called `setsid` since it made the pty.
    pub(super) fn has_changed_session(&self, cx: &Context) -> bool {
        let both = self.session.zip(cx.membership(self.caller.pid));
        both.is_some_and(|(then, now)| then != now.session)
    }
}

/// What is known of who may want a terminal.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Claims {
    pub(super) maker: Option<Maker>,
    /// The controlling process, if it was only assumed to want the terminal. It loses the terminal
    /// to a process that asks for it.
    pub(super) assumed: Option<Pid>,
    /// The terminal has been opened with O_NOCTTY. A client that passes that flag on also passes
    /// TIOCSCTTY on, so nothing needs guessing.
    pub(super) is_explicit: bool,
    /// A process has given the terminal up, after which nobody is assumed to want it.
    pub(super) is_released: bool,
    /// The last few processes that were checked when they used the terminal, so that they are not
    /// looked up on every call.
    #[serde(skip)]
    pub(super) checked: [Option<Pid>; 4],
}

impl Claims {
    pub(super) fn note_maker(&mut self, cx: &Context, caller: Caller, flags: OpenFlags) {
        self.maker = Some(Maker {
            caller,
            session: cx.membership(caller.pid).map(|found| found.session),
            slave: None,
            is_explicit: flags.contains(OpenFlags::NO_CTTY),
        });
    }

    pub(super) fn note_open(&mut self, flags: OpenFlags) {
        self.is_explicit |= flags.contains(OpenFlags::NO_CTTY);
    }

    pub(super) fn note_last_close(&mut self) {
        self.is_explicit = false;
    }

    /// Notes a command that has succeeded.
    pub(super) fn note_command(&mut self, command: Command) {
        use Command::*;
        if let Acquire { .. } | SetForeground(_) | SetStockForeground(_) = command {
            self.assumed = None;
        }
        self.is_released |= command == Release;
    }

    /// Forgets all that the last login did.
    pub(super) fn start_afresh(&mut self) {
        *self = Self {
            maker: self.maker,
            ..Self::default()
        };
    }

    /// Has every process checked again, since it may have called `setsid` by now.
    pub(super) fn forget_lookups(&mut self) {
        self.checked = Default::default();
    }
}
