//! The console daemon.

fn main() -> std::process::ExitCode {
    fbcond::main(std::env::args_os().skip(1).collect())
}
