//! One login: from taking the line to running the login program.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::time::Duration;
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
const DRAIN_LIMIT: Duration = Duration::from_secs(2);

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
    let term = term(options, target);
    if !options.keep_screen && term != "dumb" {
        (&line).write_all(RESET_SCREEN)?;
    }
    let mut prompt = Prompt {
        line: &line,
        path: &target.path,
        options,
        settings: attributes(&line)?,
    };
    let mut login = process::Command::new(&options.login);
    match (&options.autologin, options.login_asks) {
        (Some(name), true) => type_ahead(&line, prompt.settings, name)?,
        (Some(name), false) => {
            prompt.greet()?;
            login.args(["-f", "--", name]);
        }
        (None, true) if options.speeds.len() < 2 && options.timeout.is_none() => {}
        // Only getty can change the speed or time out, so it must hear from the user first.
        (None, true) => drop(prompt.ask()?),
        (None, false) => drop(login.arg("--").arg(prompt.ask()?)),
    }
    line::set(&line, prompt.settings)?;
    let error = login.env("TERM", term).env("TTY", &target.path).exec();
    Err(error).context(format!("cannot run {}", options.login.display()))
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
    // `first` stays open meanwhile, or the line would forget its settings.
    let line = line::open_with_carrier(&target.path).context("cannot open it")?;
    command(&line, Command::Acquire { steal: false }).context("cannot control it")?;
    sys::make_standard(&line)?;
    signals::restore_defaults();
    Ok(line)
}

/// A hangup drops unsent output and resets the discipline and the window's size. All three may be
/// an init command's work.
fn reclaim_prepared(line: &File) -> io::Result<()> {
    let discipline = query::<4>(line, Verb::Discipline)?;
    let size = query::<8>(line, Verb::WindowSize)?;
    // Not a channel: on Redox a futex's unspent time limit can outlive `exec`, and interrupt
    // login's first read.
    let (drained, mut done) = io::pipe()?;
    let drain = thread::spawn(move || {
        let _ = command(io::stdin(), Command::Drain);
        done.write_all(&[0])
    });
    // However the wait ends, the line is taken. That also ends a drain that is stuck.
    let _ = tty_utils::wait_readable(&drained, Some(DRAIN_LIMIT));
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
    if options.local {
        settings.control |= ControlFlags::CLOCAL;
    }
    if let Some(&speed) = options.speeds.first() {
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
