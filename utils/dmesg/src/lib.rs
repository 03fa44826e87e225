//! Prints, filters and follows the log.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use logd::Line;
use logd::saved::{self, Saved};
use tty_runtime::{OpenFlags, SchemeFile};

mod options;
mod printer;

use options::{Options, Request, USAGE};
use printer::Printer;

const RECORDS: &str = "/scheme/log/records";
const CONTROL: &str = "/scheme/log/control";
const STATUS: &str = "/scheme/log/status";

/// Runs `dmesg`. `args` follow the program's name.
pub fn main(args: Vec<OsString>) -> ExitCode {
    let request = match options::parse(args) {
        Ok(request) => request,
        Err(error) => {
            eprintln!("dmesg: {error}\nTry 'dmesg --help'.");
            return ExitCode::from(2);
        }
    };
    match run(request) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            eprintln!("dmesg: {error}");
            ExitCode::FAILURE
        }
        // A reader that has seen enough, such as `head`, is no failure.
        Ok(()) | Err(_) => ExitCode::SUCCESS,
    }
}

fn about(path: impl std::fmt::Display, error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("{path}: {error}"))
}

fn open(path: &str, flags: OpenFlags) -> io::Result<SchemeFile> {
    SchemeFile::open(path, flags).map_err(|error| about(path, error))
}

fn run(request: Request) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match request {
        Request::Help => out.write_all(USAGE.as_bytes())?,
        Request::Version => writeln!(out, "dmesg {}", env!("CARGO_PKG_VERSION"))?,
        Request::Status => drop(io::copy(&mut open(STATUS, OpenFlags::READ)?, &mut out)?),
        Request::Set(settings) => {
            let mut control = open(CONTROL, OpenFlags::WRITE)?;
            for (name, level) in settings {
                let sent = control.write_all(format!("{name} {level}\n").as_bytes());
                sent.map_err(|error| about(CONTROL, error))?;
            }
        }
        Request::Print(options) => {
            let mut printer = Printer::new(&options, &mut out);
            match &options.file {
                Some(path) => print_saved(path, &mut printer)?,
                None => print_live(&options, &mut printer)?,
            }
        }
    }
    out.flush()
}

fn print_saved(path: &Path, printer: &mut Printer<impl Write>) -> io::Result<()> {
    let file = File::open(path).map_err(saved::Error::from);
    let saved = file.and_then(Saved::read);
    let lines = saved.map_err(|e| about(path.display(), e))?.into_lines(0);
    let mut lines = lines.into_iter().chain([Line::Live]);
    lines.try_for_each(|line| printer.take(line))
}

fn print_live(options: &Options, printer: &mut Printer<impl Write>) -> io::Result<()> {
    let mut records = BufReader::with_capacity(64 * 1024, open(RECORDS, OpenFlags::READ)?);
    let mut text = String::new();
    loop {
        if records.buffer().is_empty() {
            printer.flush()?;
        }
        text.clear();
        if records
            .read_line(&mut text)
            .map_err(|e| about(RECORDS, e))?
            == 0
        {
            return Err(about(RECORDS, "this system's logd is not ttysuite's"));
        }
        let Some(line) = Line::decode(text.trim_end_matches('\n')) else {
            continue;
        };
        let done = line == Line::Live && !options.follow;
        printer.take(line)?;
        if done {
            return Ok(());
        }
    }
}
