//! fbcond's command line and start-up.

use std::error::Error;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use lexopt::prelude::*;
use tty_hardware::Framebuffer;
use tty_runtime::{Service, UnitType};

use crate::daemon::Fbcon;
use crate::display::Display;
use crate::font::Font;
use crate::renderer::Surface;

const HELP: &str = "\
Usage: fbcond [--font FILE]

Runs console and ttyc1 to ttyc7 on the boot framebuffer as lines of ttyd, and serves
/scheme/fbcon. FRAMEBUFFER_ADDR, _WIDTH, _HEIGHT and _STRIDE describe the screen.

  --font FILE    start with this PSF font; the built-in one stands in if it is unusable
  -h, --help     print this help
  -V, --version  print the version
";

const SERVICE: Service = Service {
    program: "fbcond",
    scheme: "fbcon",
    unit: UnitType::Notify,
    reconnects: true,
};

enum Request {
    Serve { font: Option<PathBuf> },
    Print(&'static str),
}

impl Surface for Framebuffer {
    fn write(&mut self, x: usize, y: usize, pixels: &[u32]) {
        Framebuffer::write(self, x, y, pixels);
    }
}

/// Runs the daemon. `args` are the arguments after the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    let result = match parse(args) {
        Ok(Request::Serve { font }) => serve(font.as_deref()),
        Ok(Request::Print(text)) => io::stdout()
            .write_all(text.as_bytes())
            .map(|()| ExitCode::SUCCESS),
        Err(error) => {
            eprintln!("fbcond: {error}\nTry 'fbcond --help'.");
            return ExitCode::from(2);
        }
    };
    result.unwrap_or_else(|error| {
        eprintln!("fbcond: {error}");
        ExitCode::FAILURE
    })
}

fn parse(args: Vec<OsString>) -> Result<Request, lexopt::Error> {
    const VERSION: &str = concat!("fbcond ", env!("CARGO_PKG_VERSION"), "\n");
    let mut font = None;
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Long("font") => font = Some(parser.value()?.into()),
            Short('h') | Long("help") => return Ok(Request::Print(HELP)),
            Short('V') | Long("version") => return Ok(Request::Print(VERSION)),
            _ => return Err(arg.unexpected()),
        }
    }
    Ok(Request::Serve { font })
}

fn serve(font: Option<&Path>) -> io::Result<ExitCode> {
    let screen = Framebuffer::open()?;
    let (width, height) = (screen.width(), screen.height());
    let mut display = Display::new(width, height, Font::for_screen(width, height));
    if let Some(path) = font {
        match read_font(path) {
            Ok(font) => display.set_font(font),
            // Refusing to start would leave no console on which to mend the mistake.
            Err(error) => {
                let message = format!("fbcond: cannot use {}: {error}", path.display());
                eprintln!("{message}");
                display.write_message(&message);
            }
        }
    }
    Ok(tty_runtime::run(SERVICE, Fbcon::new(display, screen)))
}

fn read_font(path: &Path) -> Result<Font, Box<dyn Error>> {
    let mut file = Vec::new();
    File::open(path)?
        .take(Font::MAX_FILE as u64 + 1)
        .read_to_end(&mut file)?;
    Ok(Font::parse(&file)?)
}
