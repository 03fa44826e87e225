//! The measurements.

use std::fmt::Write;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use libredox::Fd;
use libredox::flag::O_WRONLY;
use libtermios::{LocalFlags, Termios};

use crate::pty::{Daemon, Pty, read_off, write_all};

const ROUNDS: usize = 11;
/// Key echo is measured in so many turns of so many keys.
const TURNS: usize = 60;
const KEYS: usize = 100;
const IDLE_PTYS: usize = 1000;
/// Stock ptyd gives one write's worth a read, with a status byte.
const READ: usize = 68 * 1024;

#[derive(Clone, Copy, PartialEq)]
enum Work {
    RawOutput,
    CookedOutput,
    RawInput,
}

fn raw() -> Termios {
    let mut termios = Termios::default();
    termios.make_raw();
    termios
}

/// Lines of 80 bytes.
fn text(size: usize) -> Vec<u8> {
    (0..size)
        .map(|index| {
            if index % 80 == 79 {
                b'\n'
            } else {
                b'a' + (index % 26) as u8
            }
        })
        .collect()
}

fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() * percent / 100]
}

fn megabytes_a_second(bytes: usize, start: Instant) -> f64 {
    bytes as f64 / 1e6 / start.elapsed().as_secs_f64()
}

/// One thread writes and another reads. The time ends with the last byte read.
fn throughput(daemon: &Daemon, work: Work, text: &[u8], writes: usize) -> io::Result<f64> {
    let pty = daemon.open(&if work == Work::CookedOutput {
        Termios::default()
    } else {
        raw()
    })?;
    let returns = if work == Work::CookedOutput {
        text.iter().filter(|&&byte| byte == b'\n').count()
    } else {
        0
    };
    let (from, to, framing) = match work {
        Work::RawInput => (&pty.master, &pty.slave, 0),
        _ => (&pty.slave, &pty.master, pty.framing),
    };
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            read_off(
                to,
                framing,
                (text.len() + returns) * writes,
                &mut vec![1; READ],
            )
        });
        let start = Instant::now();
        (0..writes).try_for_each(|_| write_all(from, text))?;
        reader
            .join()
            .map_err(|_| io::Error::other("the reader panicked"))??;
        Ok(megabytes_a_second(text.len() * writes, start))
    })
}

