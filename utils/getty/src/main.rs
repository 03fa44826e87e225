//! The `getty` program.

fn main() -> std::process::ExitCode {
    getty::main(std::env::args_os().skip(1).collect())
}
