//! The daemon as its clients, its consoles and its disk see it.

mod early;
mod fairness;
mod outputs;
mod restarts;
mod resuming;
mod saved;
mod scheme;

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tty_runtime::sim::{Sim, World};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, Pid, User};

use crate::daemon::{Identity, Logd};
use crate::options::Options;
use crate::{Line, Record};

const fn caller(pid: u32, uid: u32) -> Caller {
    let user = User { uid, gid: uid };
    Caller {
        pid: Pid(pid),
        user,
    }
}

const INIT: Caller = caller(1, 0);
const LOGD: Caller = caller(2, 0);
const ROOT: Caller = caller(10, 0);
const ALICE: Caller = caller(20, 1000);
const BOB: Caller = caller(30, 1001);

fn identity() -> Identity {
    Identity {
        user: User::ROOT,
        pid: LOGD.pid,
        init: Some(INIT.pid),
    }
}

struct Rig(Sim<Logd>);

impl Rig {
    fn new() -> Self {
        Self::with(Options::default())
    }

    fn with(options: Options) -> Self {
        Self::made_by(move || Logd::new(identity(), options.clone(), None))
    }

    fn made_by(make: impl FnMut() -> Logd + 'static) -> Self {
        Self(Sim::supervised("log", make, World::default()))
    }

    fn log(&mut self, writer: Caller, tag: &str, bytes: impl AsRef<[u8]>) {
        let file = self.0.open(writer, tag, OpenFlags::WRITE).unwrap();
        let mut bytes = bytes.as_ref();
        while !bytes.is_empty() {
            bytes = &bytes[self.0.write(writer, file, bytes).unwrap()..];
        }
        self.0.close(file);
    }

    fn add_sink(&mut self, sink: impl Into<OwnedFd>) -> Result<(), Errno> {
        let file = self.0.open(ROOT, "add_sink", OpenFlags::WRITE).unwrap();
        let result = self.0.send_fd(ROOT, file, sink.into());
        self.0.close(file);
        result
    }

    fn follow(&mut self) -> Handle {
        self.0.open(ROOT, "records", OpenFlags::READ).unwrap()
    }

    /// All that a follower can read now.
    fn drain(&mut self, reader: Handle) -> Vec<Line> {
        let mut bytes = Vec::new();
        loop {
            match self.0.read(ROOT, reader, 1000) {
                Err(Errno::EAGAIN) => break,
                more => bytes.extend(more.unwrap()),
            }
        }
        let text = String::from_utf8(bytes).unwrap();
        text.lines()
            .map(|line| Line::decode(line).unwrap())
            .collect()
    }

    fn records(&mut self) -> Vec<Record> {
        let reader = self.follow();
        let lines = self.drain(reader);
        self.0.close(reader);
        records_of(lines)
    }

    fn texts(&mut self) -> Vec<String> {
        self.records()
            .into_iter()
            .map(|record| record.text)
            .collect()
    }

    fn counter(&mut self, name: &str) -> u64 {
        let status = self.0.text(ALICE, "status").unwrap();
        let mut pairs = status.lines().filter_map(|line| line.split_once(' '));
        pairs
            .find(|pair| pair.0 == name)
            .unwrap()
            .1
            .parse()
            .unwrap()
    }
}

fn records_of(lines: Vec<Line>) -> Vec<Record> {
    let record = |line| match line {
        Line::Record(_, record) => Some(record),
        _ => None,
    };
    lines.into_iter().filter_map(record).collect()
}

/// Waits for one of the daemon's threads.
#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never held");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(0x106d),
        failure_persistence: None,
        ..Default::default()
    }
}
