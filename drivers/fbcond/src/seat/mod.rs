//! The screen, keyboard and mouse that the consoles share with whatever else runs.

mod events;
#[cfg(target_os = "redox")]
mod inputd;

use std::io;

use orbclient::Event;
use tty_hardware::Framebuffer;
use tty_runtime::{Context, Link};

use crate::renderer::{Area, Surface};
pub use events::Events;
#[cfg(target_os = "redox")]
pub(crate) use inputd::Inputd;

/// The size of an orbclient event as it is passed between programs.
pub(crate) const EVENT_SIZE: usize = 24;

pub(crate) fn decode_event(bytes: &[u8; EVENT_SIZE]) -> Event {
    let words = bytes.as_chunks().0;
    let [code, a, b] = std::array::from_fn(|index| i64::from_le_bytes(words[index]));
    Event { code, a, b }
}

/// Something that has happened to a seat.
#[derive(Clone, Copy)]
pub enum Notice {
    /// A key, with no layout applied, or the mouse.
    Input(Event),
    /// The consoles have been given the screen and the keyboard, or have lost them.
    Visible(bool),
    /// The pixels are gone, and the new ones are so many wide and high.
    Screen(usize, usize),
}

/// Where the consoles are drawn, and where their input comes from.
///
/// The defaults suit pixels that are always on the screen, with input from elsewhere.
#[allow(unused_variables)]
pub trait Seat: Surface {
    /// Opens what the seat needs.
    fn start(&mut self, cx: &mut Context, notices: &mut Vec<Notice>) -> io::Result<()> {
        Ok(())
    }

    /// Whether this link is one of the seat's.
    fn owns(&self, link: Link) -> bool {
        false
    }

    /// Takes a bounded number of notices from `link`, or with `None` from the keyboard and mouse.
    /// Returns whether those may have more.
    fn poll(&mut self, cx: &mut Context, link: Option<Link>, notices: &mut Vec<Notice>) -> bool {
        false
    }

    /// Shows what has been written within `damage`.
    fn present(&mut self, cx: &mut Context, damage: Area, notices: &mut Vec<Notice>) {}

    /// Its lines of the `status` file.
    fn status(&self) -> String {
        "display boot\n".into()
    }
}

impl Surface for Framebuffer {
    fn write(&mut self, x: usize, y: usize, pixels: &[u32]) {
        Framebuffer::write(self, x, y, pixels);
    }
}

impl Seat for Framebuffer {
    fn start(&mut self, _: &mut Context, notices: &mut Vec<Notice>) -> io::Result<()> {
        notices.push(Notice::Screen(self.width(), self.height()));
        Ok(())
    }
}
