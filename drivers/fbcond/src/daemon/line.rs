//! One console's line to ttyd.

use tty_line::{Attachment, Description, Down};
use tty_runtime::Context;

/// The output that ttyd may send ahead. It also bounds the work that one console does before
/// keys and the other consoles get their turn.
const OUTPUT_WINDOW: usize = 32 * 1024;

pub(super) struct Line {
    pub(super) attachment: Attachment,
    paused: bool,
    /// Output that arrived while stopped.
    held: Vec<u8>,
}

/// What ttyd said besides output.
#[derive(Default)]
pub(super) struct News {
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
        }
    }

    /// Lets the output go on if ttyd has gone, since its successor won't know to restart it.
    pub(super) fn resume_if_lost(&mut self, show: impl FnOnce(&[u8])) {
        if self.paused && self.attachment.link().is_none() {
            self.paused = false;
            self.attachment.sent(release(&mut self.held, show));
        }
    }

    /// Passes ttyd's output to `show`.
    pub(super) fn receive(&mut self, cx: &mut Context, mut show: impl FnMut(&[u8])) -> News {
        let mut done = 0;
        let mut news = News::default();
        self.attachment.receive(cx, |frame| match frame {
            Down::Data(output)
                if self.paused && self.held.len() + output.len() <= OUTPUT_WINDOW =>
            {
                self.held.extend(output);
            }
            Down::Data(output) => {
                done += release(&mut self.held, &mut show) + output.len();
                show(output);
            }
            Down::Pause(true) => self.paused = true,
            Down::Pause(false) => {
                self.paused = false;
                done += release(&mut self.held, &mut show);
            }
            Down::Flush => done += release(&mut self.held, |_| {}),
            Down::Closed => news.closed = true,
            Down::FlushInput => news.input_flushed = true,
            // A screen has no speed, modem or break, and its keyboard can't be told to wait.
            _ => {}
        });
        self.attachment.sent(done);
        news
    }
}

fn release(held: &mut Vec<u8>, show: impl FnOnce(&[u8])) -> usize {
    let output = std::mem::take(held);
    if !output.is_empty() {
        show(&output);
    }
    output.len()
}
