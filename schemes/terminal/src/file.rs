//! Open files.

use libtermios::control::Verb;
use tty_runtime::Opened;

use crate::Id;

/// Tells one open of a terminal from every other, so that a hangup can end the earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Serial(pub(crate) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    /// Where programs read and write.
    Near(Serial),
    /// The master or the driver.
    Far,
    /// Only named, for `stat`, `chmod` or `chown`.
    Named,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct TerminalFile {
    pub(crate) id: Id,
    pub(crate) side: Side,
    /// Made by `dup` with a name: a read or write of it is this control call.
    pub(crate) verb: Option<Verb>,
    /// The open may make this the caller's controlling terminal.
    pub(crate) may_acquire: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Terminal(TerminalFile),
    /// Where the two daemons tell each other which sessions have a terminal.
    Sessions,
    /// A name with no terminal behind it yet, such as `ptmx`, opened to be looked at.
    Placeholder(&'static str),
}

/// An open file of a terminal scheme.
#[derive(Debug)]
pub struct File(pub(crate) Kind);

impl File {
    /// A device that anyone may open, for `stat` of a name that makes or finds a terminal.
    pub fn placeholder(name: &'static str) -> Opened<Self> {
        Opened::File(Self(Kind::Placeholder(name)), crate::sessions::CHANNEL)
    }
}
