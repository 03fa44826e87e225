//! What holds for any attributes and any input.

use libtermios::control::{Command, DisciplineKind, Queue, Verb};
use libtermios::discipline::{Fault, INPUT_CAPACITY};
use libtermios::sgtty::{LocalMode, Ltchars, Sgttyb, Tchars};
use libtermios::{Baud, Termios};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::Desk;

/// Any flags, with the usual characters or with any.
fn termios() -> impl Strategy<Value = Termios> {
    (vec(any::<u8>(), Termios::SIZE), any::<bool>()).prop_map(|(bytes, usual)| {
        let termios = Termios::from_bytes(&bytes.try_into().unwrap());
        if usual {
            Termios {
                characters: Termios::default().characters,
                ..termios
            }
        } else {
            termios
        }
    })
}

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let run = (
        prop_oneof![0u8..0x20, any::<u8>(), Just(0x7F), Just(b'a')],
        prop_oneof![9 => 1usize..3, 1 => 1usize..40],
    );
    vec(run, 0..24).prop_map(|runs| {
        runs.into_iter()
            .flat_map(|(byte, count)| vec![byte; count])
            .collect()
    })
}

#[derive(Clone, Debug)]
enum Step {
    Type(Vec<u8>),
    Flood(u8),
    Write(Vec<u8>),
    Read(usize),
    Transmit(usize),
    Set(Termios),
    Other(u8),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        30 => bytes().prop_map(Step::Type),
        1 => any::<u8>().prop_map(Step::Flood),
        10 => bytes().prop_map(Step::Write),
        10 => (0usize..40).prop_map(Step::Read),
        10 => (0usize..40).prop_map(Step::Transmit),
        10 => termios().prop_map(Step::Set),
        10 => (0u8..6).prop_map(Step::Other),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn reading_and_writing_back_the_bsd_views_changes_nothing(termios in termios()) {
        let mut after = termios;
        Sgttyb::of(&termios).apply(&mut after);
        Tchars::of(&termios).apply(&mut after);
        Ltchars::of(&termios).apply(&mut after);
        LocalMode::of(&termios).apply(&mut after);
        prop_assert_eq!(after, termios);
    }

    #[test]
    fn any_speed_survives_the_wire(mut termios in termios(), rate in any::<u32>()) {
        termios.set_output_speed(Baud(rate));
        prop_assert_eq!(Termios::from_bytes(&termios.to_bytes()).output_speed(), Baud(rate));
    }

    #[test]
    fn a_control_payload_is_refused_or_means_one_thing(
        verb in proptest::sample::select(Verb::ALL),
        payload in prop_oneof![vec(any::<u8>(), 0..50), vec(0u8..3, 4), vec(any::<u8>(), 6), vec(any::<u8>(), 48)],
    ) {
        if let Ok(command) = Command::decode(verb, &payload) {
            let (encoded_verb, bytes) = command.encode();
            prop_assert_eq!((encoded_verb, Command::decode(verb, &bytes)), (verb, Ok(command)));
        }
    }

    /// Runs are copied whole and single bytes are not, so this compares the two paths.
    #[test]
    fn how_bytes_are_batched_changes_nothing(termios in termios(), keys in bytes(), text in bytes()) {
        let outcome = |size: usize| {
            let mut desk = Desk::with(|t| *t = termios);
            let written: usize = text.chunks(size).map(|chunk| desk.terminal.write(chunk)).sum();
            keys.chunks(size).for_each(|chunk| desk.press(chunk));
            let reads: Vec<_> = (0..keys.len()).map(|_| desk.read_bytes(50)).collect();
            (written, desk.screen_bytes(), desk.signals(), reads)
        };
        prop_assert_eq!(outcome(1), outcome(usize::MAX));
    }

    #[test]
    fn the_queues_stay_bounded_and_truthful(steps in vec(step(), 0..30)) {
        let mut desk = Desk::new();
        for step in steps {
            let terminal = &mut desk.terminal;
            match step {
                Step::Type(keys) => drop(terminal.receive(&keys, &desk.now)),
                Step::Flood(key) => drop(terminal.receive(&vec![key; INPUT_CAPACITY + 9], &desk.now)),
                Step::Write(text) => {
                    let promised = terminal.can_write() && !text.is_empty();
                    prop_assert_eq!(terminal.write(&text) > 0, promised);
                }
                Step::Read(size) => drop(terminal.read_now(&mut vec![0; size])),
                Step::Transmit(size) => {
                    terminal.take_urgent();
                    let promised = terminal.has_output() && size > 0;
                    prop_assert_eq!(terminal.transmit(&mut vec![0; size]) > 0, promised);
                    terminal.device_is_idle(&desk.now);
                }
                Step::Set(termios) => terminal.set_attributes(termios),
                Step::Other(0) => terminal.flush(Queue::Both),
                Step::Other(1) => terminal.set_kind(DisciplineKind::Old),
                Step::Other(2) => terminal.set_kind(DisciplineKind::New),
                Step::Other(3) => drop(terminal.receive_fault(Fault::Framing(7), &desk.now)),
                Step::Other(4) => terminal.trim(),
                Step::Other(_) => desk.pass(1000),
            }
            prop_assert!(desk.terminal.input_count() <= INPUT_CAPACITY + 2);
            // A full queue, and the rubbing out of a line of tabs.
            prop_assert!(desk.terminal.output_count() <= 26 * INPUT_CAPACITY);
        }
    }
}
