//! fbcond's command line and start-up.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use lexopt::prelude::*;
use tty_hardware::Framebuffer;
use tty_keyboard::{Locks, Setting};
use tty_runtime::{Service, UnitType};

use crate::config::{self, Config};
use crate::daemon::Fbcon;
use crate::display::{self, Display};
use crate::font::Font;
use crate::seat::Seat;
use crate::setup::Setup;

const HELP: &str = "\
Usage: fbcond [OPTION]... [NUMBER]...

Runs console and ttyc1 to ttyc7 as lines of ttyd, and serves /scheme/fbcon. They are on a
virtual terminal of inputd's, which is shown at once. Where no driver has the screen,
FRAMEBUFFER_ADDR, _WIDTH, _HEIGHT and _STRIDE describe the boot framebuffer.

  --apply              do not start, but give the settings to the running fbcond
  --check              do not start, but load the settings and print them
  --config FILE        read the settings from FILE, and not from /etc/fbcond.conf
  --no-num-lock        start with Num Lock off
  -h, --help           print this help
  -V, --version        print the version

Each setting is a line NAME VALUE of the file, or an option, which goes before the file.

  --font FILE          a PSF, gzipped PSF, TrueType or OpenType font, or `default`;
                       each further one is for the characters that the others lack
  --font-size PIXELS   the height of a cell, from 8 to 128
  --keymap NAME        us (the default), uk, de, fr, it, dvorak or bepo
  --xkb-layout LIST    in place of a keymap, up to four layouts of xkeyboard-config's
  --xkb-variant LIST, --xkb-options LIST, --xkb-model NAME, --xkb-directory DIRECTORY
  --compose FILE       the sequences of dead keys and of the Compose key
  --repeat DELAY,RATE  a held key repeats after 250 to 1000 milliseconds,
                       2 to 30 times a second (default 250,30)

A NUMBER from 1 to 8 is for the init unit of Redox's own fbcond. The console of that
function key comes first, the screen is left to `inputd -A`, and init is handed the scheme.
";

/// The consoles' size while there is no screen at all.
const NO_SCREEN: (usize, usize) = (640, 480);

#[derive(Default)]
enum Action {
    #[default]
    Serve,
    Apply,
    Check,
}

#[derive(Default)]
struct Options {
    action: Action,
    file: Option<PathBuf>,
    config: Config,
    no_num_lock: bool,
    /// The console that the stock fbcond's first argument names.
    stock: Option<usize>,
}

enum Request {
    Run(Box<Options>),
    Print(&'static str),
}

/// Runs the daemon. `args` are the arguments after the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    let result = match parse(args) {
        Ok(Request::Run(options)) => match options.action {
            Action::Serve => start(*options),
            Action::Apply | Action::Check => configure(&options),
        },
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
            Long("apply") => options.action = Action::Apply,
            Long("check") => options.action = Action::Check,
            Long("config") => options.file = Some(parser.value()?.into()),
            Long("no-num-lock") => options.no_num_lock = true,
            Value(number) => {
                let index = |name: &str| display::numbered(name).ok_or("consoles are 1 to 8");
                options.stock.get_or_insert(number.parse_with(index)?);
            }
            Short('h') | Long("help") => return Ok(Request::Print(HELP)),
            Short('V') | Long("version") => return Ok(Request::Print(VERSION)),
            Long(name) if config::NAMES.contains(&name) => {
                let name = name.to_owned();
                let value = parser.value()?.string()?;
                options
                    .config
                    .set(&name, &value)
                    .map_err(|cause| format!("--{name}: {cause}"))?;
            }
            _ => return Err(arg.unexpected()),
        }
    }
    let is_for_starting = options.no_num_lock || options.stock.is_some();
    if is_for_starting && !matches!(options.action, Action::Serve) {
        return Err("--no-num-lock and numbers are only for starting fbcond".into());
    }
    Ok(Request::Run(options.into()))
}

/// The file's settings under those of the command line, and what is wrong with any.
fn load(options: &Options) -> (Config, Vec<u8>, Vec<String>) {
    let mut errors = Vec::new();
    let config = Config::read(options.file.as_deref(), &mut errors).overridden_by(&options.config);
    let packed = config.pack(&mut errors);
    (config, packed, errors)
}

/// The files are read here, so that the daemon waits for no disk and the user hears of errors.
fn configure(options: &Options) -> io::Result<ExitCode> {
    const PATH: &str = "/scheme/fbcon/setup";
    let (config, packed, errors) = load(options);
    if !errors.is_empty() {
        errors.iter().for_each(|error| eprintln!("fbcond: {error}"));
        return Ok(ExitCode::FAILURE);
    }
    if let Action::Check = options.action {
        write!(io::stdout(), "{config}")?;
        return Ok(ExitCode::SUCCESS);
    }
    let send = || {
        let mut file = File::options().write(true).open(PATH)?;
        packed
            .chunks(64 * 1024)
            .try_for_each(|piece| file.write_all(piece))
    };
    send()
        .map_err(|error| io::Error::new(error.kind(), format!("cannot write {PATH}: {error}")))?;
    Ok(ExitCode::SUCCESS)
}

fn start(options: Options) -> io::Result<ExitCode> {
    #[cfg(target_os = "redox")]
    if tty_hardware::VirtualTerminal::is_available() {
        let activates = options.stock.is_none();
        let open = || {
            Ok(crate::seat::Inputd::new(
                Framebuffer::open().ok(),
                activates,
            ))
        };
        return Ok(serve(options, open));
    }
    // With no screen, say so before any scheme is made. Each daemon maps it for itself.
    Framebuffer::open()?;
    Ok(serve(options, Framebuffer::open))
}

fn serve<S: Seat>(options: Options, open_seat: impl FnOnce() -> io::Result<S>) -> ExitCode {
    let service = Service {
        program: "fbcond",
        scheme: "fbcon",
        unit: match options.stock {
            Some(_) => UnitType::Scheme,
            None => UnitType::Notify,
        },
        reconnects: true,
    };
    tty_runtime::run(service, || {
        let (width, height) = NO_SCREEN;
        let display = Display::new(width, height, Font::for_screen(width, height));
        let mut daemon = Fbcon::new(display, open_seat()?);
        daemon.on_first_start(move |daemon| apply_options(daemon, &options));
        Ok(daemon)
    })
}

fn apply_options(daemon: &mut Fbcon<impl Seat>, options: &Options) {
    let (_, packed, mut errors) = load(options);
    let mut setup = Setup::unpack(&packed).unwrap_or_else(|cause| {
        errors.push(cause);
        Setup::default()
    });
    drop(packed);
    if options.no_num_lock {
        setup.keyboard.push(Setting::Locks(Locks::empty()));
    }
    // Refusing to start would leave no console on which to mend the mistake.
    for error in errors {
        let message = format!("fbcond: {error}");
        eprintln!("{message}");
        daemon.display_mut().write_message(&message);
    }
    if let Some(console) = options.stock {
        daemon.display_mut().show(console);
    }
    daemon.apply(setup);
}
