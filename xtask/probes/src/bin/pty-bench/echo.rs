//! How soon a key's echo comes back.

use std::convert::Infallible;
use std::fmt::Write;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use libredox::Fd;
use libredox::flag::O_WRONLY;
use libtermios::{LocalFlags, Termios};

use crate::common::{READ, percentile, raw, text, verdict};
use crate::pty::{Daemon, Pty, read_off, write_all};
use crate::stopwatch::Stopwatch;

/// Key echo is measured in so many turns of so many keys.
const TURNS: usize = 60;
const KEYS: usize = 100;
const IDLE_PTYS: usize = 1000;

fn open_echoing(daemon: &Daemon) -> io::Result<Pty> {
    daemon.open(&Termios {
        local: LocalFlags::ICANON | LocalFlags::ECHO,
        ..Termios::default()
    })
}

/// Adds the microseconds from typing each key to having read its echo.
fn echo_times(pty: &Pty, times: &mut Vec<f64>) -> io::Result<()> {
    for _ in 0..KEYS {
        let start = Stopwatch::start();
        write_all(&pty.master, b"k")?;
        read_off(&pty.master, pty.framing, 1, &mut [0; 64])?;
        times.push(start.seconds() * 1e6);
    }
    Ok(())
}

/// Does `work` while another thread writes 4 KiB at a time to `sink`, which is then closed.
fn while_writing<T>(sink: Fd, work: impl FnOnce() -> T) -> T {
    let (flooding, text) = (&AtomicBool::new(true), text(4096));
    thread::scope(|scope| {
        scope.spawn(
            move || while flooding.load(Ordering::Relaxed) && write_all(&sink, &text).is_ok() {},
        );
        let result = work();
        flooding.store(false, Ordering::Relaxed);
        result
    })
}

/// Does `work` while another of the daemon's ptys is flooded.
fn in_a_flood<T>(daemon: &Daemon, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let Pty { master, slave, .. } = daemon.open(&Termios::default())?;
    thread::scope(|scope| {
        // Closing the slave ends the reader.
        scope.spawn(move || {
            let mut buffer = vec![1; READ];
            while master.read(&mut buffer).is_ok_and(|count| count > 0) {}
        });
        while_writing(slave, work)
    })
}

/// Like [`echo_times`], after some keys that give a flood time to start.
fn later_echo_times([first, second]: &[Pty; 2], times: &mut Vec<f64>) -> io::Result<()> {
    echo_times(first, &mut Vec::new())?;
    echo_times(second, times)
}

/// Gives the host something to profile: `echo`, `flood`, or `both` at once.
pub fn keep_busy(daemon: &Daemon, load: &str) -> io::Result<Infallible> {
    let type_keys = || loop {
        echo_times(&open_echoing(daemon)?, &mut Vec::new())?;
    };
    let rest = || loop {
        thread::park();
    };
    // The first keys wait for the stopwatch's calibration.
    echo_times(&open_echoing(daemon)?, &mut Vec::new())?;
    println!("<busy>");
    match load {
        "echo" => type_keys(),
        "flood" => in_a_flood(daemon, rest),
        "both" => in_a_flood(daemon, type_keys),
        _ => Err(io::Error::other(format!("there is no load `{load}`"))),
    }
}

/// Adds the rows for key echo to the report. `spare` is a second copy of our daemon, which holds
/// many idle ptys while the others are measured in turn.
pub fn rows([ours, peer, spare]: [&Daemon; 3], report: &mut String) -> io::Result<()> {
    let idle: io::Result<Vec<_>> = (0..IDLE_PTYS).map(|_| spare.open(&raw())).collect();
    let _idle = idle?;
    // Wait until the daemon has trimmed their buffers, after which they cause no work.
    thread::sleep(Duration::from_secs(3));
    let mut times: [Vec<f64>; 5] = Default::default();
    for turn in 0..TURNS {
        // Each daemon is as often the first after a flood.
        for index in (turn..turn + 3).map(|place| place % 3) {
            let daemon = [ours, peer, spare][index];
            echo_times(&open_echoing(daemon)?, &mut times[index])?;
        }
        // A flood can starve an open for many seconds, so the ptys are opened before it.
        let open_two = || io::Result::Ok([open_echoing(ours)?, open_echoing(ours)?]);
        let ptys = open_two()?;
        in_a_flood(ours, || later_echo_times(&ptys, &mut times[3]))?;
        let ptys = open_two()?;
        let null = Fd::open("/scheme/null", O_WRONLY, 0)?;
        while_writing(null, || later_echo_times(&ptys, &mut times[4]))?;
    }
    let [alone, peer, crowded, flooded, beside_null] =
        times.map(|mut times| [50, 99].map(|percent| percentile(&mut times, percent)));
    let _ = writeln!(
        report,
        "\n{:<28}{:>8}{:>8}{:>8}{:>8}",
        "Redox key echo", "µs", "beside", "ratio", "target"
    );
    for (name, time, beside, target) in [
        ("beside the peer", alone, peer, 1.0),
        ("1,000 idle ptys", crowded, alone, 1.1),
        ("a flood", flooded, alone, 3.0),
        // What sharing the processor costs, with no work for ptyd.
        ("a flood of null", beside_null, alone, 3.0),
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
