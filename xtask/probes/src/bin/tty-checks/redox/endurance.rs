//! Long runs: memory stays flat, and no byte is lost.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::sync::OnceLock;
use std::thread;

use libtermios::Baud;
use libtermios::control::{Command, Verb, When};

use super::Check;
use super::daemons::{LogTag, raw_line};
use super::support::*;

pub const CHECKS: &[Check] = &[("10,000 ptys opened and closed", cycles)];

const SOAKED_PTYS: u64 = 32;

/// Ends the soak, with the number of keys that the host has typed.
static ENOUGH: OnceLock<usize> = OnceLock::new();

/// The memory that ptyd has to itself, as the kernel prints it.
fn memory() -> String {
    let row = threads(find_process("ptyd").unwrap()).remove(0);
    row[row.len() - 5..row.len() - 3].join(" ")
}

fn cycles() {
    let run = |count| {
        for _ in 0..count {
            let pty = Pty::new();
            send(&pty.master, b"typed\n");
        }
        let terminals = counter("pty", "terminals").unwrap();
        (memory(), terminals)
    };
    let (before, after) = (run(100), run(10_000));
    println!("       ptyd's memory and ptys: {before:?} before, {after:?} after");
    assert!(before.0.ends_with('B'));
    assert_eq!(before, after);
}

/// An endless stream of bytes that depends on its seed alone.
struct Noise(u64);

impl Noise {
    fn byte(&mut self) -> u8 {
        self.0 = (self.0.wrapping_mul(6364136223846793005)).wrapping_add(1442695040888963407);
        (self.0 >> 56) as u8
    }
}

/// Sends back all that `from` receives, until its end.
fn reflect(mut from: &File) {
    let mut buffer = [0; 3000];
    while let count @ 1.. = from.read(&mut buffer).unwrap() {
        send(from, &buffer[..count]);
    }
}

pub fn echo(path: &str) -> ! {
    let line = open(path).unwrap();
    make_raw(&line);
    let mut termios = termios_client::attributes(&line).unwrap();
    termios.set_output_speed(Baud(115_200));
    command(&line, Command::SetAttributes(termios, When::Now));
    send(&line, b"echoing");
    reflect(&line);
    panic!("{path} was hung up")
}

/// Passes a burst of noise through both queues of every pty at once, compares every byte, and
/// returns how many there were.
fn soak_ptys(masters: &[File], noise: &mut Noise) -> usize {
    /// Few enough that a burst always fits in the two queues.
    const MAX_BURST: usize = 16 * 1024;
    let send_burst = |master| {
        let length = usize::from(u16::from_le_bytes([noise.byte(), noise.byte()]));
        let burst: Vec<u8> = (0..=length % MAX_BURST).map(|_| noise.byte()).collect();
        send(master, &burst);
        burst
    };
    let bursts: Vec<_> = masters.iter().map(send_burst).collect();
    for (mut master, burst) in masters.iter().zip(&bursts) {
        let mut back = vec![0; burst.len()];
        master.read_exact(&mut back).unwrap();
        assert!(back == *burst, "a burst came back changed");
    }
    bursts.iter().map(Vec::len).sum()
}

/// A console shows what it has got by where its cursor is.
fn soak_console(console: &File, noise: &mut Noise) -> usize {
    let length = 1 + noise.byte() % 70;
    let text: String = (0..length)
        .map(|_| char::from(b'!' + noise.byte() % 94))
        .collect();
    write_on_console(console, &text);
    text.len()
}

/// The line that a follower reads next is the one that was written last.
fn soak_log(log: &mut LogTag, number: usize) {
    send(&log.writer, format!("<7>line {number}\n").as_bytes());
    assert_eq!(log.next_text(), format!("line {number}"));
}

/// The host keeps the time, since an emulated clock falls behind under load.
pub fn soak(control: &str) {
    let control = open(control).unwrap();
    let keyboard = raw_line("/scheme/tty/console");
    let mut log = LogTag::open("soak");
    println!("soaking");
    thread::spawn(move || {
        let line = BufReader::new(control).lines().next().unwrap().unwrap();
        ENOUGH.get_or_init(|| line.parse().unwrap());
    });
    let mirrored_pty = |_| {
        let Pty { master, slave, .. } = Pty::raw();
        thread::spawn(move || reflect(&slave));
        master
    };
    let masters: Vec<_> = (0..SOAKED_PTYS).map(mirrored_pty).collect();
    let console = open("/scheme/tty/ttyc2").unwrap();
    make_raw(&console);
    // One thread takes them in turn. Given a thread each, some would never be scheduled.
    let (mut noise, mut on_ptys, mut on_console) = (Noise(1), 0, 0);
    let mut on_log = 0;
    while on_ptys == 0 || ENOUGH.get().is_none() {
        on_ptys += soak_ptys(&masters, &mut noise);
        for _ in 0..16 {
            on_console += soak_console(&console, &mut noise);
            soak_log(&mut log, on_log);
            on_log += 1;
        }
    }
    println!("       {on_ptys} bytes each way on ptys, {on_console} on the console");
    println!("       {on_log} lines through the log");
    // The host types the alphabet over and over.
    let keys: Vec<_> = (b'a'..=b'z').cycle().take(*ENOUGH.wait()).collect();
    let arrived = || number(&keyboard, Verb::InputCount) as usize;
    until("the keys", || arrived() >= keys.len());
    expect(&keyboard, &keys);
    assert_eq!(arrived(), 0, "too many keys");
    for (scheme, name) in [
        ("pty", "refused_input"),
        ("tty", "refused_input"),
        ("tty", "tty02.overruns"),
        ("tty", "tty02.lost_output"),
        ("tty", "ttyc2.lost_output"),
    ] {
        assert_eq!(counter(scheme, name), Some(0), "{scheme}: {name}");
    }
}
