//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use lexopt::prelude::*;

use crate::{Level, Threshold, platform};

pub(crate) const USAGE: &str = "\
Usage: logd [OPTION]...
Serve /scheme/log.

  --file PATH            save the log here (on Redox: /var/log/logd.saved)
  --no-file              do not save the log
  --console-level LEVEL  least urgent level shown on the system console (notice)
  --serial-level LEVEL   the same for the kernel's serial console (info)
  --group GID            let this group read the log
  --replace              take over from Redox's own logd, and keep what it has
  --help, --version

LEVEL is emerg, alert, crit, err, warn, notice, info, debug, 0 to 7, or off.
";

pub(crate) enum Request {
    Serve(Options),
    Help,
    Version,
}

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) file: Option<PathBuf>,
    pub(crate) console: Threshold,
    pub(crate) serial: Threshold,
    pub(crate) group: Option<u32>,
    pub(crate) replace: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            file: platform::SAVED_LOG.map(PathBuf::from),
            console: Threshold::at(Level::Notice),
            serial: Threshold::at(Level::Info),
            group: None,
            replace: false,
        }
    }
}

impl Options {
    pub(crate) fn parse(args: Vec<OsString>) -> Result<Request, lexopt::Error> {
        let mut options = Self::default();
        let mut parser = lexopt::Parser::from_args(args);
        while let Some(argument) = parser.next()? {
            match argument {
                Long("file") => options.file = Some(parser.value()?.into()),
                Long("no-file") => options.file = None,
                Long("console-level") => options.console = parser.value()?.parse()?,
                Long("serial-level") => options.serial = parser.value()?.parse()?,
                Long("group") => options.group = Some(parser.value()?.parse()?),
                Long("replace") => options.replace = true,
                Short('h') | Long("help") => return Ok(Request::Help),
                Short('V') | Long("version") => return Ok(Request::Version),
                _ => return Err(argument.unexpected()),
            }
        }
        Ok(Request::Serve(options))
    }
}
