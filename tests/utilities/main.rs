//! stty, getty, ttytab and the C interface, on the hosted suite's ptys and lines.

#[path = "../support/mod.rs"]
mod support;

mod c_interface;
mod completions;
mod getty;
mod getty_as_agetty;
mod rig;
mod stty;
mod ttytab;
