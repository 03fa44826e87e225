//! The tasks behind `cargo xtask`. See docs/redox.md.

pub mod bench;
pub mod dist;
pub mod redox;
