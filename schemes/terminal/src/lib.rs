//! The terminal scheme core that ttyd and ptyd share.
//!
//! Programs see the same thing on every terminal, and that side is here. A daemon adds the
//! terminals' names, as a [`Scheme`], and their far side, as a [`Device`].

mod control;
mod daemon;
mod device;
mod file;
mod gate;
mod gather;
mod io;
mod nudge;
mod options;
mod ownership;
mod sessions;
mod table;
mod terminal;

pub use daemon::{Scheme, TerminalDaemon};
pub use device::Device;
pub use file::File;
pub use options::{Options, main};
pub use table::{Id, Terminals};
pub use terminal::Terminal;
