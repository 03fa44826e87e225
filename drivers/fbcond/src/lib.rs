//! Virtual consoles. `docs/console.md` is the manual.

mod cell;
mod console;
mod daemon;
mod daemon_command;
mod display;
mod emulator;
mod font;
mod grid;
mod image;
mod keys;
mod mouse;
mod pacer;
mod palette;
#[cfg(feature = "render")]
mod render_command;
mod renderer;
mod row;
mod scanner;
mod seat;
mod selection;

pub use daemon_command::main;
#[cfg(feature = "render")]
pub use render_command::render_main;

/// For this package's own tests and benchmarks. Not a stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::cell::{Attrs, Cell, Color};
    pub use crate::daemon::Fbcon;
    pub use crate::display::Display;
    pub use crate::emulator::Emulator;
    pub use crate::font::{Font, FontError};
    pub use crate::grid::{Position, Size};
    pub use crate::image::Image;
    pub use crate::renderer::{Area, Surface};
    pub use crate::seat::{Notice, Seat};
}
