//! Our screen and reports beside those of a real xterm, which runs under Xvfb.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use fbcond::internals::{Attrs, Emulator, Underline};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{CWD, FileType, Mode, mknodat};

use crate::generate::vt420;
use crate::support::{emulate, installed, seeded};

const COLUMNS: usize = 10;
const ROWS: usize = 6;
const BLANK: u32 = b' ' as u32;

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // Not SIGKILL, so that Xvfb removes its socket.
        let pid = rustix::process::Pid::from_child(&self.0);
        let _ = rustix::process::kill_process(pid, rustix::process::Signal::TERM);
        let _ = self.0.wait();
    }
}

struct Xterm {
    output: File,
    input: File,
    _processes: [Process; 2],
    _directory: tempfile::TempDir,
}

impl Xterm {
    fn start() -> Option<Self> {
        let (server, xterm) = (installed("/usr/bin/Xvfb")?, installed("/usr/bin/xterm")?);
        let mut server = Command::new(server);
        server
            .args(["-displayfd", "1", "-nolisten", "tcp"])
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut server = Process(server.spawn().unwrap());
        let mut number = String::new();
        BufReader::new(server.0.stdout.as_mut().unwrap())
            .read_line(&mut number)
            .unwrap();

        let directory = tempfile::tempdir().unwrap();
        let [output, input] = ["output", "input"].map(|name| {
            let path = directory.path().join(name);
            mknodat(CWD, &path, FileType::Fifo, Mode::RWXU, 0).unwrap();
            File::options().read(true).write(true).open(path).unwrap()
        });
        let xterm = Command::new(xterm)
            .args([
                "-display",
                &format!(":{}", number.trim()),
                "-geometry",
                &format!("{COLUMNS}x{ROWS}"),
            ])
            .args(["-u8", "-xrm", "*allowWindowOps: true"])
            .args([
                "-e",
                "sh",
                "-c",
                "stty raw -echo; cat output & exec cat >input",
            ])
            .current_dir(&directory)
            .env("LC_ALL", "C.UTF-8")
            .stderr(Stdio::null())
            .spawn();
        Some(Self {
            output,
            input,
            _processes: [Process(xterm.unwrap()), server],
            _directory: directory,
        })
    }

    /// Sends output, and returns the reports that it brings.
    fn ask(&mut self, output: &str) -> String {
        const READY: &str = "\x1b[0n";
        write!(self.output, "{output}\x1b[5n").unwrap();
        let mut reports = Vec::new();
        while !reports.ends_with(READY.as_bytes()) {
            let timeout = Timespec {
                tv_sec: 60,
                tv_nsec: 0,
            };
            let ready = poll(
                &mut [PollFd::new(&self.input, PollFlags::IN)],
                Some(&timeout),
            );
            assert_eq!(ready, Ok(1), "xterm does not answer");
            let mut buffer = [0; 4096];
            let count = self.input.read(&mut buffer).unwrap();
            reports.extend(&buffer[..count]);
        }
        String::from_utf8(reports).unwrap().replace(READY, "")
    }

    /// The checksum of each cell: its character plus, if asked, a number for each attribute.
    fn checksums(&mut self, with_attributes: bool) -> Vec<u32> {
        let places =
            (1..=ROWS).flat_map(|row| (1..=COLUMNS).map(move |column| format!("{row};{column}")));
        let queries: String = places
            .map(|place| format!("\x1b[1;1;{place};{place}*y"))
            .collect();
        let kind = if with_attributes { 29 } else { 31 };
        let reports = self.ask(&format!("\x1b[?6l\x1b[?69l\x1b[r\x1b[{kind}#y{queries}"));
        let sums = reports.split("!~").skip(1);
        sums.map(|report| u32::from_str_radix(&report[..4], 16).unwrap())
            .collect()
    }

    /// xterm's erased cells have no character, and no attributes that a checksum shows.
    fn cells(&mut self) -> Vec<u32> {
        let cells = self.checksums(false).into_iter().zip(self.checksums(true));
        cells
            .map(|(character, sum)| if character <= BLANK { BLANK } else { sum })
            .collect()
    }
}

