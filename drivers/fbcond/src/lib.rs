//! Virtual consoles. `docs/console.md` is the manual.

mod cell;
mod config;
mod console;
mod daemon;
mod daemon_command;
mod display;
mod emulator;
mod font;
mod grid;
mod image;
mod keys;
mod look;
mod mouse;
mod pacer;
mod palette;
#[cfg(feature = "render")]
mod render_command;
mod renderer;
mod row;
mod saved;
mod scanner;
mod seat;
mod selection;
mod setup;

pub use daemon_command::main;
#[cfg(feature = "render")]
pub use render_command::render_main;

/// For this package's own tests and benchmarks. Not a stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::cell::{Attrs, Cell, Color, Underline};
    pub use crate::config::Config;
    pub use crate::daemon::Fbcon;
    pub use crate::display::Display;
    pub use crate::emulator::Emulator;
    pub use crate::font::{Font, FontError};
    pub use crate::grid::{Position, Size};
    pub use crate::image::Image;
    pub use crate::renderer::{Area, Surface};
    pub use crate::seat::{Events, Notice, Seat};
}
