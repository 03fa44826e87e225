//! One console's line to ttyd.

use serde::{Deserialize, Serialize, Serializer};
use tty_line::{Attachment, Description, Down};
use tty_runtime::Context;

/// The output that ttyd may send ahead.
const OUTPUT_WINDOW: usize = 32 * 1024;
/// A restarted ttyd's window comes on top of what the last one left. More than this is dropped.
const MAX_HELD: usize = 4 * OUTPUT_WINDOW;

#[derive(Serialize, Deserialize)]
pub(super) struct Line {
    pub(super) attachment: Attachment,
    paused: bool,
    /// Output that waits for its turn, or for the line to be started again.
    #[serde(serialize_with = "save_in_one_piece")]
    held: Vec<u8>,
    /// How much of that is from a session that has ended.
    stale: usize,
}

fn save_in_one_piece<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

/// What ttyd said besides output.
#[derive(Default)]
pub(super) struct LineEvents {
    /// The line's last user has gone.
    pub(super) closed: bool,
    /// A program has discarded the unread input.
    pub(super) input_flushed: bool,
}

impl Line {
    pub(super) fn new(name: &str) -> Self {
        let description = Description {
            output_window: OUTPUT_WINDOW as u32,
            top_speed: None,
        };
        Self {
            attachment: Attachment::new(name, description),
            paused: false,
            held: Vec::new(),
            stale: 0,
        }
    }

    /// Whether a restored line can be used as the one of this name.
    pub(super) fn is_consistent(&self, name: &str) -> bool {
        self.stale <= self.held.len() && self.attachment.is_consistent(name)
    }

    /// Takes in what ttyd has sent.
    pub(super) fn receive(&mut self, cx: &mut Context) -> LineEvents {
        let mut dropped = 0;
        let mut events = LineEvents::default();
        self.attachment.receive(cx, |frame| match frame {
            Down::Data(output) if self.held.len() > MAX_HELD => dropped += output.len(),
            Down::Data(output) => self.held.extend_from_slice(output),
            Down::Pause(paused) => self.paused = paused,
            Down::Flush => {
                dropped += self.held.len();
                self.held.clear();
                self.stale = 0;
            }
            Down::Closed => {
                events.closed = true;
                self.stale = self.held.len();
            }
            Down::FlushInput => events.input_flushed = true,
            // A screen has no speed, modem or break, and its keyboard can't be told to wait.
            _ => {}
        });
        self.attachment.sent(dropped);
        events
    }

    /// The output that may be shown now.
    pub(super) fn output(&mut self) -> &[u8] {
        // The next ttyd won't know to start the line again.
        self.paused &= self.attachment.is_attached();
        if self.paused {
            &[]
        } else if self.is_stale() {
            &self.held[..self.stale]
        } else {
            &self.held
        }
    }

    /// Whether [`output`](Self::output) is from a session that has ended.
    pub(super) fn is_stale(&self) -> bool {
        self.stale > 0
    }

    /// Reports the first `count` bytes of [`output`](Self::output) as shown.
    pub(super) fn consume(&mut self, count: usize) {
        debug_assert!(self.stale <= self.held.len());
        self.held.drain(..count);
        self.stale = self.stale.saturating_sub(count);
        self.attachment.sent(count);
    }
}