fn cells(emulator: &Emulator) -> Vec<u32> {
    let cells = emulator
        .rows()
        .flat_map(|row| (0..COLUMNS).map(|column| row.cell(column)));
    let sums = cells.map(|cell| {
        let weights = [
            (Attrs::REVERSE, 0x20),
            (Attrs::BLINK, 0x40),
            (Attrs::BOLD, 0x80),
        ];
        let attrs = weights
            .iter()
            .filter(|(attrs, _)| cell.style.attrs().contains(*attrs));
        let underline = if cell.style.underline() == Underline::None {
            0
        } else {
            0x10
        };
        match cell.text.chars().map(u32::from).sum() {
            BLANK => BLANK,
            character => character + underline + attrs.map(|(_, weight)| weight).sum::<u32>(),
        }
    });
    sums.collect()
}

/// Fills the screen, since xterm treats cells that were never written in ways of its own.
fn start() -> String {
    let page: String = ('A'..).take(COLUMNS * ROWS).collect();
    format!("\x1bc\x1b[!p\x1b[?45l\x1b[?6;7;45s\x1b[*x{page}\x1b[H")
}

fn token() -> impl Strategy<Value = String> {
    prop_oneof![
        8 => vt420(),
        4 => "[a-z]{1,12}(\x1b\\[[0-4]b)?",
        2 => "[\r\n\t\x08]|\x1b[DEM78]",
        4 => "\x1b\\[[1-4]?[@ABCDEFGILMPSTXZ`ade]",
        3 => "\x1b\\[[1-6];[1-9]H",
        1 => "\x1b\\[([0-2][JK]|[1-3];[4-6]r|[01457]m|4[hl]|\\?(6|7|45)[rs])",
        1 => "\x1b#8",
    ]
}

/// Whether `token` would run into a difference that `docs/console.md` lists.
fn would_differ(before: &str, token: &str) -> bool {
    let after = |more: &str| emulate(COLUMNS, ROWS, before.to_owned() + more);
    let is_set = |mode: u16| {
        after(&format!("\x1b[?{mode}$p"))
            .take_reports()
            .ends_with(b";1$y")
    };
    let is_wrap_pending = || cells(&after("@")) != cells(&after("\x1b[X@"));
    let is_protecting = || {
        after("\x1bP$q\"q\x1b\\")
            .take_reports()
            .starts_with(b"\x1bP1$r1")
    };
    let double_rows = |more: &str| {
        let is_double = |row| {
            let probe = format!("{more}\x1b[?6l\x1b[?69l\x1b[{row}H\x1b[99C");
            after(&probe).cursor().column < COLUMNS - 1
        };
        (1..=ROWS).filter(|&row| is_double(row)).collect::<Vec<_>>()
    };
    let has_double_rows = before.contains("\x1b#") && !double_rows("").is_empty();
    // CUF brings back a cursor that is past the end of a double-size row.
    if after(&format!("{token}\x1b[C")).cursor().column < after(token).cursor().column {
        return true;
    }
    match token.as_bytes() {
        [b'\x1b', b'#', b'3'..=b'6'] => after(token).cursor() != after("").cursor(),
        b"\x1b#8" | [b'\x1b', b'[', b'?', b'6', b'9', b'h', ..] => {
            has_double_rows && double_rows("").contains(&ROWS)
        }
        b"\x1b[0J" if has_double_rows && after("").cursor().column == 0 => true,
        [b'\x1b', b'[', b'?', _, b'J'] if has_double_rows => true,
        [b'\x1b', b'[', _, b'J'] if has_double_rows && before.contains("\x1bV") => true,
        [b'\x1b', b'[', .., b'J' | b'K'] if is_protecting() => true,
        [b'\x1b', b'[', .., b'K' | b'Z'] => is_wrap_pending(),
        [.., b'$', b'{'] if before.contains("\x1bV") => true,
        [.., b'$', _] if is_set(6) && is_set(69) => true,
        [.., b'$', b'v'] if is_set(6) => true,
        b"\x1b6" if is_set(45) && is_set(69) => after("").cursor().column == 0,
        [b'\t'] | [b'\x1b', b'[', .., b'I'] => {
            after("\x1b[99C").cursor().column > after("\x1b[H\x1b[99C").cursor().column
        }
        [b'\x08'] | [b'\x1b', b'[', .., b'D'] if is_set(45) => {
            after(token).cursor() == after("\x1b[99D").cursor()
        }
        [.., b'$', _] => is_set(6) && (token.contains("[0") || token.contains(";0")),
        _ => false,
    }
}

