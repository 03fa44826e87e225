//! The terminal scheme core that ttyd and ptyd share.
//!
//! Programs see the same thing on every terminal, and that side is here. A daemon adds the
//! terminals' names, as a [`Scheme`], and their far side, as a [`Device`].
//!
//! Access has three layers, and each is blind to the next. Job control is POSIX's, in
//! `libtermios::job` and `background`. One rule, in `access`, says who may do what. [`Stock`]
//! wraps the daemon, and makes the requests that stock Redox programs leave out.

mod access;
mod background;
mod coalesce;
mod control;
mod daemon;
mod device;
mod file;
mod io;
mod login;
mod open;
mod options;
mod recovery;
mod sessions;
mod stage;
mod stock;
mod table;
mod terminal;

pub use daemon::{Scheme, TerminalDaemon};
pub use device::Device;
pub use file::{File, Placeholder};
pub use options::{Options, main};
pub use stage::Stage;
pub use stock::Stock;
pub use table::{Id, Terminals};
pub use terminal::Terminal;
