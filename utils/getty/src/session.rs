//! One login: from taking the line to running the login program.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};
use std::{process, thread};

use libtermios::control::{Command, Verb};
use libtermios::{Baud, ControlFlags, InputFlags, LocalFlags, OutputFlags, Termios};
use termios_client::{attributes, command, query};
use tty_utils::{Context, line, signals, sys};

use crate::options::Options;
use crate::prompt::Prompt;

/// Resets a terminal, which on our consoles erases the scrollback too.
const RESET_SCREEN: &[u8] = b"\x1Bc";
/// What Redox's stock getty sets, and what our consoles are.
const DEFAULT_TERM: &str = "xterm-256color";

/// How long earlier output may hold up a login.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

/// The line to run a login on.
pub(crate) struct Target {
    pub(crate) path: String,
    /// Whoever started getty opened the line for it, and chose its settings and `TERM`.
    prepared: bool,
}

impl Target {
    pub(crate) fn find(options: &Options) -> io::Result<Self> {
        let input = attributes(io::stdin())
            .ok()
            .and_then(|_| sys::input_terminal().or_else(|| std::env::var("TTY").ok()));
        let missing = "no line is named, and standard input is not a terminal that ttysuite serves";
        let path = options.line.clone().or(input.clone());
        Ok(Self {
            prepared: path == input && !options.respawn,
            path: path.ok_or_else(|| io::Error::other(missing))?,
        })
    }
}

/// Becomes the login program, or says why not. The caller is a session leader.
pub(crate) fn run(options: &Options, target: &Target) -> io::Result<Infallible> {
    let line = take(options, target)?;
    let settings = attributes(&line)?;
    let mut speeds = options.speeds.clone();
    if options.keep_speed {
        speeds.retain(|&speed| speed != settings.output_speed());
        speeds.insert(0, settings.output_speed());
    }
    let mut prompt = Prompt {
        line: &line,
        path: &target.path,
        options,
        settings,
        speeds,
        deadline: options.timeout.map(|limit| Instant::now() + limit),
    };
    prompt.await_caller()?;
    let term = term(options, target);
    if !options.keep_screen && term != "dumb" {
        (&line).write_all(RESET_SCREEN)?;
    }
    // Only getty can change the speed or time out. If either is wanted, it must prompt even though
    // login will ask for the name again.
    let must_ask = !options.login_asks || prompt.speeds.len() > 1 || options.timeout.is_some();
    let name = match &options.autologin {
        None if must_ask => prompt.ask()?,
        name => {
            prompt.greet()?;
            name.clone().unwrap_or_default()
        }
    };
    if options.login_asks && options.autologin.is_some() {
        type_ahead(&line, prompt.settings, &name)?;
    }
    line::set(&line, prompt.settings)?;
    let mut login = process::Command::new(&options.login);
    login.args(login_arguments(options, &name));
    if let Some(directory) = &options.directory {
        std::env::set_current_dir(directory).context(directory.display())?;
    }
    let error = login.env("TERM", term).env("TTY", &target.path).exec();
    Err(error).context(format!("cannot run {}", options.login.display()))
}

/// The login program's arguments. They are split before the name is put in, so that a name with
/// blanks stays one argument.
fn login_arguments(options: &Options, name: &str) -> Vec<String> {
    let usual = if options.login_asks {
        ""
    } else if options.autologin.is_some() {
        r"-f -- \u"
    } else {
        r"-- \u"
    };
    let words = options
        .login_options
        .as_deref()
        .unwrap_or(usual)
        .split_whitespace();
    let words = words.map(|word| word.replace(r"\u", name));
    words.filter(|word| !word.is_empty()).collect()
}

/// Takes the line from its last user, waits for a carrier, and makes it this session's terminal.
fn take(options: &Options, target: &Target) -> io::Result<File> {
    let first = line::open(&target.path).context("cannot open it")?;
    // The line may be this session's already, and then hanging it up signals this process.
    signals::ignore_hangups();
    if target.prepared {
        reclaim_prepared(&first)?;
    } else {
        line::reclaim(&first)?;
        line::reset(&first, &attributes(&first)?).context("cannot reset it")?;
    }
    let settings = for_login(attributes(&first)?, options);
    line::set(&first, settings).context("cannot set it up")?;
    // `first` stays open meanwhile, or the line would forget its settings. A modem gives no
    // carrier before it has had its init string.
    let line = if options.init_string.is_empty() {
        line::open_with_carrier(&target.path)
    } else {
        line::open(&target.path)
    };
    let line = line.context("cannot open it")?;
    command(&line, Command::Acquire { steal: false }).context("cannot control it")?;
    sys::make_standard(&line)?;
    signals::restore_defaults();
    Ok(line)
}

/// Reclaims a line that an init command may have set up. A hangup drops unsent output and resets
/// the discipline and the window size, so this drains first and restores the other two after.
fn reclaim_prepared(line: &File) -> io::Result<()> {
    let discipline = query::<4>(line, Verb::Discipline)?;
    let size = query::<8>(line, Verb::WindowSize)?;
    // A pipe, not a channel: on Redox the timeout of a futex wait can still fire after `exec`, and
    // would interrupt login's first read.
    let (drained, mut done) = io::pipe()?;
    let drain = thread::spawn(move || {
        let _ = command(io::stdin(), Command::Drain);
        done.write_all(&[0])
    });
    // However the wait ends, the line is taken. That also ends a drain that is stuck.
    let _ = tty_utils::wait_readable(&drained, Some(DRAIN_TIMEOUT));
    line::reclaim(line)?;
    let _ = drain.join();
    let kept = [
        Command::decode(Verb::Discipline, &discipline),
        Command::decode(Verb::WindowSize, &size),
    ];
    let mut kept = kept.into_iter().flatten();
    kept.try_for_each(|setting| command(line, setting))
}

/// `settings`, with what the options ask for and what no login can do without.
fn for_login(mut settings: Termios, options: &Options) -> Termios {
    settings.input |= InputFlags::ICRNL;
    settings.output |= OutputFlags::OPOST;
    settings.control |= ControlFlags::CREAD;
    settings.local |= LocalFlags::ICANON | LocalFlags::ISIG | LocalFlags::ECHO;
    settings.local -= LocalFlags::FLUSHO | LocalFlags::EXTPROC;
    if let Some(local) = options.local {
        settings.control.set(ControlFlags::CLOCAL, local);
    }
    if options.flow_control {
        settings.control |= ControlFlags::CRTSCTS;
    }
    if options.eight_bits {
        settings.control = (settings.control | ControlFlags::CS8) - ControlFlags::PARENB;
        settings.input -= InputFlags::ISTRIP;
    }
    if let Some(&speed) = options.speeds.first().filter(|_| !options.keep_speed) {
        settings.set_output_speed(speed);
        settings.set_input_speed(Baud(0));
    }
    settings
}

fn term(options: &Options, target: &Target) -> String {
    let inherited = std::env::var("TERM").ok().filter(|_| target.prepared);
    let chosen = options.term.clone().or(inherited);
    chosen.unwrap_or(DEFAULT_TERM.into())
}

/// Answers the question that login is about to ask. It still asks for any password.
fn type_ahead(line: &File, mut settings: Termios, name: &str) -> io::Result<()> {
    settings.local -= LocalFlags::ECHO | LocalFlags::ECHONL;
    line::set(line, settings)?;
    let mut keys = name.bytes().chain(*b"\n");
    keys.try_for_each(|byte| command(line, Command::Inject(byte)))
        .context("cannot type the name")
}
