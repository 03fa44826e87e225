//! fbcond's command line and start-up.

use std::error::Error;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use lexopt::prelude::*;
use tty_hardware::Framebuffer;
use tty_keyboard::{Layout, Locks, Setting};
use tty_runtime::{Service, UnitType};

use crate::daemon::Fbcon;
use crate::display::{self, Display};
use crate::font::Font;
use crate::seat::Seat;

const HELP: &str = "\
Usage: fbcond [OPTION]... [NUMBER]...

Runs console and ttyc1 to ttyc7 as lines of ttyd, and serves /scheme/fbcon. They are on a
virtual terminal of inputd's, which is shown at once. Where no driver has the screen,
FRAMEBUFFER_ADDR, _WIDTH, _HEIGHT and _STRIDE describe the boot framebuffer.

  --font FILE          start with this PSF font; the built-in one stands in if it is unusable
  --keymap NAME        us (the default), uk, de, fr or dvorak
  --repeat DELAY,RATE  a held key repeats after 250 to 1000 milliseconds,
                       2 to 30 times a second (default 250,30)
  --no-num-lock        start with Num Lock off
  -h, --help           print this help
  -V, --version        print the version

A NUMBER from 1 to 8 is for the init unit of Redox's own fbcond. The console of that
function key comes first, the screen is left to `inputd -A`, and init is handed the scheme.
";

/// The consoles' size while there is no screen at all.
const NO_SCREEN: (usize, usize) = (640, 480);

#[derive(Default)]
struct Options {
    font: Option<PathBuf>,
    keyboard: Vec<Setting>,
    /// The console that the stock fbcond's first argument names.
    stock: Option<usize>,
}

enum Request {
    Serve(Options),
    Print(&'static str),
}

/// Runs the daemon. `args` are the arguments after the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    let result = match parse(args) {
        Ok(Request::Serve(options)) => start(&options),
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
    let mut options = Options::default();
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Long("font") => options.font = Some(parser.value()?.into()),
            Long("keymap") => {
                let layout = parser.value()?.parse_with(Layout::named)?;
                options.keyboard.push(Setting::Keymap(layout));
            }
            Long("repeat") => options
                .keyboard
                .push(Setting::Repeat(parser.value()?.parse()?)),
            Long("no-num-lock") => options.keyboard.push(Setting::Locks(Locks::empty())),
            Value(number) => {
                let index = |name: &str| display::numbered(name).ok_or("consoles are 1 to 8");
                options.stock.get_or_insert(number.parse_with(index)?);
            }
            Short('h') | Long("help") => return Ok(Request::Print(HELP)),
            Short('V') | Long("version") => return Ok(Request::Print(VERSION)),
            _ => return Err(arg.unexpected()),
        }
    }
    Ok(Request::Serve(options))
}

fn start(options: &Options) -> io::Result<ExitCode> {
    let boot = Framebuffer::open();
    #[cfg(target_os = "redox")]
    if tty_hardware::VirtualTerminal::is_available() {
        let seat = crate::seat::Inputd::new(boot.ok(), options.stock.is_none());
        return Ok(serve(options, seat));
    }
    Ok(serve(options, boot?))
}

fn serve(options: &Options, seat: impl Seat) -> ExitCode {
    let (width, height) = NO_SCREEN;
    let mut display = Display::new(width, height, Font::for_screen(width, height));
    if let Some(path) = &options.font {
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
    let mut unit = UnitType::Notify;
    if let Some(console) = options.stock {
        display.show(console);
        unit = UnitType::Scheme;
    }
    let mut daemon = Fbcon::new(display, seat);
    for &setting in &options.keyboard {
        daemon.set_keyboard(setting);
    }
    let service = Service {
        program: "fbcond",
        scheme: "fbcon",
        unit,
        reconnects: true,
    };
    tty_runtime::run(service, daemon)
}

fn read_font(path: &Path) -> Result<Font, Box<dyn Error>> {
    let mut file = Vec::new();
    File::open(path)?
        .take(Font::MAX_FILE as u64 + 1)
        .read_to_end(&mut file)?;
    Ok(Font::parse(&file)?)
}
