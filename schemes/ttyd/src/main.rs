//! The ttyd daemon.

fn main() -> std::process::ExitCode {
    ttyd::main(std::env::args_os().skip(1).collect())
}
