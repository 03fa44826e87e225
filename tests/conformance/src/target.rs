//! The system that the cases run on.

use std::str::FromStr;
use std::sync::OnceLock;

/// What serves the terminals under test.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Linux,
    Hosted,
    Redox,
    RedoxLinked,
    RedoxStock,
}

static TARGET: OnceLock<Target> = OnceLock::new();

impl Target {
    /// Makes this the target of the whole run.
    pub fn select(self) {
        TARGET.get_or_init(|| self);
    }

    /// The target of this run.
    pub fn current() -> Self {
        *TARGET.get().expect("a target is selected at start")
    }
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        match (word, cfg!(target_os = "redox")) {
            ("linux", false) => Ok(Self::Linux),
            ("hosted", false) => Ok(Self::Hosted),
            ("redox", true) => Ok(Self::Redox),
            ("redox-linked", true) => Ok(Self::RedoxLinked),
            ("redox-stock", true) => Ok(Self::RedoxStock),
            (_, false) => Err("the targets on this system are linux and hosted"),
            (_, true) => Err("the targets on this system are redox, redox-linked and redox-stock"),
        }
    }
}
