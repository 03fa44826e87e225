//! Separates stty's options from its words, many of which start with a minus sign too.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

/// What to do in place of applying words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Report {
    All,
    Saved,
    Help,
    Version,
}

#[derive(Debug, Default)]
pub(crate) struct Options {
    pub(crate) report: Option<Report>,
    pub(crate) device: Option<String>,
    pub(crate) words: Vec<Vec<u8>>,
}

impl Options {
    pub(crate) fn parse(arguments: Vec<OsString>) -> Result<Self, String> {
        let mut options = Self::default();
        let mut arguments = arguments.into_iter();
        while let Some(argument) = arguments.next() {
            let text = argument.to_string_lossy();
            let (name, value) = text
                .split_once('=')
                .map_or((&*text, None), |(name, value)| (name, Some(value)));
            if text == "--" {
                options.words.extend(arguments.map(OsString::into_vec));
                break;
            }
            match (long_option(name), value) {
                (Some("--help"), None) => return Ok(Self::only(Report::Help)),
                (Some("--version"), None) => return Ok(Self::only(Report::Version)),
                (Some("--all"), None) => options.choose(Report::All)?,
                (Some("--save"), None) => options.choose(Report::Saved)?,
                (Some("--file"), None) => options.use_device(arguments.next())?,
                (Some("--file"), Some(device)) => options.use_device(Some(device.into()))?,
                (Some(_) | None, _) => match short_options(&text) {
                    Some((letters, device)) => {
                        options.use_short(letters, device, &mut arguments)?
                    }
                    None => options.words.push(argument.into_vec()),
                },
            }
        }
        // `drain` and `-drain` only say when a change takes effect. Alone, they change nothing.
        if options
            .words
            .iter()
            .all(|word| word == b"drain" || word == b"-drain")
        {
            options.words.clear();
        }
        if options.report.is_some() && !options.words.is_empty() {
            return Err("-a and -g cannot be given together with settings".into());
        }
        Ok(options)
    }

    /// Applies what [`short_options`] found. A bare `-F` takes the next argument as its device.
    fn use_short(
        &mut self,
        letters: &str,
        device: Option<&str>,
        rest: &mut impl Iterator<Item = OsString>,
    ) -> Result<(), String> {
        for letter in letters.chars() {
            self.choose(if letter == 'a' {
                Report::All
            } else {
                Report::Saved
            })?;
        }
        match device {
            Some("") => self.use_device(rest.next()),
            Some(device) => self.use_device(Some(device.into())),
            None => Ok(()),
        }
    }

    fn only(report: Report) -> Self {
        Self {
            report: Some(report),
            ..Self::default()
        }
    }

    fn choose(&mut self, report: Report) -> Result<(), String> {
        match self.report.replace(report) {
            Some(other) if other != report => Err("-a and -g exclude each other".into()),
            _ => Ok(()),
        }
    }

    fn use_device(&mut self, device: Option<OsString>) -> Result<(), String> {
        let device = device.ok_or("missing argument to '-F'")?;
        let device = device
            .into_string()
            .map_err(|_| "the device's name is not UTF-8")?;
        match self.device.replace(device) {
            Some(_) => Err("only one device may be given".into()),
            None => Ok(()),
        }
    }
}

/// The long option that `name` begins. No two begin with the same letter.
fn long_option(name: &str) -> Option<&'static str> {
    let mut options = ["--all", "--file", "--help", "--save", "--version"].into_iter();
    options.find(|option| name.len() > 2 && option.starts_with(name))
}

/// Splits `-aFdevice` into its `a` and `g` letters, and what follows an `F`.
fn short_options(argument: &str) -> Option<(&str, Option<&str>)> {
    let text = argument.strip_prefix('-').filter(|text| !text.is_empty())?;
    let (letters, device) = match text.split_once('F') {
        Some((letters, device)) => (letters, Some(device)),
        None => (text, None),
    };
    let known = letters.chars().all(|letter| "ag".contains(letter));
    known.then_some((letters, device))
}
