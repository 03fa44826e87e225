//! Runs each case in processes of its own, under a time limit, and ends them all afterwards.

use std::collections::BTreeSet;
use std::fmt;
use std::time::{Duration, Instant};

use crate::case::Case;
use crate::job;
use crate::report::{self, Message};
use crate::sys::{self, Fd, Pid};
use crate::target::Target;

/// Long enough for a heavily loaded or emulated machine.
const TIMEOUT: Duration = Duration::from_secs(30);
/// For cases known to hang: there the limit is spent in full on every run.
const SHORT_TIMEOUT: Duration = Duration::from_secs(4);
const TICK: Duration = Duration::from_millis(100);

/// The results of a run.
#[derive(Default)]
pub struct Counts {
    passed: usize,
    pub failed: usize,
    skipped: usize,
    expected: usize,
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            passed,
            failed,
            skipped,
            expected,
        } = self;
        let total = passed + failed + skipped + expected;
        writeln!(f, "{total} cases, {expected} expected failures")?;
        write!(f, "{passed} passed, {failed} failed, {skipped} skipped")
    }
}

enum Outcome {
    Passed,
    Failed(String),
    Skipped(String),
}

struct Running {
    name: String,
    case: &'static Case,
    root: Pid,
    pipe: Fd,
    unparsed: Vec<u8>,
    processes: BTreeSet<Pid>,
    waiting_at: String,
    deadline: Instant,
    outcome: Option<Outcome>,
}

impl Running {
    fn start(name: String, case: &'static Case) -> Self {
        let (pipe, writer) = sys::pipe();
        let Some(root) = sys::fork() else {
            drop(pipe);
            report::connect(writer);
            isolate(case);
        };
        pipe.set_nonblocking(true);
        let may_hang = case.expected_failure().is_some() || Target::current() == Target::RedoxStock;
        Self {
            name,
            case,
            root,
            pipe,
            unparsed: Vec::new(),
            processes: BTreeSet::from([root]),
            waiting_at: "its start".to_owned(),
            deadline: Instant::now() + if may_hang { SHORT_TIMEOUT } else { TIMEOUT },
            outcome: None,
        }
    }

    /// Takes in what the case has reported. Returns whether it is over.
    fn advance(&mut self) -> bool {
        let all_gone = loop {
            match self.pipe.read(4096) {
                Ok(bytes) if bytes.is_empty() => break true,
                Ok(bytes) => self.unparsed.extend(bytes),
                Err(_) => break false,
            }
        };
        while let Some(end) = self.unparsed.iter().position(|&byte| byte == b'\n') {
            let line: Vec<u8> = self.unparsed.drain(..=end).collect();
            if let Some(message) = Message::parse(&String::from_utf8_lossy(&line[..end])) {
                self.take(message);
            }
        }
        if all_gone {
            let _ = sys::retry(|| sys::wait(self.root, 0));
            return true;
        }
        let now = Instant::now();
        if now > self.deadline {
            self.decide(Outcome::Failed(format!("timed out at {}", self.waiting_at)));
        }
        if self.outcome.is_some() {
            for pid in std::mem::take(&mut self.processes) {
                let _ = sys::kill(pid, libc::SIGKILL);
            }
        }
        let unkillable = now > self.deadline + SHORT_TIMEOUT;
        if unkillable {
            self.outcome = Some(Outcome::Failed("a process outlived SIGKILL".to_owned()));
        }
        unkillable
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::Started(pid) => _ = self.processes.insert(pid),
            Message::Ended(pid) => _ = self.processes.remove(&pid),
            Message::Waiting(place) => self.waiting_at = place,
            Message::Passed => self.decide(Outcome::Passed),
            Message::Failed(why) => self.decide(Outcome::Failed(why)),
            Message::Skipped(why) => self.decide(Outcome::Skipped(why)),
        }
    }

    /// The first outcome counts: later ones come of tearing the case down.
    fn decide(&mut self, outcome: Outcome) {
        self.outcome.get_or_insert(outcome);
    }

    fn finish(self, counts: &mut Counts) {
        let name = self.name;
        let silent = || Outcome::Failed("ended without a result".to_owned());
        let outcome = self.outcome.unwrap_or_else(silent);
        match (outcome, self.case.expected_failure()) {
            (Outcome::Passed, None) => {
                counts.passed += 1;
                println!("ok    {name}");
            }
            (Outcome::Passed, Some(why)) => {
                counts.failed += 1;
                println!("FAIL  {name}: passed, but is expected to fail ({why})");
            }
            (Outcome::Failed(how), None) => {
                counts.failed += 1;
                println!("FAIL  {name}: {how}");
            }
            (Outcome::Failed(how), Some(why)) => {
                counts.expected += 1;
                println!("xfail {name} ({why}): {how}");
            }
            (Outcome::Skipped(why), _) => {
                counts.skipped += 1;
                println!("skip  {name}: {why}");
            }
        }
    }
}

/// Runs the case in a new session, as a child of its leader, so that it neither has a controlling
/// terminal nor acquires one by opening it.
fn isolate(case: &Case) -> ! {
    sys::reset_signals();
    sys::setsid();
    job::spawn(|| case.run()).join();
    Message::Passed.send();
    sys::exit(0)
}

/// Runs the cases, `jobs` at a time, and prints a line for each.
pub fn run(cases: Vec<(String, &'static Case)>, jobs: usize) -> Counts {
    let mut counts = Counts::default();
    let mut queue = cases.into_iter();
    let mut running = Vec::new();
    loop {
        let next = queue.by_ref().take(jobs - running.len());
        running.extend(next.map(|(name, case)| Running::start(name, case)));
        if running.is_empty() {
            return counts;
        }
        let pipes: Vec<&Fd> = running.iter().map(|case| &case.pipe).collect();
        let _ = sys::poll(&pipes, libc::POLLIN, Some(TICK));
        for case in running.extract_if(.., Running::advance) {
            case.finish(&mut counts);
        }
    }
}
