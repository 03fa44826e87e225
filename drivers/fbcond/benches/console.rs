//! The console's speed, each row interleaved with its peer: `cargo bench -p fbcond`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use alacritty_terminal::Term;
use alacritty_terminal::event::VoidListener;
use alacritty_terminal::term::{Config, test::TermSize};
use alacritty_terminal::vte::ansi::Processor;
use fbcond::internals::{Display, Emulator, Font, Image, Size};

const WIDTH: usize = 1280;
const HEIGHT: usize = 800;
const COLUMNS: usize = 160;
const ROWS: usize = 50;
const SCROLLBACK: usize = 2000;
const WRITE: usize = 4096;
const ROUNDS: usize = 9;
const MEGABYTE: usize = 1_000_000;

/// Makes the piece of a workload with the given serial number.
type Workload = fn(usize) -> String;

/// Times the handling of some output.
type Run = fn(&[u8]) -> Duration;

fn words(list: &str, serial: usize) -> String {
    let count = list.split(' ').count();
    let words = list
        .split(' ')
        .cycle()
        .skip(serial % count)
        .take(1 + serial * 7 % 23);
    words.collect::<Vec<_>>().join(" ") + "\r\n"
}

fn text(serial: usize) -> String {
    words(
        "a terminal shows whatever its programs write, line after line: 0123456789",
        serial,
    )
}

fn unicode(serial: usize) -> String {
    words(
        "größer привет 日本語の端末 καλημέρα ┌──┬──┐ e\u{301}te\u{301} 🦀 한국어",
        serial,
    )
}

fn colour(serial: usize) -> String {
    let (index, level) = (serial % 256, serial * 7 % 256);
    let named = 31 + serial % 7;
    format!(
        "\x1b[1;{named}mname\x1b[0m \x1b[38;5;{index}mindex \x1b[48;2;{level};{index};9mrgb\x1b[m "
    )
}

/// Short lines through the whole screen, then through a region in both directions.
fn scrolling(serial: usize) -> String {
    let (up, down) = ("y\r\n".repeat(60), "\x1bMy\r".repeat(60));
    format!(
        "\x1b[r\x1b[50H{up}\x1b[{};45r\x1b[45H{up}\x1b[6H{down}",
        2 + serial % 4
    )
}

fn malformed(serial: usize) -> String {
    format!("\x1b[{serial}?;z\x1b]0;{serial}\x18\u{fffd}\x1b[;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;;m")
}

fn generate(workload: Workload, length: usize) -> Vec<u8> {
    (0..)
        .flat_map(|serial| workload(serial).into_bytes())
        .take(length)
        .collect()
}

fn time(input: &[u8], write: impl FnMut(&[u8])) -> Duration {
    let start = Instant::now();
    input.chunks(WRITE).for_each(write);
    start.elapsed()
}

fn ours(input: &[u8]) -> Duration {
    let mut emulator = Emulator::new(Size::clamped(COLUMNS, ROWS));
    time(input, |bytes| black_box(&mut emulator).feed(bytes))
}

fn alacritty(input: &[u8]) -> Duration {
    let config = Config {
        scrolling_history: SCROLLBACK,
        ..Config::default()
    };
    let mut terminal = Term::new(config, &TermSize::new(COLUMNS, ROWS), VoidListener);
    let mut parser: Processor = Processor::new();
    time(input, |bytes| {
        parser.advance(black_box(&mut terminal), bytes)
    })
}

/// Draws as the daemon does, into ordinary memory. Console 0 is shown and the others are not.
fn flood(input: &[u8], console: usize) -> Duration {
    let mut display = Display::new(WIDTH, HEIGHT, Font::for_screen(WIDTH, HEIGHT));
    let mut image = Image::new(WIDTH, HEIGHT);
    display.draw(&mut image);
    display.frame_took(Duration::ZERO, Duration::ZERO);
    let epoch = Instant::now();
    time(input, |bytes| {
        display.write(console, bytes);
        let now = epoch.elapsed();
        if display.next_frame().is_some_and(|due| due <= now) {
            display.draw(black_box(&mut image));
            display.frame_took(now, epoch.elapsed());
        }
    })
}

/// Prints the median rates at which two runs get through `input`.
fn compare((work, beside, target): (&str, &str, f64), input: &[u8], runs: [Run; 2]) {
    let rounds: [_; ROUNDS] = std::array::from_fn(|_| runs.map(|run| run(input)));
    let [rate, peer] = [0, 1].map(|side| {
        let mut times = rounds.map(|round| round[side]);
        times.sort();
        input.len() as f64 / MEGABYTE as f64 / times[ROUNDS / 2].as_secs_f64()
    });
    let ratio = rate / peer;
    let verdict = if ratio >= target { "met" } else { "MISSED" };
    println!("{work:<22}{rate:>8.1}  {beside:<20}{peer:>8.1}{ratio:>8.2}{target:>8.2}  {verdict}");
}

fn main() {
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    println!(
        "{:<22}{:>8}  {:<20}{:>8}{:>8}{:>8}",
        "console", "MB/s", "beside", "MB/s", "ratio", "target"
    );
    let workloads: [(&str, Workload); 5] = [
        ("text", text),
        ("colour", colour),
        ("scrolling", scrolling),
        ("Unicode", unicode),
        ("malformed", malformed),
    ];
    for (name, workload) in &workloads[..4] {
        let input = generate(*workload, 8 * MEGABYTE);
        compare((name, "alacritty_terminal", 1.0), &input, [ours, alacritty]);
    }
    let input = generate(text, 100 * MEGABYTE);
    let (drawn, undrawn): (Run, Run) = (|input| flood(input, 0), |input| flood(input, 1));
    compare(
        ("flood at 1280x800", "undrawn", 0.5),
        &input,
        [drawn, undrawn],
    );

    // Both sides do the same work in all, so that a busy machine slows them alike.
    let in_tenths: Run = |input| input.chunks(input.len() / 10).map(ours).sum();
    for (name, workload) in workloads {
        let input = generate(workload, 20 * MEGABYTE);
        compare(
            (&format!("{name}, 20 MB"), "2 MB, ten times", 0.8),
            &input,
            [ours, in_tenths],
        );
    }
}
