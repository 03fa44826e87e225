//! How fast our console takes and draws output, beside the stock one on the next virtual terminal.

use std::convert::Infallible;
use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{self, Write};
use std::process::Command;
use std::thread;
use std::time::Duration;

use libtermios::control;

use crate::common::{percentile, verdict};
use crate::pty::Daemon;
use crate::stopwatch::Stopwatch;
use crate::throughput::{Work, median_ratio, megabytes_a_second, throughput};

const OURS: &str = "/scheme/tty/ttyc1";
const ROUNDS: usize = 9;
const WRITE: usize = 4096;
/// Each takes a second or so.
const WRITES: usize = 2000;
const STOCK_WRITES: usize = 6;
/// Longer than the pause between two of our frames.
const REST: Duration = Duration::from_millis(300);

/// Writes of 80-byte lines, with a coloured word in each, as a compiler or `grep` prints them. Both
/// the lines and the writes differ, so that nearly every frame has to paint the whole screen.
fn coloured_texts(line_end: &str) -> Vec<Vec<u8>> {
    const LINES: usize = WRITE / 80;
    let line = |number: usize| {
        let letters = (0..71).map(|column| char::from(b'a' + ((number + column) % 26) as u8));
        let letters: String = letters.collect();
        format!(
            "\x1b[3{}m{}\x1b[m{}{line_end}",
            1 + number % 6,
            &letters[..9],
            &letters[9..]
        )
    };
    let text = |write| {
        (write * LINES..(write + 1) * LINES)
            .map(line)
            .collect::<String>()
    };
    (0..26).map(|write| text(write).into_bytes()).collect()
}

fn show(terminal: &str) -> io::Result<()> {
    Command::new("inputd").args(["-A", terminal]).status()?;
    thread::sleep(REST);
    Ok(())
}

fn status(name: &str) -> io::Result<String> {
    let text = fs::read_to_string("/scheme/fbcon/status")?;
    let value = |line| str::strip_prefix(line, name)?.strip_prefix(' ');
    let value = text.lines().find_map(value).map(String::from);
    value.ok_or_else(|| io::Error::other(format!("fbcond has no {name}")))
}

fn number(text: &str) -> io::Result<usize> {
    text.parse().map_err(io::Error::other)
}

/// The stock console has drawn its output when the write returns. Ours has interpreted it when
/// the line has drained.
fn flood(mut console: &File, texts: &[Vec<u8>], writes: usize, drains: bool) -> io::Result<f64> {
    let start = Stopwatch::start();
    for text in texts.iter().cycle().take(writes) {
        console.write_all(text)?;
    }
    if drains {
        termios_client::command(console, control::Command::Drain)?;
    }
    Ok(megabytes_a_second(texts[0].len() * writes, start))
}

/// Changes every cell but those of the last row and column, which would scroll.
fn screenful((columns, rows): (usize, usize), round: usize) -> Vec<u8> {
    let row = char::from(b'a' + round as u8)
        .to_string()
        .repeat(columns - 1);
    let row = |index| format!("\x1b[{index};1H\x1b[3{}m{row}", 1 + (index + round) % 6);
    (1..rows).map(row).collect::<String>().into_bytes()
}

/// The milliseconds until the screenful is drawn. `cells` is how many ours must then have drawn.
fn redraw(mut console: &File, text: &[u8], cells: Option<usize>) -> io::Result<f64> {
    console.write_all(b"\x1b[m\x1b[2J\x1b[H")?;
    thread::sleep(REST);
    let drawn = || number(&status("cells_drawn")?);
    let (before, start) = (drawn()?, Stopwatch::start());
    console.write_all(text)?;
    if let Some(cells) = cells {
        termios_client::command(console, control::Command::Drain)?;
        while drawn()? < before + cells {}
    }
    Ok(start.seconds() * 1e3)
}

fn open(path: &str) -> io::Result<File> {
    File::options().write(true).open(path)
}

pub fn rows(ptyd: &Daemon, peer: &str) -> io::Result<String> {
    let (ours, stock, texts) = (open(OURS)?, open(peer)?, coloured_texts("\n"));
    // No line discipline adds the carriage returns there.
    let stock_texts = coloured_texts("\r\n");
    let size = status("size")?;
    let (columns, rows) = size.split_once('x').unwrap_or_default();
    let size = (number(columns)?, number(rows)?);
    let mut figures: [Vec<f64>; 5] = Default::default();
    for round in 0..ROUNDS {
        let screenful = screenful(size, round);
        show("2")?;
        figures[0].push(flood(&ours, &texts, WRITES, true)?);
        figures[1].push(throughput(ptyd, Work::CookedOutput, &texts[0], WRITES)?);
        let cells = (size.0 - 1) * (size.1 - 1);
        figures[3].push(redraw(&ours, &screenful, Some(cells))?);
        show("3")?;
        figures[2].push(flood(&stock, &stock_texts, STOCK_WRITES, false)?);
        figures[4].push(redraw(&stock, &screenful, None)?);
    }
    let mut report = String::new();
    for (name, ours, peer, aim) in [
        ("flood, MB/s, beside stock", 0, 2, Some(300.0)),
        ("flood, MB/s, beside a pty", 0, 1, Some(0.5)),
        ("redraw, ms, beside stock", 3, 4, None),
    ] {
        let ratio = median_ratio(&figures[ours], &figures[peer]);
        let [ours, peer] = [ours, peer].map(|row| percentile(&mut figures[row].clone(), 50));
        let aim = aim.map_or(String::new(), |aim| {
            format!("{aim:>8}  {}", verdict(ratio >= aim))
        });
        let _ = writeln!(report, "{name:<32}{ours:>8.2}{peer:>8.3}{ratio:>8.2}{aim}");
    }
    Ok(report)
}

/// Gives the host a flood to profile.
pub fn keep_busy() -> io::Result<Infallible> {
    let (console, texts) = (open(OURS)?, coloured_texts("\n"));
    println!("<busy>");
    loop {
        flood(&console, &texts, WRITES, false)?;
    }
}
