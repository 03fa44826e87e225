//! Finding and killing the six daemons.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Lines};
use std::time::{Duration, Instant};

use tty_runtime::{Daemon, Service, UnitType};

use super::support::*;
use super::sys::{self, Child};

/// Each daemon, and its scheme.
pub const DAEMONS: [(&str, &str); 6] = [
    ("logd", "log"),
    ("ptyd", "pty"),
    ("ttyd", "tty"),
    ("fbcond", "fbcon"),
    ("seriald", "serial"),
    ("ps2d", "ps2"),
];
pub const CONSOLE: &str = "/scheme/tty/ttyc3";
pub const SERIAL: &str = "/scheme/tty/tty02";

pub fn scheme_of(program: &str) -> &'static str {
    let daemon = DAEMONS.iter().find(|&&(name, _)| name == program);
    daemon.expect(program).1
}

pub fn supervisor_of(program: &str) -> Option<i32> {
    find_process(&format!("{program}-supervisor"))
}

/// Our daemon, and not a stock one of the same name.
pub fn daemon_of(program: &str) -> Option<i32> {
    let supervisor = supervisor_of(program)?.to_string();
    let mut rows = table("/scheme/proc/ps").into_iter();
    let child = rows.find(|row| row[2] == supervisor && row[9] == "R")?;
    child[0].parse().ok()
}

pub fn answers(scheme: &str) -> bool {
    fs::read(format!("/scheme/{scheme}/status")).is_ok()
}

/// Starts a daemon of the caller's own, and returns its supervisor.
pub fn serve<D: Daemon>(name: &'static str, reconnects: bool, make: impl FnOnce() -> D) -> Child {
    let service = Service {
        program: name,
        scheme: name,
        unit: UnitType::Notify,
        reconnects,
    };
    let supervisor = Child::fork(|| {
        tty_runtime::run(service, || Ok(make()));
    });
    until("the scheme", || {
        File::open(format!("/scheme/{name}/status")).is_ok()
    });
    supervisor
}

pub fn raw_line(path: &str) -> File {
    let line = open(path).unwrap();
    make_raw(&line);
    line
}

/// Both ends of one tag's records in the log.
pub struct LogTag {
    pub writer: File,
    /// What stands before the text in the tag's records.
    marker: String,
    follower: Lines<BufReader<File>>,
}

impl LogTag {
    pub fn open(tag: &str) -> Self {
        let path = format!("/scheme/log/{tag}");
        Self {
            writer: File::options().write(true).open(path).unwrap(),
            marker: format!(" /{tag} "),
            follower: BufReader::new(File::open("/scheme/log/records").unwrap()).lines(),
        }
    }

    /// Waits for the tag's next record, and returns its text.
    pub fn next_text(&mut self) -> String {
        let text = |line: String| Some(line.split_once(&self.marker)?.1.into());
        (self.follower.by_ref().map(Result::unwrap).find_map(text)).unwrap()
    }
}

/// Sends a daemon a deadly signal, and returns how long the next one took to answer.
#[track_caller]
pub fn crash(program: &str, signal: i32) -> Duration {
    let restarts = || counter(scheme_of(program), "restarts").expect("a call failed");
    let (before, victim) = (restarts(), daemon_of(program).expect(program));
    let start = Instant::now();
    assert_eq!(sys::kill(victim, signal), 0);
    until("the restart", || restarts() > before);
    assert_eq!(restarts(), before + 1, "the new {program} has died too");
    start.elapsed()
}

/// Kills each daemon so many times, in turn, and prints how long it was away.
pub fn kill_each(times: usize) {
    let mut outages = DAEMONS.map(|_| Vec::new());
    for round in 0..times {
        for (index, (program, _)) in DAEMONS.into_iter().enumerate() {
            // So that the kills meet the load at changing moments.
            (0..(round * 7 + index) % 5).for_each(|_| sleep_briefly());
            outages[index].push(crash(program, libc::SIGKILL));
        }
    }
    for ((program, scheme), mut outages) in DAEMONS.into_iter().zip(outages) {
        outages.sort();
        let (median, longest) = (outages[times / 2], outages[times - 1]);
        println!("       {program}: {times} kills, back in {median:.0?}, at most {longest:.0?}");
        assert_eq!(counter(scheme, "lost_handles"), Some(0), "{program}");
    }
}
