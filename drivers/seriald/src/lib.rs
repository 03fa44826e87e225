//! Serial lines on 16550 UARTs. `docs/serial.md` is the manual.

mod backlog;
mod chip;
mod config;
mod daemon;
mod irq_monitor;
mod kernel_console;
mod line;
mod output;
mod transfers;
mod transmitter;
mod uart;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use lexopt::prelude::*;
use tty_hardware::{IoPorts, KERNEL_CONSOLE};
use tty_runtime::{Service, UnitType};

use config::Config;
use daemon::Seriald;

/// For this package's own tests. Not a stable interface.
#[doc(hidden)]
pub mod internals {
    pub use crate::config::Config;
    pub use crate::daemon::Seriald;
}

const HELP: &str = "\
Usage: seriald [LINE=DEVICE]...

Attaches the serial ports that it finds to ttyd, as tty00 to tty03.
An argument replaces one line's default. DEVICE is one of:

  PORT[,irq=N][,top=SPEED]  a UART, polled unless it has an IRQ; top is its
                            clock divided by 16 (default 115200)
  debug                     the kernel's own serial console
  none                      no line

The defaults are tty00=debug (tty00=0x3f8,irq=4 where the kernel has no console),
tty01=0x2f8,irq=3, tty02=0x3e8,irq=5 and tty03=0x2e8. PCI cards take the
names of those that have no chip.

  -h, --help     print this help
  -V, --version  print the version
";
const VERSION: &str = concat!("seriald ", env!("CARGO_PKG_VERSION"), "\n");

const SERVICE: Service = Service {
    program: "seriald",
    scheme: "serial",
    unit: UnitType::Notify,
    reconnects: true,
};

enum Request {
    Serve(Config),
    Print(&'static str),
}

/// Runs the daemon. `args` are the arguments after the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    match parse(args) {
        Ok(Request::Serve(mut config)) => {
            for card in tty_hardware::serial_cards() {
                config.add_card(card);
            }
            tty_runtime::run(SERVICE, || Ok(Seriald::new(IoPorts::open()?, config)))
        }
        Ok(Request::Print(text)) => match io::stdout().write_all(text.as_bytes()) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                eprintln!("seriald: {error}");
                ExitCode::FAILURE
            }
        },
        Err(error) => {
            eprintln!("seriald: {error}\nTry 'seriald --help'.");
            ExitCode::from(2)
        }
    }
}

fn parse(args: Vec<OsString>) -> Result<Request, lexopt::Error> {
    let mut overrides = Vec::new();
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Value(text) => overrides.push(text.string()?),
            Short('h') | Long("help") => return Ok(Request::Print(HELP)),
            Short('V') | Long("version") => return Ok(Request::Print(VERSION)),
            _ => return Err(arg.unexpected()),
        }
    }
    Ok(Request::Serve(Config::new(KERNEL_CONSOLE, &overrides)?))
}
