//! The `log:` scheme.
//!
//! Every daemon writes here, so the thread that serves the scheme calls none of them. It only
//! puts records in the ring. Whatever takes them elsewhere is a thread with its own position.

use std::ffi::OsString;
use std::process::ExitCode;

use tty_runtime::{Pid, Service, UnitType};

mod counters;
mod daemon;
mod disk;
mod early;
mod history;
#[cfg(any(test, feature = "invariants"))]
#[doc(hidden)]
pub mod invariants;
mod kernel;
mod lines;
mod log;
mod options;
mod output;
mod platform;
mod rate;
mod reader;
mod record;
mod recovery;
mod ring;
pub mod saved;
#[cfg(test)]
mod tests;
mod text;

pub use record::{Level, Line, Record, Threshold};

use options::{Options, Request, USAGE};

/// Runs the daemon. `args` follow the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    match Options::parse(args) {
        Ok(Request::Serve(options)) => return serve(options),
        Ok(Request::Help) => print!("{USAGE}"),
        Ok(Request::Version) => println!("logd {}", env!("CARGO_PKG_VERSION")),
        Err(error) => {
            eprintln!("logd: {error}\nTry 'logd --help'.");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}

fn serve(options: Options) -> ExitCode {
    // This process becomes the supervisor, so init is its parent and not the daemon's.
    let init = platform::init();
    // init hands the name to the first logd only.
    let unit = if options.replace {
        UnitType::Notify
    } else {
        UnitType::Scheme
    };
    let service = Service {
        program: "logd",
        scheme: "log",
        unit,
        reconnects: true,
    };
    // The takeover happens once. The supervisor holds the tap, and every daemon inherits it.
    let tap = match platform::tap_stock_logd(options.replace) {
        Ok(tap) => tap,
        Err(error) => {
            eprintln!("logd: cannot take over from the stock logd: {error}");
            return ExitCode::FAILURE;
        }
    };
    tty_runtime::run(service, || {
        let identity = daemon::Identity {
            user: tty_runtime::own_user(),
            pid: Pid(std::process::id()),
            init,
        };
        Ok(daemon::Logd::new(identity, options, tap))
    })
}
