//! getty's arguments.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use lexopt::Arg::{Long, Short, Value};
use lexopt::ValueExt;
use libtermios::Baud;
use tty_utils::line;

use crate::issue;

pub(crate) const HELP: &str = "\
Usage: getty [OPTION]... [LINE] [SPEED[,SPEED]...] [TERM]
Takes a terminal line, asks for a name, and runs login.

LINE is a name such as tty01, a path, a console's number from 1 to 8, or - for
standard input, which is the default. A break selects the next SPEED.

  -8, --8bits              use 8 bits without parity
  -a, --autologin NAME     log NAME in without asking for a name
  -C, --contain            run contain_login in place of login
      --chdir DIRECTORY    start the login program there
      --delay SECONDS      wait before opening the line
  -f, --issue-file LIST    show these files and directories, separated by
                           colons, in place of /etc/issue
      --flow-control       use RTS and CTS
  -i, --noissue            show no such file
  -I, --init-string TEXT   send TEXT first; \\015 is a byte in octal
  -J, --noclear            do not clear the screen (also --no-clear)
  -l, --login-program PROG run PROG in place of login
  -L, --local-line[=MODE]  do not wait for a carrier; or always, never, auto
      --long-hostname      show the host's whole name in the prompt
  -m, --extract-baud       take the speed from a modem's CONNECT message
  -n, --skip-login         leave asking for the name to the login program;
                           the default with Redox's own login
      --nohostname         show no host in the prompt
  -o, --login-options ARGS the login program's arguments; \\u is the name
  -p, --login-pause        wait for a key before the login
  -r, --respawn            start again after each logout
  -s, --keep-baud          keep the line's speed until a break
      --show-issue         print the greeting, and exit
  -t, --timeout SECONDS    exit if nobody answers in time
  -T, --term TYPE          set TERM
  -w, --wait-cr            wait for Enter before showing anything
  -h, --help
  -V, --version

agetty's -c, -N, -R and --nohints are accepted, and ask for what is done anyway.
";

/// The number of virtual consoles.
const CONSOLES: u32 = 8;

pub(crate) enum Action {
    Run(Box<Options>),
    ShowIssue(Vec<PathBuf>),
    Print(&'static str),
}

/// How much of the host's name the prompt has.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum HostName {
    Hidden,
    #[default]
    Short,
    Long,
}

#[derive(Debug, Default)]
pub(crate) struct Options {
    /// The line's path. Without one, the line is on standard input.
    pub(crate) line: Option<String>,
    pub(crate) speeds: Vec<Baud>,
    pub(crate) term: Option<String>,
    pub(crate) autologin: Option<String>,
    /// The files and directories of the greeting.
    pub(crate) issue: Vec<PathBuf>,
    pub(crate) host_name: HostName,
    pub(crate) login: OsString,
    /// The login program's arguments, separated by blanks, in place of the usual ones.
    pub(crate) login_options: Option<String>,
    pub(crate) directory: Option<PathBuf>,
    /// The login program takes no name, and asks for one itself.
    pub(crate) login_asks: bool,
    pub(crate) keep_screen: bool,
    /// Whether to set or clear CLOCAL. `None` leaves it as it is.
    pub(crate) local: Option<bool>,
    pub(crate) eight_bits: bool,
    pub(crate) flow_control: bool,
    pub(crate) keep_speed: bool,
    pub(crate) extract_speed: bool,
    pub(crate) init_string: Vec<u8>,
    pub(crate) wait_for_enter: bool,
    pub(crate) pause: bool,
    pub(crate) delay: Duration,
    pub(crate) respawn: bool,
    pub(crate) timeout: Option<Duration>,
}