/// Asks for the cursor's place, and then for the last column of each row, which shows its size.
fn cursor_and_row_widths() -> String {
    let rows = (1..=ROWS).map(|row| format!("\x1b[{row}H\x1b[99C\x1b[6n"));
    "\x1b[6n\x1b[?6l\x1b[?69l".to_owned() + &rows.collect::<String>()
}

fn compare_streams(token: impl Strategy<Value = String>) {
    let Some(xterm) = Xterm::start() else { return };
    let xterm = RefCell::new(xterm);
    let result = TestRunner::new(seeded(300)).run(&prop::collection::vec(token, 1..25), |tokens| {
        let mut output = start();
        for token in tokens {
            if !would_differ(&output, &token) {
                output += &token;
            }
        }
        output += &cursor_and_row_widths();
        let mut ours = emulate(COLUMNS, ROWS, &output);
        let mut xterm = xterm.borrow_mut();
        prop_assert_eq!(
            String::from_utf8(ours.take_reports()).unwrap(),
            xterm.ask(&output)
        );
        prop_assert_eq!(cells(&ours), xterm.cells());
        Ok(())
    });
    result.unwrap();
}

#[test]
fn random_streams_give_the_same_screen() {
    compare_streams(token());
}

#[test]
fn random_streams_with_double_size_rows_give_the_same_screen() {
    // xterm wraps a whole run of text at the width of the row where it began. NUL ends a run.
    let in_short_runs = token().prop_map(|token| {
        let (text, rest) = token.split_at(token.find(char::is_control).unwrap_or(token.len()));
        text.chars()
            .flat_map(|letter| ['\0', letter])
            .collect::<String>()
            + rest
    });
    compare_streams(prop_oneof![3 => in_short_runs, 1 => "\x1b#[3-6]"]);
}

#[test]
fn queries_get_the_same_answers() {
    let Some(mut xterm) = Xterm::start() else {
        return;
    };
    let setting = |before: &str, name: &str| format!("{before}\x1bP$q{name}\x1b\\");
    let mut queries = vec![
        setting("\x1b[1;4;5;7;91;102m", "m"),
        setting("\x1b[2;3;9;38;5;99;48;2;1;2;3m", "m"),
        setting("\x1b[2;5r", "r"),
        setting("\x1b[?69h\x1b[3;7s", "s"),
        setting("\x1b[1\"q", "\"q"),
        setting("", "\"p"),
        setting("\x1b[4 q", " q"),
        setting("", "*|"),
        setting("", "junk"),
        "\x1b[2;3H\x1b[?6n\x1b[?62n\x1b[?63;7n\x1b[?75n\x1b[?85n\x1b[=c\x1b[18t\x1b[?4321$p\x1b[1$p".into(),
        "\x1b]4;1;rgb:12/34/56;200;#abcdef\x1b\\\x1b]4;1;?;200;?;100;?\x1b\\".into(),
        "\x1b]12;#102030\x1b\\\x1b]12;?\x1b\\".into(),
    ];
    for mode in [1, 5, 6, 7, 25, 45, 69, 1000, 1002, 1003, 1004, 1007, 2004] {
        let ask = format!("\x1b[?{mode}$p");
        queries.push(format!(
            "\x1b[?{mode}h{ask}\x1b[?{mode}s\x1b[?{mode}l{ask}\x1b[?{mode}r{ask}\x1b[?{mode}l"
        ));
    }
    let mut differences = Vec::new();
    for query in queries {
        let ours = String::from_utf8(emulate(COLUMNS, ROWS, &query).take_reports()).unwrap();
        let theirs = xterm.ask(&(start() + &query));
        if ours != theirs {
            differences.push(format!("{query:?}: {ours:?}, not {theirs:?}"));
        }
    }
    assert!(differences.is_empty(), "{differences:#?}");
}
