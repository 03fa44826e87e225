//! The tasks behind `cargo xtask`. See docs/redox.md.

pub mod bench;
pub mod dist;
pub mod fuzz;
pub mod redox;

/// The cargo that started us.
fn cargo() -> std::ffi::OsString {
    std::env::var_os("CARGO").unwrap_or("cargo".into())
}
