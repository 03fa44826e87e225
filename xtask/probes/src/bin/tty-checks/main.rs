//! Checks of the daemons that only the real kernel can make.

use std::process::ExitCode;

#[cfg(target_os = "redox")]
mod redox;

const USAGE: &str = "\
Usage: tty-checks TOPIC...      protocol, kernel, users, limits, orbterm, cycles or crash
       tty-checks soak LINE     traffic on 32 ptys and a console, until LINE gets a line
       tty-checks echo LINE     send back all that a line receives

Run it as root on Redox. `crash` kills and restarts every daemon.";

fn main() -> ExitCode {
    let arguments = probes::arguments(USAGE);
    #[cfg(target_os = "redox")]
    if let Some(status) = redox::run(&arguments) {
        return status;
    }
    eprintln!("tty-checks: cannot do {arguments:?} here\n\n{USAGE}");
    ExitCode::from(2)
}
