//! The protocol by which a driver attaches a line to ttyd.
//!
//! A driver opens `/scheme/tty/line/NAME` and exchanges frames: [`Up`] to ttyd, [`Down`] from it.
//! Each side grants the other a window of bytes, so neither ever refuses a frame, and control
//! frames never wait behind data that cannot move. [`Attachment`] is the driver's end.

mod attachment;
mod frame;
mod settings;

pub use attachment::{Attachment, Attachments};
pub use frame::{Description, Down, Fault, INPUT_WINDOW, MAX_DATA, Malformed, Up};
pub use settings::{Parity, Settings};
