//! Terminal attributes, the line discipline and job control.
//!
//! Nothing here does I/O or reads a clock. Bytes and the time go in; bytes, signals and the next
//! deadline come out. Flag values and wire formats are Redox's on every platform.
#![no_std]

extern crate alloc;

mod attributes;
pub mod control;
pub mod discipline;
mod errno;
mod flags;
pub mod job;
pub mod process;
#[doc(hidden)]
pub mod ring;
#[cfg(feature = "saved")]
#[doc(hidden)]
pub mod saved;
pub mod sgtty;
mod time;

pub use attributes::{Baud, Control, Termios, WindowSize};
pub use discipline::Discipline;
pub use errno::Errno;
pub use flags::{ControlFlags, InputFlags, LocalFlags, OutputFlags};
pub use time::{Clock, Instant};
#[doc(hidden)]
pub use tty_text::char_width;
