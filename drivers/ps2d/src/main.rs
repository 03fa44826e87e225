//! The keyboard and mouse driver.

fn main() -> std::process::ExitCode {
    ps2d::main(std::env::args_os().skip(1).collect())
}
