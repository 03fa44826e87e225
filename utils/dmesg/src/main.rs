//! Prints the log.

fn main() -> std::process::ExitCode {
    dmesg::main(std::env::args_os().skip(1).collect())
}
