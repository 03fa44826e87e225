//! Checks of the daemons that only the real kernel can make.

use std::process::ExitCode;

#[cfg(target_os = "redox")]
mod redox;

const USAGE: &str = "\
Usage: tty-checks TOPIC...      protocol, kernel, users, logins, signals, limits, orbterm,
                                cycles, crash or stop
       tty-checks soak LINE     traffic on 32 ptys, a console and the log, until LINE gets a
                                line with the number of keys that were typed
       tty-checks echo LINE     send back all that a line receives
       tty-checks kill TIMES    kill each daemon so many times

Run it as root on Redox. `crash` and `stop` end every daemon.";

fn main() -> ExitCode {
    let arguments = probes::arguments(USAGE);
    #[cfg(target_os = "redox")]
    if let Some(status) = redox::run(&arguments) {
        return status;
    }
    eprintln!("tty-checks: cannot do {arguments:?} here\n\n{USAGE}");
    ExitCode::from(2)
}
