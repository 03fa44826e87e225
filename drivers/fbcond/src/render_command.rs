//! `ttysuite render`: what the console would show for the bytes on standard input.

use std::error::Error;
use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use lexopt::prelude::*;

use crate::display::{Display, SYSTEM};
use crate::font::Font;
use crate::grid::Size;
use crate::image::Image;

const HELP: &str = "\
Usage: ttysuite render [--size COLSxROWS] [--png FILE]

Feeds standard input to the console, then prints each row without trailing spaces.
The bytes are taken as a terminal gets them: a line feed does not return the carriage.

  --size COLSxROWS  from 2x1 to 1024x512 (default 80x24)
  --png FILE        also save a picture of the screen
  -h, --help        print this help
  -V, --version     print the version
";

enum Request {
    Render { size: Size, png: Option<PathBuf> },
    Print(&'static str),
}

/// Runs `ttysuite render`. `args` are the arguments after the command's name.
pub fn render_main(args: Vec<OsString>) -> ExitCode {
    let result = match parse(args) {
        Ok(Request::Render { size, png }) => render(size, png.as_deref()),
        Ok(Request::Print(text)) => print(text),
        Err(error) => {
            eprintln!("ttysuite render: {error}\nTry 'ttysuite render --help'.");
            return ExitCode::from(2);
        }
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("ttysuite render: {error}");
            ExitCode::FAILURE
        }
    }
}

fn parse(args: Vec<OsString>) -> Result<Request, lexopt::Error> {
    const VERSION: &str = concat!("ttysuite render ", env!("CARGO_PKG_VERSION"), "\n");
    let mut size = Size::clamped(80, 24);
    let mut png = None;
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Long("size") => size = parser.value()?.parse_with(parse_size)?,
            Long("png") => png = Some(parser.value()?.into()),
            Short('h') | Long("help") => return Ok(Request::Print(HELP)),
            Short('V') | Long("version") => return Ok(Request::Print(VERSION)),
            _ => return Err(arg.unexpected()),
        }
    }
    Ok(Request::Render { size, png })
}

fn parse_size(text: &str) -> Result<Size, &'static str> {
    let numbers = text
        .split_once('x')
        .map(|(columns, rows)| (columns.parse(), rows.parse()));
    match numbers {
        Some((Ok(columns), Ok(rows)))
            if Size::clamped(columns, rows) == (Size { columns, rows }) =>
        {
            Ok(Size { columns, rows })
        }
        _ => Err("the size must be COLSxROWS, from 2x1 to 1024x512"),
    }
}

fn render(size: Size, png: Option<&Path>) -> Result<(), Box<dyn Error>> {
    let font = Font::standard();
    let (width, height) = (size.columns * font.width, size.rows * font.height);
    let mut display = Display::new(width, height, font);
    let mut buffer = vec![0; 64 * 1024];
    loop {
        match io::stdin().read(&mut buffer) {
            Ok(0) => break,
            Ok(count) => display.write(SYSTEM, &buffer[..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(format!("cannot read standard input: {error}").into()),
        }
    }
    if let Some(path) = png {
        let mut image = Image::new(width, height);
        // The bell and new glyphs take more than one frame.
        while display.next_frame().is_some() {
            display.draw(&mut image);
            display.frame_took(Duration::ZERO, Duration::ZERO);
        }
        fs::write(path, encode_png(&image, width, height)?)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    let rows: String = display
        .emulator(SYSTEM)
        .rows()
        .map(|row| row.text() + "\n")
        .collect();
    print(&rows)
}

fn encode_png(image: &Image, width: usize, height: usize) -> Result<Vec<u8>, png::EncodingError> {
    let mut samples = Vec::with_capacity(image.pixels().len() * 3);
    for pixel in image.pixels() {
        samples.extend_from_slice(&pixel.to_be_bytes()[1..]);
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&samples)?;
    writer.finish()?;
    Ok(file)
}

fn print(text: &str) -> Result<(), Box<dyn Error>> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write standard output: {error}").into())
        }
        _ => Ok(()),
    }
}
