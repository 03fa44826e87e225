//! The ptyd daemon.

fn main() -> std::process::ExitCode {
    ptyd::main(std::env::args_os().skip(1).collect())
}
