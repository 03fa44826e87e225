//! The `ttytab` program.

fn main() -> std::process::ExitCode {
    ttytab::main(std::env::args_os().skip(1).collect())
}
