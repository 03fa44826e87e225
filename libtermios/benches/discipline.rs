//! The discipline's speed, each row interleaved with its peers: `cargo bench -p libtermios`.

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::Instant;

use libtermios::{Control, Discipline, InputFlags, LocalFlags, OutputFlags, Termios};

const WRITE: usize = 4096;
const ROUNDS: usize = 11;

/// What is measured: bytes in, and a way to take out all that they gave.
trait Terminal {
    fn new(termios: Termios) -> Self;
    fn type_in(&mut self, keys: &[u8]);
    fn write(&mut self, text: &[u8]);
    /// Returns how many bytes came out, on both sides.
    fn drain(&mut self, buffer: &mut [u8]) -> usize;
}

impl Terminal for Discipline {
    fn new(termios: Termios) -> Self {
        Self::new(termios)
    }

    fn type_in(&mut self, keys: &[u8]) {
        assert_eq!(
            self.receive(keys, &libtermios::Instant::default()),
            keys.len()
        );
    }

    fn write(&mut self, text: &[u8]) {
        assert_eq!(self.write(text), text.len());
    }

    fn drain(&mut self, buffer: &mut [u8]) -> usize {
        self.transmit(buffer) + std::iter::from_fn(|| self.read_now(buffer)).sum::<usize>()
    }
}

/// The plain way: look at each byte, and queue it. It knows far less than the discipline does.
struct ByteLoop {
    termios: Termios,
    input: VecDeque<u8>,
    lines: usize,
    output: VecDeque<u8>,
    column: usize,
}

impl ByteLoop {
    fn put(&mut self, byte: u8) {
        if self.termios.output.contains(OutputFlags::OPOST) {
            if byte == b'\n' && self.termios.output.contains(OutputFlags::ONLCR) {
                self.output.push_back(b'\r');
            }
            self.column = if byte == b'\n' { 0 } else { self.column + 1 };
        }
        self.output.push_back(byte);
    }
}

impl Terminal for ByteLoop {
    fn new(termios: Termios) -> Self {
        Self {
            termios,
            input: VecDeque::new(),
            lines: 0,
            output: VecDeque::new(),
            column: 0,
        }
    }

    fn type_in(&mut self, keys: &[u8]) {
        let termios = self.termios;
        let has = |flag| termios.local.contains(flag);
        for &key in keys {
            let key = if key == b'\r' && termios.input.contains(InputFlags::ICRNL) {
                b'\n'
            } else {
                key
            };
            if has(LocalFlags::ISIG) && key == termios.get(Control::Interrupt) {
                self.input.clear();
            } else if has(LocalFlags::ICANON) && key == termios.get(Control::Erase) {
                self.input.pop_back();
            } else {
                self.input.push_back(key);
                self.lines += usize::from(key == b'\n');
                if has(LocalFlags::ECHO) {
                    self.put(key);
                }
            }
        }
    }

    fn write(&mut self, text: &[u8]) {
        text.iter().for_each(|&byte| self.put(byte));
    }

    fn drain(&mut self, buffer: &mut [u8]) -> usize {
        let mut count = 0;
        while let Some(byte) = self.output.pop_front() {
            buffer[count] = byte;
            count += 1;
        }
        let canonical = self.termios.local.contains(LocalFlags::ICANON);
        while let Some(byte) = self.input.pop_front_if(|_| !canonical || self.lines > 0) {
            self.lines -= usize::from(byte == b'\n');
            buffer[count] = byte;
            count += 1;
        }
        count
    }
}

/// No processing at all: one copy in, and one out.
struct Memcpy(Vec<u8>);

impl Terminal for Memcpy {
    fn new(_: Termios) -> Self {
        Self(Vec::new())
    }

    fn type_in(&mut self, keys: &[u8]) {
        self.0.extend(keys);
    }

    fn write(&mut self, text: &[u8]) {
        self.0.extend(text);
    }

    fn drain(&mut self, buffer: &mut [u8]) -> usize {
        buffer[..self.0.len()].copy_from_slice(&self.0);
        self.0.drain(..).len()
    }
}

#[derive(Clone, Copy)]
struct Work {
    termios: Termios,
    is_input: bool,
}

/// Returns the MB/s, and the bytes that came out.
fn run<T: Terminal>(work: Work, text: &[u8], repeats: usize) -> (f64, usize) {
    let (mut terminal, mut buffer) = (T::new(black_box(work.termios)), [0; 4 * WRITE]);
    let (start, mut out) = (Instant::now(), 0);
    for chunk in (0..repeats).flat_map(|_| text.chunks(WRITE)) {
        if work.is_input {
            terminal.type_in(black_box(chunk))
        } else {
            terminal.write(black_box(chunk))
        }
        out += terminal.drain(black_box(&mut buffer));
    }
    (
        (text.len() * repeats) as f64 / 1e6 / start.elapsed().as_secs_f64(),
        out,
    )
}

fn main() {
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let line = "Terminals move text: this line has eighty bytes, and the last of them ends it..\n";
    let text = line.repeat(2560).into_bytes();
    let (cooked, mut raw) = (Termios::default(), Termios::default());
    raw.make_raw();
    println!(
        "{:<24}{:>8}{:>11}{:>8}{:>8}{:>10}{:>14}",
        "discipline", "MB/s", "byte loop", "ratio", "target", "memcpy", "at ten times"
    );
    for (name, termios, is_input, target) in [
        ("raw output", raw, false, 20),
        ("raw input", raw, true, 20),
        ("cooked output", cooked, false, 5),
        ("canonical input, echo", cooked, true, 3),
    ] {
        let work = Work { termios, is_input };
        let rounds: [_; ROUNDS] = std::array::from_fn(|_| {
            let (ours, peer) = (
                run::<Discipline>(work, &text, 50),
                run::<ByteLoop>(work, &text, 50),
            );
            assert_eq!(ours.1, peer.1, "the two did different work");
            [
                ours.0,
                peer.0,
                run::<Memcpy>(work, &text, 50).0,
                run::<Discipline>(work, &text, 500).0,
            ]
        });
        let [ours, peer, memcpy, tenfold] = [0, 1, 2, 3].map(|side| {
            let mut rates = rounds.map(|round| round[side]);
            rates.sort_by(f64::total_cmp);
            rates[ROUNDS / 2]
        });
        let (ratio, linear) = (ours / peer, tenfold / ours);
        let verdict = if ratio >= f64::from(target) {
            "met"
        } else {
            "MISSED"
        };
        println!(
            "{name:<24}{ours:>8.0}{peer:>11.0}{ratio:>8.1}{target:>8}{memcpy:>10.0}{linear:>14.2}  {verdict}"
        );
    }
}
