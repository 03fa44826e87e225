//! The `stty` program.

fn main() -> std::process::ExitCode {
    stty::main(std::env::args_os().skip(1).collect())
}
