//! Open files.

use libtermios::control::Verb;
use libtermios::process::Disposition;
use serde::{Deserialize, Serialize};
use tty_runtime::{Errno, OpenFlags, Opened};

use crate::Id;

/// Tells one open of a terminal from every other, so that a hangup can end the earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Generation(pub(crate) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Side {
    /// Where programs read and write.
    Near(Generation),
    /// The master or the driver.
    Far,
    /// Only named, for `stat`, `chmod` or `chown`.
    Named,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct TerminalFile {
    pub(crate) id: Id,
    pub(crate) side: Side,
    /// Set if `dup` made the file from a verb's name. Reading it is then that query, and writing it
    /// is that command.
    pub(crate) verb: Option<Verb>,
    /// How the terminal was opened. A file made by `dup` has its original's.
    pub(crate) flags: OpenFlags,
    /// Whether SIGTTIN or SIGTTOU would reach the caller, if the name given to `dup` said so.
    pub(crate) stated: Disposition,
}

impl TerminalFile {
    /// The file that `dup` makes from `name`. The name is `VERB`, `delivered/VERB` or
    /// `withheld/VERB` for a control call, and `withheld` for reading and writing data. The prefix
    /// sets [`stated`](Self::stated).
    pub(crate) fn dup(self, name: &[u8]) -> Result<Self, Errno> {
        let named = |verb| Verb::from_name(verb).map(Some).ok_or(Errno::EINVAL);
        let (stated, verb) = if let Some(verb) = name.strip_prefix(b"delivered/") {
            (Disposition::Delivered, named(verb)?)
        } else if let Some(verb) = name.strip_prefix(b"withheld/") {
            (Disposition::Withheld, named(verb)?)
        } else if name == b"withheld" && self.is_original() && self.generation().is_some() {
            (Disposition::Withheld, None)
        } else {
            (Disposition::Unknown, named(name)?)
        };
        Ok(Self {
            verb,
            stated,
            ..self
        })
    }

    /// Whether `open` made the file. One that `dup` made does not count as an open of the terminal.
    pub(crate) fn is_original(self) -> bool {
        self.verb.is_none() && self.stated == Disposition::Unknown
    }

    /// Which open of the programs' side this is.
    pub(crate) fn generation(self) -> Option<Generation> {
        match self.side {
            Side::Near(generation) => Some(generation),
            Side::Far | Side::Named => None,
        }
    }

    /// Whether the open asks for a controlling terminal.
    pub(crate) fn may_acquire(self) -> bool {
        self.generation().is_some()
            && self.flags.contains(OpenFlags::READ)
            && !self.flags.contains(OpenFlags::NO_CTTY)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Kind {
    Terminal(TerminalFile),
    /// Where the two daemons tell each other which sessions have a terminal.
    Sessions,
    Placeholder(Placeholder),
}

/// A name that has no terminal behind it yet, and is opened only for `stat`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Placeholder {
    /// `ptmx`, which makes a terminal.
    Multiplexer,
    /// `self`, which finds the caller's.
    Own,
}

impl Placeholder {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Multiplexer => "ptmx",
            Self::Own => "self",
        }
    }
}

/// An open file of a terminal scheme.
#[derive(Debug, Serialize, Deserialize)]
pub struct File(pub(crate) Kind);

impl File {
    pub(crate) fn terminal(&self) -> Option<TerminalFile> {
        match self.0 {
            Kind::Terminal(file) => Some(file),
            Kind::Sessions | Kind::Placeholder(_) => None,
        }
    }

    /// A device that anyone may open, for `stat` of a name that makes or finds a terminal.
    pub fn placeholder(name: Placeholder) -> Opened<Self> {
        Opened::File(Self(Kind::Placeholder(name)), crate::sessions::CHANNEL)
    }
}
