//! What holds for any attributes and any input.

use libtermios::control::Verb;
use libtermios::{Baud, Termios};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::Fixture;
use crate::invariants::{self, Step};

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
        invariants::writing_back_the_bsd_views_changes_nothing(termios);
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
        invariants::a_payload_is_refused_or_means_one_thing(verb, &payload);
    }

    #[test]
    fn how_bytes_are_batched_changes_nothing(termios in termios(), keys in bytes(), text in bytes()) {
        invariants::batching_changes_nothing(termios, &keys, &text);
    }

    #[test]
    fn the_queues_stay_bounded_and_truthful(steps in vec(step(), 0..30)) {
        let mut fixture = Fixture::new();
        for step in steps {
            invariants::the_queues_stay_bounded_and_truthful(&mut fixture, step);
        }
    }
}