fn null_throughput(text: &[u8], writes: usize) -> io::Result<f64> {
    let (null, start) = (Fd::open("/scheme/null", O_WRONLY, 0)?, Instant::now());
    (0..writes).try_for_each(|_| write_all(&null, text))?;
    Ok(megabytes_a_second(text.len() * writes, start))
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

fn throughput_rows(ours: &Daemon, stock: &Daemon, report: &mut String) -> io::Result<()> {
    let _ = writeln!(
        report,
        "{:<24}{:>8}{:>8}{:>8}{:>10}{:>10}",
        "Redox pty", "MB/s", "stock", "null", "to stock", "to null"
    );
    // The last size only shows that time grows in step.
    for (size, writes, target) in [
        (80, 1000, 1.3),
        (4096, 500, 1.5),
        (65_536, 60, 1.5),
        (655_360, 6, 1.5),
    ] {
        let works = [
            ("raw output", Work::RawOutput),
            ("cooked output", Work::CookedOutput),
            ("raw input", Work::RawInput),
        ];
        for (name, work) in works {
            let (text, mut rates) = (text(size), <[Vec<f64>; 3]>::default());
            for _ in 0..ROUNDS {
                rates[0].push(throughput(ours, work, &text, writes)?);
                rates[1].push(throughput(stock, work, &text, writes)?);
                rates[2].push(null_throughput(&text, writes)?);
            }
            let [rate, peer, null] = rates.map(|mut rates| percentile(&mut rates, 50));
            let (name, to_stock, to_null) = (format!("{name}, {size} B"), rate / peer, rate / null);
            let verdict = verdict(to_stock >= target || to_null >= 0.8);
            let _ = writeln!(
                report,
                "{name:<24}{rate:>8.2}{peer:>8.2}{null:>8.2}{to_stock:>10.2}{to_null:>10.2}  {verdict}"
            );
        }
    }
    Ok(())
}

/// Adds the microseconds from typing each key to having read its echo.
fn echo_times(daemon: &Daemon, times: &mut Vec<f64>) -> io::Result<()> {
    let pty = daemon.open(&Termios {
        local: LocalFlags::ICANON | LocalFlags::ECHO,
        ..Termios::default()
    })?;
    for _ in 0..KEYS {
        let start = Instant::now();
        write_all(&pty.master, b"k")?;
        read_off(&pty.master, pty.framing, 1, &mut [0; 64])?;
        times.push(start.elapsed().as_secs_f64() * 1e6);
    }
    Ok(())
}

fn echo_times_in_a_flood(daemon: &Daemon, times: &mut Vec<f64>) -> io::Result<()> {
    let Pty { master, slave, .. } = daemon.open(&Termios::default())?;
    let (flooding, text) = (&AtomicBool::new(true), text(4096));
    thread::scope(|scope| {
        // Closing the slave ends the reader.
        scope.spawn(
            move || while flooding.load(Ordering::Relaxed) && write_all(&slave, &text).is_ok() {},
        );
        scope.spawn(move || {
            let mut buffer = vec![1; READ];
            while master.read(&mut buffer).is_ok_and(|count| count > 0) {}
        });
        // These keys only give the flood time to start.
        let result = echo_times(daemon, &mut Vec::new()).and_then(|()| echo_times(daemon, times));
        flooding.store(false, Ordering::Relaxed);
        result
    })
}

/// `spare` is a second copy of our daemon, so that it can stay crowded while the turns go round.
fn echo_rows([ours, stock, spare]: [&Daemon; 3], report: &mut String) -> io::Result<()> {
    let idle: io::Result<Vec<_>> = (0..IDLE_PTYS).map(|_| spare.open(&raw())).collect();
    let _idle = idle?;
    // They are idle once they have been tidied.
    thread::sleep(Duration::from_secs(3));
    let mut times: [Vec<f64>; 4] = Default::default();
    for _ in 0..TURNS {
        echo_times(ours, &mut times[0])?;
        echo_times(stock, &mut times[1])?;
        echo_times(spare, &mut times[2])?;
        echo_times_in_a_flood(ours, &mut times[3])?;
    }
    let [alone, peer, crowded, flooded] =
        times.map(|mut times| [50, 99].map(|percent| percentile(&mut times, percent)));
    let _ = writeln!(
        report,
        "\n{:<28}{:>8}{:>8}{:>8}{:>8}",
        "Redox key echo", "µs", "beside", "ratio", "target"
    );
    for (name, time, beside, target) in [
        ("beside stock", alone, peer, 1.0),
        ("1,000 idle ptys", crowded, alone, 1.1),
        ("a flood", flooded, alone, 3.0),
    ] {
        for (kind, (time, beside)) in ["median", "99th"]
            .into_iter()
            .zip(time.into_iter().zip(beside))
        {
            let (name, ratio) = (format!("{name}, {kind}"), time / beside);
            let _ = writeln!(
                report,
                "{name:<28}{time:>8.0}{beside:>8.0}{ratio:>8.2}{target:>8.1}  {}",
                verdict(ratio <= target)
            );
        }
    }
    Ok(())
}

pub fn measure(peer: &str) -> io::Result<String> {
    let ours = Daemon::current(0)?;
    let (stock, spare) = (Daemon::start(peer, 1)?, Daemon::start("/usr/bin/ptyd", 0)?);
    let mut report = String::new();
    throughput_rows(&ours, &stock, &mut report)?;
    echo_rows([&ours, &stock, &spare], &mut report)?;
    Ok(report)
}
