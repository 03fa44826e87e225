//! The serial driver.

fn main() -> std::process::ExitCode {
    seriald::main(std::env::args_os().skip(1).collect())
}
