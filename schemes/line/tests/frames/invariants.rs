//! What holds for any stream. The property test and the fuzzer both check it.

use proptest::collection::vec;
use proptest::prelude::*;
use tty_line::{Down, Up};

/// Frames of likely kinds and sizes, and noise.
pub fn stream() -> impl Strategy<Value = Vec<u8>> {
    let payload = vec(prop_oneof![0u8..9, any::<u8>()], 0..10);
    let frame = (0u8..13, payload)
        .prop_map(|(kind, payload)| [&[kind, payload.len() as u8, 0], &payload[..]].concat());
    vec(prop_oneof![9 => frame, 1 => vec(any::<u8>(), 0..9)], 0..20)
        .prop_map(|frames| frames.concat())
}

macro_rules! check_stream {
    ($direction:ident, $stream:expr) => {
        let mut rest = $stream;
        while let Some(decoded) = $direction::decode(&mut rest).transpose() {
            let Ok(frame) = decoded else { continue };
            let mut bytes = Vec::new();
            frame.encode(&mut bytes);
            assert_eq!($direction::decode(&mut &bytes[..]), Ok(Some(frame)));
            assert_eq!($direction::decode(&mut &bytes[..bytes.len() - 1]), Ok(None));
        }
    };
}

pub fn any_frame_is_refused_or_means_one_thing(stream: &[u8]) {
    check_stream!(Up, stream);
    check_stream!(Down, stream);
}
