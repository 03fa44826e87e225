//! How fast bytes cross a pty.

use std::fmt::Write;
use std::io;
use std::thread;

use libredox::Fd;
use libredox::flag::O_WRONLY;
use libtermios::Termios;

use crate::common::{READ, percentile, raw, text, verdict};
use crate::pty::{Daemon, read_off, write_all};
use crate::stopwatch::Stopwatch;

const ROUNDS: usize = 61;

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    RawOutput,
    CookedOutput,
    RawInput,
}

pub fn megabytes_a_second(bytes: usize, start: Stopwatch) -> f64 {
    bytes as f64 / 1e6 / start.seconds()
}

/// One thread writes and another reads. The time ends with the last byte read.
pub fn throughput(daemon: &Daemon, work: Work, text: &[u8], writes: usize) -> io::Result<f64> {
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
        let start = Stopwatch::start();
        (0..writes).try_for_each(|_| write_all(from, text))?;
        reader
            .join()
            .map_err(|_| io::Error::other("the reader panicked"))??;
        Ok(megabytes_a_second(text.len() * writes, start))
    })
}

fn null_throughput(text: &[u8], writes: usize) -> io::Result<f64> {
    let (null, start) = (Fd::open("/scheme/null", O_WRONLY, 0)?, Stopwatch::start());
    (0..writes).try_for_each(|_| write_all(&null, text))?;
    Ok(megabytes_a_second(text.len() * writes, start))
}

/// Compares rates of the same round, since the host's speed drifts between rounds.
pub fn median_ratio(ours: &[f64], theirs: &[f64]) -> f64 {
    let pairs = ours.iter().zip(theirs);
    let mut ratios: Vec<_> = pairs.map(|(ours, theirs)| ours / theirs).collect();
    percentile(&mut ratios, 50)
}

pub fn rows(ours: &Daemon, peer: &Daemon, report: &mut String) -> io::Result<()> {
    let _ = writeln!(
        report,
        "{:<24}{:>8}{:>8}{:>8}{:>10}{:>10}",
        "Redox pty", "MB/s", "peer", "null", "to peer", "to null"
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
            for round in 0..ROUNDS {
                // The daemons go first by turns.
                for index in [round % 2, 1 - round % 2] {
                    rates[index].push(throughput([ours, peer][index], work, &text, writes)?);
                }
                rates[2].push(null_throughput(&text, writes)?);
            }
            let [to_peer, to_null] = [1, 2].map(|other| median_ratio(&rates[0], &rates[other]));
            let [rate, peer_rate, null] = rates.map(|mut rates| percentile(&mut rates, 50));
            let name = format!("{name}, {size} B");
            let verdict = verdict(to_peer >= target || to_null >= 0.8);
            let _ = writeln!(
                report,
                "{name:<24}{rate:>8.2}{peer_rate:>8.2}{null:>8.2}{to_peer:>10.2}{to_null:>10.2}  {verdict}"
            );
        }
    }
    Ok(())
}
