//! The log daemon.

fn main() -> std::process::ExitCode {
    logd::main(std::env::args_os().skip(1).collect())
}
