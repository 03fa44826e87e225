//! The terminal scheme core that ttyd and ptyd share.
//!
//! The side of a terminal that programs use is the same for lines and ptys, and is implemented
//! here. A daemon adds the terminals' names, as a [`Scheme`], and their far side, as a [`Device`].
//!
//! Three layers decide whether a call is allowed, and each knows nothing of those after it. Job
//! control follows POSIX, in `libtermios::job` and `background`. The access rule, in `access`, says
//! who may do what. [`Stock`] wraps the daemon, and makes the requests that stock Redox programs
//! leave out.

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
