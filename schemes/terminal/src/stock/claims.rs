//! What is remembered of who may want a terminal.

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
    /// Its O_NOCTTY arrived when it opened the master, so an open without that flag is meant.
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
    /// The controlling process, if it was only assumed to want the terminal. It yields to one that asks.
    pub(super) assumed: Option<Pid>,
    /// An open has carried O_NOCTTY. Such a client's TIOCSCTTY arrives too.
    pub(super) is_explicit: bool,
    /// A process has given the terminal up, after which nobody is assumed to want it.
    pub(super) is_renounced: bool,
    /// The processes that have lately used the terminal and are no claimants.
    #[serde(skip)]
    pub(super) bystanders: [Option<Pid>; 4],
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

    /// Follows a command that has succeeded.
    pub(super) fn note_command(&mut self, command: Command) {
        use Command::*;
        if let Acquire { .. } | SetForeground(_) | SetStockForeground(_) = command {
            self.assumed = None;
        }
        self.is_renounced |= command == Release;
    }

    /// Forgets all that the last login did.
    pub(super) fn start_afresh(&mut self) {
        *self = Self {
            maker: self.maker,
            ..Self::default()
        };
    }

    /// A bystander may have called `setsid` since.
    pub(super) fn forget_lookups(&mut self) {
        self.bystanders = Default::default();
    }
}
