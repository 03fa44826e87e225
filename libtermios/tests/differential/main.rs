//! The discipline beside a Linux pty: the same random attributes, keys and output must give the
//! same reads and the same bytes to the screen.
//!
//! `PROPTEST_CASES` and `DIFFERENTIAL_SEED` make a longer or another run.
#![cfg(target_os = "linux")]

mod generate;
mod linux;
mod steer;

use std::cell::RefCell;
use std::collections::BTreeMap;

use libtermios::{Discipline, Instant, Termios};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use generate::Step;
use linux::Linux;
use steer::{Difference, Steering};

const CASES: u32 = 2000;

/// Both sides of a terminal. Nothing blocks.
trait Terminal {
    fn set(&mut self, termios: &Termios);
    fn type_keys(&mut self, keys: &[u8]);
    /// Returns how much was taken.
    fn write(&mut self, text: &[u8]) -> usize;
    /// `None` if the read would block.
    fn read(&mut self, size: usize) -> Option<Vec<u8>>;
    /// Takes all that has been sent to the screen.
    fn shown(&mut self) -> Vec<u8>;
}

impl Terminal for Discipline {
    fn set(&mut self, termios: &Termios) {
        self.set_attributes(*termios);
    }

    fn type_keys(&mut self, keys: &[u8]) {
        assert_eq!(self.receive(keys, &Instant::default()), keys.len());
    }

    fn write(&mut self, text: &[u8]) -> usize {
        Discipline::write(self, text)
    }

    fn read(&mut self, size: usize) -> Option<Vec<u8>> {
        let mut buffer = vec![0; size];
        let count = self.read_now(&mut buffer)?;
        Some(buffer[..count].to_vec())
    }

    fn shown(&mut self) -> Vec<u8> {
        let mut buffer = vec![0; 8192];
        let count = self.transmit(&mut buffer);
        buffer[..count].to_vec()
    }
}

/// What came of one step.
#[derive(Debug, PartialEq)]
struct Outcome {
    written: usize,
    reads: Vec<String>,
    shown: String,
}

fn play(terminal: &mut impl Terminal, step: &Step, read_size: usize) -> Outcome {
    let mut written = 0;
    match step {
        Step::Set(termios) => terminal.set(termios),
        Step::Type(keys) => terminal.type_keys(&keys.concat()),
        Step::Write(text) => written = terminal.write(&text.concat()),
    }
    let text = |bytes: Vec<u8>| bytes.escape_ascii().to_string();
    let reads = std::iter::from_fn(|| terminal.read(read_size));
    Outcome {
        written,
        reads: reads.map(text).collect(),
        shown: text(terminal.shown()),
    }
}

fn compare(steps: &[Step], read_size: usize) -> Result<(), TestCaseError> {
    let (mut ours, mut linux) = (Discipline::default(), Linux::new());
    for (index, step) in steps.iter().enumerate() {
        let ours = play(&mut ours, step, read_size);
        let linux = play(&mut linux, step, read_size);
        let so_far = &steps[..=index];
        prop_assert!(
            ours == linux,
            "{so_far:#?}\nours:  {ours:?}\nLinux: {linux:?}"
        );
    }
    Ok(())
}

fn runner() -> TestRunner {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|n| n.parse::<u32>().expect(name))
    };
    TestRunner::new(Config {
        cases: number("PROPTEST_CASES").unwrap_or(CASES),
        rng_seed: RngSeed::Fixed(number("DIFFERENTIAL_SEED").unwrap_or(1).into()),
        failure_persistence: None,
        max_shrink_iters: 20_000,
        ..Config::default()
    })
}

#[test]
fn reads_and_echo_are_linuxs() {
    let (kept, avoided) = (RefCell::new(0), RefCell::new(BTreeMap::new()));
    let sizes = prop::sample::select(vec![1, 2, 3, 1024]);
    let result = runner().run(&(generate::script(), sizes), |(script, read_size)| {
        let steps = Steering::default().steer(&script, |difference| {
            *avoided.borrow_mut().entry(difference).or_insert(0) += 1;
        });
        *kept.borrow_mut() += steps.iter().map(Step::size).sum::<usize>();
        compare(&steps, read_size)
    });
    if let Err(proptest::test_runner::TestError::Fail(why, _)) = &result {
        panic!("{why}");
    }
    result.unwrap();

    let (kept, avoided) = (kept.into_inner(), avoided.into_inner());
    println!("compared {kept} keys and changes; steered round {avoided:#?}");
    let left_out: usize = avoided.values().sum();
    assert!(left_out * 10 < kept, "steering hides too much");
}

/// Steering must not outlive its reason: allowing any one difference makes the comparison fail.
#[test]
fn each_difference_that_is_steered_round_is_real() {
    for difference in Difference::ALL {
        let mut runner = runner();
        let shows = (0..100_000).any(|_| {
            let script = generate::script().new_tree(&mut runner).unwrap().current();
            let mut met = false;
            Steering::default().steer(&script, |other| met |= other == difference);
            met && compare(&Steering::allowing(difference).steer(&script, drop), 1024).is_err()
        });
        assert!(shows, "{difference:?} makes no difference");
    }
}

#[test]
fn each_difference_is_documented() {
    let page = include_str!("../../../docs/differences.md");
    for subject in Difference::ALL.map(Difference::subject) {
        assert!(page.contains(&format!("\n| {subject} |")), "{subject}");
    }
}
