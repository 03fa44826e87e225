//! What the programs that run inside the guest share.

pub mod posix;

use std::process;

/// Returns the arguments, after answering `--help` and `--version`.
pub fn arguments(usage: &str) -> Vec<String> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.first().map(String::as_str) {
        Some("--help") => println!("{usage}"),
        Some("--version") => println!("ttysuite probes {}", env!("CARGO_PKG_VERSION")),
        _ => return arguments,
    }
    process::exit(0)
}
