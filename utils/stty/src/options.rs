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
            match &*text {
                "--" => options
                    .words
                    .extend(arguments.by_ref().map(OsString::into_vec)),
                "--help" => return Ok(Self::only(Report::Help)),
                "--version" => return Ok(Self::only(Report::Version)),
                "--all" => options.choose(Report::All)?,
                "--save" => options.choose(Report::Saved)?,
                "--file" => options.use_device(arguments.next())?,
                _ => {
                    if let Some(device) = text.strip_prefix("--file=") {
                        options.use_device(Some(device.into()))?;
                    } else if let Some((letters, device)) = short_options(&text) {
                        for letter in letters.chars() {
                            let all = letter == 'a';
                            options.choose(if all { Report::All } else { Report::Saved })?;
                        }
                        match device {
                            Some("") => options.use_device(arguments.next())?,
                            Some(device) => options.use_device(Some(device.into()))?,
                            None => {}
                        }
                    } else {
                        options.words.push(argument.into_vec());
                    }
                }
            }
        }
        if options.report.is_some() && !options.words.is_empty() {
            return Err("-a and -g cannot be given together with settings".into());
        }
        Ok(options)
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
            .or(Err("the device's name is not UTF-8"))?;
        match self.device.replace(device) {
            Some(_) => Err("only one device may be given".into()),
            None => Ok(()),
        }
    }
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