pub(crate) fn parse(arguments: Vec<OsString>) -> Result<Action, lexopt::Error> {
    let mut parser = lexopt::Parser::from_args(arguments);
    let mut options = Options {
        issue: issue::default_sources(),
        ..Options::default()
    };
    let mut login = None;
    let (mut no_issue, mut show_issue) = (false, false);
    let mut operands = Vec::new();
    while let Some(argument) = parser.next()? {
        match argument {
            Short('a') | Long("autologin") => {
                options.autologin = Some(parser.value()?.parse_with(user_name)?);
            }
            Short('C') | Long("contain") => {
                login = Some("contain_login".into());
                options.login_asks = true;
            }
            Short('f') | Long("issue-file") => options.issue = issue::sources(&parser.value()?),
            Short('i') | Long("noissue") => no_issue = true,
            Long("show-issue") => show_issue = true,
            Short('J') | Long("noclear" | "no-clear") => options.keep_screen = true,
            Short('l') | Long("login-program") => login = Some(parser.value()?),
            Short('L') => options.local = Some(true),
            Long("local-line") => {
                let mode = parser.optional_value().unwrap_or("always".into());
                options.local = mode.parse_with(local_mode)?;
            }
            Short('8') | Long("8bits") => options.eight_bits = true,
            Short('I') | Long("init-string") => {
                options.init_string = unescape(parser.value()?.as_encoded_bytes());
            }
            Short('m') | Long("extract-baud") => options.extract_speed = true,
            Short('o') | Long("login-options") => {
                options.login_options = Some(parser.value()?.string()?)
            }
            Short('p') | Long("login-pause") => options.pause = true,
            Short('s') | Long("keep-baud") => options.keep_speed = true,
            Short('w') | Long("wait-cr") => options.wait_for_enter = true,
            Long("chdir") => options.directory = Some(parser.value()?.into()),
            Long("delay") => {
                options.delay = Duration::from_secs(parser.value()?.parse::<u32>()?.into())
            }
            Long("flow-control") => options.flow_control = true,
            Long("long-hostname") => options.host_name = HostName::Long,
            Long("nohostname") => options.host_name = HostName::Hidden,
            // getty keeps the control modes, adds no newline or hint, and always hangs up.
            Short('c' | 'N' | 'R') | Long("noreset" | "nonewline" | "nohints" | "hangup") => {}
            Short('n') | Long("skip-login") => options.login_asks = true,
            Short('r') | Long("respawn") => options.respawn = true,
            Short('t') | Long("timeout") => {
                let seconds: u32 = parser.value()?.parse()?;
                options.timeout = (seconds > 0).then(|| Duration::from_secs(seconds.into()));
            }
            Short('T') | Long("term") => options.term = Some(parser.value()?.string()?),
            Short('h') | Long("help") => return Ok(Action::Print(HELP)),
            Short('V') | Long("version") => {
                return Ok(Action::Print(concat!(
                    "getty ",
                    env!("CARGO_PKG_VERSION"),
                    "\n"
                )));
            }
            Value(operand) => operands.push(operand.string()?),
            _ => return Err(argument.unexpected()),
        }
    }
    if no_issue {
        options.issue.clear();
    }
    if show_issue {
        return Ok(Action::ShowIssue(options.issue));
    }
    if login.is_none() && cfg!(target_os = "redox") {
        // Redox's login takes no arguments, and those of a unit file are meant for Linux's.
        options.login_asks = true;
        options.login_options = None;
    }
    options.login = login.unwrap_or("login".into());
    options.take_operands(operands)?;
    Ok(Action::Run(options.into()))
}

impl Options {
    /// The speeds may stand before or after the line, as with agetty.
    fn take_operands(&mut self, operands: Vec<String>) -> Result<(), String> {
        let mut has_line = false;
        for operand in operands {
            let stock = stock_line(&operand).filter(|_| !has_line);
            let numeric = operand.starts_with(|first: char| first.is_ascii_digit());
            if stock.is_some() {
                // Redox's init starts the stock getty only once, so it must respawn by itself.
                self.line = stock;
                self.respawn = true;
                has_line = true;
            } else if numeric && self.speeds.is_empty() {
                self.speeds = operand.split(',').map(speed).collect::<Result<_, _>>()?;
            } else if !has_line {
                self.line = (operand != "-").then(|| line::path(&operand));
                has_line = true;
            } else if self.term.is_none() {
                self.term = Some(operand);
            } else {
                return Err(format!("unexpected argument '{operand}'"));
            }
        }
        Ok(())
    }
}

