//! The frames' wire format.

mod invariants;

use libtermios::{Baud, Termios};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tty_line::{Description, Down, Settings, Up};

#[test]
fn frames_are_as_documented() {
    let mut bytes = Vec::new();
    Up::Attach(Description {
        output_window: 256,
        top_speed: Some(Baud(115_200)),
    })
    .encode(&mut bytes);
    Up::Data(b"hi").encode(&mut bytes);
    Up::Sent(3).encode(&mut bytes);
    assert_eq!(
        bytes,
        b"\x01\x09\0\x01\0\x01\0\0\0\xC2\x01\0\x02\x02\0hi\x09\x04\0\x03\0\0\0"
    );

    let mut bytes = &b"\x63\x01\0?\x03\x07\0\0\x96\0\0\x08\0\0\x01\x02\0h"[..];
    assert_eq!(
        Down::decode(&mut bytes),
        Ok(Some(Down::Settings(Settings::of(&Termios::default()))))
    );
    assert_eq!((Down::decode(&mut bytes), bytes.len()), (Ok(None), 4));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_frame_is_refused_or_means_one_thing_and_only_when_whole(stream in invariants::stream()) {
        invariants::any_frame_is_refused_or_means_one_thing(&stream);
    }
}
