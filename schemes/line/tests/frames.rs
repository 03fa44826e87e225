//! The frames' wire format.

use libtermios::{Baud, Termios};
use proptest::collection::vec;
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

/// Frames of likely kinds and sizes, and noise.
fn stream() -> impl Strategy<Value = Vec<u8>> {
    let payload = vec(prop_oneof![0u8..9, any::<u8>()], 0..10);
    let frame = (0u8..13, payload)
        .prop_map(|(kind, payload)| [&[kind, payload.len() as u8, 0], &payload[..]].concat());
    vec(prop_oneof![9 => frame, 1 => vec(any::<u8>(), 0..9)], 0..20)
        .prop_map(|frames| frames.concat())
}

macro_rules! check_stream {
    ($direction:ident, $stream:expr) => {
        let mut rest = $stream.as_slice();
        while let Some(decoded) = $direction::decode(&mut rest).transpose() {
            let Ok(frame) = decoded else { continue };
            let mut bytes = Vec::new();
            frame.encode(&mut bytes);
            prop_assert_eq!($direction::decode(&mut &bytes[..]), Ok(Some(frame)));
            prop_assert_eq!($direction::decode(&mut &bytes[..bytes.len() - 1]), Ok(None));
        }
    };
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_frame_is_refused_or_means_one_thing_and_only_when_whole(stream in stream()) {
        check_stream!(Up, stream);
        check_stream!(Down, stream);
    }
}
