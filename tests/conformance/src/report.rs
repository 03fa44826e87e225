//! The pipe on which a case's processes report to the runner, one line a message.

use std::fmt;
use std::panic::Location;
use std::sync::OnceLock;

use crate::sys::{self, Fd, Pid};

/// Keeps a message within one atomic pipe write.
const MAX_TEXT_LEN: usize = 400;

static PIPE: OnceLock<Fd> = OnceLock::new();

/// What a case's process tells the runner.
pub enum Message {
    /// This process belongs to the case, and must not outlive it.
    Started(Pid),
    /// This process has gone, so its number may be reused.
    Ended(Pid),
    /// The place that is about to wait: what a time-out is blamed on.
    Waiting(String),
    Passed,
    Failed(String),
    Skipped(String),
}

impl Message {
    /// Reads what `send` wrote.
    pub fn parse(line: &str) -> Option<Self> {
        let (kind, text) = line.split_once(' ')?;
        Some(match kind {
            "started" => Self::Started(text.parse().ok()?),
            "ended" => Self::Ended(text.parse().ok()?),
            "waiting" => Self::Waiting(text.to_owned()),
            "passed" => Self::Passed,
            "failed" => Self::Failed(text.to_owned()),
            "skipped" => Self::Skipped(text.to_owned()),
            _ => return None,
        })
    }

    /// Sends the message to the runner.
    pub fn send(&self) {
        let text = self.to_string().replace('\n', " ");
        let line = format!("{}\n", &text[..text.floor_char_boundary(MAX_TEXT_LEN)]);
        if let Some(pipe) = PIPE.get() {
            // With the runner gone there is nobody left to tell.
            let _ = sys::retry(|| pipe.write(&line));
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Started(pid) => write!(f, "started {pid}"),
            Self::Ended(pid) => write!(f, "ended {pid}"),
            Self::Waiting(place) => write!(f, "waiting {place}"),
            Self::Passed => write!(f, "passed "),
            Self::Failed(why) => write!(f, "failed {why}"),
            Self::Skipped(why) => write!(f, "skipped {why}"),
        }
    }
}

/// Sends this process's messages and panics, and those of its descendants, to `pipe`.
pub fn connect(pipe: Fd) {
    PIPE.get_or_init(|| pipe);
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(place).unwrap_or_default();
        let text = panic.payload_as_str().unwrap_or("panic");
        Message::Failed(format!("{place}: {text}")).send();
        sys::exit(1);
    }));
}

fn place(location: &Location<'_>) -> String {
    let file = location.file().rsplit('/').next().unwrap_or_default();
    format!("{file}:{}", location.line())
}

/// Notes that the caller is about to wait.
#[track_caller]
pub fn waiting() {
    Message::Waiting(place(Location::caller())).send();
}

/// Ends the case as one that cannot run here.
pub fn skip(why: &str) -> ! {
    Message::Skipped(why.to_owned()).send();
    sys::exit(0)
}
