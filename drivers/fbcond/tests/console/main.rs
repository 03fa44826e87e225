//! The consoles, from output bytes to pixels and from input events to bytes.

mod command;
mod daemon;
mod drawing;
mod emulation;
mod fonts;
mod generate;
mod input;
mod invariants;
mod machine;
#[cfg(target_os = "linux")]
mod programs;
mod reference;
mod restarts;
mod robustness;
mod seat;
mod settings;
mod support;
mod system;
mod turns;
mod unicode;
mod vt420;
#[cfg(target_os = "linux")]
mod xterm;