/// Our line for what Redox's stock getty is given: a console's number, or the debug port.
fn stock_line(operand: &str) -> Option<String> {
    if ["/scheme/debug", "/scheme/debug/no-preserve", "debug:"].contains(&operand) {
        return Some(line::path("tty00"));
    }
    let number = operand.strip_prefix("/scheme/fbcon/").unwrap_or(operand);
    match number.parse().ok()? {
        1 => Some(line::path("console")),
        number @ 2..=CONSOLES => Some(line::path(&format!("ttyc{}", number - 1))),
        _ => None,
    }
}

fn speed(text: &str) -> Result<Baud, String> {
    let rate = text.parse().ok().filter(|&rate| rate >= Baud::STANDARD[1]);
    rate.map(Baud)
        .ok_or_else(|| format!("'{text}' is neither a speed nor a console from 1 to {CONSOLES}"))
}

fn local_mode(text: &str) -> Result<Option<bool>, &'static str> {
    match text {
        "always" => Ok(Some(true)),
        "never" => Ok(Some(false)),
        "auto" => Ok(None),
        _ => Err("expected always, never or auto"),
    }
}

/// A backslash and up to three octal digits are a byte, and two backslashes are one.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let [first, rest @ ..] = text {
        let digits = rest
            .iter()
            .take(3)
            .take_while(|digit| (b'0'..=b'7').contains(digit));
        let (byte, used) = match (first, digits.clone().count()) {
            (b'\\', count @ 1..) => (
                digits.fold(0, |byte, digit| byte << 3 | (digit - b'0')),
                count,
            ),
            (b'\\', 0) if rest.starts_with(b"\\") => (b'\\', 1),
            _ => (*first, 0),
        };
        bytes.push(byte);
        text = &rest[used..];
    }
    bytes
}

fn user_name(text: &str) -> Result<String, &'static str> {
    crate::editor::checked_name(text.as_bytes()).map(Into::into)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn options(line: &str) -> Result<Options, lexopt::Error> {
        match parse(line.split(' ').map(Into::into).collect())? {
            Action::Run(options) => Ok(*options),
            _ => panic!("{line} starts no login"),
        }
    }

    #[test]
    fn stock_arguments_name_our_lines_and_go_on_after_a_logout() {
        for (arguments, line) in [
            ("1", "console"),
            ("2 --no-clear", "ttyc1"),
            ("--noclear /scheme/fbcon/8", "ttyc7"),
            ("/scheme/debug/no-preserve -J", "tty00"),
        ] {
            let options = options(arguments).unwrap();
            assert_eq!(options.line, Some(format!("/scheme/tty/{line}")));
            assert_eq!(options.keep_screen, arguments != "1");
            assert!(options.respawn);
        }
        let contained = options("-C 2").unwrap();
        assert!(contained.login == "contain_login" && contained.login_asks);
    }

    #[test]
    fn speeds_stand_before_or_after_the_line() {
        for arguments in ["tty01 9600,300 vt100", "9600,300 tty01 vt100"] {
            let options = options(arguments).unwrap();
            assert_eq!(options.line.as_deref(), Some("/scheme/tty/tty01"));
            assert_eq!(options.speeds, [Baud(9600), Baud(300)]);
            assert_eq!(options.term.as_deref(), Some("vt100"));
            assert!(!options.respawn);
        }
    }

    #[test]
    fn bad_arguments_are_named() {
        for (arguments, named) in [
            ("9", "'9'"),
            ("tty01 9600,x", "'x'"),
            ("a b c", "'c'"),
            ("--local-line=maybe", "maybe"),
            ("-t soon", "soon"),
            ("-a -froot", "-froot"),
        ] {
            let message = options(arguments).unwrap_err().to_string();
            assert!(message.contains(named), "{message}");
        }
    }
}
