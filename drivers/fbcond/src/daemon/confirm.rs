//! The file `confirm`, through which a keyboard's driver lets a held key repeat.
//!
//! Our clock cannot tell a held key from one whose release is stuck in a driver that is slow or
//! dead. So while the file is open, each repeat waits until the driver has passed on all its keys.

use std::time::Duration;

/// How far the question about one repeat has come. A repeat is known by the time that it is due.
#[derive(Clone, Copy, Default)]
enum Question {
    #[default]
    None,
    Asked(Duration),
    /// Only an answer that follows the read can be about this repeat.
    Read(Duration),
}

#[derive(Default)]
pub(super) struct Confirmations {
    /// How often the file is open.
    pub(super) drivers: usize,
    question: Question,
}

impl Confirmations {
    pub(super) fn ask(&mut self, due: Duration) {
        self.question = Question::Asked(due);
    }

    pub(super) fn is_readable(&self) -> bool {
        matches!(self.question, Question::Asked(_))
    }

    /// Returns whether there was a question.
    pub(super) fn read(&mut self) -> bool {
        let Question::Asked(due) = self.question else {
            return false;
        };
        self.question = Question::Read(due);
        true
    }

    /// Takes an answer, and returns the repeat that it confirms.
    pub(super) fn answer(&mut self) -> Option<Duration> {
        let Question::Read(due) = self.question else {
            return None;
        };
        self.question = Question::None;
        Some(due)
    }

    /// Whether this repeat waits for an answer.
    pub(super) fn awaits(&self, due: Duration) -> bool {
        matches!(self.question, Question::Asked(asked) | Question::Read(asked) if asked == due)
    }
}
