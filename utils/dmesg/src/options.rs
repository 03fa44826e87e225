//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use lexopt::prelude::*;
use logd::{Level, Line, Threshold};

pub(crate) const USAGE: &str = "\
Usage: dmesg [OPTION]...
Print the log, earlier boots first.

  -w, --follow               then wait for new records
  -W, --follow-new           print only new records
  -b, --boot[=N]             only this boot; -b -1 is the one before
  -l, --level LIST           only these levels; warn+ adds the more urgent ones
      --tag TAG              only this tag; may be repeated
      --pid PID              only this process; may be repeated
      --grep TEXT            only messages that contain TEXT
      --tail N               only the last N of the records so far
  -x, --decode               show each record's level
  -t, --notime               leave out the times
  -r, --raw                  print every field, as /scheme/log/records does
  -F, --file FILE            read a saved log, and not the daemon
  -n, --console-level LEVEL  set what the system console shows, or off
      --serial-level LEVEL   the same for the kernel's serial console
      --status               print the daemon's counters
  -h, --help
  -V, --version

Levels: emerg, alert, crit, err, warn, notice, info, debug, or 0 to 7.
";

pub(crate) enum Request {
    Print(Options),
    Set(Vec<(&'static str, Threshold)>),
    Status,
    Help,
    Version,
}

#[derive(Default)]
pub(crate) struct Options {
    pub(crate) filter: Filter,
    pub(crate) follow: bool,
    pub(crate) tail: Option<usize>,
    pub(crate) decode: bool,
    pub(crate) no_time: bool,
    pub(crate) raw: bool,
    pub(crate) file: Option<PathBuf>,
}

/// Which records to print. An empty list allows all.
#[derive(Default)]
pub(crate) struct Filter {
    pub(crate) boot: Option<i64>,
    levels: Vec<Level>,
    tags: Vec<String>,
    pids: Vec<u32>,
    text: String,
}

impl Filter {
    pub(crate) fn allows(&self, line: &Line) -> bool {
        fn among<T: PartialEq>(list: &[T], value: &T) -> bool {
            list.is_empty() || list.contains(value)
        }
        let Line::Record(boot, record) = line else {
            return true;
        };
        among(self.boot.as_slice(), boot)
            && among(&self.levels, &record.level)
            && among(&self.tags, &record.tag)
            && among(&self.pids, &record.pid)
            && record.text.contains(&self.text)
    }
}

fn levels(list: &str) -> Result<Vec<Level>, String> {
    let mut levels = Vec::new();
    for word in list.split(',') {
        if let Some(least) = word.strip_suffix('+') {
            levels.extend(&Level::ALL[..=least.parse::<Level>()? as usize]);
        } else if let Some(most) = word.strip_prefix('+') {
            levels.extend(&Level::ALL[most.parse::<Level>()? as usize..]);
        } else {
            levels.push(word.parse()?);
        }
    }
    Ok(levels)
}

/// The optional number after `-b`, which may look like an option.
fn boot(parser: &mut lexopt::Parser) -> Result<i64, lexopt::Error> {
    let is_number = |word: &std::ffi::OsStr| word.to_string_lossy().parse::<i64>().is_ok();
    let value = match parser.optional_value() {
        None => parser.raw_args()?.next_if(is_number),
        attached => attached,
    };
    match value.map_or(Ok(0), |value| value.parse())? {
        1.. => Err("boots are counted back: 0 is this one, -1 the one before".into()),
        boot => Ok(boot),
    }
}

pub(crate) fn parse(args: Vec<OsString>) -> Result<Request, lexopt::Error> {
    let (mut options, mut settings) = (Options::default(), Vec::new());
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(argument) = parser.next()? {
        let filter = &mut options.filter;
        match argument {
            Short('w') | Long("follow") => options.follow = true,
            Short('W') | Long("follow-new") => {
                options.follow = true;
                options.tail = Some(0);
            }
            Short('b') | Long("boot") => filter.boot = Some(boot(&mut parser)?),
            Short('l') | Long("level") => filter.levels.extend(parser.value()?.parse_with(levels)?),
            Long("tag") => filter.tags.push(parser.value()?.string()?),
            Long("pid") => filter.pids.push(parser.value()?.parse()?),
            Long("grep") => filter.text = parser.value()?.string()?,
            Long("tail") => options.tail = Some(parser.value()?.parse()?),
            Short('x') | Long("decode") => options.decode = true,
            Short('t') | Long("notime") => options.no_time = true,
            Short('r') | Long("raw") => options.raw = true,
            Short('F') | Long("file") => options.file = Some(parser.value()?.into()),
            Short('n') | Long("console-level") => {
                settings.push(("console-level", parser.value()?.parse()?));
            }
            Long("serial-level") => settings.push(("serial-level", parser.value()?.parse()?)),
            Long("status") => return Ok(Request::Status),
            Short('h') | Long("help") => return Ok(Request::Help),
            Short('V') | Long("version") => return Ok(Request::Version),
            _ => return Err(argument.unexpected()),
        }
    }
    if options.follow && options.file.is_some() {
        return Err("a saved log cannot be followed".into());
    }
    Ok(if settings.is_empty() {
        Request::Print(options)
    } else {
        Request::Set(settings)
    })
}
