//! The table of cases, one file a topic.

use crate::case::Case;

/// What the topics are written in.
mod prelude {
    pub use libc::{EACCES, EAGAIN, EINTR, EINVAL, EIO, ENOTTY, ENXIO, EPERM};
    pub use libc::{O_NOCTTY, O_RDWR, POLLIN, POLLOUT};
    pub use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU, SIGUSR1};

    pub use super::relibc::*;
    pub(crate) use crate::case::{Case, bare, case, session};
    pub(crate) use crate::flags::*;
    pub(crate) use crate::job::{self, Gate, QUIET_PERIOD};
    pub(crate) use crate::pty::{self, OWN_TERMINAL, Pty, RUB, pattern};
    pub(crate) use crate::report::skip;
    pub(crate) use crate::sys::{self, Fd, Request, fails, sleep};
    pub(crate) use crate::target::Target;

    /// More than any queue holds.
    pub const FLOOD: usize = 1 << 20;
}

/// The limits of Redox's stock C library that make cases fail there; docs/testing.md lists them.
mod relibc {
    pub const NO_NOCTTY: &str = "relibc drops O_NOCTTY";
    pub const NO_IOCTL: &str = "relibc does not pass this ioctl on";
    pub const NO_WHEN: &str = "relibc sends TCSANOW, TCSADRAIN and TCSAFLUSH alike";
    pub const NO_SPEED: &str = "relibc's cfsetispeed and cfsetospeed always fail";
    pub const NO_DISPOSITION: &str = "relibc tells nobody that a signal is ignored or blocked";
    pub const SETPGRP_RESULT: &str = "relibc's tcsetpgrp returns the group";
}

mod attributes;
mod canonical;
mod classic;
mod closing;
mod echo;
mod erase;
mod flow;
mod input;
mod jobs;
mod limits;
mod master;
mod output;
mod permissions;
mod ptmx;
mod raw;
mod sessions;
mod signals;
mod waiting;

const TOPICS: &[(&str, &[Case])] = &[
    ("limits", limits::CASES),
    ("canonical", canonical::CASES),
    ("erase", erase::CASES),
    ("echo", echo::CASES),
    ("input", input::CASES),
    ("output", output::CASES),
    ("raw", raw::CASES),
    ("flow", flow::CASES),
    ("attributes", attributes::CASES),
    ("signals", signals::CASES),
    ("sessions", sessions::CASES),
    ("jobs", jobs::CASES),
    ("waiting", waiting::CASES),
    ("ptmx", ptmx::CASES),
    ("master", master::CASES),
    ("closing", closing::CASES),
    ("classic", classic::CASES),
    ("permissions", permissions::CASES),
];

/// Every case, with its full name.
pub fn all() -> impl Iterator<Item = (String, &'static Case)> {
    TOPICS.iter().flat_map(|(topic, cases)| {
        let named = move |case: &'static Case| (format!("{topic}::{}", case.name), case);
        cases.iter().map(named)
    })
}
